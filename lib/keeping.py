"""The rules of --keep. A rule gives each row a *rank*, and the highest in a cluster is kept.

Ranks are long doubles, which hold every 64-bit integer and time exactly. A null is NaN.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lib.arrow import compute, floats_of, is_text, nulls_of, numbers_of, pa, types
from lib.errors import InputError
from lib.formats.layout import Layout
from lib.formats.parsing.cells import PADDING, BadCell, is_digits, listed, quote, read_number
from lib.output.columns import column_named

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 1000, "ns": 1}
_EXACT = 2.0**53  # from here on, a float64 lacks some integers


class BadRank(Exception):
    """Its arguments are a row's index, and a cause."""


class KeepRule(NamedTuple):
    how: str
    column: str = ""

    @classmethod
    def of(cls, typed: object) -> "KeepRule":
        how, _, column = str(typed).partition(":")
        if typed != "first" and not (column and how in ("max", "min", "longest")):
            raise InputError(f"--keep is first, max:COL, min:COL or longest:COL, not {typed!r}")
        return cls(how, column)

    def __str__(self) -> str:
        return f"--keep {self.how}:{self.column}".removesuffix(":")


class Ranker:
    """Ranks the rows of one input, batch by batch. It refuses numbers among times."""

    def __init__(self, rule: KeepRule, layout: Layout | None = None) -> None:
        self._rule = rule
        self._marks = (layout.decimal, layout.grouped) if layout else (".", False)
        self.has_times: bool | None = None  # until a value is seen

    def checked_ranks(self, table: Any, name: str, unit: str, lines: np.ndarray) -> np.ndarray:
        """Rank the first rows of an input. They must have the column."""
        if column_named(table, self._rule.column) is None:
            has = f"the columns are {listed(table.schema.names)}"
            raise InputError(f"{name}: {self._rule} matches no column; {has}")
        try:
            return self.ranks(table)
        except BadRank as error:
            row, cause = error.args
            raise InputError(f"{name}, {unit} {lines[row]}: {cause}") from None

    def ranks(self, table: Any) -> np.ndarray:
        found = column_named(table, self._rule.column)
        if found is None or found.null_count == len(found):
            return np.full(len(table), np.nan, np.longdouble)
        if self._rule.how == "longest":
            if not is_text(found.type):
                raise BadRank(0, f"{self._rule} counts characters, and that column is {found.type}")
            return floats_of(compute.utf8_length(found.cast("large_string"))).astype(np.longdouble)
        ranks = self._of_text(found) if is_text(found.type) else self._of_typed(found)
        return ranks if self._rule.how == "max" else -ranks

    def _of_typed(self, array: Any) -> np.ndarray:
        kind = array.type
        if types.is_decimal(kind):
            return self._of_text(array.cast("string"))
        if not types.is_primitive(kind):
            raise BadRank(0, f"{self._rule} compares numbers or times, and that column is {kind}")
        self._note(types.is_temporal(kind), 0)
        if types.is_date(kind):
            array = array.cast(kind := pa.timestamp("ms"))
        if types.is_floating(kind) or types.is_boolean(kind):
            return floats_of(array).astype(np.longdouble)
        letter = "u" if types.is_unsigned_integer(kind) else "i"
        whole = numbers_of(array, f"{letter}{kind.bit_width // 8}").astype(np.longdouble)
        return np.where(nulls_of(array), np.nan, whole * _NANOSECONDS[getattr(kind, "unit", "ns")])

    def _of_text(self, array: Any) -> np.ndarray:
        cells = compute.utf8_trim(array.cast("large_string"), characters=PADDING)
        cells = compute.if_else(compute.equal(cells, ""), None, cells)
        if (times := _as_times(cells)) is not None and times.null_count < len(times):
            return self._of_typed(times)
        with suppress(pa.ArrowInvalid):
            numbers = floats_of(cells.cast("float64"))
            is_plain = self._marks[0] == "." and not (np.abs(numbers) >= _EXACT).any()
            if is_plain and not (self.has_times or np.isnan(numbers).all()):
                self.has_times = False
                return numbers.astype(np.longdouble)
        return np.array(
            [self._of_cell(*each) for each in enumerate(cells.to_pylist())], np.longdouble
        )

    def _of_cell(self, row: int, cell: str | None) -> Any:
        try:
            number = read_number(cell or "", *self._marks, gaps=True)
        except BadCell:
            if (time := _as_times(pa.array([cell]))) is None:
                wanted = "numbers, or times such as 2024-12-31 23:59"
                raise BadRank(
                    row, f"{self._rule} compares {wanted}, found {quote(cell or '')}"
                ) from None
            self._note(True, row)
            return self._of_typed(time)[0]
        if number == number:
            self._note(False, row)
        return np.longdouble(cell) if cell and is_digits(cell.lstrip("+-"), 30) else number

    def _note(self, is_time: bool, row: int) -> None:
        if self.has_times not in (None, is_time):
            raise BadRank(row, mixed_ranks(self._rule))
        self.has_times = is_time


def mixed_ranks(rule: KeepRule) -> str:
    return f"{rule} finds both numbers and times, which cannot be compared"


def _as_times(cells: Any) -> Any:
    """Read ISO 8601. A time without a zone is taken as UTC."""
    for unit, zone in (("us", None), ("us", "UTC"), ("ns", None), ("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            if cells.slice(0, 64).cast(pa.timestamp(unit, zone)) is not None:  # failing is slow
                return cells.cast(pa.timestamp(unit, zone))
    return None
