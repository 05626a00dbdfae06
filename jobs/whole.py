"""The unit step for an input that fits one task: there is one cell, and its tree is the tree.

in:     points; draft, from jobs.reuse_tree
key:    0
out:    as jobs.sort_tree, for one part
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.side_files import ALL_ROWS, read_column
from jobs.runtime.tree import publish_part
from lib.edges import HOME_BITS, LINK, make_edges
from lib.geometry.space import Space
from lib.records.blocks import Block, gather, of_kind
from lib.sketch.design import Design

if TYPE_CHECKING:
    from lib.sieve.known import Known


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    by_projections: bool
    design: Design | None = None  # for the sketch method
    spare_bytes: int = 0  # of memory, for its threads
    eta: float = 0.0
    min_samples: int = 1
    roomy_rows: int = 0  # up to so many, there is memory for float64 copies of them
    marks: str = ""  # the side files of jobs.reuse_tree, if it ran


class Whole(BlockJob[Params, reports.TreePart]):
    READS = ("points", "draft")
    MAPPING = 0.01

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, _: int, values: Blocks) -> Records:
        from lib.graph.projections import projection_tree
        from lib.solver import spanning_forest

        space, blocks = self.params.space, self.hold(values)
        rows, *groups = gather(of_kind(blocks, "points"))
        if groups:
            from lib.groups import grouped_forest

            edges = grouped_forest(rows, groups.pop(), space, self.params.min_samples)
        elif design := self.params.design:
            from lib.sketch.forest import sketch_forest

            known = self._known(blocks, len(rows))
            edges = sketch_forest(rows, space, design, self.params.spare_bytes, known)
        elif self.params.by_projections:
            edges = projection_tree(rows, space.max_weight)
        else:
            low_memory, known = len(rows) > self.params.roomy_rows, self._known(blocks, len(rows))
            eta, k = self.params.eta, self.params.min_samples
            edges = spanning_forest(
                rows, space, min_samples=k, eta=eta, low_memory=low_memory, known=known
            )
        del rows
        edges["u"] <<= HOME_BITS
        edges["v"] <<= HOME_BITS
        yield from publish_part(self, 0, edges, self.params.space)

    def _known(self, blocks: list[Block], n: int) -> "Known | None":
        if not self.params.marks:
            return None
        from lib.sieve.known import Known

        links = np.concatenate([np.empty(0, LINK), *(b.array for b in of_kind(blocks, "draft"))])
        edges = make_edges(links["a"], links["b"], links["weight"])
        return Known(read_column(self.params.marks, ALL_ROWS, 0, n), edges)


if __name__ == "__main__":
    Whole.run()
