"""The base of the jobs that cut a dense matrix into square tiles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jobs.runtime.job import R, Records
from jobs.runtime.points import ValueJob
from lib.geometry.space import Space
from lib.records.blocks import Block, by_group, of_kind
from lib.records.rows import RowBatch

if TYPE_CHECKING:
    from lib.formats.layout import MatrixCells
    from lib.graph.matrix import Rules, Survey


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    n: int
    side: int  # of a tile
    rules: Rules
    flat: MatrixCells | None  # if the input has a cell a row
    columns: np.ndarray | None  # each row's own column, if that is not the one of its number
    min_samples: int
    core_weights: np.ndarray | None = None  # once they are known


class TileJob(ValueJob[Params, R]):
    """A subclass gives `keys_of`. Its reducer gets cells, tagged with their tile and first row."""

    BATCH_BYTES = 64 << 20  # large, since each batch is cut into a block for every tile

    def keys_of(self, i: int, j: int) -> set[int]:
        """Return the groups that need the tile of row strip i and column strip j."""
        raise NotImplementedError

    def take(self, batch: RowBatch) -> Records:
        from lib.graph.matrix import rows_of_cells

        params, runs = self.params, iter([(batch.numbers, batch.values)])
        if params.flat:
            most = max(1, self.BATCH_BYTES // (8 * params.n))
            runs = rows_of_cells(batch.values[:, 0], int(batch.numbers[0]), params.flat, most)
        for rows, values in runs:
            values = values if params.columns is None else values[:, params.columns]
            for i, at in by_group(rows // params.side):
                for j, left in enumerate(range(0, params.n, params.side)):
                    cells = values[at, left : left + params.side]
                    for key in sorted(self.keys_of(i, j)) if (cells < np.inf).any() else ():
                        yield from self.emit(key, "cells", (i, j, int(rows[at[0]])), cells)

    def height(self, strip: int) -> int:
        return min(self.params.side, self.params.n - strip * self.params.side)

    def tile(self, blocks: list[Block], i: int, j: int) -> tuple[np.ndarray, Survey]:
        """Return the weights of a tile that is not below the diagonal, and what it shows."""
        from lib.graph.matrix import tile_weights

        side, mirror = self.params.side, np.ascontiguousarray(self._cells(blocks, j, i).T)
        return tile_weights(
            self._cells(blocks, i, j), mirror, i * side, j * side, self.params.rules
        )

    def _cells(self, blocks: list[Block], i: int, j: int) -> np.ndarray:
        cells = np.full((self.height(i), self.height(j)), np.inf)
        for block in of_kind(blocks, "cells", i, j):
            rows = cells[sum(block.tag[2:]) - i * self.params.side :][: block.rows]
            np.minimum(rows, block.array, out=rows)  # two blocks may each have part of a row
        return cells
