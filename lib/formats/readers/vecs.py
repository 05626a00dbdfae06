""".fvecs, .bvecs and .ivecs: each row is its length as an int32, and then so many items.

They have no magic number. What marks one is the same length at the start of every row.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from lib.formats.columns.names import numbered
from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.options import MAX_COLUMNS
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.records import first_rows_of, parse_slabs, slab_rows
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.readers.base import Format
from lib.kinds.storing import holding

# In the order of trial. Rows of 8 bytes also pass for rows of 8 floats, three times as long.
_ITEMS = {"bvecs": "u1", "ivecs": "<i4", "fvecs": "<f4"}
_PROBED_BYTES = 1 << 20  # At least two rows.
_CUT_SHORT = "the file ends within a row, so it is cut short"


def _row_type(name: str, width: int) -> np.dtype:
    return np.dtype([("length", "<i4"), ("items", _ITEMS[name], (width,))])


def _top(name: str, stream: Stream) -> np.ndarray | None:
    """The items of the first rows, or None if the file is of another kind."""
    width = int.from_bytes(stream.peek(4), "little")
    if not 0 < width <= MAX_COLUMNS:
        return None
    data, row = stream.peek(_PROBED_BYTES), _row_type(name, width)
    rows = np.frombuffer(data, row, len(data) // row.itemsize)
    is_sure = len(rows) > 1 or len(data) == row.itemsize
    return rows["items"] if is_sure and (rows["length"][:20] == width).all() else None


def recognises(name: str, head: Head) -> bool:
    items = None if head.options.encoding else _top(name, head.stream)
    if items is None:
        return False
    if name == "ivecs":  # Large integers pass for floats, and then only the file's name can tell.
        is_named = ".ivecs" in PurePath(head.name.lower()).suffixes
        return is_named or bool(items.any() and _are_small(items).all())
    return True


def _are_small(integers: np.ndarray) -> np.ndarray:
    """As floats, these would be 0, absurdly small or NaN."""
    return np.abs(integers, dtype=float) < 2**27


def _may_be_integers(floats: np.ndarray, head: Head) -> bool:
    if head.options.format or ".fvecs" in PurePath(head.name.lower()).suffixes:
        return False
    integers = floats.view("<i4")
    return bool((_are_small(integers) & (integers != 0)).any())


def inspect(name: str, head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    if (items := _top(name, head.stream)) is None:
        raise DamagedFile(f"not a valid .{name} file: its rows do not start with one length")
    width = items.shape[1]
    layout = replace(
        layout, names=numbered(width), bare_array=True, item_bytes=holding(items.dtype).itemsize
    )
    if name == "fvecs" and _may_be_integers(items, head):
        doubt = "some floats are below 1e-33; if the file holds integers, give --format ivecs"
        layout = layout.with_warnings(f"{layout.name}: {doubt}")
    if layout.compression is None:
        rows, rest = divmod(head.size, _row_type(name, width).itemsize)
        if rest:
            raise DamagedFile(_CUT_SHORT)
        layout = replace(layout, rows=rows, splittable=True)
    return layout, first_rows_of(items[: head.typed_row_count(width)])


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    return parse_slabs(_slabs(stream, context.layout, split), context)


def _slabs(stream: Stream, layout: Layout, split: Split) -> Iterator[np.ndarray]:
    row = _row_type(layout.format, layout.width)
    if split.start:
        stream.seek(split.start * row.itemsize)
    # A compressed file does not say how many rows it has.
    starts = split.rows(layout.rows or 1 << 62, slab_rows(layout, row.itemsize))
    for first in starts:
        data = stream.read(min(starts.step, starts.stop - first) * row.itemsize)
        rows = np.frombuffer(data, row, len(data) // row.itemsize)
        good = int(np.argmin(np.append(rows["length"] == layout.width, False)))
        if good:
            yield rows["items"][:good]
        if good < len(rows):
            raise DamagedFile(f"expected {layout.width} items, found {rows['length'][good]}")
        if len(data) % row.itemsize:
            raise DamagedFile(_CUT_SHORT)
        if not data:
            return


FORMATS = tuple(
    Format(
        name=name,
        recognises=partial(recognises, name),
        inspect=partial(inspect, name),
        read=read,
    )
    for name in _ITEMS
)
