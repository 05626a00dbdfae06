"""Carry numbers on, step 3: give each cluster of today the lowest number that it is heir to.

One that is heir to none gets a stand-in, which jobs.write resolves once all of them are counted.

in:     overlaps, bequests
key:    a cut, and a run of today's clusters
out:    successors  key: a range of rows; tag (cut, key)  its clusters' indices, and their numbers
        changes     tag (cut, key)
report: for each key, the changes of each kind
"""

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.numbering import CutKeys, passes
from lib.graph.succession import NONE, count_kinds, endings, successors
from lib.records.blocks import Block


class Successors(BlockJob[CutKeys, reports.Changes]):
    READS = ("overlaps", "bequests")

    def mapper(self, _: int, block: Block) -> Records:
        records, cut = block.array, block.tag[0]
        records = records[records["index"] != NONE]
        keys = self.params.keys(cut, records["index"])
        yield from self.scatter(keys, block.kind, (cut,), records)

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks = self.hold(values)
        tag = (blocks[0].tag[0], key)
        start, count = self.params.clusters(*tag)
        shared, left = (passes(blocks, kind, self.cell_points) for kind in self.READS)
        numbers, changes = successors(shared, left, start, count)
        counts = count_kinds(changes)
        yield from self.emit(key, "changes", tag, changes)
        for batch in left():
            into = numbers[batch["index"] - start]
            merged = endings(batch[into != batch["number"]], into[into != batch["number"]])
            counts += count_kinds(merged)
            yield from self.emit(key, "changes", tag, merged)
        for batch in shared():
            indices = np.ascontiguousarray(batch["index"])
            heirs = numbers[indices - start]
            yield from self.scatter(batch["range"], "successors", tag, indices, heirs)
        self.report(key, reports.Changes(counts=counts))


if __name__ == "__main__":
    Successors.run()
