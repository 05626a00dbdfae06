"""Unite the edges of all cells and repetitions: drop repeats, and the longest edge of a cycle.

in:     edges, links
key:    the bucket of a link's first end
out:    links
report: for each bucket, the links that are left
"""

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_links
from lib.edges import as_links
from lib.graph.buckets import Buckets
from lib.records.blocks import Block, batches


class EdgeUnion(BlockJob[Buckets, reports.LinksAndHubs]):
    READS = ("edges", "links")

    def mapper(self, _: int, block: Block) -> Records:
        links = as_links(block.array)
        yield from self.scatter(self.params.of(links["a"]), "links", (), links)

    def reducer(self, bucket: int, values: Blocks) -> Records:
        stream = (batch for (batch,) in batches(self.hold(values), self.cell_points))
        yield from emit_links(self, bucket, stream, 2 * self.cell_points)


if __name__ == "__main__":
    EdgeUnion.run()
