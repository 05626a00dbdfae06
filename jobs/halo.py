"""The halo partition and its unit step.

in:     points; or the cells of jobs.regions
key:    a cell: each point's own, and those it visits
out:    merges  tag (level, cell, ...)  tree edges that the cell could settle
        links   its other edges, between points that other cells hold too
        oversized  tag (cell, member)  the rows of a cell that is too large
report: for each cell, its size, the vertices it leaves to Boruvka, and its merges
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.halos import HaloJob, Routing
from jobs.runtime.job import Blocks, Records
from jobs.runtime.merges import CELL_LEVEL, DUPLICATE_LEVEL, Settled
from lib.graph.buckets import HomeCounts, count_homes
from lib.graph.contraction import star_merges
from lib.partition.unit_step import halo_unit_step
from lib.records.blocks import Block, count_rows
from lib.records.rows import VISITS_CELL, RowBatch


@dataclass(frozen=True, kw_only=True)
class Params(Routing):
    is_exact: bool
    first_cells: dict[int, int]  # of each region


class HaloStep(HaloJob[Params, reports.HaloCell]):
    READS = ("points", "cell")
    KIND, VISITOR = "cell", VISITS_CELL

    def mapper(self, region: int, block: Block) -> Records:
        if block.kind == "cell":
            yield self.params.first_cells[region] + block.tag[0], block
        else:
            yield from super().mapper(region, block)

    def reducer(self, cell: int, values: Blocks) -> Records:
        # Equal points have one home and the same visits, so each cell sees them in row order.
        blocks, settled, own = self.hold(values), Settled(self, cell), list[HomeCounts]()
        for zeros in self.collapse(blocks):
            own.append(count_homes(zeros["v"]))
            yield from settled.emit(DUPLICATE_LEVEL, star_merges(zeros))

        if (size := count_rows(blocks)) > self.cell_points:
            yield from self.emit_oversized(cell, blocks)
            every = RowBatch.stream(blocks, self.cell_points)
            left, links = (
                [count_homes(batch.vertices[batch.is_own]) for batch in every],
                np.empty(0),
            )
            own += left
        else:
            batch, space = RowBatch.gather(blocks).in_row_order(), self.params.space.of_points()
            own.append(count_homes(batch.vertices[batch.is_own]))
            merges, links, shared = halo_unit_step(
                batch, space, is_exact=self.params.is_exact, whole_merges=self.step.by_levels
            )
            del batch
            yield from settled.emit(CELL_LEVEL, merges)
            yield from self.emit(cell, "links", (), links)
            left = [count_homes(shared)]
        report = reports.HaloCell(
            points=size,
            own=own,
            open=left,
            is_oversized=size > self.cell_points,
            links=len(links),
            **settled.counts,
        )
        self.report(cell, report)


if __name__ == "__main__":
    HaloStep.run()
