"""For a matrix of distances: check each tile against its mirror image, and keep its forest.

in:     points  the matrix's rows
key:    a tile on the diagonal or above it
out:    edges
report: for each tile, its rows and edges, or its first fault
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import ValueJob
from lib.geometry.space import Space
from lib.records.blocks import by_group, gather, of_kind
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    side: int  # of a tile


class MatrixTiles(ValueJob[Params, reports.Tile]):
    BATCH_BYTES = 64 << 20  # large, since each batch is cut into a block for every tile

    def take(self, batch: RowBatch) -> Records:
        side, rows, values = self.params.side, batch.numbers, batch.values
        for i, at in by_group(rows // side):
            for j, left in enumerate(range(0, values.shape[1], side)):
                key, tag = max(i, j) * (max(i, j) + 1) // 2 + min(i, j), (i, j, int(rows[at[0]]))
                yield from self.emit(key, "cells", tag, values[at, left : left + side])

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.matrix import first_fault, tile_forest

        blocks, side = self.hold(values), self.params.side
        i, j = blocks[0].tag[:2]
        tile = gather(of_kind(blocks, "cells", i, j))[0].astype(float)
        mirror = gather(of_kind(blocks, "cells", j, i))[0].T.astype(float, order="C")
        fault, shorter = first_fault(tile, mirror, i * side, j * side), np.minimum(tile, mirror)
        edges = tile_forest(shorter, i * side, j * side, self.params.space.max_weight)
        for end in ("u", "v"):
            edges[end] = self.vertices_of(edges[end])
        yield from self.emit(key, "edges", (), edges)
        size = len(tile) + tile.shape[1] * (i != j)
        self.report(key, reports.Tile(links=len(edges), points=size, fault=fault))


if __name__ == "__main__":
    MatrixTiles.run()
