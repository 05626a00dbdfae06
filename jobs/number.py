"""Number clusters by their first row, for cuts with more clusters than one task holds.

in:     tallies
key:    the range of the cluster's first row
out:    numbers  tag (cut,)  tallies, and each one's number
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from jobs.runtime.job import Blocks, Records
from jobs.runtime.routing import RoutingJob
from lib.records.blocks import batches


@dataclass(frozen=True, kw_only=True)
class Params:
    bases: np.ndarray  # [cut, range]: the clusters that begin in earlier ranges
    range_rows: int
    min_size: int


class Number(RoutingJob[Params, None]):
    READS = ("tallies",)
    KEPT_TAGS = 1

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        (tallies,) = arrays
        ranges = tallies["first"] // self.params.range_rows
        yield from self.scatter(ranges, "tallies", tag, tallies)

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.labels import number_clusters

        min_size = self.params.min_size
        for cut, run in groupby(self.hold(values), key=lambda block: block.tag[0]):
            blocks, firsts = list(run), np.empty(0, np.int64)
            for (batch,) in batches(blocks, self.cell_points):
                firsts = np.union1d(firsts, batch["first"][batch["size"] >= min_size])
            for (batch,) in batches(blocks, self.cell_points):
                numbers = number_clusters(batch, firsts, self.params.bases[cut, key], min_size)
                yield from self.emit(key, "numbers", (cut,), batch, numbers)


if __name__ == "__main__":
    Number.run()
