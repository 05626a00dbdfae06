"""The projection step for a Hamming forest: T + 1 disjoint projections find every pair within T.

in:     points
key:    a projection, and a hash of the row's values in it
out:    edges
        crowd  tag (key, member)  vertices, values: more distinct rows than a task holds
report: for each key, its rows and edges
"""

from collections.abc import Generator, Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.points import PointJob, in_row_order
from lib.edges import vertex
from lib.geometry.space import Space
from lib.hashing import mix, spread
from lib.partition.unit_step import pigeonhole_unit_step
from lib.records.blocks import Block, gather
from lib.sieve.pigeonhole import bucket_keys


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    masks: np.ndarray  # for each projection
    parts: int  # keys for each projection


class Pigeonhole(PointJob[Params, reports.UnitStep]):
    def partition(self, rows: np.ndarray, points: np.ndarray) -> Records:
        parts, vertices = self.params.parts, vertex(rows, rows // self.limit)
        for number, mask in enumerate(self.params.masks):
            keys = spread(mix(bucket_keys(points, np.arange(len(rows)), mask)), parts)
            yield from self.scatter(
                number * parts + keys, "projected", (int(rows[0]),), vertices, points
            )

    def reducer(self, key: int, values: Iterable[Block]) -> Records:
        blocks, number, count = self.hold(values), key // self.params.parts, 0
        if sum(block.rows for block in blocks) > self.limit:
            repeated, blocks = blocks, []
            for zeros in self.collapse(repeated, blocks):
                count += yield from self._emit_edges(key, zeros)
        size = sum(block.rows for block in blocks)
        if size > self.limit:
            yield from self.emit_crowd(key, blocks)
        else:
            vertices, rows = in_row_order(gather(blocks))
            edges = pigeonhole_unit_step(
                vertices, rows, self.params.masks[number], self.params.space
            )
            count += yield from self._emit_edges(key, edges)
        self.report(key, reports.UnitStep(links=count, points=size, crowded=size > self.limit))

    def _emit_edges(self, key: int, edges: np.ndarray) -> Generator[tuple[int, Block], None, int]:
        """Equal rows meet in every projection, and only the first says so."""
        edges = edges if key < self.params.parts else edges[edges["weight"] > 0]
        yield from self.emit(key, "edges", (), edges)
        return len(edges)


if __name__ == "__main__":
    Pigeonhole.run()
