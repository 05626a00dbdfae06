"""The bytes that mappers and reducers emit: what a cluster would have to move."""

import shutil
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.data import file_of
from benchmarks.growth import TINY_TASK_POINTS
from benchmarks.measure import row, table
from jobs.runtime.job import BlockProtocol
from lib.records.blocks import Block, Spilled
from runners.api import cluster

POINTS = 30_000_000
_CHUNK_ROWS = 3125


class Traffic(NamedTuple):
    by_job: Counter[str]
    shuffled: Counter[str]  # by the kind of block


def emitted(points: Path, **options: Any) -> Traffic:
    sizes, write, out = Traffic(Counter(), Counter()), BlockProtocol.write, points.with_name("out")

    def counted(protocol: BlockProtocol, group: int, block: Block) -> bytes:
        assert isinstance(block.payload, Spilled)
        sizes.by_job[type(protocol._job).__name__] += block.payload.size
        if Path(block.payload.path).parts[-3] == "shuffle":
            sizes.shuffled[block.kind] += block.payload.size
        return write(protocol, group, block)

    with patch.object(BlockProtocol, "write", counted):
        cluster(points, out, runner="inline", overwrite=True, progress=True, **options)
    sizes.by_job["the result's files"] = sum(path.stat().st_size for path in out.rglob("*"))
    shutil.rmtree(out)
    return sizes


def traffic(folder: Path) -> None:
    sizes = emitted(file_of(folder, "blobs", POINTS, 3), k=10, cell_points=TINY_TASK_POINTS).by_job
    table(
        f"Traffic, {POINTS:,} x 3, --cell-points {TINY_TASK_POINTS} -k 10", "job", "bytes a point"
    )
    for job, size in sizes.items():
        row(job, round(size / POINTS))


def chunks(folder: Path) -> None:
    title = f"Bytes a row through the shuffle, embeddings of 384 columns, chunks of {_CHUNK_ROWS:,}"
    table(title, "rows", "chunks", "as rows", "as edges and labels")
    for count in (4, 16, 64):
        n = count * _CHUNK_ROWS
        path = file_of(folder, "embeddings", n, 384)
        sizes = emitted(path, k=10, metric="cosine", cell_points=2 * _CHUNK_ROWS).shuffled
        rows = sizes["part"] + sizes["rows"]
        row(f"{n:,}", count, round(rows / n), round((sizes.total() - rows) / n))
