"""One level of the paper's grid, for all repetitions: the partition and the unit step.

in:     points at the first level; after it, cover
key:    a task: one repetition's cells in a range of hashes
out:    edges   those found, for the edge union
        cover   tag (repetition,)  the covering's points, with their components
        oversized  tag (task, member)  the rows of a task that is too large
report: for each task, its sizes and a sample of its covering
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import PointJob
from lib.edges import vertex
from lib.geometry.space import Space
from lib.hashing import mix
from lib.partition.grid import ROOT, Grid, Level
from lib.records.blocks import Block, count_rows
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    grid: Grid
    level: Level
    sampling_step: int


class GridStep(PointJob[Params, reports.GridTask]):
    READS = ("points", "cover")

    def mapper(self, key: int, block: Block) -> Records:
        grid, level = self.params.grid, self.params.level
        if block.kind == "points":
            yield from super().mapper(key, block)
        elif (repetition := block.tag[0]) < len(level.splitters):
            batch = RowBatch.of(block.arrays)
            tasks = level.tasks(grid, batch.values, repetition)
            yield from self.scatter_rows(tasks, "cell", block.tag, batch)

    def partition(self, batch: RowBatch) -> Records:
        grid, level, points = self.params.grid, self.params.level, batch.values
        vertices = vertex(batch.numbers, level.tasks(grid, points, 0))
        named = RowBatch(points, vertices=vertices, components=vertices)
        for repetition in range(len(level.splitters)):
            tasks = level.tasks(grid, points, repetition)
            yield from self.scatter_rows(tasks, "cell", (batch.first,), named)

    def reducer(self, task: int, values: Blocks) -> Records:
        from lib.partition.unit_step import covering, grid_unit_step

        grid, level = self.params.grid, self.params.level
        blocks, repetition = self.hold(values), level.repetition(task)
        own, links, cover, sample = count_rows(blocks), 0, 0, []
        for zeros in self.collapse(blocks):
            links += len(zeros)
            yield from self.emit(task, "edges", (), zeros)
        size = count_rows(blocks)
        if is_oversized := size > self.cell_points:
            yield from self.emit_oversized(task, blocks)

        for batch in map(RowBatch.in_row_order, RowBatch.stream(blocks, self.cell_points)):
            # An oversized task keeps its components. That costs spare edges, and loses none.
            if not is_oversized:
                edges, components = grid_unit_step(batch, grid, repetition, level.depth)
                links, batch = links + len(edges), batch._replace(components=components)
                yield from self.emit(task, "edges", (), edges)
            if level.depth != ROOT:
                kept = batch.take(covering(batch.values, grid, repetition, level.depth))
                is_sampled = mix(kept.vertices) % np.uint64(self.params.sampling_step) == 0
                sample.append(kept.values[is_sampled])
                cover += kept.n
                yield from self.emit(task, "cover", (repetition, task, cover), *kept.arrays)
        report = reports.GridTask(
            points=size,
            own=own,
            is_oversized=is_oversized,
            links=links,
            cover=cover,
            cover_sample=sample,
        )
        self.report(task, report)


if __name__ == "__main__":
    GridStep.run()
