"""For projections: grow the forest by the edges of one weight, with all of Boruvka in one task.

in:     edges
key:    0. Its task holds a few bytes for each row
out:    merges  the new edges of the forest
side:   for each row, the first of its component
report: the count and a sample of the new edges
"""

from collections.abc import Iterator
from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.merges import FIRST_ROUND_LEVEL, Settled
from jobs.runtime.side_files import read_column, write_column
from lib.edges import row_of
from lib.records.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Params:
    n: int
    weight: int
    components: str  # the side files of the last such step, if there was one


class JoinRows(BlockJob[Params, reports.Merges]):
    READS = ("edges",)

    def mapper(self, _: int, block: Block) -> Records:
        yield 0, block

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.components import Components, Ends

        def ends() -> Iterator[Ends]:
            every = (block.array for block in blocks)
            return ((row_of(edges["u"]), row_of(edges["v"])) for edges in every)

        params, blocks, settled = self.params, self.hold(values), Settled(self, key)
        if params.components:
            components = Components.of(read_column(params.components, 0, 0, params.n))
        else:
            components = Components(params.n)
        for edges in components.grow(ends, params.weight):
            for end in ("u", "v"):
                edges[end] = self.vertices_of(edges[end])
            yield from settled.emit(FIRST_ROUND_LEVEL + params.weight, edges)
        write_column(self.side_files, 0, components.firsts())
        self.report(key, reports.Merges(links=0, **settled.counts))


if __name__ == "__main__":
    JoinRows.run()
