"""What a format must offer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.options import ReadOptions
from lib.formats.parsing.streams import Stream
from lib.formats.parsing.stretch import Stretch


@dataclass(frozen=True, kw_only=True)
class Format:
    """Its functions raise DamagedFile for a file that they cannot read."""

    name: str  # In layouts, and in the keys of checkpoints.
    spellings: tuple[str, ...] = ()  # What --format takes beside `name`. The help shows the first.
    unit: str  # "line" for text that `line_chunks` reads, else "row".
    packed: bool = False  # It compresses its own content.
    recognises: Callable[[Head], bool]
    # Adds the file's column names to the layout, and what `read` needs. None if it has no rows.
    inspect: Callable[[Head, Layout], tuple[Layout, FirstRows] | None]
    # Given the bytes of a splittable file and of a split: where each split but the first starts.
    split_starts: Callable[[Layout, int, int], list[int]]
    # The stream is at the start of the file.
    read: Callable[[Stream, Layout, Split, ReadOptions], Iterator[Stretch]]


def by_bytes(layout: Layout, size: int, split_bytes: int) -> list[int]:
    return _even_starts(layout.head_bytes, size, -(-(size - layout.head_bytes) // split_bytes))


def by_rows(layout: Layout, size: int, split_bytes: int) -> list[int]:
    return _even_starts(0, layout.rows, -(-size // split_bytes))


def _even_starts(first: int, last: int, count: int) -> list[int]:
    count = min(count, last - first)
    return [first + (last - first) * i // count for i in range(1, count)]
