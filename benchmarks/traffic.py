"""The bytes that each job's mappers and reducers emit: what a cluster would have to move."""

import shutil
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from benchmarks.data import file_of
from benchmarks.measure import row, table
from jobs.runtime.job import BlockProtocol
from lib.records.blocks import Block, Spilled
from runners.api import cluster

POINTS = 30_000_000


def traffic(folder: Path) -> None:
    sizes: Counter[str] = Counter()
    write, out = BlockProtocol.write, folder / "out"

    def counted(protocol: BlockProtocol, group: int, block: Block) -> bytes:
        assert isinstance(block.payload, Spilled)
        sizes[type(protocol._job).__name__] += block.payload.size
        return write(protocol, group, block)

    points = file_of(folder, "blobs", POINTS, 3)
    with patch.object(BlockProtocol, "write", counted):
        cluster(
            points, out, k=10, runner="inline", cell_points=700_000, overwrite=True, progress=True
        )
    sizes["the result's files"] = sum(path.stat().st_size for path in out.rglob("*"))
    shutil.rmtree(out)
    table(f"Traffic, {POINTS:,} x 3, --cell-points 700000 -k 10", "job", "bytes a point")
    for job, size in sizes.items():
        row(job, round(size / POINTS))
