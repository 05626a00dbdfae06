"""A method from outside the package: cut the rows into strips, and solve each pair of strips."""

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob
from lib.edges import rename_ends
from lib.records.rows import RowBatch
from lib.rounding import ceil_div
from lib.solver import spanning_forest
from runners.engines import memory
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Method
from runners.stages.methods.whole import whole_tree


class StripPairs(BlockJob):
    READS = ("points",)

    def mapper(self, _, block):
        space, size, strips = self.params
        rows = space.first_row(block.tag) + np.arange(block.rows)
        batch, own = RowBatch(block.array, vertices=self.vertices_of(rows)), rows // size
        for other in range(strips):
            keys = np.minimum(own, other) * strips + np.maximum(own, other)
            yield from self.scatter(keys, "rows", (), *batch.arrays)

    def reducer(self, key, values):
        batch = RowBatch.gather(self.hold(values)).in_row_order()
        edges = rename_ends(spanning_forest(batch.values, self.params[0]), batch.vertices)
        self.report(key, reports.Cell(links=len(edges), points=batch.n))
        return self.emit(key, "edges", (), edges)


def candidates(steps, plan):
    points, size = plan.rows, plan.cell_points // 2
    strips = ceil_div(points.n, size)
    solved = steps.run(StripPairs, (points.space, size, strips), [points.data], strips**2)
    return Graph.of(row_homes(points.n, plan.cell_points), [solved])


STRIPS = Method(
    name="strips",
    candidates=candidates,
    in_one_task=whole_tree,
    point_bytes=memory.point_bytes,
    guarantee=lambda plan, graph: f"exact, from {len(graph.cell_sizes)} tasks",
    forecast=lambda outline: [f"strips: {ceil_div(outline.n, outline.cell_points // 2)}"],
)
