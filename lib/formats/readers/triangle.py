"""A matrix of distances whose lines differ in length: a triangle, or PHYLIP with wrapped rows.

Each row is filled up to a whole one. A row's length depends on its number, so one task reads all.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from lib.arrow import string_array
from lib.formats.detection.head import Head
from lib.formats.detection.triangle import find_triangle
from lib.formats.layout import FirstRows, Layout, MatrixCells, Split
from lib.formats.parsing.cells import BadCell, as_cp1252, read_number
from lib.formats.parsing.lines import line_chunks
from lib.formats.parsing.matrix_rows import MatrixRow, matrix_rows
from lib.formats.parsing.parsed import BATCH_CELLS, ParsedRows, ReadContext, RowBuilder
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.readers.base import Format

_FIRST_CELLS = 50_000


def recognises(head: Head) -> bool:
    is_matrix = head.options.distances and not head.options.id_stems and head.like is None
    return is_matrix and find_triangle(head) is not None


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows]:
    if not head.options.distances or (found := find_triangle(head)) is None:
        raise DamagedFile("expected a triangle or PHYLIP, under --metric precomputed")
    layout = found.laid_out(layout)
    rows, width = found.rows[: 1 + _FIRST_CELLS // layout.width], layout.width
    texts = [([row.name] * found.has_ids + row.cells + [""] * width)[:width] for row in rows]
    return layout, FirstRows(texts, [row.line for row in rows])


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    layout, cells = context.layout, context.layout.cells
    assert cells is not None
    chunks = line_chunks(stream, layout.encoding, split)
    lines = (line for c in chunks for line in c.decode(errors="surrogateescape").split("\n")[:-1])
    body = islice(enumerate(lines, 1), layout.head_lines, None)
    written = matrix_rows(body, layout.dialect, layout.id_position is not None, cells)
    rows = _every_row(written, layout)
    while batch := list(islice(rows, 1 + BATCH_CELLS // cells.side)):
        yield _parsed(batch, context, cells)


def _every_row(rows: Iterator[MatrixRow], layout: Layout) -> Iterator[tuple[int, MatrixRow]]:
    """Number the rows. Without ids, the one that has no cells has no line either."""
    assert layout.cells is not None
    number, last = 0, MatrixRow(layout.head_lines, "", [])
    while True:
        is_empty = layout.id_position is None and not layout.cells.columns_of(number)
        if is_empty and number < layout.cells.side:
            last = MatrixRow(last.line, "", [])
        elif (row := next(rows, None)) is None:
            return
        else:
            last = row
        yield number, last
        number += 1


def _parsed(
    batch: list[tuple[int, MatrixRow]], context: ReadContext, cells: MatrixCells
) -> ParsedRows:
    layout, has_ids = context.layout, context.layout.id_position is not None
    values, flaws = np.full((len(batch), cells.side), np.nan), {}
    for at, (number, row) in enumerate(batch):
        try:
            columns = _columns(number, row, cells)
            values[at, columns.start : columns.stop] = _numbers(row.cells[: len(columns)], layout)
            if has_ids and not row.name:
                raise BadCell("has no name")
        except BadCell as error:
            flaws[at] = f"row {number + 1:,} of this PHYLIP matrix or triangle {error}"
    names = (as_cp1252(row.name, "replace") for _, row in batch)
    return replace(
        RowBuilder(context).build(batch[-1][1].line),
        values=values[:, np.array(layout.positions) - has_ids],
        texts=[string_array(names)] * has_ids,
        lines=np.array([row.line for _, row in batch]),
        text_of=lambda at: batch[at][1].name,
        flaws=flaws,
    )


def _columns(number: int, row: MatrixRow, cells: MatrixCells) -> range:
    """Return the columns that a row's cells stand in. Any row may be whole, or end in blanks."""
    if number >= cells.side:
        raise BadCell(f"is one too many, as it has {cells.side:,} columns")
    for columns in (range(cells.side), cells.columns_of(number)):
        if len(row.cells) >= len(columns) and not any(row.cells[len(columns) :]):
            return columns
    raise BadCell(f"has {len(row.cells):,} values, expected {len(columns):,}")


def _numbers(cells: list[str], layout: Layout) -> np.ndarray | list[float]:
    try:
        if layout.decimal == "." and "_" not in "".join(cells):  # float() would take 1_0
            return np.array(cells, float)
    except ValueError:
        pass
    return [read_number(cell, layout.decimal, gaps=True) for cell in cells]


FORMAT = Format(
    name="triangle",
    spellings=("phylip",),
    unit="line",
    recognises=recognises,
    inspect=inspect,
    split_starts=lambda layout, size, split_bytes: [],
    read=read,
)
