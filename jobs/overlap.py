"""Carry numbers on, step 1: count the rows that each earlier cluster shares with each of today.

in:     labels, numbers, column; matches
key:    a range of today's rows. Removed rows are dealt among them
out:    overlaps  tag (cut,)
        changes   an empty block, so that the table has its header
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import Blocks, Records
from jobs.runtime.ranges import LABEL_KINDS, LabelJob, labels_of_range
from lib.graph.succession import CHANGE, NONE, overlaps
from lib.records.blocks import Block, batches, gather, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    range_rows: int
    ranges: int
    shared: list[int | None]  # for each cut, its place among the earlier ones


class Overlap(LabelJob[Params, None]):
    READS = (*LABEL_KINDS, "matches")

    def mapper(self, key: int, block: Block) -> Records:
        params, size = self.params, self.params.range_rows
        if block.kind != "matches":
            yield from self.labels_to_ranges(key, block)
            return
        rows, now, _, earlier = block.arrays
        numbers = np.full((len(rows), len(params.shared)), NONE)
        for cut, place in enumerate(params.shared):
            numbers[:, cut] = NONE if place is None else earlier[:, place]
        kept, gone = now >= 0, now < 0
        yield from self.scatter(now[kept] // size, "kept", (), rows[kept], now[kept], numbers[kept])
        keys = rows[gone] // size % params.ranges
        yield from self.scatter(keys, "gone", (), rows[gone], numbers[gone])

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, size, cuts = self.hold(values), self.params.range_rows, len(self.params.shared)
        none = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, cuts), np.int64))
        rows, now, earlier = gather(kept) if (kept := of_kind(blocks, "kept")) else none
        for cut in range(cuts):
            indices = labels_of_range(blocks, cut, key * size).labels
            numbers, before = np.full((2, len(indices)), NONE)
            numbers[now % size], before[now % size] = earlier[:, cut], rows
            yield from self.emit(key, "overlaps", (cut,), overlaps(numbers, indices, before, key))
        for rows, earlier in batches(of_kind(blocks, "gone"), size):
            for cut in range(cuts):
                lost = overlaps(earlier[:, cut], np.full(len(rows), NONE), rows, NONE)
                yield from self.emit(key, "overlaps", (cut,), lost)
        if not key:
            yield key, Block("changes", (0, 0), 0, (np.empty(0, CHANGE),))


if __name__ == "__main__":
    Overlap.run()
