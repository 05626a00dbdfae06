"""For given edges and --min-samples: raise each edge to the core distance of each of its ends.

Each edge leaves twice, and the farther of the two is its mutual reachability.

in:     edges  with no pair twice
key:    the range of rows of each end
out:    edges
report: for each range, its edges
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_edges
from lib.edges import make_edges, row_of
from lib.records.blocks import Block, batches

UNREACHED = float(np.finfo(float).max)  # stands for an infinite core, as inf would be no value


@dataclass(frozen=True, kw_only=True)
class Params:
    range_rows: int
    min_samples: int


class PairCores(BlockJob[Params, reports.GivenEdges]):
    READS = ("edges",)

    def mapper(self, _: int, block: Block) -> Records:
        edges = block.array
        for own, other in ("uv", "vu"):
            ranges = row_of(edges[own]) // self.params.range_rows
            yield from self.scatter(ranges, "ends", (), edges[own], edges[other], edges["weight"])

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.given import core_weights

        blocks, size = self.hold(values), self.params.range_rows
        ends = ((row_of(own) % size, w) for own, _, w in batches(blocks, self.cell_points))
        cores = np.minimum(core_weights(ends, size, self.params.min_samples), UNREACHED)

        def raised() -> Iterator[np.ndarray]:
            for own, other, weights in batches(blocks, self.cell_points):
                weights = np.maximum(weights, cores[row_of(own) % size])
                yield make_edges(np.minimum(own, other), np.maximum(own, other), weights)

        self.report(key, (yield from emit_edges(self, key, raised())))


if __name__ == "__main__":
    PairCores.run()
