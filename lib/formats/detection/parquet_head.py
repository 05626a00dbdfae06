"""The first rows of a Parquet file, without the columns that nobody asked for.

A few bytes of such a file can expand to gigabytes, so what is asked for is measured first.
"""

from typing import Any

from lib.arrow import pa
from lib.formats.columns.names import key
from lib.formats.options import MAX_COLUMNS, MAX_LINE_BYTES, ReadOptions
from lib.formats.parsing.parquet_batches import fitting_rows
from lib.formats.parsing.streams import DamagedFile, check_limit

_FIRST_ROWS = 100


def first_batch(file: Any, options: ReadOptions) -> Any:
    """Return a record batch with every field. Those that are not used hold nulls."""
    names = file.schema_arrow.names
    used = [name for at, name in enumerate(names) if _may_be_used(name, at, options)] or names[:1]
    if options.sets:  # Reading refuses a set that is too large, by its row.
        rows = fitting_rows(file, 0, _FIRST_ROWS)
    else:
        rows = _FIRST_ROWS
        _check_size(file, used)
    batch = _first(file, used, rows)
    found, nulls = dict(zip(batch.schema.names, batch.columns, strict=True)), pa.nulls(len(batch))
    return pa.RecordBatch.from_arrays([found.get(name, nulls) for name in names], names)


def _first(file: Any, names: list[str], rows: int) -> Any:
    batches = file.iter_batches(rows, columns=names, use_threads=False)
    if (batch := next((batch for batch in batches if batch.num_rows), None)) is None:
        raise DamagedFile("the Parquet data is damaged (it counts rows, and has none)")
    return batch


def _may_be_used(name: str, place: int, options: ReadOptions) -> bool:
    """A list's items have numbers of their own, so a column's number depends on all before it."""
    words = (*options.named_columns, *options.ignore_columns)
    if any(word.strip().isdecimal() and place < float(word) for word in words):
        return True
    starts = (f"{key(name)}.", f"{key(name)}[")  # Of its members and items.
    if any(f"{key(word)}.".startswith(starts) for word in options.named_columns):
        return True
    return not options.columns and name not in options.ignore_columns


def _check_size(file: Any, names: list[str]) -> None:
    metadata = file.metadata
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if (group := next((group for group in groups if group.num_rows > 0), None)) is None:
        return
    wanted, varying = set(names), set()
    for column in map(group.column, range(group.num_columns)):
        path = column.path_in_schema
        if (name := path if path in wanted else path.partition(".")[0]) not in wanted:
            continue
        if column.num_values > group.num_rows * MAX_COLUMNS:
            items = column.num_values // group.num_rows
            raise DamagedFile(
                f"{name!r} has {items:,} items a row, but the limit is {MAX_COLUMNS:,}"
            )
        if column.physical_type == "BYTE_ARRAY":
            varying.add(name)
    if varying:
        size = _first(file, sorted(varying), 1).nbytes
        check_limit("the first row", size, "bytes", MAX_LINE_BYTES)
