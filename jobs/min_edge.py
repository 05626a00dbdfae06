"""Boruvka, first half of a round: each component picks its lightest edge, and merges along it.

in:     edges, links
key:    the bucket of each of a link's two ends
out:    merges   tag (level, bucket, ...)
        links    with their first end renamed; the second may be out of date
        renames  old and new names of the vertices that other buckets know
report: for each bucket, its merges, links and remaining vertices
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.merges import Settled
from lib.edges import as_links
from lib.graph.buckets import Buckets, count_homes, vertex_capacity
from lib.records.blocks import Block, batches


@dataclass(frozen=True, kw_only=True)
class Params:
    buckets: Buckets
    level: int
    hubs: np.ndarray | None = None


class MinEdge(BlockJob[Params, reports.MinEdges]):
    READS = ("edges", "links")

    def mapper(self, _: int, block: Block) -> Records:
        buckets = self.params.buckets
        if buckets.total == 1:
            yield 0, block
            return
        links = as_links(block.array)
        first, second = buckets.of(links["a"]), buckets.of(links["b"])
        crossing = first != second
        yield from self.scatter(first, "links", (), links)
        yield from self.scatter(second[crossing], "links", (), links[crossing])

    def reducer(self, bucket: int, values: Blocks) -> Records:
        from lib.graph.contraction import min_edges, relabel
        from lib.graph.forest import thin

        def is_own(vertices: np.ndarray) -> np.ndarray:
            return self.params.buckets.of(vertices) == bucket

        def stream() -> Iterable[np.ndarray]:
            links = (block._replace(payload=(as_links(block.array),)) for block in blocks)
            return (batch for (batch,) in batches(links, capacity))

        capacity = vertex_capacity(self.cell_points)
        blocks, settled, count = self.hold(values), Settled(self, bucket), 0
        merges, renamed, survivors = min_edges(
            stream(), is_own, self.params.level, self.params.hubs
        )
        yield from settled.emit(self.params.level, merges)
        if self.params.buckets.total > 1:
            old, new = merges["a"].copy(), merges["anchor"].copy()
            del merges
            yield from self.emit(bucket, "renames", (), old[renamed], new[renamed])
            # A link that two buckets hold goes on from one of them.
            kept = (relabel(links[is_own(links["a"])], old, new) for links in stream())
            for links in thin(kept, capacity):
                count += len(links)
                yield from self.emit(bucket, "links", (), links)
        report = reports.MinEdges(links=count, open=count_homes(survivors), **settled.counts)
        self.report(bucket, report)


if __name__ == "__main__":
    MinEdge.run()
