"""For a list of pairs: put rows in place of mentions, and drop the cycles that a task can see.

in:     pairs, ends
key:    the range of mentions in which a batch of pairs starts
out:    links
report: for each range, its links
"""

from collections.abc import Iterator

import numpy as np

from jobs.match_ids import Params
from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_links
from lib.edges import as_links, make_edges
from lib.records.blocks import Block, batches, gather, of_kind


class PairEdges(BlockJob[Params, reports.LinksAndHubs]):
    READS = ("pairs", "ends")

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "pairs":
            split, batch, _ = block.tag
            batch += int(self.params.first_mentions[split])
            key, offset = divmod(batch, self.params.range_size)
            block = block._replace(tag=(offset,))
        yield key, block

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, size = self.hold(values), self.params.range_size
        mentions, rows = gather(of_kind(blocks, "ends"))
        vertices = np.empty(size + self.cell_points, np.int64)  # the last batch overruns the range
        vertices[mentions - key * size] = self.vertices_of(rows)

        def named() -> Iterator[Block]:
            for block in of_kind(blocks, "pairs"):
                a, b, distances = block.arrays
                u, v = vertices[block.tag[0] + a], vertices[block.tag[0] + b]
                edges = make_edges(np.minimum(u, v), np.maximum(u, v), distances)
                yield block._replace(payload=(as_links(edges),))

        stream = (batch for (batch,) in batches(named(), self.cell_points))
        yield from emit_links(self, key, stream, 2 * self.cell_points)


if __name__ == "__main__":
    PairEdges.run()
