"""Boruvka, second half of a round: bring each link's second end up to date.

in:     links, renames
key:    the bucket of the link's second end, or of the renamed vertex
out:    links
report: for each bucket, the links that are left
"""

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_links
from lib.graph.buckets import Buckets, vertex_capacity
from lib.records.blocks import Block, batches, gather, of_kind


class Relabel(BlockJob[Buckets, reports.LinksAndHubs]):
    READS = ("links", "renames")

    def mapper(self, bucket: int, block: Block) -> Records:
        if block.kind == "renames":
            yield bucket, block
        else:
            links = block.array
            yield from self.scatter(self.params.of(links["b"]), "links", (), links)

    def reducer(self, bucket: int, values: Blocks) -> Records:
        from lib.graph.contraction import relabel

        blocks, capacity = self.hold(values), vertex_capacity(self.cell_points)
        renames = of_kind(blocks, "renames")
        old, new = gather(renames) if renames else np.empty((2, 0), np.int64)
        stream = batches(of_kind(blocks, "links"), capacity // 2)
        yield from emit_links(self, bucket, (relabel(b, old, new) for (b,) in stream), capacity)


if __name__ == "__main__":
    Relabel.run()
