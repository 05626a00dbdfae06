"""Rows as the file has them, with all their columns, for the tables that repeat the input.

These *originals* are Arrow tables. Text files give text, and typed files their own types. JSON
gives the text of each value, since a column's type is known only once all rows have been seen.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from lib.arrow import pa
from lib.formats.layout import Layout
from lib.formats.parsing.cells import is_undecoded, printable
from lib.formats.parsing.json_cells import members_of

Originals = Callable[[np.ndarray], Any]  # Takes the lines of a batch's rows, good and bad.
Doubts = dict[str, int]

_JSON = {b"json": b""}
_UNDECODED = "bytes that are not UTF-8 are copied as cp1252; --encoding names another encoding"


def is_json(field: Any) -> bool:
    return field.metadata == _JSON


def of_cells(layout: Layout, rows: Mapping[int, Sequence[str]], doubts: Doubts) -> Originals:
    """Take the cells of text rows by their lines."""

    def originals(lines: np.ndarray) -> Any:
        columns = zip(*(_fitted(rows[line], layout) for line in lines.tolist()), strict=True)
        arrays = [_text_array(column, layout, lines, doubts) for column in columns]
        return pa.table(arrays, list(layout.names))

    return originals


def of_bytes(layout: Layout, table: Any, lines: np.ndarray, doubts: Doubts) -> Any:
    """Return a table of binary cells as text."""

    def decoded(column: Any) -> Any:
        try:
            return column.cast(pa.string())
        except pa.ArrowInvalid:
            cells = [cell.decode(errors="surrogateescape") for cell in column.to_pylist()]
            return _text_array(cells, layout, lines, doubts)

    return pa.table([*map(decoded, table.columns)], list(layout.names))


def of_json(layout: Layout, chunk: bytes, line: int, doubts: Doubts) -> Originals:
    """Take a chunk of JSON Lines that follows `line`. A key that a row lacks is null."""

    def originals(lines: np.ndarray) -> Any:
        texts = chunk.decode(errors="surrogateescape").split("\n")
        rows = [members_of(texts[at - line - 1]) for at in lines.tolist()]
        names = dict.fromkeys(name for row in rows for name in row) or layout.fields or layout.names
        array = partial(_text_array, layout=layout, lines=lines, doubts=doubts)
        schema = pa.schema(pa.field(printable(name), pa.string(), metadata=_JSON) for name in names)
        return pa.table([array([row.get(name) for row in rows]) for name in names], schema=schema)

    return originals


def of_slab(layout: Layout, slab: np.ndarray) -> Any:
    def array(column: np.ndarray) -> Any:
        if column.dtype.kind == "S":
            column = np.char.decode(column, errors="backslashreplace")
        is_long = column.dtype == np.longdouble  # Arrow has no such type.
        return pa.array(column.astype(float if is_long else column.dtype.newbyteorder("=")))

    columns = (slab[name] for name in layout.names) if slab.dtype.names else slab.T
    return pa.table([*map(array, columns)], list(layout.names))


def _fitted(cells: Sequence[str], layout: Layout) -> Iterable[str | None]:
    """Give a bad row the table's width. Its last cell takes all that is left over."""
    if len(cells) <= (width := layout.width):
        return (*cells, *repeat(None, width - len(cells)))
    is_blank = not "".join(cells[width:]).strip()
    rest = cells[width - 1 : width] if is_blank else cells[width - 1 :]
    return (*cells[: width - 1], layout.dialect.delimiter.join(rest))


def _text_array(
    cells: Sequence[str | None], layout: Layout, lines: np.ndarray, doubts: Doubts
) -> Any:
    try:
        return pa.array(cells, pa.string())
    except UnicodeEncodeError:
        cells = list(cells)
    for at, cell in enumerate(cells):
        if cell and is_undecoded(cell):
            cells[at] = cell.encode(errors="surrogateescape").decode("cp1252", "replace")
            if not layout.cp1252_fallback:
                doubts[_UNDECODED] = min(int(lines[at]), doubts.get(_UNDECODED, int(lines[at])))
    return pa.array(cells, pa.string())
