"""Look up the ids of the tree's edges, where no task holds the ids of all rows.

in:     tree, ids
key:    the range of rows that holds an edge's end
out:    names  key: the edge's part; tag (its batch in that part, offset)  ids, and for each
               2 * the edge's offset in the batch + which end
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.ranges import ids_at, ids_of_range, ids_to_ranges
from jobs.runtime.tree import read_part
from lib.edges import row_of
from lib.geometry.space import Space
from lib.records.blocks import Block, of_kind
from lib.threads import streamed, thread_count


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    range_rows: int
    batch: int  # edges
    parts: dict[int, str]  # the files of the tree


class NameEdges(BlockJob[Params, None]):
    READS = ("tree", "ids")

    def mapper(self, key: int, block: Block) -> Records:
        range_rows = self.params.range_rows
        if block.kind == "ids":
            first = self.params.space.first_row(block.tag)
            yield from ids_to_ranges(self, block, first, range_rows)
            return
        if block.tag != (key, 0):  # the edges are read from their file
            return
        for batch, edges in enumerate(read_part(self.params.parts[key], self.params.batch)):
            rows = row_of(np.stack([edges["u"], edges["v"]], axis=1).reshape(-1))
            places = np.arange(len(rows), dtype=np.int32)
            yield from self.scatter(rows // range_rows, "ends", (key, batch), rows, places)

    def reducer(self, key: int, values: Blocks) -> Records:
        def named(block: Block) -> list[tuple[int, Block]]:
            (rows, places), (part, batch, _) = block.arrays, block.tag
            names = ids_at(ids, rows - key * self.params.range_rows)
            return list(self.emit_ids(part, "names", (batch,), names, places))

        blocks = self.hold(values)
        ids = ids_of_range(blocks)
        for records in streamed(named, of_kind(blocks, "ends"), min(2, thread_count())):
            yield from records


if __name__ == "__main__":
    NameEdges.run()
