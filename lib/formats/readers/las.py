"""LAS point clouds, and LAZ, their compressed form. Coordinates come scaled and offset."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.options import ReadOptions
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.records import TRUNCATED, first_rows_of, slab_rows, stretches_of
from lib.formats.parsing.streams import DamagedFile, Stream, random_access
from lib.formats.parsing.stretch import Stretch
from lib.formats.readers.base import Format, by_rows, extra_package, with_xyz

_FIRST_ROWS = 100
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
    with _reporting_damage(content):
        # The threads of the parallel backend would not survive the fork that starts a task.
        reader = laspy.LasReader(
            content, closefd=False, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False
        )
    if reader.header.are_points_compressed:
        extra_package("lazrs", *_PACKAGE)
    return reader


def _slabs(content: Stream, reader: Any, names: Sequence[str], rows: range) -> Iterator[np.ndarray]:
    for first in rows:
        count = min(rows.step, rows.stop - first)
        with _reporting_damage(content):
            if first != reader.points_read:
                reader.seek(first)
            points = reader.read_points(count)
        if len(points) < count:
            raise DamagedFile(TRUNCATED)
        columns = {name: np.asarray(points[name]) for name in names}
        yield np.rec.fromarrays([*columns.values()], [(n, c.dtype) for n, c in columns.items()])


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    with random_access(head.stream) as content:
        reader = _open(content)
        header = reader.header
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
    return layout, first_rows_of(top)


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
    return replace(layout, warnings=(f"{layout.name}: {doubt}",))


def read(
    stream: Stream, layout: Layout, split: Split, options: ReadOptions, coder: Coder
) -> Iterator[Stretch]:
    names = [layout.names[at] for at in (*layout.value_positions, *layout.text_positions)]
    with random_access(stream) as content:
        reader = _open(content)
        rows = split.rows(layout.rows, slab_rows(layout, reader.header.point_format.size))
        yield from stretches_of(_slabs(content, reader, names, rows), layout, options, coder)


FORMAT = Format(
    name="las",
    spellings=("las", "laz"),
    unit="row",
    recognises=lambda head: head.magic.startswith(b"LASF") and b"\0" in head.stream.peek(128),
    inspect=inspect,
    split_starts=by_rows,
    read=read,
)
