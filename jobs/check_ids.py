"""Find an id that is used twice.

in:     ids
key:    a hash of the id
report: the first repeat, for a group that has one
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from lib.arrow import numbers_of
from lib.geometry.space import Space
from lib.records import ids as text
from lib.records.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    groups: int
    most: int  # the ids that a task may hold


class CheckIds(BlockJob[Params, reports.RepeatedId]):
    READS = ("ids",)

    def mapper(self, _: int, block: Block) -> Records:
        ids, start = text.from_arrays([block.arrays]), self.params.space.first_row(block.tag)
        rows = start + np.arange(len(ids))
        return self.scatter_ids(self.params.groups, "ids", (start,), ids, rows)

    def reducer(self, group: int, values: Blocks) -> None:
        parts, held = [], 0
        for block in self.hold(values):
            parts.append(block.arrays)
            held += block.rows
            # Only repeats can overfill a group, so there is one among these.
            if held > self.params.most and self._reports_repeat(group, parts):
                return
        self._reports_repeat(group, parts)

    def _reports_repeat(self, group: int, parts: list[tuple[np.ndarray, ...]]) -> bool:
        ids, rows = text.from_arrays(parts), np.concatenate([part[2] for part in parts])
        # Ids are numbered as they first appear, so the first repeat is the first to fall behind.
        numbers = numbers_of(ids.dictionary_encode().indices, np.int32)
        late = np.flatnonzero(numbers != np.arange(len(ids)))[:1].tolist()
        for at in late:
            row, first = int(rows[at]), int(rows[numbers[at]])
            self.report(group, reports.RepeatedId(id=ids[at].as_py(), row=row, first_row=first))
        return bool(late)


if __name__ == "__main__":
    CheckIds.run()
