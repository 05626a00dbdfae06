"""Count the groups of --group-by, and find those that no task holds.

in:     groups
key:    a hash of the group
report: for each key, how many groups it has, and the large ones
"""

from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from lib.hashing import spread
from lib.kernel.groups import counted, words_of_keys
from lib.records.blocks import Block, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    keys: int
    min_samples: int


class CountGroups(BlockJob[Params, reports.GroupSizes]):
    READS = ("groups",)

    def mapper(self, _: int, block: Block) -> Records:
        groups, sizes = block.arrays
        keys = spread(words_of_keys(groups)[:, 1], self.params.keys)
        return self.scatter(keys, "groups", (), groups, sizes)

    def reducer(self, key: int, values: Blocks) -> None:
        groups, sizes = counted(*gather(self.hold(values)))
        is_enough = sizes >= self.params.min_samples
        is_large = is_enough & (sizes > self.cell_points)
        found = reports.GroupSizes(
            groups=len(groups),
            too_small=int((~is_enough).sum()),
            large=groups[is_large],
            sizes=sizes[is_large],
        )
        self.report(key, found)


if __name__ == "__main__":
    CountGroups.run()
