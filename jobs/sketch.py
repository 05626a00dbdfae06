"""Sketches, step 1: the projection step on sign bits. It finds the pairs that may be near.

in:     points
key:    an outer key and its value; one more for the central rows
out:    pairs, kin  (m, 2) rows
        central     rows
report: for each key, the pairs and the rows that it emitted
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import ValueJob
from jobs.runtime.side_files import ALL_ROWS, read_column
from lib.geometry.space import Space
from lib.records.blocks import count_rows, gather_runs
from lib.records.rows import RowBatch
from lib.sketch.design import Design

if TYPE_CHECKING:  # they bring numba
    from lib.sketch.keys import Keys
    from lib.sketch.projection import Projection


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    design: Design
    marks: str = ""  # the side files of jobs.reuse_tree, if it ran


class Sketch(ValueJob[Params, int]):
    BATCH_BYTES = 256 << 20  # large, since each batch is cut into a block for every key
    MAPPING = 0.4

    @cached_property
    def _keys(self) -> "Keys":
        from lib.sketch.keys import Keys

        return Keys.of(self.params.design)

    @cached_property
    def _projection(self) -> "Projection":
        from lib.sketch.projection import Projection

        return Projection.of(self.params.space, self.params.design)

    def take(self, batch: RowBatch) -> Records:
        from lib.sketch.keys import buckets_of

        design, marks, tag = self.params.design, self.params.marks, (batch.first,)
        (sketches, radii), rows = self._projection(batch.values), batch.numbers.astype(np.int32)
        is_new = read_column(marks, ALL_ROWS, batch.first, batch.n) if marks else rows >= 0
        yield from self.emit(design.buckets, "central", tag, rows[radii < design.radius])
        for bucket, at in buckets_of(sketches, self._keys, design):
            yield from self.emit(
                bucket, "sketches", tag, sketches.take(at, 0), rows[at], is_new[at]
            )

    def reducer(self, bucket: int, values: Blocks) -> Records:
        from lib.sketch.search import parts_of, search_bucket

        design, blocks, count = self.params.design, self.hold(values), 0
        if bucket == design.buckets:
            yield from ((bucket, block._replace(payload=block.arrays)) for block in blocks)
            self.report(bucket, count_rows(blocks))
            return
        for runs in parts_of(count_rows(blocks), design):
            sketches, rows, is_new = gather_runs(blocks, runs)
            for pairs, are_kin in search_bucket(sketches, is_new, bucket, self._keys, design):
                yield from self.emit(bucket, "kin" if are_kin else "pairs", (), rows[pairs])
                count += len(pairs)
        self.report(bucket, count)


if __name__ == "__main__":
    Sketch.run()
