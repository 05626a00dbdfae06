"""One level of the paper's grid, for all repetitions: the partition and the unit step.

in:     points at the first level; after it, cover
key:    a task: one repetition's cells in a range of hashes
out:    edges   those found, for the edge union
        cover   tag (repetition,)  vertices, points, components: the covering
        crowd   tag (task, member)  vertices, points: a task that is too large
report: for each task, its sizes and a sample of its covering
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.points import PointJob, in_row_order
from lib.edges import vertex
from lib.geometry.space import Space
from lib.hashing import mix
from lib.partition.grid import ROOT, Grid, Level
from lib.records.blocks import Block, batches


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
            columns = block.arrays
            yield from self.scatter(
                level.tasks(grid, columns[1], repetition), "cell", block.tag, *columns
            )

    def partition(self, rows: np.ndarray, points: np.ndarray) -> Records:
        grid, level = self.params.grid, self.params.level
        vertices = vertex(rows, level.tasks(grid, points, 0))
        for repetition in range(len(level.splitters)):
            tasks = level.tasks(grid, points, repetition)
            yield from self.scatter(tasks, "cell", (int(rows[0]),), vertices, points, vertices)

    def reducer(self, task: int, values: Iterable[Block]) -> Records:
        from lib.partition.unit_step import covering, grid_unit_step

        grid, level = self.params.grid, self.params.level
        blocks, repetition = self.hold(values), level.repetition(task)
        own = sum(block.rows for block in blocks)
        links = cover = 0
        if own > self.limit:
            repeated, blocks = blocks, []
            for zeros in self.collapse(repeated, blocks):
                links += len(zeros)
                yield from self.emit(task, "edges", (), zeros)
        size = sum(block.rows for block in blocks)
        if crowded := size > self.limit:
            yield from self.emit_crowd(task, blocks)

        sample = []
        for batch in batches(blocks, self.limit):
            vertices, points, components = in_row_order(batch)
            # A crowd keeps the components as they were. That costs spare edges, and loses none.
            if not crowded:
                edges, components = grid_unit_step(
                    vertices,
                    points,
                    components,
                    grid=grid,
                    repetition=repetition,
                    depth=level.depth,
                )
                links += len(edges)
                yield from self.emit(task, "edges", (), edges)
            if level.depth != ROOT:
                kept = covering(points, grid, repetition, level.depth)
                vertices, points, components = vertices[kept], points[kept], components[kept]
                sample.append(points[mix(vertices) % np.uint64(self.params.sampling_step) == 0])
                cover += len(kept)
                tag = (repetition, task, cover)
                yield from self.emit(task, "cover", tag, vertices, points, components)
        report = reports.GridTask(
            points=size, own=own, crowded=crowded, links=links, cover=cover, cover_sample=sample
        )
        self.report(task, report)


if __name__ == "__main__":
    GridStep.run()
