"""The unit step for --group-by. Many small groups share a cell, and their trees are final.

in:     points
key:    a cell: one for each large group that goes to the sieve, and then those of the small groups
out:    merges     tag (level, cell, ...)  tree edges
        oversized  tag (cell, member)  the distinct rows of a large group
report: for each cell, its rows and its merges
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.merges import GROUP_DUPLICATE_LEVEL, GROUP_LEVEL, Settled
from jobs.runtime.points import ValueJob
from lib.edges import rename_ends, vertex
from lib.geometry.space import Space
from lib.graph.contraction import FREE, contract, star_merges
from lib.groups import grouped_forest
from lib.hashing import spread
from lib.kernel.groups import counted, places_among, words_of_keys
from lib.records.blocks import Block, count_rows
from lib.records.rows import RowBatch
from lib.solver import spanning_forest


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    large: np.ndarray  # keys: first those that go to the sieve, then those that another step splits
    sieved: int
    shared_cells: int
    first_home: int  # that of cell 0
    min_samples: int
    cores: str = ""  # the side files of jobs.cores, if it ran


class Groups(ValueJob[Params, reports.GroupCell]):
    def take(self, batch: RowBatch) -> Records:
        params, places = self.params, places_among(self.params.large, batch.groups)
        hashed = params.sieved + spread(words_of_keys(batch.groups)[:, 1], params.shared_cells)
        at = np.flatnonzero((places < params.sieved) | (places == len(params.large)))
        cells, first = np.where(places < params.sieved, places, hashed)[at], batch.first
        batch = batch if len(at) == batch.n else batch.take(at)
        batch = batch._replace(
            numbers=None, vertices=vertex(batch.numbers, params.first_home + cells)
        )
        return self.scatter_rows(cells, "cell", (first,), batch)

    def reducer(self, cell: int, values: Blocks) -> Records:
        blocks, settled, space = self.hold(values), Settled(self, cell), self.params.space
        own, sizes, is_large = count_rows(blocks), [], cell < self.params.sieved
        # With missing values, an unequal row at distance 0 can come between two equal ones.
        for zeros in self.collapse(blocks, space) if is_large and not space.skip_zero else ():
            yield from settled.emit(GROUP_DUPLICATE_LEVEL, star_merges(zeros))
        left = count_rows(blocks) if is_large and count_rows(blocks) > self.cell_points else 0
        if left:
            yield from self.emit_oversized(cell, blocks)
        for batch in () if left else self._whole_groups(blocks):
            sizes.append(batch.n)
            yield from settled.emit(GROUP_LEVEL, self._merges(batch.in_row_order(), is_large))
        report = reports.GroupCell(
            points=left,
            own=own,
            open=left,
            is_oversized=bool(left),
            links=0,
            sizes=sizes,
            **settled.counts,
        )
        self.report(cell, report)

    def _whole_groups(self, blocks: list[Block]) -> Iterator[RowBatch]:
        """Yield the rows in batches that fit the task, as hashing may have overfilled its cell."""
        if count_rows(blocks) <= self.cell_points:
            yield RowBatch.gather(blocks)
            return
        counts = [counted(RowBatch.of(block.arrays).groups) for block in blocks]
        keys, sizes = counted(*map(np.concatenate, zip(*counts, strict=True)))
        while len(keys):
            count = max(1, int(np.searchsorted(np.cumsum(sizes), self.cell_points, "right")))
            wanted, keys, sizes = keys[:count], keys[count:], sizes[count:]
            batches = (RowBatch.of(block.arrays) for block in blocks)
            own = (b.take(np.flatnonzero(places_among(wanted, b.groups) < count)) for b in batches)
            yield RowBatch.gather(self.hold(b.block("cell", at) for at, b in enumerate(own)))

    def _merges(self, batch: RowBatch, is_large: bool) -> np.ndarray:
        space, vertices = self.params.space, batch.vertices
        if is_large:  # its copies are gone, but they count in its core distances
            edges = spanning_forest(batch.values, space, cores=batch.cores, low_memory=True)
        else:
            edges = grouped_forest(batch.values, batch.groups, space, self.params.min_samples)
        if not self.step.by_levels:
            return rename_ends(edges, vertices)
        u, v, roles = edges["u"].copy(), edges["v"].copy(), np.full(batch.n, FREE)
        return contract(rename_ends(edges, vertices), vertices, u, v, roles).merges


if __name__ == "__main__":
    Groups.run()
