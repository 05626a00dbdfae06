"""Fetch the sets that cells need.

in:     seats
key:    the range of the seat's row
out:    rows    key: the cell  tag (range,)  their numbers and sizes
        tokens  likewise, their sets end to end
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import Blocks, Records
from jobs.runtime.routing import RoutingJob
from jobs.runtime.set_files import SetFiles
from lib.partition.set_cells import cells_of
from lib.records.blocks import by_group, gather


@dataclass(frozen=True, kw_only=True)
class Params:
    sets: SetFiles
    ranges: np.ndarray  # their first rows
    stride: int  # between the numbers of a team's cells


class DealSets(RoutingJob[Params, None]):
    READS = ("seats",)

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        keys = np.searchsorted(self.params.ranges, arrays[0]["row"], "right") - 1
        return self.scatter(keys, kind, (), *arrays)

    def reducer(self, key: int, values: Blocks) -> Records:
        (seats,) = gather(self.hold(values))
        sets, places = self.params.sets.fetch(seats["row"])
        at, steps = cells_of(seats)
        for cell, own in by_group(seats["first"][at] + self.params.stride * steps):
            rows, firsts = np.unique(seats["row"][at[own]], return_index=True)
            wanted = sets.take(places[at[own[firsts]]])
            yield from self.emit(cell, "rows", (key,), rows, wanted.sizes)
            yield from self.emit(cell, "tokens", (key,), wanted.packed())


if __name__ == "__main__":
    DealSets.run()
