"""Put the tree's edges in edge order.

in:     merges, edges
key:    a part: the edges between two splitters
out:    tree  tag (part, offset)  edges in order; one empty block unless they are wanted in blocks
files:  edges/part-*
report: for each part, its count, last distance and total
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.routing import RoutingJob
from jobs.runtime.tree import publish_part
from lib.edges import as_edges, rank_among, sort_edges
from lib.geometry.space import Space
from lib.records.blocks import Block, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    splitters: np.ndarray
    space: Space
    in_blocks: bool


class SortTree(RoutingJob[Params, reports.TreePart]):
    READS = ("merges", "edges")
    WAVES, BYTES_A_POINT = 1, 48

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "edges" and not len(self.params.splitters):
            yield 0, block
        else:
            yield from self.collect(block._replace(payload=(as_edges(block.array),)))

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        (edges,) = arrays
        return self.scatter(rank_among(edges, self.params.splitters), "edges", (), edges)

    def reducer(self, part: int, values: Blocks) -> Records:
        edges = sort_edges(*gather(self.hold(values)))
        return publish_part(self, part, edges, self.params.space, in_blocks=self.params.in_blocks)


if __name__ == "__main__":
    SortTree.run()
