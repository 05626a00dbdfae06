"""For a list of pairs: put rows in place of mentions.

in:     pairs, ends
key:    the range of mentions in which a batch of pairs starts
out:    edges  perhaps less the cycles that a task can see
report: for each range, their number
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs import match_ids
from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_edges
from lib.edges import as_edges, as_links, make_edges
from lib.records.blocks import Block, batches, gather, of_kind


@dataclass(frozen=True)
class Params:
    mentions: match_ids.Params
    thins: bool  # whether to drop cycles


class PairEdges(BlockJob[Params, reports.GivenEdges]):
    READS = ("pairs", "ends")

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "pairs":
            split, batch, _ = block.tag
            batch += int(self.params.mentions.first_mentions[split])
            key, offset = divmod(batch, self.params.mentions.range_size)
            block = block._replace(tag=(offset,))
        yield key, block

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.forest import thin

        blocks, size = self.hold(values), self.params.mentions.range_size
        mentions, rows = gather(of_kind(blocks, "ends"))
        vertices = np.empty(size + self.cell_points, np.int64)  # the last batch overruns the range
        vertices[mentions - key * size] = self.vertices_of(rows.astype(np.int64))

        def named() -> Iterator[Block]:
            for block in of_kind(blocks, "pairs"):
                a, b, distances = block.arrays
                u, v = vertices[block.tag[0] + a], vertices[block.tag[0] + b]
                edges = make_edges(np.minimum(u, v), np.maximum(u, v), distances)
                yield block._replace(payload=(edges,))

        stream: Iterator[np.ndarray] = (edges for (edges,) in batches(named(), self.cell_points))
        if self.params.thins:
            stream = map(as_edges, thin(map(as_links, stream), 2 * self.cell_points))
        self.report(key, (yield from emit_edges(self, key, stream)))


if __name__ == "__main__":
    PairEdges.run()
