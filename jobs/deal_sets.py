"""Fetch the sets that cells need.

in:     seats
key:    the range of the seat's row
out:    rows    key: the cell  tag (file's first row,)  their numbers and sizes
        tokens  likewise, their sets end to end
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.set_files import SetFiles
from lib.partition.set_cells import cells_of
from lib.records.blocks import Block, by_group, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    sets: SetFiles
    ranges: np.ndarray  # their first rows
    stride: int  # between the numbers of a team's cells


class DealSets(BlockJob[Params, None]):
    READS = ("seats",)

    def mapper(self, _: int, block: Block) -> Records:
        keys = np.searchsorted(self.params.ranges, (seats := block.array)["row"], "right") - 1
        return self.scatter(keys, "seats", (), seats)

    def reducer(self, _: int, values: Blocks) -> Records:
        (seats,) = gather(self.hold(values))
        for at, sets, places in self.params.sets.fetch(seats["row"]):
            first, (which, steps) = int(seats["row"][at[0]] - places[0]), cells_of(seats[at])
            for cell, own in by_group(seats["first"][at[which]] + self.params.stride * steps):
                wanted = np.unique(places[which[own]])
                yield from self.emit(cell, "rows", (first,), first + wanted, sets.sizes[wanted])
                yield from self.emit(cell, "tokens", (first,), sets.take(wanted).packed())


if __name__ == "__main__":
    DealSets.run()
