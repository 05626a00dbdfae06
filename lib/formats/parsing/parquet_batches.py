"""All columns of a Parquet file, in batches of bounded size however many and long they are."""

import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import Any

from lib.arrow import decoded_bytes, pa

_BATCH_BYTES = 8 << 20
_FIRST_ROWS, _GROWTH = 16, 4
# Arrow holds a few pages of each column that it reads, and a page may have a megabyte.
_STRIP_COLUMNS, _SMALL_GROUP_BYTES = 20, 24 << 20


def whole_batches(file: Any, groups: list[int], most_rows: int) -> Iterator[Any]:
    names = file.schema_arrow.names
    for number in groups:
        size = file.metadata.row_group(number).total_byte_size
        rows = fitting_rows(file, number, most_rows)
        if len(names) <= _STRIP_COLUMNS or size <= _SMALL_GROUP_BYTES:
            yield from _sized(file, number, None, rows)
        else:
            yield from _by_strips(file, number, rows)


def some_columns(file: Any, groups: list[int], most_rows: int, wanted: list[str]) -> Iterator[Any]:
    """Do the same, but read only some fields. The others hold nulls of their types."""
    schema = file.schema_arrow
    for number in groups:
        for batch in _sized(file, number, wanted, fitting_rows(file, number, most_rows)):
            n = len(batch)
            arrays = (batch[f.name] if f.name in wanted else pa.nulls(n, f.type) for f in schema)
            yield pa.RecordBatch.from_arrays([*arrays], schema=schema)


def sized_batches(file: Any, groups: list[int], most_rows: int, names: list[str]) -> Iterator[Any]:
    """Yield only some fields, whose values may differ greatly in length."""
    rows = _FIRST_ROWS
    for number in groups:
        most = fitting_rows(file, number, most_rows)
        rows = yield from _sized(file, number, names, most, rows, _BATCH_BYTES // 2)


def fitting_rows(file: Any, number: int, most_rows: int) -> int:
    group = file.metadata.row_group(number)
    return min(most_rows, 1 + _BATCH_BYTES * group.num_rows // max(1, group.total_byte_size))


def _sized(
    file: Any,
    group: int,
    names: list[str] | None,
    most_rows: int,
    rows: int = _FIRST_ROWS,
    room: int = 0,
) -> Generator[Any, None, int]:
    """A file states only encoded sizes, so each batch is sized by the one before it.

    Return the rows that a next batch would have.
    """
    rows = min(rows, most_rows)
    room = room or _BATCH_BYTES * len(names or file.schema_arrow) // len(file.schema_arrow)
    for batch in file.iter_batches(rows, [group], names, use_threads=False):
        yield batch
        fitting = 1 + max(room, _BATCH_BYTES // 8) * len(batch) // max(1, decoded_bytes(batch))
        rows = min(most_rows, fitting, _GROWTH * rows)
        file.reader.set_batch_size(rows)
    return rows


def _by_strips(file: Any, group: int, most_rows: int) -> Iterator[Any]:
    """Copy a few columns at a time to the task's disk, and then read all copies side by side."""
    schema = file.schema_arrow
    with ExitStack() as files:
        strips = []
        for start in range(0, len(schema), _STRIP_COLUMNS):
            names = schema.names[start : start + _STRIP_COLUMNS]
            copy = files.enter_context(tempfile.TemporaryFile())
            with pa.ipc.new_stream(copy, pa.schema(map(schema.field, names))) as writer:
                for batch in _sized(file, group, names, most_rows):
                    writer.write_batch(batch.select(names))
            copy.seek(0)
            strips.append(iter(pa.ipc.open_stream(copy)))
        held: list[Any] = [next(strip, None) for strip in strips]
        while held[0] is not None:
            count = min(map(len, held))
            columns = [column for batch in held for column in batch.slice(0, count).columns]
            yield pa.RecordBatch.from_arrays(columns, schema=schema)
            pairs = zip(held, strips, strict=True)
            held = [b.slice(count) if len(b) > count else next(strip, None) for b, strip in pairs]
