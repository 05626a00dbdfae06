"""Turn the typed arrays of binary formats into features and ids."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lib.arrow import lengths_of
from lib.formats.parsing.cells import PADDING, BadCell, column_label, read_number
from lib.formats.parsing.originals import Originals
from lib.formats.parsing.parsed import ParsedRows, ReadContext, empty_cause


def cell_text(value: Any) -> str:
    """A typed value as a text file would hold it."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    if value is None or value != value:
        return ""
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return str(value).strip(PADDING)


class ColumnBuilder:
    """Collects the features of `rows` rows that follow row `line`, some columns at a time."""

    def __init__(self, context: ReadContext, *, line: int, rows: int) -> None:
        self.layout, self._coder, self._line = context.layout, context.coder, line
        self.categorical = context.options.categorical
        self._has_gaps = context.options.distances
        dtype = np.uint8 if self.categorical else np.float32  # Both widen as they must.
        self._values = np.zeros((rows, len(self.layout.value_positions)), dtype)
        self.flaws: dict[int, str] = {}
        self._doubts: dict[str, int] = {}

    def doubt(self, warning: str, row: int) -> None:
        self._doubts.setdefault(warning, self._line + 1 + row)

    def put_numbers(
        self, slots: Sequence[int], numbers: np.ndarray, nulls: np.ndarray | None = None
    ) -> None:
        """Fill the features `slots` from (rows, len(slots)) numbers."""
        if self.categorical:
            values = self._coder.number_codes(numbers)
            if nulls is not None:
                values = np.where(nulls, np.uint64(self._coder[""]), values)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                if np.can_cast(numbers.dtype, np.float32):
                    values = numbers + np.float32(0)  # A signalling NaN would warn in later casts.
                else:
                    values = numbers.astype(np.float64, copy=False)
                if nulls is not None and not self._has_gaps:
                    self._flag(slots, nulls, lambda *_: "is empty")
                if not self._has_gaps:
                    self._flag(
                        slots,
                        ~np.isfinite(values),
                        lambda *at: f"holds {numbers[at]}, which is not a finite number",
                    )
                if numbers.dtype.kind in "iu" and numbers.dtype.itemsize == 8:
                    too_big = values >= float(np.iinfo(numbers.dtype).max)
                    self._flag(
                        slots,
                        too_big | (values.astype(numbers.dtype) != numbers),
                        lambda *at: f"holds {numbers[at]}, which float64 cannot hold exactly",
                    )
            if nulls is not None:
                values = np.where(nulls, np.nan, values)
        self._put(slots, values)

    def put_cells(self, slots: Sequence[int], cells: Sequence[str], indices: np.ndarray) -> None:
        """Fill the features `slots` from (rows, len(slots)) indices into distinct cells."""
        if self.categorical:
            self._put(slots, self._coder.codes(cells)[indices])
            return
        layout, numbers, causes = self.layout, np.full(len(cells), np.nan), {}
        for i, cell in enumerate(cells):
            try:
                numbers[i] = read_number(cell, layout.decimal, layout.grouped, self._has_gaps)
            except BadCell as error:
                causes[i] = str(error)
        self._flag(slots, np.isin(indices, list(causes)), lambda *at: causes[indices[at]])
        self._put(slots, numbers[indices])

    def _put(self, slots: Sequence[int], values: np.ndarray) -> None:
        dtype = np.result_type(self._values, values)
        is_run = list(slots) == list(range(slots[0], slots[-1] + 1))
        if is_run and values.shape == self._values.shape:
            self._values = np.require(values, dtype, ["C", "W", "O"])
            return
        self._values = self._values.astype(dtype, copy=False)
        if is_run:
            self._values[:, slots[0] : slots[-1] + 1] = values  # Far faster than a list index.
        else:
            self._values[:, slots] = values

    def _flag(self, slots: Sequence[int], bad: np.ndarray, cause: Callable[..., str]) -> None:
        if not bad.any():
            return
        for row in np.flatnonzero(bad.any(axis=1)).tolist():
            column = int(bad[row].argmax())
            label = column_label(self.layout, self.layout.value_positions[slots[column]])
            self.flaws.setdefault(row, f"{label} {cause(row, column)}")

    def build(
        self, texts: list[Any], text_of: Callable[[int], str], originals: Originals
    ) -> ParsedRows:
        layout = self.layout
        for position, strings in zip(layout.text_positions, texts, strict=True):
            if layout.may_be_empty(position):
                continue
            cause = f"{column_label(layout, position)} {empty_cause(layout, position)}"
            for row in np.flatnonzero(lengths_of(strings) == 0).tolist():
                self.flaws.setdefault(row, cause)
        last = self._line + len(self._values)
        lines = np.arange(self._line + 1, last + 1)
        return ParsedRows(
            values=self._values,
            texts=texts,
            lines=lines,
            last_line=last,
            text_of=text_of,
            flaws=self.flaws,
            doubts=self._doubts,
            originals=originals,
        )
