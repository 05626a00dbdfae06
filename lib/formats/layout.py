"""What was decided about a file, and the pieces that tasks read it in."""

from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class Layout:
    """All that a task needs to read any split of one file without a guess of its own."""

    name: str
    format: str  # text, jsonl, npy or parquet
    compression: str | None = None
    splittable: bool = False
    warnings: tuple[str, ...] = ()

    names: tuple[str, ...] = ()  # Every column of the file; "1", "2", ... without a header.
    has_header: bool = False
    columns: tuple[str, ...] = ()  # The features, in the first file's order.
    positions: tuple[int, ...] = ()  # Where each feature is in `names`.
    id_name: str | None = None
    id_position: int | None = None
    # Parquet and JSON Lines: the fields, and the length of each list field (0 for a scalar).
    fields: tuple[str, ...] = ()
    field_lengths: tuple[int, ...] = ()

    encoding: str = "utf-8"
    cp1252_fallback: bool = False  # Cells that are not UTF-8 are read as cp1252.
    delimiter: str = ","
    decimal: str = "."
    grouped: bool = False  # Numbers may hold thousands separators.
    head_lines: int = 0  # Lines above the first row.
    head_bytes: int = 0  # Bytes above the first row: no split starts among them.
    header_line: str = ""  # As written, to recognise it in files that were joined together.

    rows: int = 0  # npy
    group_bytes: tuple[int, ...] = ()  # Parquet: the size of each row group.

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def unit(self) -> str:
        """What a position in the file is called in messages."""
        return "line" if self.format in ("text", "jsonl") else "row"


@dataclass(frozen=True)
class Split:
    """A range of bytes (text), rows (npy) or row groups (Parquet). No `stop`: to the end.

    A line belongs to the split that holds its first byte.
    """

    start: int = 0
    stop: int | None = None


WHOLE = Split()


def plan_splits(
    layout: Layout, size: int, split_bytes: int, *, seekable: bool = True
) -> list[Split]:
    """Cut a file of `size` bytes into splits of about `split_bytes`, in file order."""
    if not (seekable and layout.splittable):
        return [WHOLE]
    split_bytes = max(split_bytes, 1)
    if layout.format == "parquet":
        cuts, held = [], 0
        for group, group_bytes in enumerate(layout.group_bytes):
            if held and held + group_bytes > split_bytes:
                cuts.append(group)
                held = 0
            held += group_bytes
    else:
        first, last = (0, layout.rows) if layout.format == "npy" else (layout.head_bytes, size)
        count = min(-(-(size - layout.head_bytes) // split_bytes), last - first)
        cuts = [first + (last - first) * i // count for i in range(1, count)]
    starts = [0, *cuts]
    return [*(Split(start, stop) for start, stop in pairwise(starts)), Split(starts[-1])]
