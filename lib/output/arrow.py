"""Moving between numpy, bytes and Arrow without copies.

pa.array() and pa.scalar() are avoided: they import pandas where it is installed, which costs a
task more than its rows do.
"""

import numpy as np
import pyarrow as pa


def from_numpy(values: np.ndarray) -> pa.Array:
    """An Arrow view of a 1-d array of integers or floats."""
    values = np.ascontiguousarray(values)
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values.data)])


def from_strings(*texts: str) -> pa.Array:
    """A large_string array of a few constants."""
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets.data), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def string_offsets(strings: pa.Array) -> np.ndarray:
    """Where each of n large strings starts in the data buffer, and where the last ends: (n+1,)."""
    return np.frombuffer(strings.buffers()[1], np.int64, len(strings) + 1, 8 * strings.offset)


def string_bytes(strings: pa.Array) -> memoryview:
    """The bytes of a large_string array, end to end."""
    offsets = string_offsets(strings)
    return memoryview(strings.buffers()[2]).cast("B")[offsets[0] : offsets[-1]]
