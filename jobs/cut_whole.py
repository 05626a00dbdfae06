"""Label the rows of a tree that fits one task.

in:     tree
key:    0
out:    column  key: a range of rows; tag (cut, offset)  their labels
report: for each cut, the edges kept and its clusters' sizes in short
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Records
from lib.edges import row_of
from lib.records.blocks import Block, gather


@dataclass(frozen=True)
class Params:
    n: int
    kept: list[int]  # for each cut, how many edges stay; or minus the big clusters that it wants
    range_rows: int
    least: int


class CutWhole(BlockJob[Params]):
    READS = ("tree",)

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, _: int, values: Iterable[Block]) -> Records:
        from lib.graph.labels import describe_sizes, label_tree, replay_merges

        n, least, step = self.params.n, self.params.least, self.params.range_rows
        (edges,) = gather(self.hold(values))
        u, v = row_of(edges["u"]).astype(np.int32), row_of(edges["v"]).astype(np.int32)
        del edges
        for cut, kept in enumerate(self.params.kept):
            if kept < 0:
                kept, most = replay_merges(u, v, np.ones(n), 0, least, -kept)
                if kept < 0:
                    self.report(cut, {"kept": kept, "most": most})
                    continue
            labels, sizes = label_tree(u[:kept], v[:kept], n, least)
            self.report(cut, {"kept": kept, **describe_sizes(sizes)})
            for start in range(0, n, step):
                yield from self.emit(start // step, "column", (cut,), labels[start : start + step])


if __name__ == "__main__":
    CutWhole.run()
