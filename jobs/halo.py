"""The halo partition and its unit step.

in:     points
key:    a cell: each point's home, and those it visits
out:    merges  tag (level, cell, ...)  tree edges that the cell could settle
        links   its other edges, between points that other cells hold too
        oversized  tag (cell, member)  the rows of a cell that is too large
report: for each cell, its size, the vertices it leaves to Boruvka, and its merges
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.merges import CELL_LEVEL, DUPLICATE_LEVEL, Settled
from jobs.runtime.points import PointJob, by_large_group
from lib.edges import home_of, vertex
from lib.geometry.space import Space
from lib.graph.contraction import star_merges
from lib.partition.halo import Halo, Router
from lib.partition.unit_step import halo_unit_step
from lib.records.blocks import by_group, count_rows
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    halos: list[tuple[int, Halo]]  # with their first cells: one for all rows, or for each group
    large: np.ndarray | None = None  # the keys of those groups
    cores: str = ""  # the side files of jobs.cores, if it ran


class HaloStep(PointJob[Params, reports.HaloCell]):
    @cached_property
    def routers(self) -> list[Router]:
        return [Router(halo) for _, halo in self.params.halos]

    def partition(self, batch: RowBatch) -> Records:
        for at, rows in by_large_group(batch, self.params.large):
            yield from self._routed(rows, self.routers[at], self.params.halos[at][0])

    def _routed(self, batch: RowBatch, router: Router, first: int) -> Records:
        home, visitor, visited = router.route(batch.values, batch.cores)
        home, visited = first + home, first + visited
        tag, shared = (batch.first,), np.zeros(batch.n, bool)
        shared[visitor] = True
        points = batch.values.astype(self.params.space.of_points().dtype, copy=False)
        vertices = vertex(batch.numbers, home)
        batch = RowBatch(points, vertices=vertices, cores=batch.cores, shared=shared)
        yield from self.scatter_rows(home, "cell", tag, batch)
        for cell, at in by_group(visited):
            yield from self.emit(cell, "cell", tag, *batch.take(visitor[at]).arrays)

    def reducer(self, cell: int, values: Blocks) -> Records:
        # Equal points have one home and the same visits, so each cell sees them in row order.
        blocks, settled, copies = self.hold(values), Settled(self, cell), 0
        for zeros in self.collapse(blocks):
            zeros = zeros[home_of(zeros["v"]) == cell]
            copies += len(zeros)
            yield from settled.emit(DUPLICATE_LEVEL, star_merges(zeros))

        if (size := count_rows(blocks)) > self.cell_points:
            yield from self.emit_oversized(cell, blocks)
            every = RowBatch.stream(blocks, self.cell_points)
            own = sum(int((home_of(batch.vertices) == cell).sum()) for batch in every)
            left, undecided = own, 0
        else:
            batch = RowBatch.gather(blocks).in_row_order()
            is_own = home_of(batch.vertices) == cell
            merges, links, left = halo_unit_step(batch, is_own, self.params.space.of_points())
            del batch
            yield from settled.emit(CELL_LEVEL, merges)
            yield from self.emit(cell, "links", (), links)
            own, undecided = int(is_own.sum()), len(links)
        report = reports.HaloCell(
            points=size,
            own=own + copies,
            open=left,
            is_oversized=size > self.cell_points,
            links=undecided,
            **settled.counts,
        )
        self.report(cell, report)


if __name__ == "__main__":
    HaloStep.run()
