"""The unit step for sets: build the forest of each cell.

in:     rows, tokens  from jobs.deal_sets; or
        chunks        a line for each cell: its number, and the bounds of two runs of files
key:    the cell
out:    edges
report: for each cell, its rows and its edges
"""

from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_edges
from jobs.runtime.set_files import SetFiles
from lib.edges import rename_ends
from lib.records.blocks import Block, gather, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    sets: SetFiles
    max_distance: float


class SetCells(BlockJob[Params, reports.CellEdges]):
    READS = ("rows", "tokens", "chunks")
    MAPPING = 0.05

    def mapper(self, cell: int, block: Block) -> Records:
        if block.kind != "chunks":
            yield cell, block
        else:  # The work of a cell is its rows, as the runners count it.
            for own in block.array.tolist():
                yield own[0], Block("chunks", tuple(own[1:]), self.cell_points, ())

    def reducer(self, cell: int, values: Blocks) -> Records:
        from lib.sets.batch import Sets
        from lib.sets.forest import set_forest

        blocks = self.hold(values)
        if blocks[0].kind == "chunks":
            a, b, c, d = blocks[0].tag
            sets, rows = self.params.sets.read([*range(a, b), *range(c, d)])
        else:
            rows, sizes = gather(of_kind(blocks, "rows"))
            sets = Sets.of(gather(of_kind(blocks, "tokens"))[0], sizes)
        edges = rename_ends(set_forest(sets, self.params.max_distance), self.vertices_of(rows))
        found = yield from emit_edges(self, cell, [edges])
        self.report(cell, reports.CellEdges(**vars(found), points=len(rows)))


if __name__ == "__main__":
    SetCells.run()
