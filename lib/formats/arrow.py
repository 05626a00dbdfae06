"""Arrow to numpy and back through buffers: Arrow's own conversions import pandas, which is slow."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def numbers_of(array: Any, dtype: Any) -> np.ndarray:
    """A view of a fixed-width array. Null slots hold anything."""
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array) + array.offset)[array.offset :]


def nulls_of(array: Any) -> np.ndarray:
    if array.null_count == 0:
        return np.zeros(len(array), bool)
    return numbers_of(array.is_null().cast("uint8"), np.bool_)


def lengths_of(strings: Any) -> np.ndarray:
    """The bytes in each value of a large_string or large_binary array."""
    offsets = np.frombuffer(strings.buffers()[1], np.int64, strings.offset + len(strings) + 1)
    return np.diff(offsets[strings.offset :])


def string_array(strings: Sequence[str]) -> Any:
    import pyarrow as pa

    encoded = [string.encode() for string in strings]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def keep_rows(array: Any, keep: np.ndarray) -> Any:
    import pyarrow as pa

    bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
    return array.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))
