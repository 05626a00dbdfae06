"""Undo one level of merges: a merged vertex takes its cluster from the one that it joined.

in:     merges of this level; labels from the levels above
key:    the bucket of the merge's anchor, or of the labelled vertex
out:    labels  tag (cut,)  vertices, and the names of their clusters
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from lib.edges import precedes
from lib.graph.buckets import Buckets
from lib.records.blocks import Block, gather, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    buckets: Buckets
    level: int
    cuts: list[tuple[int, int, float]]  # each cut's lightest removed edge


class Label(BlockJob[Params, None]):
    READS = ("merges", "labels")

    def mapper(self, _: int, block: Block) -> Records:
        bucket_of = self.params.buckets.of
        if block.kind == "labels":
            vertices, names = block.arrays
            yield from self.scatter(bucket_of(vertices), "labels", block.tag, vertices, names)
        elif block.tag[0] == self.params.level:
            merges = block.array
            yield from self.scatter(bucket_of(merges["anchor"]), "merges", block.tag, merges)

    def reducer(self, bucket: int, values: Blocks) -> Records:
        from lib.graph.labels import name_clusters
        from lib.kernel.distinct import positions

        blocks = self.hold(values)
        origins = [list(run) for _, run in groupby(of_kind(blocks, "merges"), lambda b: b.tag[:3])]
        for cut, removed in enumerate(self.params.cuts):
            labels = of_kind(blocks, "labels", cut)
            known, names = gather(labels) if labels else np.empty((2, 0), np.int64)
            for origin in origins:
                (merges,) = gather(origin)
                anchors = merges["anchor"].copy()
                at = positions(known, anchors)
                anchors[at >= 0] = names[at[at >= 0]]
                found = name_clusters(merges, precedes(merges, removed), anchors)
                yield from self.emit(bucket, "labels", (cut,), merges["a"], found)
                # Only the root of a tree was never merged. It names its own cluster.
                if len(roots := np.unique(anchors[at < 0])):
                    known, names = np.append(known, roots), np.append(names, roots)
                    yield from self.emit(bucket, "labels", (cut,), roots, roots)


if __name__ == "__main__":
    Label.run()
