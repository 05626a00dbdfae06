"""The projection step for a Hamming forest: T + 1 disjoint projections find every pair within T.

in:     points
key:    a projection, and a hash of the row's values in it
out:    edges
        oversized  tag (key, member)  more distinct rows than a task holds
report: for each key, its rows and edges
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import PointJob
from lib.geometry.space import Space
from lib.hashing import mix, spread
from lib.partition.unit_step import pigeonhole_unit_step
from lib.records.blocks import Block, count_rows
from lib.records.rows import RowBatch
from lib.sieve.pigeonhole import bucket_keys


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    masks: np.ndarray  # for each projection
    parts: int  # keys for each projection


class Pigeonhole(PointJob[Params, reports.Cell]):
    def partition(self, batch: RowBatch) -> Records:
        named = RowBatch(batch.values, vertices=self.vertices_of(batch.numbers))
        for number, mask in enumerate(self.params.masks):
            hashes = mix(bucket_keys(batch.values, np.arange(batch.n), mask))
            keys = number * self.params.parts + spread(hashes, self.params.parts)
            yield from self.scatter_rows(keys, "projected", (batch.first,), named)

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, mask, count = self.hold(values), self.params.masks[key // self.params.parts], 0
        for zeros in self.collapse(blocks):
            count += yield from self._emit_edges(key, zeros)
        size = count_rows(blocks)
        if is_oversized := size > self.cell_points:
            yield from self.emit_oversized(key, blocks)
        else:
            batch = RowBatch.gather(blocks).in_row_order()
            edges = pigeonhole_unit_step(batch, mask, self.params.space)
            count += yield from self._emit_edges(key, edges)
        self.report(key, reports.Cell(links=count, points=size, is_oversized=is_oversized))

    def _emit_edges(self, key: int, edges: np.ndarray) -> Generator[tuple[int, Block], None, int]:
        """Equal rows meet in every projection, and only the first says so."""
        edges = edges if key < self.params.parts else edges[edges["weight"] > 0]
        yield from self.emit(key, "edges", (), edges)
        return len(edges)


if __name__ == "__main__":
    Pigeonhole.run()
