"""The tables as Parquet. Every part has the names and types, and text is stored as it is."""

import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from lib.arrow import decoded_bytes, from_numpy
from lib.output.splice import spliced
from lib.threads import streamed, thread_count

_GROUP_ROWS, _GROUP_BYTES = 1 << 20, 12 << 20
_UNIQUE = ("id", "first_id", "source", "target", "distance")  # a dictionary would not pay


def as_table(names: Sequence[str], columns: Sequence[Any]) -> pa.Table:
    """From Arrow arrays, and numpy's of floats or of integers, which all become int64."""

    def array(column: Any) -> pa.Array:
        if not isinstance(column, np.ndarray):
            return column
        return from_numpy(column.astype(np.int64) if column.dtype.kind == "i" else column)

    return pa.Table.from_arrays([*map(array, columns)], names=list(names))


def parquet_pieces(tables: Iterable[pa.Table]) -> Iterator[bytes]:
    """One file, from one or more tables with the same columns. It is held a row group at a time."""
    tables, sink = iter(tables), _Drain()
    first = next(tables)
    repeating = [name for name in first.column_names if name not in _UNIQUE]
    with parquet.ParquetWriter(
        sink, first.schema, use_dictionary=repeating, store_schema=False
    ) as writer:
        for table in chain([first], tables):
            for start in range(0, len(table), _GROUP_ROWS):
                writer.write_table(table.slice(start, _GROUP_ROWS), _GROUP_ROWS)
                yield sink.drain()
    yield sink.drain()


def wide_pieces(tables: Iterable[pa.Table], schema: pa.Schema) -> Iterator[bytes]:
    """The same for the user's own columns, with their Arrow types. Threads encode the groups."""

    def encoded(group: pa.Table) -> IO[bytes]:
        sink = pa.BufferOutputStream()
        parquet.write_table(group, sink, _GROUP_ROWS, write_page_index=False)
        return pa.BufferReader(sink.getvalue())

    threads = min(thread_count(), 2)  # each holds a row group
    return spliced(streamed(encoded, _row_groups(tables, schema), threads, ahead=1))


def _row_groups(tables: Iterable[pa.Table], schema: pa.Schema) -> Iterator[pa.Table]:
    held, size = [pa.Table.from_batches([], schema)], 0
    for table in filter(len, tables):
        if size >= _GROUP_BYTES:
            yield pa.concat_tables(held)
            held, size = [], 0
        held.append(table)
        size += decoded_bytes(table)
    yield pa.concat_tables(held)


class _Drain(io.BytesIO):
    """The writer counts its own bytes, so those that it has written can be taken away."""

    def drain(self) -> bytes:
        written = self.getvalue()
        self.seek(0)
        self.truncate()
        return written
