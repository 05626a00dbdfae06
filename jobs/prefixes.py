"""Group the sets' prefixes by token, and find the sets that are equal.

in:     ranges   tag (number, ...)  a task's ranges of files
key:    a hash of the token, or of the set's signature
out:    members  each row of a list, with that list's two lowest rows
        edges    from the first of some equal sets to each of the others
report: for each key, its counts, and the lowest rows of its long lists
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_edges
from jobs.runtime.set_files import SetFiles
from lib import meter
from lib.edges import rename_ends
from lib.hashing import spread
from lib.partition.set_cells import LOWEST, MEMBER, Budget, distinct_members
from lib.records.blocks import Block, batches, gather, of_kind


@dataclass(frozen=True, kw_only=True)
class Params:
    sets: SetFiles
    bounds: list[int]  # each range's first file, and then the number of all
    ranks: np.ndarray  # see lib.sets.prefixes
    max_distance: float
    keys: int
    budget: Budget


class Prefixes(BlockJob[Params, reports.Listed]):
    READS = ("ranges",)
    MAPPING = 0.6

    def mapper(self, _: int, block: Block) -> Records:
        from lib.kernel.duplicates import zero_edges
        from lib.sets.prefixes import postings_of

        params = self.params
        for number in meter.each(block.tag, len(block.tag)):
            sets, rows = params.sets.read(range(*params.bounds[number : number + 2]))
            signatures = sets.signatures()
            keys = spread(signatures[:, 0], params.keys)
            yield from self.scatter(keys, "signatures", (number,), signatures, rows)
            kept = zero_edges(signatures)[1]  # so no list has more copies of a set than ranges
            found = postings_of(sets.take(kept), rows[kept], params.ranks, params.max_distance)
            # A prefix favours low tokens, so their first bits would not spread evenly.
            keys = spread(found.tokens << np.uint64(20), params.keys)
            yield from self.scatter(keys, "postings", (number,), *found)

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.sets.prefixes import Postings, lists_of

        blocks = self.hold(values)
        copies = yield from emit_edges(self, key, self._copies(of_kind(blocks, "signatures")))
        members, lowest = np.empty(0, MEMBER), np.empty((0, LOWEST), np.int64)
        if postings := of_kind(blocks, "postings"):
            lists = lists_of(Postings(*gather(postings)))
            members = np.empty(len(lists.entries), MEMBER)
            members["row"], (members["leader"], members["second"]) = lists.rows, lists.leaders()
            least_tokens = self.params.budget.task_bytes // self.params.budget.token_bytes // 16
            lowest = lists.lowest_rows(LOWEST, least_tokens)
        yield from self.emit(key, "members", (), members := distinct_members(members))
        self.report(key, reports.Listed(**vars(copies), members=len(members), lowest=lowest))

    def _copies(self, blocks: list[Block]) -> Iterator[np.ndarray]:
        """The rows ascend, and only the first of each signature is held."""
        from lib.kernel.duplicates import zero_edges

        held, rows = np.empty((0, 2), np.uint64), np.empty(0, np.int64)
        for signatures, own in batches(blocks, self.cell_points):
            held, rows = np.concatenate([held, signatures]), np.concatenate([rows, own])
            zeros, kept = zero_edges(held)
            yield rename_ends(zeros, self.vertices_of(rows))
            held, rows = held[kept], rows[kept]


if __name__ == "__main__":
    Prefixes.run()
