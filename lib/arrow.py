"""Between numpy and Arrow, through buffers.

Arrow's own conversions import pandas where it is installed, which costs a task more than its rows
do. pyarrow's modules are imported on first use, as many tasks never need it.
"""

from collections.abc import Iterable
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _module(self) -> Any:
        return import_module(self._name)

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._module, attribute)


pa = _LazyModule("pyarrow")
compute = _LazyModule("pyarrow.compute")
csv = _LazyModule("pyarrow.csv")
parquet = _LazyModule("pyarrow.parquet")
types = _LazyModule("pyarrow.types")


def from_numpy(values: np.ndarray) -> Any:
    """Return a view of a vector of integers or floats."""
    values = np.ascontiguousarray(values)
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values.data)])


def numbers_of(array: Any, dtype: Any) -> np.ndarray:
    """Return a view of a fixed-width array. Null slots hold anything."""
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array) + array.offset)[array.offset :]


def nulls_of(array: Any) -> np.ndarray:
    if array.null_count == 0:
        return np.zeros(len(array), bool)
    return booleans_of(array.is_null())


def booleans_of(array: Any) -> np.ndarray:
    return numbers_of(array.cast("uint8"), np.bool_)


def floats_of(array: Any) -> np.ndarray:
    """Return the values as float64, with NaN for a null."""
    values = numbers_of(array.cast("float64"), np.float64)
    return np.where(nulls_of(array), np.nan, values) if array.null_count else values


def keep_rows(rows: Any, keep: np.ndarray) -> Any:
    """Filter an array or a table."""
    if keep.all():
        return rows
    try:
        return rows.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, _bits(keep)]))
    except pa.ArrowNotImplementedError:  # a table with the string views that polars makes
        runs = np.flatnonzero(np.diff(keep, prepend=False, append=False)).reshape(-1, 2).tolist()
        slices = [rows.slice(start, stop - start) for start, stop in [(0, 0), *runs]]
        return (pa.concat_tables if isinstance(rows, pa.Table) else pa.concat_batches)(slices)


def with_gaps(values: np.ndarray, is_given: np.ndarray) -> Any:
    """Return an int64 or float64 array with the values where `is_given`, and nulls between."""
    spread = np.zeros(len(is_given), np.float64 if values.dtype.kind == "f" else np.int64)
    spread[is_given] = values
    buffers = [_bits(is_given), pa.py_buffer(spread)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(spread.dtype), len(spread), buffers)


def _bits(mask: np.ndarray) -> Any:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def decoded_bytes(table: Any) -> int:
    """Return about the size of a table or batch, with a dictionary's values once for each use."""

    def size(array: Any) -> int:
        if not types.is_dictionary(array.type):
            return array.nbytes
        return len(array) * (4 + array.dictionary.nbytes // max(1, len(array.dictionary)))

    return sum(size(chunk) for column in table.columns for chunk in chunks_of(column))


def chunks_of(column: Any) -> list[Any]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def one_array(column: Any) -> Any:
    """Return a column in one piece, with its dictionary or its extension type undone."""
    chunks = chunks_of(column)
    array = chunks[0] if len(chunks) == 1 else column.combine_chunks()
    if isinstance(array.type, pa.BaseExtensionType):
        return one_array(array.storage)
    return one_array(array.dictionary_decode()) if types.is_dictionary(array.type) else array


def is_text(kind: Any) -> bool:
    return types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind)


def is_list(kind: Any) -> bool:
    return types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)


def from_lengths(lengths: np.ndarray, data: bytes | np.ndarray) -> Any:
    """Make a large_string array from the length of each value and their bytes end to end."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    offsets[1:] = lengths  # numpy's sum is slow where it must convert as well
    np.cumsum(offsets, out=offsets)
    return from_offsets(offsets, data)


def from_offsets(offsets: np.ndarray, data: bytes | np.ndarray) -> Any:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def string_array(strings: Iterable[str]) -> Any:
    encoded = [string.encode(errors="backslashreplace") for string in strings]
    return from_lengths(np.fromiter(map(len, encoded), np.int64), b"".join(encoded))


def string_offsets(strings: Any) -> np.ndarray:
    """Return where each value of a large_string or large_binary array starts, and the end."""
    return np.frombuffer(strings.buffers()[1], np.int64, len(strings) + 1, 8 * strings.offset)


def lengths_of(strings: Any) -> np.ndarray:
    return np.diff(string_offsets(strings))


def integers_of(array: Any) -> np.ndarray:
    """Return the values as int64, with 0 for a null."""
    return np.where(nulls_of(array), 0, numbers_of(array.cast("int64"), np.int64))


def list_lengths(lists: Any) -> np.ndarray:
    return integers_of(lists.value_lengths())


def string_bytes(strings: Any) -> memoryview:
    """Return the values end to end."""
    offsets = string_offsets(strings)
    return np.frombuffer(strings.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]].data
