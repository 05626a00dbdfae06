"""Drop the members of each team whose bitmaps rule out all others, and seat the rest in cells.

in:     bitmaps
key:    a hash of the leader
out:    seats  the cells of key k are numbered k, k + keys, k + 2 keys, ...
report: for each key, its cells and what their sets will take
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.routing import RoutingJob
from lib.hashing import mix, spread
from lib.partition.set_cells import Budget, seat_teams
from lib.records.blocks import Block, gather

_MOST_SCREENED = 4096  # members. The pairs of a larger team cost more than its sets do


@dataclass(frozen=True, kw_only=True)
class Params:
    keys: int
    max_distance: float
    budget: Budget


class Teams(RoutingJob[Params, reports.Seated]):
    READS = ("bitmaps",)

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        keys = spread(mix(np.ascontiguousarray(arrays[0]["leader"])), self.params.keys)
        return self.scatter(keys, kind, (), *arrays)

    def reducer(self, key: int, values: Blocks) -> Records:
        params = self.params
        members, sizes = self._screened(self.hold(values))
        if not len(members):
            return
        costs = params.budget.cost(sizes)
        seats, cells = seat_teams(members, costs, params.budget.task_bytes)
        seats["first"] = seats["first"] * params.keys + key
        yield from self.emit(key, "seats", (), seats)
        moved = float(costs @ np.maximum(1.0, seats["chunks"] - 1))
        self.report(key, reports.Seated(cells=cells, cost=moved))

    def _screened(self, blocks: list[Block]) -> tuple[np.ndarray, np.ndarray]:
        """Return the members that are left, once for each leader and in its order; and their sizes.

        Only the lists that also share their second row are screened as one, or a leader's many
        unlike lists would give far more pairs than they have.
        """
        from lib.graph.dendrogram import inverse
        from lib.kernel.distinct import distinct
        from lib.sets.bitmaps import Bitmaps, has_partner

        members, sizes = gather(b._replace(payload=(*map(np.copy, b.arrays[:2]),)) for b in blocks)
        runs = distinct(np.column_stack([members["leader"], members["second"]]))[1]
        order, counts = np.argsort(runs << 32 | sizes), np.bincount(runs)
        sizes, places, stops = sizes[order].astype(np.int64), inverse(order), counts.cumsum()
        is_screened = counts <= _MOST_SCREENED
        bitmaps = Bitmaps.empty(sizes, is_screened.repeat(counts))
        for block in blocks:
            at, places = places[: block.rows], places[block.rows :]
            if (is_held := bitmaps.widths[at] > 0).any():
                bitmaps.words[bitmaps.places(at[is_held])] = block.arrays[2][is_held]
        spans = (stops - counts)[is_screened], stops[is_screened]
        is_kept = has_partner(bitmaps, *spans, self.params.max_distance) | (bitmaps.widths == 0)
        members, sizes = members[order[is_kept]], sizes[is_kept]
        kept = distinct(np.column_stack([members["leader"], members["row"]]))[0]
        kept = kept[np.lexsort((members["row"][kept], members["leader"][kept]))]
        return members[kept], sizes[kept]


if __name__ == "__main__":
    Teams.run()
