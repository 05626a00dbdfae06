"""Ids as plain arrays, so that they travel in blocks: lengths, and the UTF-8 bytes end to end."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lib.hashing import mix


def to_arrays(ids: Any) -> tuple[np.ndarray, np.ndarray]:
    """From a pyarrow large_string array."""
    _, offsets, text = ids.buffers()
    ends = np.frombuffer(offsets, np.int64)[ids.offset : ids.offset + len(ids) + 1]
    return np.diff(ends).astype(np.int32), np.frombuffer(text or b"", np.uint8)[ends[0] : ends[-1]]


def from_arrays(parts: Iterable[tuple[np.ndarray, ...]]) -> Any:
    import pyarrow as pa

    lengths, text = (np.concatenate(column) for column in zip(*(p[:2] for p in parts), strict=True))
    offsets = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_string(), len(lengths), buffers)


def from_texts(texts: Iterable[str]) -> Any:
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    lengths = np.array([len(text) for text in encoded], np.int32)
    return from_arrays([(lengths, np.frombuffer(b"".join(encoded), np.uint8))])


def take(ids: Any, at: np.ndarray) -> Any:
    import pyarrow as pa

    # pyarrow.array would import pandas, if it is installed.
    at = np.ascontiguousarray(at, np.int64)
    return ids.take(pa.Array.from_buffers(pa.int64(), len(at), [None, pa.py_buffer(at)]))


def slices(ids: Any, size: int) -> Iterator[tuple[int, Any]]:
    """(start, slice) for slices of about `size` bytes."""
    step = max(1, size * len(ids) // max(1, ids.nbytes))
    for start in range(0, len(ids), step):
        yield start, ids.slice(start, step)


def hash_ids(ids: Any) -> np.ndarray:
    lengths, text = to_arrays(ids)
    ends = np.cumsum(lengths, dtype=np.int64)
    places = np.arange(len(text)) - np.repeat(ends - lengths, lengths)
    sums = np.zeros(len(text) + 1, np.uint64)
    np.cumsum(mix(places << 8 | text), out=sums[1:])
    return mix(sums[ends] - sums[ends - lengths])
