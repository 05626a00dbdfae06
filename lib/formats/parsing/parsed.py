"""What every format hands to the reader, and the careful way to build it, row by row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lib.arrow import string_array
from lib.formats.layout import Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.cells import (
    BadCell,
    as_cp1252,
    column_label,
    is_undecoded,
    printable,
    quote,
    read_number,
)
from lib.formats.parsing.originals import Originals, of_cells
from lib.formats.parsing.sets import of_values

BATCH_CELLS = 1 << 21


class ReadContext(NamedTuple):
    """What every parser needs to turn the cells of one split into values."""

    layout: Layout
    options: ReadOptions
    coder: Coder


@dataclass(frozen=True)
class BadRow:
    line: int  # 1-based, within the split.
    cause: str
    text: str
    is_sparse: bool = False  # It is sound, but left out by --max-missing.


@dataclass(frozen=True, kw_only=True)
class ParsedRows:
    """Consecutive rows of a split. Lines are 1-based within the split."""

    values: np.ndarray  # (rows, d)
    texts: list[Any]  # For each of the layout's `text_positions`: large_string, or large_list.
    lines: np.ndarray  # (rows,)
    last_line: int
    text_of: Callable[[int], str]  # A row's text, by its index in `values`.
    bad: list[BadRow] = field(default_factory=list)  # Rows that are not in `values`.
    flaws: dict[int, str] = field(default_factory=dict)  # Causes for bad rows that are, by index.
    open_quote: bool = False
    doubts: dict[str, int] = field(default_factory=dict)  # Warnings, each with its first line.
    stated_rows: int = 0  # By the count lines among them.
    originals: Originals | None = None  # A format of rows gives them, if the options ask.


def empty_cause(layout: Layout, position: int) -> str:
    """For a cell that is kept as text."""
    holds_ids = position == layout.id_position or layout.ids_a_row
    return "is empty, but it holds the ids" if holds_ids else "is empty"


class RowBuilder:
    """Converts rows of trimmed cells one by one, and says what is wrong with those that fail."""

    def __init__(self, context: ReadContext) -> None:
        self.layout, self.options, self.coder = context
        self._positions = self.layout.value_positions, self.layout.text_positions
        self._values: list[Any] = []
        self._kept: list[list[Any]] = []
        self._lines: list[int] = []
        self._texts: list[str] = []
        self._bad: list[BadRow] = []
        self._originals: dict[int, Sequence[str]] = {}
        self.doubts: dict[str, int] = {}
        self.stated_rows = 0

    def note_original(self, line: int, cells: Sequence[str]) -> None:
        if self.options.with_originals:
            self._originals[line] = cells

    def reject(self, line: int, cause: str, text: str) -> None:
        self._bad.append(BadRow(line, cause, printable(text)))

    def add(self, line: int, cells: Sequence[str], text: str, own_set: Any = None) -> None:
        """`own_set` is the row's text or list of items, if it has been checked already."""
        layout, gaps = self.layout, self.options.distances
        plain = text.isascii() and layout.format == "text"  # JSON can escape any character.
        row: list[Any] = []
        position, kept, (value_positions, text_positions) = 0, list[Any](), self._positions
        try:
            for position in value_positions:
                cell = cells[position] if plain else self._decoded(cells[position])
                if self.options.categorical:
                    row.append(self.coder[cell])
                else:
                    row.append(read_number(cell, layout.decimal, layout.grouped, gaps))
            for position in text_positions:
                if not (cells[position] or layout.may_be_empty(position)):
                    raise BadCell(empty_cause(layout, position))
                is_checked = own_set is not None and not kept
                kept.append(own_set if is_checked else self._decoded(cells[position]))
        except BadCell as error:
            self.reject(line, f"{column_label(layout, position)} {error}", text)
            return
        self._values += row
        self._kept.append(kept)
        self._lines.append(line)
        self._texts.append(text)

    def _decoded(self, cell: str) -> str:
        if self.layout.cp1252_fallback:
            cell = as_cp1252(cell)
        if is_undecoded(cell):
            raise BadCell(
                f"holds {quote(cell)}, which is not {self.layout.encoding} text; "
                "name the file's encoding, as in --encoding cp1252"
            )
        return cell

    def build(self, last_line: int, open_quote: bool = False) -> ParsedRows:
        values = np.array(self._values, np.uint64 if self.options.categorical else np.float64)
        width, count = map(len, self._positions)
        columns = [[kept[at] for kept in self._kept] for at in range(count)]
        sets = [of_values(columns.pop(0), self.layout)] if self.layout.set_of else []
        return ParsedRows(
            values=values.reshape(len(self._lines), width),
            texts=[*sets, *map(string_array, columns)],
            lines=np.array(self._lines, np.int64),
            last_line=last_line,
            text_of=self._texts.__getitem__,
            bad=self._bad,
            open_quote=open_quote,
            doubts=self.doubts,
            stated_rows=self.stated_rows,
            originals=of_cells(self.layout, self._originals, self.doubts),
        )
