"""NumPy's .npy: a vector, a matrix in either order, or a vector of records."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from lib.formats.columns.names import numbered
from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split, first_row_count
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.records import (
    TRUNCATED,
    first_rows_of,
    read_items,
    read_slabs,
    slab_rows,
    stretches_of,
)
from lib.formats.parsing.streams import DamagedFile, Stream, random_access
from lib.formats.parsing.stretch import Stretch
from lib.formats.readers.base import Format, by_rows
from lib.geometry.storing import holding

_MAGIC = b"\x93NUMPY"
_MOST_SEEKS = 64


class _Header(NamedTuple):
    rows: int
    width: int  # Items a row: 1 for records.
    dtype: np.dtype
    fortran: bool


def _read_header(stream: Stream) -> _Header:
    try:
        version = np.lib.format.read_magic(stream)
        read = np.lib.format.read_array_header_1_0
        if version > (1, 0):
            read = np.lib.format.read_array_header_2_0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About files that Python 2 wrote.
            shape, fortran, dtype = read(stream, max_header_size=1 << 20)
    except (ValueError, SyntaxError, TokenError) as error:
        if stream.failed:
            raise
        raise DamagedFile(f"not a valid .npy file ({str(error).splitlines()[0][:100]})") from None
    if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
        raise DamagedFile(f"the array has shape {shape}; expected (rows, columns)")
    for item in [dtype[name] for name in dtype.names] if dtype.names else [dtype]:
        if item.kind not in "biufUS":
            raise DamagedFile(f"the array holds {item}; save it as real numbers or strings")
    width = shape[1] if len(shape) == 2 else 1
    return _Header(shape[0], width, dtype, fortran and width > 1)


def _slabs(stream: Stream, header: _Header, rows: range) -> Iterator[np.ndarray]:
    """`rows.step` rows at a time. The stream is just past the header."""
    item = header.dtype
    if not header.fortran:
        yield from read_slabs(
            stream, item if item.names else np.dtype((item, (header.width,))), rows
        )
        return
    with random_access(stream) as file:
        base = file.tell()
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
    if layout.compression is None and 0 < size < header.rows * header.width * header.dtype.itemsize:
        raise DamagedFile(TRUNCATED)
    layout = replace(
        layout,
        names=fields or numbered(header.width),
        has_header=bool(fields),
        bare_array=not fields,
        rows=header.rows,
        item_bytes=holding(header.dtype).itemsize,
        splittable=layout.compression is None,
    )
    # In Fortran order the first rows cost a seek for each column.
    if header.fortran and not (head.stream.can_seek and header.width <= _MOST_SEEKS):
        if header.rows != header.width:
            return layout, FirstRows([], [])
        header = header._replace(fortran=False)  # Its columns show a matrix of distances as well.
    count = min(header.rows, first_row_count(header.width))
    return layout, first_rows_of(next(_slabs(head.stream, header, range(0, count, count))))


def read(
    stream: Stream, layout: Layout, split: Split, options: ReadOptions, coder: Coder
) -> Iterator[Stretch]:
    header = _read_header(stream)
    rows = split.rows(header.rows, slab_rows(layout, header.width * header.dtype.itemsize))
    return stretches_of(_slabs(stream, header, rows), layout, options, coder)


FORMAT = Format(
    name="npy",
    unit="row",
    recognises=lambda head: head.magic.startswith(_MAGIC),
    inspect=inspect,
    split_starts=by_rows,
    read=read,
)
