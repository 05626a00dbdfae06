"""The unit step for every pair of chunks of a cell that is too large, or of the whole input.

in:     chunk; or points, which are cut into chunks by row
key:    a pair of chunks
out:    edges  the pair's tree, for the edge union
report: for each pair, its points and edges
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.points import PointJob, in_row_order
from lib.edges import rename_ends, vertex
from lib.geometry.space import Space
from lib.partition.chunks import chunk_size, pairs_of
from lib.records.blocks import Block, by_group, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    cells: dict[int, tuple[int, int]]  # each cell's first key and number of chunks
    longest: float  # longer edges are not wanted


class ChunkPairs(PointJob[Params, reports.Cell]):
    READS = ("points", "chunk")

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "points":
            yield from super().mapper(key, block)
        else:
            yield from self._to_pairs(block)

    def partition(self, rows: np.ndarray, points: np.ndarray) -> Records:
        for chunk, at in by_group(rows // chunk_size(self.limit)):
            for _, block in self.emit(0, "chunk", (0, chunk), vertex(rows[at], chunk), points[at]):
                yield from self._to_pairs(block)

    def _to_pairs(self, block: Block) -> Records:
        first, chunks = self.params.cells[block.tag[0]]
        for pair in pairs_of(block.tag[1], chunks):
            yield first + pair, block

    def reducer(self, pair: int, values: Iterable[Block]) -> Records:
        from lib.mst import spanning_forest

        space = self.params.space
        vertices, points = in_row_order(gather(self.hold(values)))
        edges = spanning_forest(
            points, space.code, limit=self.params.longest, skip_zero=space.skip_zero
        )
        self.report(pair, reports.Cell(points=len(points), links=len(edges)))
        yield from self.emit(pair, "edges", (), rename_ends(edges, vertices))


if __name__ == "__main__":
    ChunkPairs.run()
