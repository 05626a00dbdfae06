"""LAS point clouds, and LAZ, their compressed form. Coordinates come scaled and offset."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.parsing import laz
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.records import TRUNCATED, check_count, first_rows_of, parse_slab, slab_rows
from lib.formats.parsing.streams import DamagedFile, Stream, check_limit, random_access
from lib.formats.readers.base import Format, extra_package, with_xyz

_FIRST_ROWS = 100
_HEAD_SIZE, _VLR_COUNT = slice(96, 100), slice(100, 104)
_HEAD_BYTES, _MOST_VLRS = 64 << 20, 100_000
_MODEL_TYPE, _GEOGRAPHIC = 1024, 2  # A key of GeoTIFF's, and its value for degrees.
_WITHHELD = (
    "this point is flagged as withheld, which stands for deleted. It and any others are clustered"
    " too; `las2las -drop_withheld` removes them"
)
_PACKAGE = ("laspy[lazrs]", "LAS or LAZ")


@contextmanager
def _reporting_damage(content: Stream) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in lazrs, which is written in Rust, is no Exception.
        is_fault = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if content.failed or not is_fault or isinstance(error, DamagedFile | MemoryError):
            raise
        raise DamagedFile(f"the LAS data is damaged or cut short ({error})") from None


def _open(content: Stream) -> Any:
    laspy = extra_package("laspy", *_PACKAGE)
    _check_head(content.peek(_VLR_COUNT.stop))
    with _reporting_damage(content):
        # The threads of the parallel backend would not survive the fork that starts a task.
        reader = laspy.LasReader(
            content, closefd=False, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False
        )
    if reader.header.are_points_compressed:
        extra_package("lazrs", *_PACKAGE)
    return reader


def _check_head(start: bytes) -> None:
    """Refuse counts that are too large. laspy believes them, and holds all that they count."""
    check_limit("the LAS header", int.from_bytes(start[_VLR_COUNT], "little"), "VLRs", _MOST_VLRS)
    check_limit("the LAS header", int.from_bytes(start[_HEAD_SIZE], "little"), "bytes", _HEAD_BYTES)


def _slabs(content: Stream, reader: Any, names: Sequence[str], rows: range) -> Iterator[np.ndarray]:
    with _reporting_damage(content):
        source = laz.reader_of(content, reader)
        if rows.start:
            source.seek(rows.start)
    for first in rows:
        count = min(rows.step, rows.stop - first)
        with _reporting_damage(content):
            points = source.read_points(count)
        if len(points) < count:
            raise DamagedFile(TRUNCATED)
        columns = {name: np.asarray(points[name]) for name in names}
        yield np.rec.fromarrays([*columns.values()], [(n, c.dtype) for n, c in columns.items()])


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    with random_access(head.stream) as content:
        reader = _open(content)
        header = reader.header
        check_count(header.point_count, "points")
        if not (header.are_points_compressed or layout.compression):
            layout = _with_count_checked(layout, header, head.size)
        if not header.point_count:
            return None
        # X, Y and Z, the first three, are the integers as they are stored.
        others = [each.name for each in header.point_format.dimensions if each.num_elements == 1]
        layout = with_xyz(layout, ["x", "y", "z", *others[3:]])
        count = min(header.point_count, _FIRST_ROWS)
        top = next(_slabs(content, reader, layout.names, range(0, count, count)))
    layout = replace(layout, rows=header.point_count, splittable=layout.compression is None)
    return replace(layout, in_degrees=_is_in_degrees(header)), first_rows_of(top)


def _is_in_degrees(header: Any) -> bool:
    """By the stated coordinate system, or else by x and y that are far finer than z."""
    for record in header.vlrs:
        if wkt := getattr(record, "string", ""):
            return "GEOG" in wkt and "PROJC" not in wkt
        for key in getattr(record, "geo_keys", ()):
            if key.id == _MODEL_TYPE:
                return key.value_offset == _GEOGRAPHIC
    with np.errstate(all="ignore"):
        scales, spans = header.scales, header.maxs - header.mins
        is_fine = scales[2] >= 100 * scales[0] or spans[2] > 100 * spans[:2].max() > 0
    farthest = np.abs([header.mins[:2], header.maxs[:2]]).max(axis=0)
    return bool(is_fine and scales[0] <= 1e-5 and (farthest <= (360, 90)).all())


def _with_count_checked(layout: Layout, header: Any, size: int) -> Layout:
    """A writer that was stopped leaves too low a count. So does padding, which is harmless."""
    held = (size - header.offset_to_point_data) // header.point_format.size
    has_trailer = header.number_of_evlrs or header.start_of_waveform_data_packet_record
    if held < header.point_count:
        raise DamagedFile(TRUNCATED)
    if held == header.point_count or has_trailer:
        return layout
    doubt = (
        f"the header counts {header.point_count:,} points, and no more are read, but there is room"
        f" for {held:,}; `lasinfo -repair` counts them again"
    )
    if not header.point_count:
        raise DamagedFile(doubt)
    return layout.with_warnings(f"{layout.name}: {doubt}")


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    layout = context.layout
    names = [layout.names[at] for at in (*layout.value_positions, *layout.text_positions)]
    names = list(layout.names) if context.options.with_originals else names
    with random_access(stream) as content:
        reader, line = _open(content), 0
        rows = split.rows(layout.rows, slab_rows(layout, reader.header.point_format.size))
        for slab in _slabs(content, reader, [*names, "withheld"], rows):
            parsed = parse_slab(slab, context, line)
            if slab["withheld"].any():
                parsed.doubts[_WITHHELD] = line + 1 + int(slab["withheld"].argmax())
            line += len(slab)
            yield parsed


FORMAT = Format(
    name="las",
    spellings=("las", "laz"),
    recognises=lambda head: head.magic.startswith(b"LASF") and b"\0" in head.stream.peek(128),
    inspect=inspect,
    read=read,
)
