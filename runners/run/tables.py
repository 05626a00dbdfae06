"""Read a table that a run wrote, from its one file or its parts."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from jobs.runtime import storage
from lib.arrow import csv, pa, parquet

CHANGES_TYPES = {"cut": "string", "cluster": "int64", "change": "string"}
CHANGES_TYPES |= dict.fromkeys(("size", "previous_size", "other"), "int64")
ROW_CHANGES_TYPES = dict.fromkeys(("cut", "change", "id"), "string")
ROW_CHANGES_TYPES |= dict.fromkeys(("cluster", "previous_cluster"), "int64")
CONDENSED_TYPES = dict.fromkeys(("node", "parent", "size"), "int64")
CONDENSED_TYPES |= dict.fromkeys(("top", "bottom", "stability"), "double")
CONDENSED_TYPES |= {"cluster": "int64", "persistence": "double"}

_CSV_BYTES = 4 << 20


def read_batches(uris: list[str], types: dict[str, str], *, is_parquet: bool) -> Iterator[Any]:
    """Yield some columns as Arrow record batches. An `id` is as it was in the input."""
    schema = pa.schema(types.items())
    if is_parquet:
        for uri in uris:
            file = parquet.ParquetFile(pa.BufferReader(storage.read(uri)))
            yield from (batch.cast(schema) for batch in file.iter_batches(columns=schema.names))
        return
    from lib.output.tables import restore_ids

    batches = csv.open_csv(
        _joined(uris),
        csv.ReadOptions(use_threads=False, block_size=_CSV_BYTES),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(include_columns=schema.names, column_types=schema),
    )
    for batch in batches:
        if types.get("id") == "string":
            ids = restore_ids(batch["id"].cast("large_string")).cast("string")
            batch = batch.set_column(schema.names.index("id"), "id", ids)
        yield batch


def _joined(uris: list[str]) -> Any:
    """Only the first part has the header, so the parts are read as one file."""
    if len(uris) == 1 and storage.is_local(uris[0]):
        return pa.OSFile(uris[0])
    return pa.BufferReader(b"".join(chain.from_iterable(map(storage.stream, uris))))
