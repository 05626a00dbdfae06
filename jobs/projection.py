"""The Hamming edges of one weight: group rows by each projection, and link each to its first.

in:     points
key:    a projection, and a hash of the row's values in it
out:    edges
report: for each key, its distinct projections and edges
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.points import PointJob
from lib.edges import vertex
from lib.geometry.space import Space
from lib.graph.projections import projections
from lib.hashing import hash_rows, spread
from lib.kernel.distinct import distinct
from lib.kernel.duplicates import Collapser
from lib.partition.chunks import chunk_size
from lib.records.blocks import Block, batches


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    columns: list[int]  # those that vary
    weight: int
    parts: int  # keys for each projection


class Projection(PointJob[Params, reports.Cell]):
    def partition(self, rows: np.ndarray, points: np.ndarray) -> Records:
        params, tag = self.params, (int(rows[0]),)
        if params.weight:  # a repeated row got its only edge at weight 0
            firsts = distinct(points)[0]
            rows, points = rows[firsts], points[firsts]
        vertices = vertex(rows, rows // self.limit)
        for number, columns in enumerate(projections(params.columns, params.weight)):
            projected = points[:, columns]
            keys = number * params.parts + spread(hash_rows(projected), params.parts)
            yield from self.scatter(keys, "projected", tag, vertices, projected)

    def reducer(self, key: int, values: Iterable[Block]) -> Records:
        # Rows stream by, so a group may be all of them.
        blocks, collapser, count, most = self.hold(values), Collapser(), 0, 0
        for edges in collapser.feed(batches(blocks, chunk_size(self.limit))):
            edges["weight"] = self.params.weight
            count, most = count + len(edges), max(most, len(collapser.kept[0]) + len(edges))
            yield from self.emit(key, "edges", (), edges)
        self.report(key, reports.Cell(points=most, links=count))


if __name__ == "__main__":
    Projection.run()
