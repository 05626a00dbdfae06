"""The sieve, step 2: unite the drafts of a partition, and put its members in their leaf order.

in:     draft, copies
key:    a partition. Its task holds lib.partition.chunks.ORDER_BYTES for each member
out:    links   the draft
        gaps    tag (partition, chunk)  places in the chunk, and the draft edge before each
        merges  tag (level, ...)  the repeated rows
side:   each member's place, or -1 for a repeated row
report: for each partition, its edges and merges, and the copies in each chunk
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.merges import DUPLICATE_LEVEL, Settled, sample_edges
from jobs.runtime.side_files import ALL_ROWS, write_column
from lib.edges import as_edges, as_links, rank_among, row_of, sort_edges
from lib.graph.contraction import star_merges
from lib.graph.dendrogram import Chain
from lib.partition.chunks import Chunks
from lib.records.blocks import Block, batches, by_group, gather, of_kind


class Drafts(NamedTuple):
    members: int
    chunks: Chunks  # of those members that are no copies
    splitters: np.ndarray  # edges that cut its links into ranges which fit a task


@dataclass(frozen=True, kw_only=True)
class Params:
    partitions: list[tuple[int, Drafts]]  # by key
    max_weight: float  # longer edges are not wanted


class Order(BlockJob[Params, reports.Ordered]):
    READS = ("draft", "copies")

    @cached_property
    def keys(self) -> dict[int, int]:
        return {partition: key for key, (partition, _) in enumerate(self.params.partitions)}

    def mapper(self, _: int, block: Block) -> Records:
        key = self.keys[block.tag[0]]
        if block.kind == "copies":
            yield key, block
            return
        links = block.array
        ranks = rank_among(as_edges(links), self.params.partitions[key][1].splitters)
        for rank, at in by_group(ranks):
            yield from self.emit(key, "draft", (rank,), links[at])

    def reducer(self, key: int, values: Blocks) -> Records:
        (partition, drafts), blocks = self.params.partitions[key], self.hold(values)
        places, tree = self._leaf_order(drafts, blocks)
        write_column(self.side_files, partition, places)
        chunks, count, sample = drafts.chunks, 0, []
        copies = np.zeros(chunks.total, np.int64)

        for links, follower in batches(tree, max(self.cell_points, 1 << 16)):
            edges, place = as_edges(links), places[follower]
            for chunk, at in by_group(place // chunks.size):
                offsets = place[at] % chunks.size
                yield from self.emit(key, "gaps", (partition, chunk), offsets, edges[at])
            # A row's home is its chunk, so Boruvka finds neighbours together.
            if partition == ALL_ROWS:
                edges["u"] |= places[links["a"]] // chunks.size
                edges["v"] |= places[links["b"]] // chunks.size
            edges = edges[edges["weight"] <= self.params.max_weight]
            count += len(edges)
            sample.append(sample_edges(edges, self.cell_points))
            yield from self.emit(key, "links", (), as_links(edges))

        settled = Settled(self, key)
        for (zeros,) in batches(of_kind(blocks, "copies"), self.cell_points):
            homes = places[row_of(zeros["u"])] // chunks.size
            zeros["u"] |= homes
            zeros["v"] |= homes
            copies += np.bincount(homes, minlength=chunks.total)
            yield from settled.emit(DUPLICATE_LEVEL, star_merges(zeros))
        report = reports.Ordered(links=count, sample=sample, copies=copies, **settled.counts)
        self.report(key, report)

    def _leaf_order(self, drafts: Drafts, blocks: list[Block]) -> tuple[np.ndarray, list[Block]]:
        """Return the places and, on disk, the tree's links with the member after each one's gap."""
        is_copy = np.zeros(drafts.members, bool)
        for block in of_kind(blocks, "copies"):
            is_copy[row_of(block.array["v"])] = True
        chain, tree = Chain(drafts.members), []
        for _, ranged in groupby(of_kind(blocks, "draft"), key=lambda block: block.tag[0]):
            links = sort_edges(*gather(ranged))
            links = links[~(is_copy[links["a"]] | is_copy[links["b"]])]
            follower = chain.join(links["a"], links["b"])
            kept = np.flatnonzero(follower >= 0)
            tree += self.hold([Block("tree", (), len(kept), (links[kept], follower[kept]))])
        return chain.places(is_copy), tree


if __name__ == "__main__":
    Order.run()
