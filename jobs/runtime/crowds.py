"""The base of the sieve's jobs that read rows.

A *crowd* is more rows than a task holds, whose tree is wanted: the whole input, or a cell of the
halo or the grid that was too large. Its *members* are numbered from 0.
"""

import numpy as np

from jobs.runtime.job import R, Records
from jobs.runtime.points import P, ValueJob
from lib.edges import vertex
from lib.records.blocks import Block

INPUT = -1  # the crowd of all rows. A member's number is its row


class CrowdJob(ValueJob[P, R]):
    """Subclasses give `members`, which gets runs of consecutive ones."""

    READS: tuple[str, ...] = ("points", "crowd")
    BATCH_BYTES = 64 << 20  # large, since each batch is cut into a block for every chunk

    def members(self, crowd: int, first: int, vertices: np.ndarray, values: np.ndarray) -> Records:
        raise NotImplementedError

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "points":
            yield from super().mapper(key, block)
        else:
            (crowd, *offsets), (vertices, points) = block.tag, block.arrays
            values = points.astype(self.params.space.dtype, copy=False)
            yield from self.members(crowd, sum(offsets), vertices, values)

    def take(self, rows: np.ndarray, values: np.ndarray) -> Records:
        return self.members(INPUT, int(rows[0]), vertex(rows, 0), values)
