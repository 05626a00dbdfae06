"""Label the rows of a tree that fits one task.

in:     tree
key:    0
out:    column  key: a range of rows; tag (cut, offset)  their labels
        sizes   key: the same; tag (cut, offset)  the clusters that begin there, and their sizes
report: for each cut, the edges kept and its clusters' sizes in short
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Records
from lib.edges import row_of
from lib.graph.sizes import describe_sizes, first_rows
from lib.records.blocks import Block, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    n: int
    kept: list[int | None]  # for each cut, how many edges stay; None if that takes a search
    wanted: dict[int, int]  # for each -k cut, the big clusters to search for
    range_rows: int
    least: int
    sizes: bool  # whether those of all clusters are wanted


class CutWhole(BlockJob[Params, reports.Clusters | reports.NoSuchCut]):
    READS = ("tree",)

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, _: int, values: Iterable[Block]) -> Records:
        from lib.graph.labels import label_tree, replay_merges

        n, least, step = self.params.n, self.params.least, self.params.range_rows
        (edges,) = gather(self.hold(values))
        u, v = row_of(edges["u"]).astype(np.int32), row_of(edges["v"]).astype(np.int32)
        del edges
        for cut, kept in enumerate(self.params.kept):
            if kept is None:
                wanted = self.params.wanted[cut]
                kept, most = replay_merges(u, v, np.ones(n), big=0, least=least, wanted=wanted)
                if kept is None:
                    self.report(cut, reports.NoSuchCut(most=most))
                    continue
            labels, sizes = label_tree(u[:kept], v[:kept], n, least)
            self.report(cut, reports.Clusters(kept=kept, sizes=describe_sizes(sizes)))
            for start in range(0, n, step):
                yield from self.emit(start // step, "column", (cut,), labels[start : start + step])
            if self.params.sizes:
                firsts = first_rows(labels)
                yield from self.scatter(firsts // step, "sizes", (cut,), firsts, sizes)


if __name__ == "__main__":
    CutWhole.run()
