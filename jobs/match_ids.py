"""For a list of pairs: find the first mention of each id.

in:     mentions
key:    a hash of the id
out:    firsts   key: the range of an id's first mention; the id, and that mention
        matches  key: the same; the first mention, a mention, and the range of that one's batch
report: for each key, how many ids are first mentioned in each range
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from lib.arrow import numbers_of, string_array
from lib.records import ids as text
from lib.records.blocks import Block, by_group


@dataclass(frozen=True, kw_only=True)
class Params:
    first_mentions: np.ndarray  # of each split
    groups: int
    range_size: int  # the mentions whose ids a task may hold


class MatchIds(BlockJob[Params, reports.MatchedIds]):
    READS = ("mentions",)

    def mapper(self, _: int, block: Block) -> Records:
        ids, (split, batch, offset) = text.from_arrays([block.arrays]), block.tag
        batch += int(self.params.first_mentions[split])
        first, count = batch + offset, len(ids)
        beside = (first + np.arange(count), np.full(count, batch // self.params.range_size))
        return self.scatter_ids(self.params.groups, "mentions", (first,), ids, *beside)

    def reducer(self, group: int, values: Blocks) -> Records:
        known, firsts, size = string_array([]), np.empty(0, np.int64), self.params.range_size
        for parts in self._in_order(values):
            mentions, batches = (np.concatenate([part[i] for part in parts]) for i in (2, 3))
            # Ids are numbered as they first appear, so the known ones keep their numbers.
            ids = text.from_arrays([text.to_arrays(known), *parts]).dictionary_encode()
            numbers = numbers_of(ids.indices, np.int32)
            is_new = np.diff(np.maximum.accumulate(numbers), prepend=-1)[len(known) :] > 0
            firsts = np.append(firsts, mentions[is_new])
            found, known = firsts[numbers[len(known) :]], ids.dictionary
            yield from self.scatter(found // size, "matches", (), found, mentions, batches)
        for key, at in by_group(firsts // size):
            yield from self.emit_ids(key, "firsts", (), text.take(known, at), firsts[at])
        counts = np.unique(firsts // size, return_counts=True)
        self.report(group, reports.MatchedIds(firsts=counts))

    def _in_order(self, values: Blocks) -> Iterator[list[tuple[np.ndarray, ...]]]:
        """Yield a few blocks at a time, as one id may be mentioned in every batch."""
        parts: list[tuple[np.ndarray, ...]] = []
        held = 0
        for block in self.hold(values):
            if held >= self.params.range_size:
                yield parts
                parts, held = [], 0
            parts.append(block.arrays)
            held += block.rows
        yield parts


if __name__ == "__main__":
    MatchIds.run()
