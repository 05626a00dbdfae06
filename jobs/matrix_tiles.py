"""For a dense matrix: check each tile against its mirror image, and keep its forest.

in:     points  the matrix's rows, or its cells
key:    a tile on the diagonal or above it
out:    edges
report: for each tile, its rows and edges, and what it shows of the matrix
"""

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.tiles import TileJob


class MatrixTiles(TileJob[reports.Tile]):
    def keys_of(self, i: int, j: int) -> set[int]:
        return {max(i, j) * (max(i, j) + 1) // 2 + min(i, j)}

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.matrix import tile_forest

        blocks, side, cores = self.hold(values), self.params.side, self.params.core_weights
        i, j = sorted(blocks[0].tag[:2])
        weights, survey = self.tile(blocks, i, j)
        if cores is not None:
            floors = np.maximum(cores[i * side :][:side, None], cores[j * side :][:side])
            weights = np.maximum(weights, floors)
        edges = tile_forest(weights, i * side, j * side, self.params.space.max_weight)
        for end in ("u", "v"):
            edges[end] = self.vertices_of(edges[end])
        yield from self.emit(key, "edges", (), edges)
        size = len(weights) + weights.shape[1] * (i != j)
        self.report(key, reports.Tile(links=len(edges), points=size, survey=survey))


if __name__ == "__main__":
    MatrixTiles.run()
