"""Find a triangle, or a PHYLIP matrix with wrapped rows, in the first lines of a text file.

A triangle shows by its rows, each of which is one cell longer than the last, or one shorter.
"""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from lib.formats.columns.names import key, numbered
from lib.formats.detection.head import Head
from lib.formats.layout import Dialect, Layout, MatrixCells
from lib.formats.options import WHITESPACE, refuse_too_wide
from lib.formats.parsing.cells import as_cp1252, is_digits, is_text, numbers_in
from lib.formats.parsing.matrix_rows import Line, MatrixRow, cells_of, matrix_rows
from lib.formats.parsing.streams import DamagedFile
from lib.rounding import ROUNDING

_TELLING_ROWS, _FIRST_ROWS = 4, 30
_NO_ROWS = ("# ", "sep=")  # a comment, and Excel's hint


class _Top(NamedTuple):
    """One way to read what stands above the rows."""

    dialect: Dialect
    lines: int = 0
    side: int = 0  # by PHYLIP's count
    header: tuple[str, ...] = ()


class Triangle(NamedTuple):
    top: _Top
    first_line: int
    has_ids: bool
    cells: MatrixCells  # Its side is 0 if the first lines do not tell.
    rows: list[MatrixRow]  # The first few.

    def laid_out(self, layout: Layout) -> Layout:
        if not self.cells.side:
            raise DamagedFile("put this triangle's number of rows on a line above it, as in PHYLIP")
        refuse_too_wide(layout.name, self.cells.side)
        width, dialect = self.cells.side + self.has_ids, self.top.dialect
        names = tuple(as_cp1252(name, "replace") for name in ("", *self.top.header)[-width:])
        has_commas = any("," in cell for row in self.rows for cell in row.cells)
        return replace(
            layout,
            names=names if self.top.header else numbered(width),
            has_header=bool(self.top.header),
            is_preset=True,
            positions=tuple(range(self.has_ids, width)),
            id_position=0 if self.has_ids else None,
            dialect=dialect,
            decimal="," if has_commas and not layout.grouped else layout.decimal,
            head_lines=self.first_line - 1,
            cells=self.cells,
        )


def find_triangle(head: Head) -> Triangle | None:
    """Return None for any other text, and for a square with a row a line, which reads faster."""
    every = enumerate(head.lines.text.split("\n"), head.lines.skipped + 1)
    lines = [(at, text) for at, text in every if text.strip() and not text.startswith(_NO_ROWS)]
    tops = _tops([text for _, text in lines[:3]], head) if len(lines) > 1 else []
    return next(filter(None, (_below(top, lines[top.lines :], head) for top in tops)), None)


def _tops(texts: list[str], head: Head) -> list[_Top]:
    marks = (mark for mark in "\t;," if any(mark in text for text in texts))
    quote = '"' if head.options.quote is None else head.options.quote
    dialect, tops = Dialect(head.options.delimiter or next(marks, WHITESPACE), quote), []
    if is_digits(count := texts[0].strip(), 9) and int(count):
        tops.append(_Top(dialect, 1, int(count)))
        if dialect.delimiter == "\t":  # Perhaps only after the name.
            tops.append(_Top(Dialect(WHITESPACE, quote), 1, int(count)))
    first, second = (cells_of(text, dialect) for text in texts[:2])
    if any(map(is_text, first[1:])) or (len(first) > 2 and second[0] == first[1]):
        return [*tops, _Top(dialect, 1, header=tuple(first[: MatrixRow(0, "", first).filled]))]
    return [*tops, _Top(dialect)]


def _below(top: _Top, lines: list[Line], head: Head) -> Triangle | None:
    starts = [cells_of(text, top.dialect) for _, text in lines[:_TELLING_ROWS]]
    has_ids, side = _has_ids(top, starts), top.side or len(top.header)
    if has_ids and top.header and key(top.header[0]) != key(starts[0][0]):
        side -= 1  # The header names the ids too.
    square = MatrixCells(order="square", side=side if len(starts[0]) > 2 else 0)
    rows = list(islice(matrix_rows(lines, top.dialect, has_ids, square), _FIRST_ROWS + 1))
    is_wrapped = any(len(row.cells) >= len(starts[0]) for row in rows[:1])
    count = len(lines) if head.lines.final else 0  # of all rows, if they have a line each
    rows = rows if count and len(rows) <= _FIRST_ROWS else rows[:-1]  # The last may go on.
    if any(is_text(cell) for row in rows[:2] for cell in row.cells[:_TELLING_ROWS]):
        return None
    cells = _staircase(rows, side, count, has_ids, head.options.scores)
    is_phylip = top.side and has_ids and all(len(row.cells) == side for row in rows[:1])
    if cells is None and is_phylip and (is_wrapped or any(" " in row.name for row in rows)):
        cells = MatrixCells(order="upper", side=side)  # Any triangle may have whole rows.
    return cells and Triangle(top, lines[0][0], has_ids, cells, rows)


def _has_ids(top: _Top, starts: list[list[str]]) -> bool:
    """PHYLIP always has them, unless what looks like the first is the top of a diagonal."""
    firsts = tuple(cells[0] for cells in starts[:2])
    if is_text(firsts[0]) or firsts in (top.header[:2], top.header[1:3]):
        return True
    ends_alike = len(starts[0]) == 1 and len({cells[-1] for cells in starts}) == 1
    return bool(top.side) and top.dialect.delimiter in " \t" and not ends_alike


def _staircase(
    rows: list[MatrixRow], side: int, count: int, has_ids: bool, scores: bool
) -> MatrixCells | None:
    """Return the triangle that the first rows fit. `side` and `count` are 0 if they are unknown."""
    filled = [row.filled for row in rows[:_TELLING_ROWS]]
    steps = set(np.diff(filled).tolist())
    if steps == {1} and filled[0] <= 1:
        has_diagonal = bool(filled[0]) if has_ids else _is_diagonal(rows, -1, scores)
        side = side or (count and count + (not has_ids and not has_diagonal))
        return MatrixCells(order="lower", side=side, has_diagonal=has_diagonal)
    if steps != {-1}:
        return None
    side = side or count * has_ids or filled[0] + (not _is_diagonal(rows, 0, scores))
    cells = MatrixCells(order="upper", side=side, has_diagonal=filled[0] == side)
    return cells if side - filled[0] in (0, 1) else None


def _is_diagonal(rows: list[MatrixRow], end: int, scores: bool) -> bool:
    """Is one end of the rows the diagonal? Distances have 0 there, and scores each row's best."""
    numbers = [numbers_in(row.cells[: row.filled]) for row in rows if row.filled]
    ends = np.array([values[end] for values in numbers])
    is_best = all(values[end] >= np.nanmax(values, initial=-np.inf) for values in numbers)
    if scores:
        return is_best
    # Scores that were not declared are refused later, for their diagonal.
    return not (np.abs(ends) > ROUNDING).any() or (is_best and np.ptp(ends) == 0)
