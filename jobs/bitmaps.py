"""Give each member of a team its set's bitmap. Copies of an earlier set drop out.

in:     members, edges  from jobs.prefixes
key:    the range of the member's row
out:    bitmaps  members, their sets' sizes, and bitmaps of one width
report: for each range, the bytes of those
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import Blocks, Records
from jobs.runtime.routing import RoutingJob
from jobs.runtime.set_files import SetFiles
from lib.edges import row_of
from lib.partition.set_cells import MEMBER, distinct_members
from lib.records.blocks import Block, by_group, gather, of_kind
from lib.rounding import ceil_div

_BATCH_WORDS = 1 << 20
_MEMBER_BYTES = 128  # in the next step, beside its bitmap


@dataclass(frozen=True, kw_only=True)
class Params:
    sets: SetFiles
    ranges: np.ndarray  # their first rows
    leaders: dict[int, int]  # those that give way, each to another


class Bitmaps(RoutingJob[Params, int]):
    READS = ("members", "edges")

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        found = arrays[0] if kind == "members" else row_of(arrays[0]["v"])
        rows = found["row"] if kind == "members" else found
        return self.scatter(np.searchsorted(self.params.ranges, rows, "right") - 1, kind, (), found)

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.sets.bitmaps import bitmaps_of

        if not len(members := self._members(self.hold(values))):
            return
        sets, places = self.params.sets.fetch(members["row"])
        bitmaps, sizes = bitmaps_of(sets, places), sets.sizes.astype(np.int32)
        for width, alike in by_group(widths := bitmaps.widths[places]):
            for at in np.array_split(alike, ceil_div(len(alike) * width, _BATCH_WORDS)):
                words = bitmaps.words[bitmaps.places(places[at])]
                yield from self.emit(key, "bitmaps", (), members[at], sizes[places[at]], words)
        self.report(key, len(members) * _MEMBER_BYTES + 8 * int(widths.sum()))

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
