"""Core distances, step 1: write the rows as chunk files, for jobs.cores to read in place.

in:     points
key:    a cell, which makes one chunk or more. Without planes, rows are dealt at random
side:   for each chunk, its values or else its kd-tree, and its rows' numbers
report: for each cell, its chunks
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import ValueJob, by_large_group
from jobs.runtime.side_files import write_chunk
from lib.geometry.space import Space
from lib.hashing import mix, spread
from lib.partition.kd_cells import Planes
from lib.records.blocks import count_rows
from lib.records.rows import RowBatch
from lib.rounding import ceil_div
from lib.threads import thread_count


class Shelf(NamedTuple):
    """The cells of all rows, or of one group."""

    first: int
    cells: int
    planes: Planes | None


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    shelves: list[Shelf]
    large: np.ndarray | None  # the keys of their groups
    has_trees: bool  # whether kd-trees prune
    size: int  # the most rows of a chunk


class Shelve(ValueJob[Params, list[reports.ChunkFile]]):
    BATCH_BYTES = 32 << 20  # large, since each batch is cut into a block for every cell
    WAVES = 1

    def take(self, batch: RowBatch) -> Records:
        for at, rows in by_large_group(batch, self.params.large):
            first, count, planes = self.params.shelves[at]
            if planes:
                cells = planes.cell_of(self.params.space.points(rows.values))
            else:
                cells = spread(mix(rows.numbers), count)
            yield from self.scatter_rows(first + cells, "rows", (at, rows.first), rows)

    def reducer(self, cell: int, values: Blocks) -> None:
        blocks = self.hold(values)
        total = count_rows(blocks)
        even = ceil_div(total, ceil_div(total, self.params.size))
        chunks, shelf = enumerate(RowBatch.stream(blocks, even)), blocks[0].tag[0]
        self.report(cell, [self._write(f"{cell}_{at}", shelf, chunk) for at, chunk in chunks])

    def _write(self, name: str, shelf: int, chunk: RowBatch) -> reports.ChunkFile:
        space, rows, values = self.params.space, chunk.numbers, chunk.values
        if not self.params.has_trees:
            write_chunk(self.side_files, name, values, rows)
            return reports.ChunkFile(name=name, shelf=shelf, rows=len(rows), box=None)
        from lib.kernel.kdtree import kdtree_with_copies

        tree = kdtree_with_copies(space.points(values), thread_count(), space.box)
        write_chunk(self.side_files, name, tree.coordinates, rows, *tree[1:])
        return reports.ChunkFile(name=name, shelf=shelf, rows=len(rows), box=tree.boxes[-1].copy())


if __name__ == "__main__":
    Shelve.run()
