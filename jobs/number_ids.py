"""For a list of pairs: make each id a row, in the order of their first mentions.

in:     firsts, matches
key:    a range of mentions
out:    ids   tag (range, offset)
        ends  key: the range of a mention's batch; the mention, and its row
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Records
from lib.records import ids as text
from lib.records.blocks import Block, batches, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    first_rows: np.ndarray  # of each range


class NumberIds(BlockJob[Params, None]):
    READS = ("firsts", "matches")

    def mapper(self, key: int, block: Block) -> Records:
        yield key, block

    def reducer(self, key: int, values: Iterable[Block]) -> Records:
        blocks = self.hold(values)
        parts = [block.arrays for block in of_kind(blocks, "firsts")]
        firsts = np.concatenate([part[2] for part in parts])
        order = np.argsort(firsts)
        yield from self.emit_ids(key, "ids", (key,), text.take(text.from_arrays(parts), order))
        rows = np.empty(self.limit, np.int64)
        rows[firsts[order] % self.limit] = self.params.first_rows[key] + np.arange(len(order))
        for first, mentions, ranges in batches(of_kind(blocks, "matches"), self.limit):
            yield from self.scatter(ranges, "ends", (), mentions, rows[first % self.limit])


if __name__ == "__main__":
    NumberIds.run()
