"""Ids as plain arrays, so that they travel in blocks: lengths, and the UTF-8 bytes end to end."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lib.arrow import from_lengths, from_numpy, from_offsets, lengths_of, string_bytes
from lib.records.blocks import Block, Spilled, count_rows


def to_arrays(ids: Any) -> tuple[np.ndarray, np.ndarray]:
    """From a pyarrow large_string array."""
    return lengths_of(ids).astype(np.int32), np.frombuffer(string_bytes(ids), np.uint8)


def from_arrays(parts: Iterable[tuple[np.ndarray, ...]]) -> Any:
    lengths, text = (np.concatenate(column) for column in zip(*(p[:2] for p in parts), strict=True))
    return from_lengths(lengths, text)


def gather(blocks: list[Block]) -> Any:
    """Join the ids of some blocks that were set aside, holding one block at a time beside them."""
    sizes = (b.payload.size if isinstance(b.payload, Spilled) else len(b.arrays[1]) for b in blocks)
    text, offsets = np.empty(sum(sizes), np.uint8), np.zeros(count_rows(blocks) + 1, np.int64)
    row = 0
    for block in blocks:
        (lengths, utf8), start = block.arrays[:2], offsets[row]
        text[start : start + len(utf8)] = utf8
        offsets[row + 1 : row + 1 + block.rows] = start + np.cumsum(lengths.astype(np.int64))
        row += block.rows
    return from_offsets(offsets, text[: offsets[-1]])


def blanks(count: int) -> Any:
    """Return empty texts, which stand in where rows have no ids."""
    return from_lengths(np.zeros(count, np.int64), b"")


def take(ids: Any, at: np.ndarray) -> Any:
    return ids.take(from_numpy(at))


def slices(ids: Any, size: int) -> Iterator[tuple[int, Any]]:
    """(start, slice) for slices of about `size` bytes."""
    step = max(1, size * len(ids) // max(1, ids.nbytes))
    for start in range(0, len(ids), step):
        yield start, ids.slice(start, step)
