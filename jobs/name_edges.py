"""Look up the ids of the tree's edges.

in:     tree, ids
key:    the range of rows that holds an edge's end
out:    names  key: the edge's part; tag (its batch in that part, offset)  ids, and for each
               2 * the edge's offset in the batch + which end
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.ranges import ids_of_range, ids_to_ranges
from lib.edges import row_of
from lib.geometry.space import Space
from lib.records import ids as text
from lib.records.blocks import Block, by_group, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    range_rows: int
    batch: int  # edges


class NameEdges(BlockJob[Params, None]):
    READS = ("tree", "ids")

    def mapper(self, _: int, block: Block) -> Records:
        range_rows = self.params.range_rows
        if block.kind == "ids":
            first = self.params.space.first_row(block.tag)
            yield from ids_to_ranges(self, block, first, range_rows)
            return
        edges, (part, offset) = block.array, block.tag
        rows = row_of(np.stack([edges["u"], edges["v"]], axis=1).reshape(-1))
        batches, places = np.divmod(2 * offset + np.arange(len(rows)), 2 * self.params.batch)
        for batch, at in by_group(batches):
            ends = rows[at]
            yield from self.scatter(ends // range_rows, "ends", (part, batch), ends, places[at])

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks = self.hold(values)
        ids = ids_of_range(blocks)
        for block in of_kind(blocks, "ends"):
            (rows, places), (part, batch, _) = block.arrays, block.tag
            names = text.take(ids, rows - key * self.params.range_rows)
            yield from self.emit_ids(part, "names", (batch,), names, places)


if __name__ == "__main__":
    NameEdges.run()
