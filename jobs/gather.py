"""Sketches, step 3: write the rows that have a place as chunk files. No other row is shuffled.

in:     points
key:    a chunk
side:   for each chunk, its values, rows and clumps
"""

from dataclasses import dataclass

import numpy as np

from jobs.place import CLUMPS, PLACES
from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import ValueJob
from jobs.runtime.side_files import read_column, write_chunk
from lib.geometry.space import Space
from lib.partition.chunks import Chunks
from lib.records.blocks import by_group
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    chunks: Chunks
    places: str  # the side files of jobs.place


class Gather(ValueJob[Params, None]):
    BATCH_BYTES = 64 << 20  # large, since each batch is cut into a block for every chunk
    MAPPING = 0.6

    def take(self, batch: RowBatch) -> Records:
        files, size = self.params.places, self.params.chunks.size
        places, clumps = (
            read_column(files, name, batch.first, batch.n) for name in (PLACES, CLUMPS)
        )
        placed = np.flatnonzero(places >= 0)
        for chunk, at in by_group(places[placed] // size):
            columns = (places % size, batch.values, batch.numbers, clumps)
            yield from self.emit(chunk, "rows", (), *(each[placed[at]] for each in columns))

    def reducer(self, chunk: int, values: Blocks) -> None:
        size, space = self.params.chunks.rows_in(chunk), self.params.space
        whole = np.empty((size, space.d), space.dtype), np.empty(size, int), np.empty(size, int)
        for places, *parts in (block.arrays for block in values):
            for column, part in zip(whole, parts, strict=True):
                column[places] = part
        write_chunk(self.side_files, chunk, *whole)


if __name__ == "__main__":
    Gather.run()
