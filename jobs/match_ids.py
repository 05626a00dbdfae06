"""For a list of pairs: find the first mention of each id.

in:     mentions
key:    a hash of the id
out:    firsts   key: the range of an id's first mention; the id, and that mention
        matches  key: the same; the first mention, a mention, and the range of that one's batch
report: for each key, how many ids are first mentioned in each range, and the first id that
        --records lacks or repeats
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from lib.arrow import string_array
from lib.records import ids as text
from lib.records.blocks import Block, by_group


@dataclass(frozen=True, kw_only=True)
class Params:
    first_mentions: np.ndarray  # of each split
    records: int | None  # the first so many mentions are those of --records
    groups: int
    range_size: int  # the mentions whose ids a task may hold

    @property
    def dtype(self) -> np.dtype:
        """Return the type in which mentions and rows travel."""
        return np.dtype("i4" if self.first_mentions[-1] + self.range_size < 2**31 else "i8")


class MatchIds(BlockJob[Params, reports.MatchedIds]):
    READS = ("mentions",)

    def mapper(self, _: int, block: Block) -> Records:
        ids, (split, batch, offset) = text.from_arrays([block.arrays]), block.tag
        batch += int(self.params.first_mentions[split])
        first, count = batch + offset, len(ids)
        own_range = batch // self.params.range_size
        mentions = np.arange(first, first + count, dtype=self.params.dtype)
        beside = (mentions, np.full(count, own_range, np.min_scalar_type(own_range)))
        return self.scatter_ids(self.params.groups, "mentions", (first,), ids, *beside)

    def reducer(self, group: int, values: Blocks) -> Records:
        from lib.kernel.texts import distinct_texts

        known, firsts, size = (
            string_array([]),
            np.empty(0, self.params.dtype),
            self.params.range_size,
        )
        stray = None
        for parts in self._in_order(values):
            mentions, batches = (np.concatenate([part[i] for part in parts]) for i in (2, 3))
            # Ids are numbered as they first appear, so the known ones keep their numbers.
            ids, old = text.from_arrays([text.to_arrays(known), *parts]), len(known)
            places, numbers = distinct_texts(ids)
            firsts = np.append(firsts, mentions[places[old:] - old])
            found, known = firsts[numbers[old:]], text.take(ids, places)
            stray = stray or reports.StrayId.first_of(
                ids[old:], mentions, found, self.params.records
            )
            yield from self.scatter(found // size, "matches", (), found, mentions, batches)
        for key, at in by_group(firsts // size):
            yield from self.emit_ids(key, "firsts", (), text.take(known, at), firsts[at])
        counts = np.unique(firsts // size, return_counts=True)
        self.report(group, reports.MatchedIds(firsts=counts, stray=stray))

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
