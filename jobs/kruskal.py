"""Run Kruskal's algorithm in one task, which takes the edges a part at a time past 4 bytes a row.

in:     edges, links  with nothing merged yet; merges  of repeated rows
key:    0; a block's tag is its part: the edges between two splitters
out:    as jobs.sort_tree. The homes of its vertices are ranges of rows
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.tree import publish_part
from lib import meter
from lib.edges import EDGE, as_edges, make_edges, rank_among, row_of, sort_edges
from lib.geometry.space import Space
from lib.records.blocks import Block, by_group, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    n: int
    splitters: np.ndarray
    space: Space


class Kruskal(BlockJob[Params, reports.TreePart]):
    READS = ("edges", "links", "merges")

    def mapper(self, _: int, block: Block) -> Records:
        edges = as_edges(block.array)
        parts = rank_among(edges, self.params.splitters)
        edges = make_edges(row_of(edges["u"]), row_of(edges["v"]), edges["weight"])  # sorts faster
        for part, at in by_group(parts):
            yield from self.emit(0, "edges", (part,), edges.take(at))

    def reducer(self, _: int, values: Blocks) -> Records:
        from lib.graph.components import Components

        params, components = self.params, Components(self.params.n)
        parts = [list(run) for _, run in groupby(self.hold(values), lambda block: block.tag[0])]
        held, number = np.empty(0, EDGE), 0
        for blocks in meter.each(parts, len(parts)):
            edges = sort_edges(*gather(blocks))
            edges = edges[components.join(edges["u"], edges["v"])]
            edges["u"], edges["v"] = self.vertices_of(edges["u"]), self.vertices_of(edges["v"])
            if len(held) and len(held) + len(edges) > self.cell_points:
                yield from publish_part(self, number, held, params.space)
                held, number = held[:0], number + 1
            held = np.concatenate([held, edges])
        if len(held):
            yield from publish_part(self, number, held, params.space)


if __name__ == "__main__":
    Kruskal.run()
