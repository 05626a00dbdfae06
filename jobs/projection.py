"""The Hamming edges of one weight: group rows by each projection, and link each to its first.

in:     points
key:    a projection, and a hash of the row's values in it
out:    edges  but for those within a component of the forest so far
report: for each key, its distinct projections and edges
"""

from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import PointJob
from jobs.runtime.side_files import read_column
from lib.edges import make_edges
from lib.geometry.space import Space
from lib.graph.projections import Linker, needed_rows, projections
from lib.hashing import spread
from lib.kernel.distinct import first_equal
from lib.partition.chunks import chunk_size
from lib.records.blocks import batches
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    columns: list[int]  # those that vary
    weight: int
    parts: int  # keys for each projection
    components: str  # the side files of jobs.join_rows, if that has run


class Projection(PointJob[Params, reports.Cell]):
    MAPPING = 0.5

    def partition(self, batch: RowBatch) -> Records:
        params, first, rows, points = self.params, batch.first, batch.numbers, batch.values
        if params.components:
            components = read_column(params.components, 0, first, len(rows))
        else:  # a repeated row gets its only edge at weight 0
            components = rows[first_equal(points)] if params.weight else rows
        for number, columns in enumerate(projections(params.columns, params.weight)):
            at, hashes, projected = needed_rows(points, columns, components)
            keys = number * params.parts + spread(hashes, params.parts)
            yield from self.scatter(
                keys, "projected", (first,), rows[at], components[at], projected
            )

    def reducer(self, key: int, values: Blocks) -> Records:
        # Rows stream by, so a group may be all of them.
        linker, count, most = Linker(), 0, 0
        for batch in batches(self.hold(values), chunk_size(self.cell_points)):
            u, v = (self.vertices_of(rows) for rows in linker.link(*batch))
            count, most = count + len(u), max(most, linker.groups + len(u))
            yield from self.emit(key, "edges", (), make_edges(u, v, self.params.weight))
        self.report(key, reports.Cell(points=most, links=count))


if __name__ == "__main__":
    Projection.run()
