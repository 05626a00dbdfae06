"""Find each cluster's size and first row.

in:     labels
key:    a cut, and a hash of the cluster's name
out:    tallies  tag (cut,)  one for each cluster and range of rows that it has rows in
        numbers  tag (cut,)  the same with each cluster's number, if the cut has one key
report: for each key, its clusters' sizes in short, and in which ranges they begin
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.routing import RoutingJob
from lib.edges import row_of
from lib.graph.labels import TALLY, combine_tallies, number_clusters
from lib.graph.sizes import describe_sizes
from lib.hashing import mix, spread
from lib.kernel.distinct import positions
from lib.records.blocks import batches


@dataclass(frozen=True, kw_only=True)
class Params:
    first_keys: list[int]  # of each cut, followed by the number of keys
    range_rows: int
    min_size: int


class Tally(RoutingJob[Params, reports.Tallied]):
    READS = ("labels",)
    BYTES_A_POINT, KEPT_TAGS = 32, 1

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        (vertices, names), (cut,) = arrays, tag
        tallies = np.empty(len(names), TALLY)
        tallies["name"], tallies["first"], tallies["size"] = names, row_of(vertices), 1
        tallies["range"] = tallies["first"] // self.params.range_rows
        tallies = combine_tallies(tallies, by_range=True)
        first, stop = self.params.first_keys[cut : cut + 2]
        keys = first + spread(mix(tallies["name"]), stop - first)
        yield from self.scatter(keys, "tallies", (cut,), tallies)

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, min_size = self.hold(values), self.params.min_size
        cut, clusters = blocks[0].tag[0], np.empty(0, TALLY)
        for (batch,) in batches(blocks, self.cell_points):
            clusters = combine_tallies(np.concatenate([clusters, batch]), by_range=False)
        big = clusters[clusters["size"] >= min_size]
        firsts = np.sort(big["first"])
        alone = self.params.first_keys[cut + 1] - self.params.first_keys[cut] == 1

        for (batch,) in batches(blocks, self.cell_points):
            batch = combine_tallies(batch, by_range=True)
            totals = clusters[positions(clusters["name"], batch["name"])]
            batch["first"], batch["size"] = totals["first"], totals["size"]
            if alone:
                numbers = number_clusters(batch, firsts, 0, min_size)
                yield from self.emit(key, "numbers", (cut,), batch, numbers)
            else:
                yield from self.emit(key, "tallies", (cut,), batch)
        begun = np.unique(firsts // self.params.range_rows, return_counts=True)
        self.report(key, reports.Tallied(cut=cut, sizes=describe_sizes(big["size"]), begun=begun))


if __name__ == "__main__":
    Tally.run()
