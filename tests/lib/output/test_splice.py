"""Parquet files that are joined by their bytes, against Arrow's and polars' readers."""

import io

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

from lib.output.splice import spliced


@pytest.mark.parametrize("seed", range(6))
def test_the_rows_and_their_statistics_stay(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 700], rng.integers(1, 20))
    rows = np.arange(sizes.sum())
    columns = {f"c{at}": rng.random(len(rows)) for at in range(rng.integers(20))}
    columns |= {"row": rows, "word": pa.array(rows % 3).cast("string"), "flag": rows % 2 == 0}
    columns["nested"] = pa.array(
        [{"a": [row] * (row % 3)} for row in rows], pa.struct({"a": pa.list_(pa.int64())})
    )
    whole, files = pa.table(columns, metadata={"note": "é" * 200}), []
    for stop, size in zip(np.cumsum(sizes), sizes, strict=True):
        files.append(io.BytesIO())
        parquet.write_table(whole.slice(stop - size, size), files[-1], row_group_size=300)
    joined = b"".join(spliced(files))
    found = parquet.read_table(pa.BufferReader(joined))
    assert found.equals(whole) and found.schema.metadata == whole.schema.metadata
    late = pl.scan_parquet(io.BytesIO(joined)).filter(pl.col("row") >= len(rows) // 2).collect()
    assert late.equals(pl.from_arrow(whole.slice(len(rows) // 2)))
