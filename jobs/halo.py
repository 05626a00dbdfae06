"""The halo partition and its unit step.

in:     points
key:    a cell: each point's home, and those it visits
out:    merges  tag (level, cell, ...)  tree edges that the cell could settle
        links   its other edges, between points that other cells hold too
        crowd   tag (cell, member)  vertices, points, any cores: a cell that is too large
report: for each cell, its size, the vertices it leaves to Boruvka, and its merges
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jobs.runtime import reports
from jobs.runtime.crowds import read_cores
from jobs.runtime.job import Records
from jobs.runtime.merges import CELL_LEVEL, DUPLICATE_LEVEL, Settled
from jobs.runtime.points import PointJob, in_row_order
from lib.edges import home_of, vertex
from lib.geometry.space import Space
from lib.graph.contraction import star_merges
from lib.partition.halo import Halo, Router
from lib.partition.unit_step import halo_unit_step
from lib.records.blocks import Block, batches, by_group, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    halo: Halo
    cores: str = ""  # the shelf of jobs.cores, if it ran


class HaloStep(PointJob[Params, reports.HaloCell]):
    @cached_property
    def router(self) -> Router:
        return Router(self.params.halo)

    def partition(self, rows: np.ndarray, points: np.ndarray) -> Records:
        cores = read_cores(self.params, rows)
        home, visitor, visited = self.router.route(points, *cores)
        vertices, shared = vertex(rows, home), np.zeros(len(rows), bool)
        shared[visitor] = True
        tag = (int(rows[0]),)
        points = points.astype(self.params.space.of_points().dtype, copy=False)
        columns = (vertices, points, shared, *cores)
        yield from self.scatter(home, "cell", tag, *columns)
        for cell, at in by_group(visited):
            at = visitor[at]
            yield from self.emit(cell, "cell", tag, *(column[at] for column in columns))

    def reducer(self, cell: int, values: Iterable[Block]) -> Records:
        # Equal points have one home and the same visits, so each cell sees them in row order.
        blocks, settled = self.hold(values), Settled(self, cell)
        copies = 0
        if sum(block.rows for block in blocks) > self.limit:
            repeated, blocks = blocks, []
            for zeros in self.collapse(repeated, blocks):
                zeros = zeros[home_of(zeros["v"]) == cell]
                copies += len(zeros)
                yield from settled.emit(DUPLICATE_LEVEL, star_merges(zeros))

        size = sum(block.rows for block in blocks)
        if size > self.limit:
            yield from self.emit_crowd(cell, blocks)
            own = sum(int((home_of(v) == cell).sum()) for v, *_ in batches(blocks, self.limit))
            left, undecided = own, 0
        else:
            vertices, points, shared, *cores = in_row_order(gather(blocks))
            is_own = home_of(vertices) == cell
            merges, links, left = halo_unit_step(
                vertices,
                points,
                *cores,
                shared=shared,
                is_own=is_own,
                space=self.params.space.of_points(),
            )
            del points
            yield from settled.emit(CELL_LEVEL, merges)
            yield from self.emit(cell, "links", (), links)
            own, undecided = int(is_own.sum()), len(links)
        report = reports.HaloCell(
            points=size,
            own=own + copies,
            open=left,
            crowded=size > self.limit,
            links=undecided,
            by_level=settled.by_level,
            edge_sample=settled.edge_sample,
        )
        self.report(cell, report)


if __name__ == "__main__":
    HaloStep.run()
