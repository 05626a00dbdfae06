"""Carry numbers on, step 2: find the heir of each earlier cluster.

in:     overlaps
key:    a cut, and a run of the earlier numbers
out:    bequests  tag (cut,)
        changes   tag (cut, 0)  the clusters that vanished
report: for each key, how many did
"""

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.numbering import CutKeys, passes
from lib.graph.succession import NONE, bequests, count_kinds, endings
from lib.records.blocks import Block


class Heirs(BlockJob[CutKeys, reports.Changes]):
    READS = ("overlaps",)

    def mapper(self, _: int, block: Block) -> Records:
        shared, cut = block.array, block.tag[0]
        shared = shared[shared["number"] != NONE]
        yield from self.scatter(self.params.keys(cut, shared["number"]), "overlaps", (cut,), shared)

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks = self.hold(values)
        cut = blocks[0].tag[0]
        shared = passes(blocks, "overlaps", self.cell_points)
        left = bequests(shared, *self.params.clusters(cut, key))
        vanished = endings(left[left["index"] == NONE])
        yield from self.emit(key, "bequests", (cut,), left[left["index"] != NONE])
        yield from self.emit(key, "changes", (cut, 0), vanished)
        self.report(key, reports.Changes(counts=count_kinds(vanished)))


if __name__ == "__main__":
    Heirs.run()
