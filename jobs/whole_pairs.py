"""For a list of pairs that fits one task: make each id a row, and build and sort the forest.

in:     mentions, pairs
key:    0
out:    ids  tag (0, offset)
        and as jobs.sort_tree, for one part
report: the number and the bytes of the ids, the first that --records lacks or repeats, and the part
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.tree import emit_part, write_part
from lib.arrow import string_bytes
from lib.edges import EDGE, HOME_BITS, make_edges
from lib.geometry.space import Space
from lib.records import ids as text
from lib.records.blocks import Block, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    first_mentions: np.ndarray  # of each split
    records: int | None  # the first so many mentions are those of --records
    asymmetry: str | None
    min_samples: int


class WholePairs(BlockJob[Params, reports.WholePairs]):
    READS = ("mentions", "pairs")
    MAPPING = 0.01

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, _: int, values: Blocks) -> Records:
        from lib.graph.forest import drop_edge_cycles
        from lib.graph.given import mutual_reachability, one_for_each_pair, within
        from lib.kernel.texts import distinct_texts

        params, blocks = self.params, self.hold(values)
        ids = text.gather(of_kind(blocks, "mentions"))
        firsts, rows = distinct_texts(ids)
        stray = None
        if (records := params.records) is not None:
            stray = reports.StrayId.first_of(ids, np.arange(len(ids)), firsts[rows], records)
        ids = text.take(ids, firsts)
        yield from self.emit_ids(0, "ids", (0,), ids)
        numbered = reports.NumberedIds(ids=len(ids), id_bytes=len(string_bytes(ids)))
        del ids, firsts
        edges = self._edges(of_kind(blocks, "pairs"), rows)
        del rows
        if params.asymmetry or params.min_samples > 1:
            edges = one_for_each_pair(edges, params.asymmetry)
            if params.min_samples > 1:
                edges = mutual_reachability(edges, numbered.ids, params.min_samples)
            edges = within(edges, params.space.max_weight)
        edges = drop_edge_cycles(edges, numbered.ids)
        edges["u"] <<= HOME_BITS
        edges["v"] <<= HOME_BITS
        part = write_part(self, 0, edges, params.space)
        self.report(0, reports.WholePairs(numbered=numbered, stray=stray, part=part))
        yield from emit_part(self, 0, edges)

    def _edges(self, blocks: list[Block], rows: np.ndarray) -> np.ndarray:
        edges, at = np.empty(sum(block.rows for block in blocks), EDGE), 0
        for block in blocks:
            (a, b, weights), (split, batch, _) = block.arrays, block.tag
            own = rows[self.params.first_mentions[split] + batch :]
            u, v = own[a], own[b]
            edges[at : at + len(u)] = make_edges(np.minimum(u, v), np.maximum(u, v), weights)
            at += len(u)
        return edges


if __name__ == "__main__":
    WholePairs.run()
