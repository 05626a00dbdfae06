"""For a list of pairs: make each id a row, in the order of their first mentions.

in:     firsts, matches
key:    a range of mentions
out:    ids   tag (range, offset)
        ends  key: the range of a mention's batch; the mention, and its row
report: for each range, the number and the bytes of its ids
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from lib.records import ids as text
from lib.records.blocks import Block, batches, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    first_rows: np.ndarray  # of each range
    range_size: int  # mentions


class NumberIds(BlockJob[Params, reports.NumberedIds]):
    READS = ("firsts", "matches")

    def mapper(self, key: int, block: Block) -> Records:
        yield key, block

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, size = self.hold(values), self.params.range_size
        parts = [block.arrays for block in of_kind(blocks, "firsts")]
        firsts = np.concatenate([part[2] for part in parts])
        order = np.argsort(firsts)
        yield from self.emit_ids(key, "ids", (key,), text.take(text.from_arrays(parts), order))
        rows = np.empty(size, firsts.dtype)
        rows[firsts[order] % size] = self.params.first_rows[key] + np.arange(len(order))
        for first, mentions, ranges in batches(of_kind(blocks, "matches"), self.cell_points):
            yield from self.scatter(ranges, "ends", (), mentions, rows[first % size])
        id_bytes = sum(len(utf8) for _, utf8, _ in parts)
        self.report(key, reports.NumberedIds(ids=len(order), id_bytes=id_bytes))


if __name__ == "__main__":
    NumberIds.run()
