"""The unit step for an input that fits one task: there is one cell, and its tree is the tree.

in:     points
key:    0
out:    as jobs.sort_tree, for one part
"""

from collections.abc import Iterable
from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Records
from jobs.runtime.tree import publish_part
from lib.edges import HOME_BITS
from lib.geometry.space import Space
from lib.geometry.sphere import Ruler
from lib.records.blocks import Block, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    ruler: Ruler
    by_projections: bool
    in_blocks: bool = False
    eta: float = 0.0
    roomy_rows: int = 0  # up to so many, there is memory for float64 copies of them


class Whole(BlockJob[Params, reports.TreePart]):
    READS = ("points",)
    MAPPING = 0.01

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, _: int, values: Iterable[Block]) -> Records:
        from lib.graph.projections import projection_tree
        from lib.mst import spanning_forest

        space = self.params.space
        (rows,) = gather(self.hold(values))
        if self.params.by_projections:
            edges = projection_tree(rows, space.longest)
        else:
            frugal = len(rows) > self.params.roomy_rows
            edges = spanning_forest(rows, space, eta=self.params.eta, frugal=frugal)
        del rows
        edges["u"] <<= HOME_BITS
        edges["v"] <<= HOME_BITS
        yield from publish_part(self, 0, edges, self.params.ruler, in_blocks=self.params.in_blocks)


if __name__ == "__main__":
    Whole.run()
