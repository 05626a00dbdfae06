"""Core distances, step 1: write the rows as chunk files, for jobs.cores to read in place.

in:     points
key:    a cell, which makes one chunk or more. Without planes, rows are dealt at random
shelf:  for each chunk, its values or else its kd-tree, and its rows' numbers
report: for each cell, its chunks
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.points import ValueJob
from jobs.runtime.shelf import write_chunk
from lib.geometry.space import Space
from lib.hashing import mix, spread
from lib.partition.kd_cells import Planes
from lib.records.blocks import Block, batches
from lib.threads import thread_count


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    cells: int
    planes: Planes | None  # where kd-trees prune
    size: int  # the most rows of a chunk


class Shelve(ValueJob[Params, list[reports.Shelved]]):
    BATCH_BYTES = 32 << 20  # large, since each batch is cut into a block for every cell
    WAVES = 1

    def take(self, rows: np.ndarray, values: np.ndarray) -> Records:
        space, planes = self.params.space, self.params.planes
        cells = (
            planes.cell_of(space.points(values)) if planes else spread(mix(rows), self.params.cells)
        )
        return self.scatter(cells, "rows", (int(rows[0]),), rows, values)

    def reducer(self, cell: int, values: Iterable[Block]) -> None:
        blocks = self.hold(values)
        total = sum(block.rows for block in blocks)
        even = -(-total // -(-total // self.params.size))
        chunks = enumerate(batches(blocks, even))
        self.report(cell, [self._write(f"{cell}_{at}", *chunk) for at, chunk in chunks])

    def _write(self, name: str, rows: np.ndarray, values: np.ndarray) -> reports.Shelved:
        space = self.params.space
        if self.params.planes is None:
            write_chunk(self.shelf, name, values, rows)
            return reports.Shelved(name=name, rows=len(rows), box=None)
        from lib.kernel.kdtree import kdtree_with_copies

        tree = kdtree_with_copies(space.points(values), thread_count(), space.box)
        write_chunk(self.shelf, name, tree.coordinates, rows, *tree[1:])
        return reports.Shelved(name=name, rows=len(rows), box=tree.boxes[-1].copy())


if __name__ == "__main__":
    Shelve.run()
