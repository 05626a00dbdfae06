"""Label the rows of a forest that have no edge, and so no merge to undo.

in:     tree
key:    a range of rows
out:    labels  tag (cut,)  those rows, each as its own cluster
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from lib.edges import row_of, vertex
from lib.records.blocks import Block
from lib.rounding import ceil_div


@dataclass(frozen=True, kw_only=True)
class Params:
    n: int
    range_rows: int
    cuts: int
    first_part: int  # of the tree


class LoneRows(BlockJob[Params, None]):
    READS = ("tree",)

    def mapper(self, _: int, block: Block) -> Records:
        params, edges = self.params, block.array
        rows = row_of(np.concatenate([edges["u"], edges["v"]]))
        yield from self.scatter(rows // params.range_rows, "ends", (), rows)
        if block.tag == (params.first_part, 0):  # a range that no edge touches needs a task too
            for key in range(ceil_div(params.n, params.range_rows)):
                yield key, Block("ends", (), 0, (rows[:0],))

    def reducer(self, key: int, values: Blocks) -> Records:
        start = key * self.params.range_rows
        is_lone = np.ones(min(self.params.range_rows, self.params.n - start), bool)
        for block in values:
            is_lone[block.array - start] = False
        vertices = vertex(start + np.flatnonzero(is_lone), 0)
        for cut in range(self.params.cuts):
            yield from self.emit(key, "labels", (cut,), vertices, vertices)


if __name__ == "__main__":
    LoneRows.run()
