"""Core distances, step 2: a mapper holds one chunk, and reads those that may hold its neighbours.

in:     chunks  tag: a task's share of them
key:    a range of rows
side:   each row's core distance
report: for each range, its rows, and the cores of those in the driver's sample
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.reports import ChunkFile, CoreRange
from jobs.runtime.side_files import ALL_ROWS, read_chunk, write_column
from lib import meter
from lib.geometry.space import Space
from lib.records.blocks import Block, count_rows, of_kind
from lib.rounding import ceil_div
from lib.threads import thread_count

if TYPE_CHECKING:
    from lib.cores import CoreSearch, Meeting
    from lib.kernel.kdtree import KdTree


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    min_samples: int
    side_files: str  # that of jobs.shelve
    chunks: list[ChunkFile]
    n: int
    range_rows: int
    sample_rows: np.ndarray  # ascending


class Cores(BlockJob[Params, CoreRange]):
    READS = ("chunks",)
    MAPPING = 0.95
    WAVES = 1

    @cached_property
    def search(self) -> "CoreSearch":
        from lib.cores import CoreSearch

        return CoreSearch(
            space=self.params.space, k=self.params.min_samples, threads=thread_count()
        )

    def mapper(self, _: int, block: Block) -> Records:
        if 0 in block.tag:  # each range needs its files, even with no row of a large group
            ranges = range(ceil_div(self.params.n, self.params.range_rows))
            yield from ((key, Block("range", (), 0, ())) for key in ranges)
        for at in meter.each(block.tag, len(block.tag)):
            own = self.params.chunks[at]
            others = [c for c in self.params.chunks if c.shelf == own.shelf and c is not own]
            rows, cores = (self._by_sieve if own.box is None else self._by_kdtree)(own, others)
            keys, offsets = np.divmod(rows, self.params.range_rows)
            yield from self.scatter(keys, "cores", (), offsets.astype(np.int32), cores)

    def reducer(self, key: int, values: Blocks) -> None:
        blocks, first = of_kind(self.hold(values), "cores"), key * self.params.range_rows
        column = np.zeros(min(self.params.range_rows, self.params.n - first))
        for offsets, cores in (block.arrays for block in blocks):
            column[offsets] = cores
        write_column(self.side_files, ALL_ROWS, column, first)
        sampled = self.params.sample_rows - first
        sampled = sampled[(sampled >= 0) & (sampled < len(column))]
        self.report(key, CoreRange(rows=count_rows(blocks), sampled=column[sampled]))

    def _by_kdtree(self, own: ChunkFile, others: list[ChunkFile]) -> tuple[np.ndarray, np.ndarray]:
        from lib.cores import Neighbours

        rows, tree = self._read_tree(own)
        boxes = np.array([other.box for other in others]).reshape(-1, *tree.boxes.shape[1:])
        neighbours = Neighbours(boxes, lambda at: self._read_tree(others[at])[1])
        return rows, self.search.by_kdtree(tree, neighbours)

    def _read_tree(self, chunk: ChunkFile) -> tuple[np.ndarray, "KdTree"]:
        from lib.kernel.kdtree import KdTree, empty_coordinates

        coordinates = empty_coordinates(chunk.rows, self.params.space.of_points().d)
        rows, *rest = read_chunk(self.params.side_files, chunk.name, coordinates)
        return rows, KdTree(coordinates, *rest)

    def _by_sieve(self, own: ChunkFile, others: list[ChunkFile]) -> tuple[np.ndarray, np.ndarray]:
        from lib.kernel.rows import as_rows

        n, space, side_files = own.rows, self.params.space, self.params.side_files
        values = np.empty((n + max((o.rows for o in others), default=0), space.d), space.dtype)
        (rows,) = read_chunk(side_files, own.name, values[:n])

        def meetings() -> Iterator["Meeting"]:
            yield as_rows(values[:n], space), np.arange(n)
            for other in others:
                stop = n + other.rows
                read_chunk(side_files, other.name, values[n:stop])
                yield as_rows(values[:stop], space), np.arange(n, stop)

        return rows, self.search.by_sieve(n, meetings, 1 + len(others)).distances


if __name__ == "__main__":
    Cores.run()
