"""Read the labels of a result back, a batch at a time."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from lib.arrow import csv, numbers_of, pa, parquet
from lib.output.tables import restore_ids

_CSV_BYTES = 4 << 20
_PARQUET_ROWS = 1 << 17

Batch = tuple[Any, np.ndarray]  # ids as text, and a (rows, cuts) table of their labels


def csv_labels(
    file: BinaryIO, cuts: Sequence[str], others: Sequence[str], *, has_header: bool
) -> Iterator[Batch]:
    """The columns `others` follow those of the cuts, and are not read."""
    types = {"id": pa.large_string(), **dict.fromkeys(cuts, pa.int64())}
    names = None if has_header else [*types, *others]
    batches = csv.open_csv(
        file,
        csv.ReadOptions(use_threads=False, block_size=_CSV_BYTES, column_names=names),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(column_types=types, include_columns=[*types], null_values=[]),
    )
    for batch in batches:
        yield restore_ids(batch["id"]), _table(batch, cuts)


def parquet_labels(file: BinaryIO, cuts: Sequence[str]) -> Iterator[Batch]:
    whole = parquet.ParquetFile(file if file.seekable() else io.BytesIO(file.read()))
    for batch in whole.iter_batches(_PARQUET_ROWS):
        yield batch["id"].cast(pa.large_string()), _table(batch, cuts)


def _table(batch: Any, cuts: Sequence[str]) -> np.ndarray:
    return np.column_stack([numbers_of(batch[cut].cast("int64"), np.int64) for cut in cuts])
