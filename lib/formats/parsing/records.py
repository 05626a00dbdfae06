"""From numpy slabs to parsed rows. A slab is some rows: a matrix, or records with fields."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lib.arrow import from_numpy, string_array
from lib.edges import MAX_ROWS
from lib.formats.layout import FirstRows, Layout
from lib.formats.parsing.originals import of_slab
from lib.formats.parsing.parsed import BATCH_CELLS, ParsedRows, ReadContext
from lib.formats.parsing.streams import READ_BYTES, DamagedFile, Stream
from lib.formats.parsing.typed import ColumnBuilder, cell_text

TRUNCATED = "the file is shorter than its header says"


def check_count(count: int, what: str) -> None:
    """Refuse a number in a header that no run could take."""
    if count > MAX_ROWS:
        raise DamagedFile(f"the header counts more {what} than the limit of {MAX_ROWS:,}")


def _read_exactly(stream: Stream, size: int) -> bytes:
    if len(data := stream.read(size)) < size:
        raise DamagedFile(TRUNCATED)
    return data


def read_pieces(stream: Stream, size: int) -> Iterator[bytes]:
    for start in range(0, size, READ_BYTES):
        yield _read_exactly(stream, min(READ_BYTES, size - start))


def skip_bytes(stream: Stream, size: int) -> None:
    """Read past a short gap, since a seek costs a remote store a request."""
    if stream.can_seek and size > READ_BYTES:
        stream.seek(stream.tell() + size)
        return
    for _ in read_pieces(stream, size):
        pass


def slab_rows(layout: Layout, row_bytes: int) -> int:
    return max(BATCH_CELLS * 8 // max(row_bytes, 8 * layout.width, 8 * layout.unpacked), 1)


def read_items(stream: Stream, dtype: np.dtype, count: int) -> np.ndarray:
    items = np.frombuffer(_read_exactly(stream, count * dtype.itemsize), dtype)
    for part in [items[name] for name in dtype.names] if dtype.names else [items]:
        if part.dtype.kind == "U" and part.dtype.itemsize:
            code_points = np.ascontiguousarray(part).view(f"{part.dtype.byteorder}u4")
            if code_points.max(initial=0) > sys.maxunicode:
                raise DamagedFile("the file is damaged: a string holds what is no character")
    return items


def read_slabs(stream: Stream, row: np.dtype, rows: range) -> Iterator[np.ndarray]:
    """`rows.step` at a time. The stream is at row 0."""
    if rows.start:
        stream.seek(stream.tell() + rows.start * row.itemsize)
    for first in rows:
        yield read_items(stream, row, min(rows.step, rows.stop - first))


def first_rows_of(slab: np.ndarray) -> FirstRows:
    return FirstRows([[*map(cell_text, row)] for row in slab.tolist()], range(1, len(slab) + 1))


def parse_slabs(slabs: Iterable[np.ndarray], context: ReadContext) -> Iterator[ParsedRows]:
    line = 0
    for slab in slabs:
        yield parse_slab(slab, context, line)
        line += len(slab)


def parse_slab(slab: np.ndarray, context: ReadContext, line: int) -> ParsedRows:
    """Return the features and ids of a slab that follows row `line` of its split."""
    layout, builder = context.layout, ColumnBuilder(context, line=line, rows=len(slab))

    def column(position: int) -> np.ndarray:
        return slab[layout.names[position]] if slab.dtype.names else slab[:, position]

    positions = layout.value_positions
    if slab.dtype.names or not positions:
        parts = [([slot], column(at)[:, None]) for slot, at in enumerate(positions)]
    else:
        every = positions == tuple(range(layout.width))
        parts = [(list(range(len(positions))), slab if every else slab[:, positions])]
    for slots, part in parts:
        if part.dtype.kind in "US":
            cells, indices = np.unique(part, return_inverse=True)
            builder.put_cells(slots, [*map(cell_text, cells.tolist())], indices.reshape(part.shape))
        else:
            builder.put_numbers(slots, part)
    return builder.build(
        [_texts(column(at), at in layout.group_positions) for at in layout.text_positions],
        lambda row: ",".join(map(str, slab[row].tolist())),
        lambda _: of_slab(layout, slab),
    )


def _texts(column: np.ndarray, repeats: bool = False) -> Any:
    if column.dtype.kind in "iu":
        return from_numpy(column.astype(column.dtype.newbyteorder("="))).cast("large_string")
    if repeats:
        cells, indices = np.unique(column, return_inverse=True)
        return _texts(cells).take(from_numpy(indices))
    return string_array(map(cell_text, column.tolist()))
