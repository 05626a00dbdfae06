"""--keep, step 1, where rows fill several ranges: find each cluster's best row in each range.

in:     labels, numbers, column; ids; ranks
key:    a range of rows
out:    contenders  tag (range, offset)  their ids, clusters, ranks and rows
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import Blocks, Records
from jobs.runtime.keepers import Keeping, ranks_of_range
from jobs.runtime.ranges import (
    LABEL_KINDS,
    LabelJob,
    ids_of_range,
    ids_to_ranges,
    labels_of_range,
)
from lib.geometry.space import Space
from lib.graph.keepers import keepers_of
from lib.records import ids as text
from lib.records.blocks import Block, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    keeping: Keeping
    range_rows: int


class Contenders(LabelJob[Params, None]):
    READS = (*LABEL_KINDS, "ids", "ranks")

    def mapper(self, key: int, block: Block) -> Records:
        params = self.params
        if block.kind == "ids":
            return ids_to_ranges(self, block, params.space.first_row(block.tag), params.range_rows)
        if block.kind == "ranks":
            return params.keeping.to_ranges(self, block, params.range_rows)
        return self.labels_to_ranges(key, block)

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, start = self.hold(values), key * self.params.range_rows
        labels, ranks = labels_of_range(blocks, 0, start).labels, ranks_of_range(blocks)
        at = np.flatnonzero((keepers_of(labels, ranks) == np.arange(len(labels))) & (labels >= 0))
        ids = (
            text.take(ids_of_range(blocks), at) if of_kind(blocks, "ids") else text.blanks(len(at))
        )
        ranks = np.zeros(len(at), np.int8) if ranks is None else ranks[at]
        yield from self.emit_ids(key, "contenders", (key,), ids, labels[at], ranks, start + at)
        if not key:  # no step can run on no input
            yield key, Block("none", (), 0, ())


if __name__ == "__main__":
    Contenders.run()
