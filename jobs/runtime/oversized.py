"""The base of the sieve's jobs that read rows.

The sieve builds the trees of *oversized partitions*, which have more rows than a task holds. One
is the whole input, or a cell of another method. Its *members* are numbered from 0.
"""

import numpy as np

from jobs.runtime.job import R, Records
from jobs.runtime.points import P, ValueJob
from jobs.runtime.side_files import ALL_ROWS
from lib.edges import vertex
from lib.records.blocks import Block
from lib.records.rows import RowBatch


class OversizedJob(ValueJob[P, R]):
    """A subclass gives `members`, which gets runs of consecutive ones with their numbers."""

    READS: tuple[str, ...] = ("points", "oversized")
    BATCH_BYTES = 64 << 20  # large, since each batch is cut into a block for every chunk

    def members(self, partition: int, batch: RowBatch) -> Records:
        raise NotImplementedError

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "points":
            yield from super().mapper(key, block)
        else:
            (partition, *offsets), batch = block.tag, RowBatch.of(block.arrays)
            values = batch.values.astype(self.params.space.dtype, copy=False)
            numbers = sum(offsets) + np.arange(batch.n)
            yield from self.members(partition, batch._replace(values=values, numbers=numbers))

    def take(self, batch: RowBatch) -> Records:
        return self.members(ALL_ROWS, batch._replace(vertices=vertex(batch.numbers, 0)))
