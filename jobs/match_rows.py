"""Find each row of an earlier result among today's, by its id.

in:     before, ids
key:    a hash of the id
out:    matches  for each earlier row: its number then, and today or -1; whether its hash is the
                 same; and its labels then
        removed  for those that are gone: their ids, numbers and labels
report: for each key, the rows that are kept and unchanged
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from lib.arrow import numbers_of
from lib.geometry.space import Space
from lib.records import ids as text
from lib.records.blocks import Block, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    groups: int


class MatchRows(BlockJob[Params, reports.MatchedRows]):
    READS = ("before", "ids")

    def mapper(self, _: int, block: Block) -> Records:
        arrays, tag = block.arrays, block.tag
        ids, beside = text.from_arrays([arrays]), arrays[2:]
        if block.kind == "ids":
            tag = (self.params.space.first_row(tag),)
            beside = (tag[0] + np.arange(len(ids)), *beside)
        return self.scatter_ids(self.params.groups, block.kind, tag, ids, *beside)

    def reducer(self, group: int, values: Blocks) -> Records:
        blocks = self.hold(values)
        before, today = ([b.arrays for b in of_kind(blocks, kind)] for kind in self.READS)
        if not before:
            return
        rows, labels, *hashes = _beside(before)
        now, same = np.full(len(rows), -1), np.zeros(len(rows), bool)
        if today:
            # Ids are numbered as they first appear, so the earlier ones by their place.
            numbered = text.from_arrays(before + today).dictionary_encode()
            places = numbers_of(numbered.indices, np.int32)[len(rows) :]
            kept, (rows_today, *hashes_today) = places < len(rows), _beside(today)
            now[places[kept]] = rows_today[kept]
            if hashes and hashes_today:
                same[places[kept]] = hashes[0][places[kept]] == hashes_today[0][kept]
        self.report(group, counted(now, same))
        yield from self.emit(group, "matches", (group,), rows, now, same, labels)
        if len(gone := np.flatnonzero(now < 0)):
            ids = text.take(text.from_arrays(before), gone)
            yield from self.emit_ids(group, "removed", (), ids, rows[gone], labels[gone])


def counted(now: np.ndarray, same: np.ndarray) -> reports.MatchedRows:
    return reports.MatchedRows(kept=int((now >= 0).sum()), same=int(same.sum()))


def _beside(parts: list[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*(part[2:] for part in parts), strict=True)]


if __name__ == "__main__":
    MatchRows.run()
