"""--keep, step 2: find the best of each cluster's contenders, and tell the others.

in:     contenders
key:    a share of the clusters
out:    beaten  key: a range of rows  the keeper's id, the contender's row, and the keeper's row
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime.job import BlockJob, Blocks, Records
from lib.graph.keepers import Best
from lib.records import ids as text
from lib.records.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Params:
    range_rows: int
    shares: int  # clusters are dealt to them in turn


class Keepers(BlockJob[Params, None]):
    READS = ("contenders",)

    def mapper(self, _: int, block: Block) -> Records:
        arrays = block.arrays
        (places, shares), ids = np.divmod(arrays[2], self.params.shares), text.from_arrays([arrays])
        return self.scatter_texts(shares, block.kind, block.tag, ids, places, *arrays[3:])

    def reducer(self, share: int, values: Blocks) -> Records:
        blocks, best = self.hold(values), Best(self.params.range_rows)
        for block in blocks:
            best.see(*block.arrays[2:])
        named, places, count = [], np.empty(len(best.rows), np.int64), 0
        for arrays in (block.arrays for block in blocks):
            at = np.flatnonzero(best.rows[arrays[2]] == arrays[4])
            named.append(text.to_arrays(text.take(text.from_arrays([arrays]), at)))
            places[arrays[2][at]], count = count + np.arange(len(at)), count + len(at)
        ids = text.from_arrays(named)
        for block in blocks:
            *_, clusters, _, rows = block.arrays
            lost = best.rows[clusters] != rows
            clusters, names = clusters[lost], text.take(ids, places[clusters[lost]])
            yield from self.emit_ids(
                block.tag[0], "beaten", (), names, rows[lost], best.rows[clusters]
            )


if __name__ == "__main__":
    Keepers.run()
