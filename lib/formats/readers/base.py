"""What a format must offer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType

from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.rounding import ceil_div


def by_bytes(layout: Layout, size: int, split_bytes: int) -> list[int]:
    return _even_starts(layout.head_bytes, size, ceil_div(size - layout.head_bytes, split_bytes))


def by_rows(layout: Layout, size: int, split_bytes: int) -> list[int]:
    return _even_starts(0, layout.rows, ceil_div(size, split_bytes))


@dataclass(frozen=True, kw_only=True)
class Format:
    """Its functions raise DamagedFile for a file that they cannot read."""

    name: str  # In layouts, and in the keys of checkpoints.
    spellings: tuple[str, ...] = ()  # What --format takes beside `name`. The help shows the first.
    unit: str = "row"  # Or "line", for text that `line_chunks` reads.
    packed: bool = False  # It compresses its own content.
    recognises: Callable[[Head], bool]
    # Adds the file's column names to the layout, and what `read` needs. None if it has no rows.
    inspect: Callable[[Head, Layout], tuple[Layout, FirstRows] | None]
    # Given the bytes of a splittable file and of a split: where each split but the first starts.
    split_starts: Callable[[Layout, int, int], list[int]] = by_rows
    # The stream is at the start of the file.
    read: Callable[[Stream, Split, ReadContext], Iterator[ParsedRows]]


def extra_package(module: str, requirement: str, what: str) -> ModuleType:
    """Readers of special formats are not installed with the rest."""
    try:
        return import_module(module)
    except ImportError:
        raise DamagedFile(
            f"reading {what} needs another package, wherever tasks run: pip install '{requirement}'"
        ) from None


def with_xyz(layout: Layout, names: Sequence[str]) -> Layout:
    """The columns of a point cloud. x, y and z are the features, unless others are named."""
    positions = tuple(at for at, name in enumerate(names) if name.lower() in ("x", "y", "z"))
    return replace(layout, names=tuple(names), has_header=True, positions=positions, is_preset=True)


def _even_starts(first: int, last: int, count: int) -> list[int]:
    count = min(count, last - first)
    return [first + (last - first) * i // count for i in range(1, count)]
