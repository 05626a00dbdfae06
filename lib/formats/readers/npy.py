"""NumPy's .npy: a vector, a matrix in either order, or a vector of records."""

import io
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from lib.formats.columns.names import numbered
from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.options import MAX_LINE_BYTES, refuse_too_wide
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.records import (
    TRUNCATED,
    check_count,
    first_rows_of,
    parse_slabs,
    read_items,
    read_pieces,
    read_slabs,
    skip_bytes,
    slab_rows,
)
from lib.formats.parsing.streams import READ_BYTES, DamagedFile, Stream, check_limit
from lib.formats.readers.base import Format, by_rows
from lib.kinds.storing import holding

_MAGIC = b"\x93NUMPY"
_HEADER_BYTES = 1 << 20
_MOST_SEEKS = 64
_LONG = re.compile(rb"([( ]\d+)L(?=[,)])")  # A size as Python 2 wrote it, of which numpy warns.


class _Header(NamedTuple):
    rows: int
    width: int  # Items a row: 1 for records.
    dtype: np.dtype
    fortran: bool

    @property
    def row_bytes(self) -> int:
        return self.width * self.dtype.itemsize


def _header_text(stream: Stream) -> bytes:
    """Return the header in ASCII. That of version 3 is in UTF-8, and numpy has no reader for it."""
    major, _ = np.lib.format.read_magic(stream)
    size = int.from_bytes(stream.read(2 if major == 1 else 4), "little")
    check_limit("the header", size, "bytes", _HEADER_BYTES)
    if len(text := stream.read(size)) < size:
        raise ValueError("it ends within its header")
    return text.decode("utf-8" if major > 2 else "latin-1").encode("ascii", "backslashreplace")


def _read_header(stream: Stream) -> _Header:
    try:
        text = _LONG.sub(rb"\1", _header_text(stream))
        as_version_2 = io.BytesIO(len(text).to_bytes(4, "little") + text)
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(as_version_2, len(text))
    # Python's parser raises the last two for what is nested too deeply.
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError, RecursionError) as error:
        if stream.failed:
            raise
        why = str(error).partition("\n")[0][:100] or "its header is nested past the parser's limit"
        raise DamagedFile(f"not a valid .npy file ({why})") from None
    if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
        raise DamagedFile(f"the array has shape {str(shape)[:60]}; expected (rows, columns)")
    for item in [dtype[name] for name in dtype.names] if dtype.names else [dtype]:
        if item.kind not in "biufUS":
            raise DamagedFile(f"the array holds {item}; save it as real numbers or strings")
    width = shape[1] if len(shape) == 2 else 1
    return _Header(shape[0], width, dtype, fortran and width > 1)


def _slabs(stream: Stream, header: _Header, rows: range) -> Iterator[np.ndarray]:
    """Yield `rows.step` rows at a time. The stream is just past the header."""
    item = header.dtype
    if not header.fortran:
        row = item if item.names else np.dtype((item, (header.width,)))
        yield from read_slabs(stream, row, rows)
        return
    if stream.is_local:
        yield from _transposed(stream, header, rows)
        return
    count = rows.stop - rows.start
    with tempfile.TemporaryFile() as copy:  # Of these rows, in one pass over the columns.
        for column in range(header.width):
            skip_bytes(stream, (header.rows - count if column else rows.start) * item.itemsize)
            copy.writelines(read_pieces(stream, count * item.itemsize))
        copy.seek(0)
        own = header._replace(rows=count)
        yield from _transposed(Stream(copy, can_seek=True), own, range(0, count, rows.step))


def _transposed(file: Stream, header: _Header, rows: range) -> Iterator[np.ndarray]:
    base, item = file.tell(), header.dtype
    for row in rows:
        slab = np.empty((header.width, min(rows.step, rows.stop - row)), item)
        for column in range(header.width):
            file.seek(base + (column * header.rows + row) * item.itemsize)
            slab[column] = read_items(file, item, slab.shape[1])
        yield slab.T


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    header, size = _read_header(head.stream), head.size
    if header.rows == 0:
        return None
    fields = header.dtype.names
    refuse_too_wide(layout.name, header.width)
    if header.width == 0 or header.dtype.itemsize == 0:
        raise DamagedFile("the array has no columns")
    check_count(header.rows, "rows")
    check_limit("a row", header.row_bytes, "bytes", MAX_LINE_BYTES)
    if layout.compression is None and 0 < size < header.rows * header.row_bytes:
        raise DamagedFile(TRUNCATED)
    layout = replace(
        layout,
        names=fields or numbered(header.width),
        has_header=bool(fields),
        bare_array=not fields,
        rows=header.rows,
        by_column=header.fortran,
        item_bytes=holding(header.dtype).itemsize,
        splittable=layout.compression is None,
    )
    # In Fortran order the first rows cost a seek for each column.
    if header.fortran and not (head.stream.can_seek and header.width <= _MOST_SEEKS):
        if header.rows != header.width:
            return layout, FirstRows([], [])
        header = header._replace(fortran=False)  # Its columns show a matrix of distances as well.
    count = min(header.rows, head.typed_row_count(header.width))
    return layout, first_rows_of(next(_slabs(head.stream, header, range(0, count, count))))


def split_starts(layout: Layout, size: int, split_bytes: int) -> list[int]:
    """In Fortran order a split costs a request for each column, so each should bring enough."""
    least = layout.width * READ_BYTES if layout.by_column else 0
    return by_rows(layout, size, max(split_bytes, least))


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    header = _read_header(stream)
    rows = split.rows(header.rows, slab_rows(context.layout, header.row_bytes))
    return parse_slabs(_slabs(stream, header, rows), context)


FORMAT = Format(
    name="npy",
    recognises=lambda head: head.magic.startswith(_MAGIC),
    inspect=inspect,
    split_starts=split_starts,
    read=read,
)
