"""For --min-size with -k: the clusters, at one cut, of both ends of the next edges above it.

in:     labels, numbers
key:    a range of rows
report: for each range, which ends lie in it, and their clusters' names and sizes
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.ranges import LABEL_KINDS, LabelJob, clusters_of_range
from lib.records.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Params:
    rows: np.ndarray
    range_rows: int


class EdgeClusters(LabelJob[Params, reports.EndClusters]):
    READS = LABEL_KINDS

    def mapper(self, key: int, block: Block) -> Records:
        yield from self.labels_to_ranges(key, block)

    def reducer(self, key: int, values: Blocks) -> None:
        start = key * self.params.range_rows
        at, tallies, _ = clusters_of_range(self.hold(values), 0, start)
        asked = np.flatnonzero(self.params.rows // self.params.range_rows == key)
        found = tallies[at[self.params.rows[asked] - start]]
        self.report(key, reports.EndClusters(at=asked, names=found["name"], sizes=found["size"]))


if __name__ == "__main__":
    EdgeClusters.run()
