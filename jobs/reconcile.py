"""For given edges: bring the values of each pair together, and keep one.

in:     edges
key:    a hash of the pair
out:    edges
report: for each key, its edges, and the first pair whose values should agree and do not
"""

from dataclasses import dataclass, replace

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_edges
from lib.edges import row_of
from lib.hashing import mix, spread
from lib.records.blocks import Block, batches


@dataclass(frozen=True, kw_only=True)
class Params:
    groups: int
    asymmetry: str | None  # None if there must be none
    largest: float  # of the input's values, which tells what is rounding
    max_weight: float


class Reconcile(BlockJob[Params, reports.GivenEdges]):
    READS = ("edges",)

    def mapper(self, _: int, block: Block) -> Records:
        edges = block.array
        groups = spread(mix(mix(edges["u"]) ^ edges["v"].view(np.uint64)), self.params.groups)
        return self.scatter(groups, "edges", (), edges)

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.given import Fault, are_asymmetric, extremes, reconciled, within

        params, fault = self.params, None
        edges, greatest = extremes(some for (some,) in batches(self.hold(values), self.cell_points))
        if params.asymmetry is None:
            at = np.flatnonzero(are_asymmetric(edges["weight"], greatest, params.largest))
            for first in at[np.lexsort((edges["v"][at], edges["u"][at]))[:1]]:
                u, v, weight = edges[first].item()
                fault = Fault(row_of(u), row_of(v), weight, float(greatest[first]))
        edges["weight"] = reconciled(edges["weight"], greatest, params.asymmetry)
        found = yield from emit_edges(self, key, [within(edges, params.max_weight)])
        self.report(key, replace(found, fault=fault))


if __name__ == "__main__":
    Reconcile.run()
