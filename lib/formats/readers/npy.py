"""NumPy's .npy: a vector, a matrix in either order, or a vector of records."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from lib.arrow import string_array
from lib.formats.columns.names import numbered
from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split, first_row_count
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.streams import DamagedFile, Stream, random_access
from lib.formats.parsing.stretch import STRETCH_CELLS, Stretch
from lib.formats.parsing.typed import TypedStretch, cell_text
from lib.formats.readers.base import Format, by_rows
from lib.geometry.storing import holding

_MAGIC = b"\x93NUMPY"
_TRUNCATED = "the .npy file is shorter than its header says"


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


def _slabs(
    stream: Stream, header: _Header, *, start: int, stop: int, step: int
) -> Iterator[np.ndarray]:
    """Rows start..stop as (at most step, width) arrays. The stream is just past the header."""
    size = header.dtype.itemsize

    def items(file: Stream, count: int) -> np.ndarray:
        data = file.read(count * size)
        if len(data) < count * size:
            raise DamagedFile(_TRUNCATED)
        return np.frombuffer(data, header.dtype)

    if not header.fortran:
        if start:
            stream.seek(stream.tell() + start * header.width * size)
        for row in range(start, stop, step):
            yield items(stream, min(step, stop - row) * header.width).reshape(-1, header.width)
        return
    with random_access(stream) as file:
        base = file.tell()
        for row in range(start, stop, step):
            slab = np.empty((header.width, min(step, stop - row)), header.dtype)
            for column in range(header.width):
                file.seek(base + (column * header.rows + row) * size)
                slab[column] = items(file, slab.shape[1])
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
        raise DamagedFile(_TRUNCATED)
    rows: list[list[str]] = []
    if not header.fortran:  # There they would cost a seek for each column.
        count = min(header.rows, first_row_count(header.width))
        slab = next(_slabs(head.stream, header, start=0, stop=count, step=count))
        rows = [list(map(cell_text, row)) for row in (slab[:, 0] if fields else slab).tolist()]
    layout = replace(
        layout,
        names=fields or numbered(header.width),
        has_header=bool(fields),
        bare_array=not fields,
        rows=header.rows,
        item_bytes=holding(header.dtype).itemsize,
        splittable=layout.compression is None,
    )
    return layout, FirstRows(rows, range(1, len(rows) + 1))


def read(stream: Stream, layout: Layout, split: Split, options: ReadOptions) -> Iterator[Stretch]:
    header = _read_header(stream)
    coder = Coder(options.missing, layout.decimal)
    stop = header.rows if split.stop is None else split.stop
    step = max(STRETCH_CELLS * 8 // max(header.width * header.dtype.itemsize, 8 * layout.width), 1)
    line = 0
    for slab in _slabs(stream, header, start=split.start, stop=stop, step=step):
        stretch = TypedStretch(layout, options, coder, line=line, rows=len(slab))
        yield _build(stretch, slab, layout)
        line += len(slab)


def _build(stretch: TypedStretch, slab: np.ndarray, layout: Layout) -> Stretch:
    fields, positions = slab.dtype.names, layout.value_positions
    if fields or not positions:
        parts = [([slot], _column(slab, at)[:, None]) for slot, at in enumerate(positions)]
    else:
        every = positions == tuple(range(layout.width))
        parts = [(list(range(len(positions))), slab if every else slab[:, positions])]
    for slots, part in parts:
        if part.dtype.kind in "US":
            cells, indices = np.unique(part, return_inverse=True)
            stretch.put_cells(slots, [*map(cell_text, cells.tolist())], indices.reshape(part.shape))
        else:
            stretch.put_numbers(slots, part)
    columns = (_column(slab, at).tolist() for at in layout.text_positions)
    return stretch.build(
        [string_array(map(cell_text, column)) for column in columns],
        lambda row: ",".join(map(str, (slab[row, 0] if fields else slab[row]).tolist())),
    )


def _column(slab: np.ndarray, position: int) -> np.ndarray:
    fields = slab.dtype.names
    return slab[fields[position]][:, 0] if fields else slab[:, position]


FORMAT = Format(
    name="npy",
    unit="row",
    recognises=lambda head: head.magic.startswith(_MAGIC),
    inspect=inspect,
    split_starts=by_rows,
    read=read,
)
