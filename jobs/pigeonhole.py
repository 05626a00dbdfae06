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
from jobs.runtime.points import PointJob, by_large_group
from lib.edges import vertex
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
    bounds: np.ndarray  # the keys of all rows, or of each group, lie between two of these
    large: np.ndarray | None = None  # those groups. Each is the home of its rows


class Pigeonhole(PointJob[Params, reports.Cell]):
    def partition(self, batch: RowBatch) -> Records:
        params = self.params
        for at, rows in by_large_group(batch, params.large):
            is_whole = params.large is None
            vertices = self.vertices_of(rows.numbers) if is_whole else vertex(rows.numbers, at)
            named, (first, parts) = RowBatch(rows.values, vertices=vertices), self._keys(at)
            for number, mask in enumerate(params.masks):
                hashes = mix(bucket_keys(rows.values, np.arange(rows.n), mask))
                keys = first + number * parts + spread(hashes, parts)
                yield from self.scatter_rows(keys, "projected", (rows.first,), named)

    def _keys(self, group: int) -> tuple[int, int]:
        """Return a group's first key, and how many it has for each projection."""
        first, stop = self.params.bounds[group : group + 2].tolist()
        return first, (stop - first) // len(self.params.masks)

    def _projection_of(self, key: int) -> int:
        first, parts = self._keys(int(np.searchsorted(self.params.bounds, key, "right")) - 1)
        return (key - first) // parts

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, mask, count = self.hold(values), self.params.masks[self._projection_of(key)], 0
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
        edges = edges[edges["weight"] > 0] if self._projection_of(key) else edges
        yield from self.emit(key, "edges", (), edges)
        return len(edges)


if __name__ == "__main__":
    Pigeonhole.run()
