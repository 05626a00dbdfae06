"""Sketches, step 2: give each row that must be weighed a place beside its partners.

in:     pairs, kin, central
key:    0. The task holds lib.sketch.design.PLACING_BYTES for each row
out:    pairs   tag (chunk,)  (m, 2) places, of which the first is lower and in that chunk
        clumps  tag (key, chunk, chunk, start, stop)  see Places.clump_runs
side:   for each row, its place (PLACES) and the first row of its clump (CLUMPS)
report: the chunks, and the keys of jobs.weigh
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.side_files import write_column
from lib.partition.chunks import NO_CHUNKS, Chunks
from lib.records.blocks import Block, batches, by_group, of_kind

PLACES, CLUMPS = 0, 1
_AT_ONCE = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Params:
    n: int
    slots: int


class Place(BlockJob[Params, reports.Placed]):
    READS = ("pairs", "kin", "central")
    MAPPING = 0.05

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.components import Components
        from lib.sketch.places import Places

        blocks, kin = self.hold(values), Components(self.params.n)
        central, listed = of_kind(blocks, "central"), of_kind(blocks, "pairs")
        for rows in (block.array for block in central):
            kin.join(np.full_like(rows, central[0].array[0]), rows)
        for (pairs,) in batches(of_kind(blocks, "kin"), _AT_ONCE):
            kin.join(*pairs.T)
        clumps = kin.firsts()
        components = Components.of(clumps.copy())
        for (pairs,) in batches(listed, _AT_ONCE):
            components.join(*pairs.T)
        placed = Places.of(components.firsts(), clumps)
        write_column(self.side_files, PLACES, placed.of_rows)
        write_column(self.side_files, CLUMPS, clumps)
        chunks = (
            Chunks.of(placed.total, self.cell_points, self.params.slots)
            if placed.total
            else NO_CHUNKS
        )
        for number, (pairs,) in enumerate(batches(listed, _AT_ONCE)):
            ends = np.sort(placed.of_rows[pairs[clumps[pairs[:, 0]] != clumps[pairs[:, 1]]]])
            for chunk, at in by_group(ends[:, 0] // chunks.size):
                yield from self.emit(chunk, "pairs", (chunk, number), ends[at])
        runs = [*placed.clump_runs(chunks)]
        for number, run in enumerate(runs):
            yield number, Block("clumps", (number, *run), chunks.size, ())
        self.report(key, reports.Placed(chunks=chunks, keys=len(runs)))


if __name__ == "__main__":
    Place.run()
