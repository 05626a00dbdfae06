"""Give each member of a team its set's bitmap. Copies of an earlier set drop out.

in:     members, edges  from jobs.prefixes
key:    the range of the member's row
out:    bitmaps  members, their sets' sizes, and bitmaps of one width
report: for each range, the bytes of those
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.set_files import SetFiles
from lib.edges import row_of
from lib.partition.set_cells import MEMBER, distinct_members
from lib.records.blocks import Block, by_group, gather, of_kind

_BATCH_WORDS = 1 << 20
_MEMBER_BYTES = 128  # in the next step, beside its bitmap


@dataclass(frozen=True, kw_only=True)
class Params:
    sets: SetFiles
    ranges: np.ndarray  # their first rows
    leaders: dict[int, int]  # those that give way, each to another


class Bitmaps(BlockJob[Params, int]):
    READS = ("members", "edges")

    def mapper(self, _: int, block: Block) -> Records:
        found = block.array if block.kind == "members" else row_of(block.array["v"])
        rows = found["row"] if block.kind == "members" else found
        keys = np.searchsorted(self.params.ranges, rows, "right") - 1
        return self.scatter(keys, block.kind, (), found)

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.sets.bitmaps import bitmaps_of

        members, size = self._members(self.hold(values)), 0
        for at, sets, places in self.params.sets.fetch(members["row"]):
            bitmaps = bitmaps_of(sets, places)
            for width, alike in by_group(bitmaps.widths[places]):
                for start in range(0, len(alike), step := 1 + _BATCH_WORDS // width):
                    some = alike[start : start + step]
                    words = bitmaps.words[bitmaps.places(places[some])]
                    sizes = sets.sizes[places[some]].astype(np.int32)
                    yield from self.emit(key, "bitmaps", (), members[at[some]], sizes, words)
                size += len(alike) * (_MEMBER_BYTES + 8 * width)
        self.report(key, size)

    def _members(self, blocks: list[Block]) -> np.ndarray:
        if not (listed := of_kind(blocks, "members")):
            return np.empty(0, MEMBER)
        (members,) = gather(listed)
        if copies := of_kind(blocks, "edges"):
            members = members[~np.isin(members["row"], gather(copies)[0])]
        if leaders := self.params.leaders:
            old, new = np.array(sorted(leaders.items())).T
            at = np.searchsorted(old[:-1], members["leader"])
            members["leader"] = np.where(old[at] == members["leader"], new[at], members["leader"])
        return distinct_members(members)


if __name__ == "__main__":
    Bitmaps.run()
