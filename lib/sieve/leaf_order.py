"""A leaf order lists rows as a draft's dendrogram does, with the draft edge in each gap.

The *ceiling* of two rows is the last, in the edge order, of the edges in the gaps between them.
A pair that does not precede its ceiling is a draft edge or the longest of a cycle.
"""

from typing import NamedTuple

import numpy as np

from lib.edges import EDGE, NO_EDGE, edge_order, make_edges
from lib.graph.dendrogram import Chain, inverse
from lib.graph.forest import kruskal

SETTLED = 0  # the rank of a ceiling that no pair precedes


class LeafOrder(NamedTuple):
    order: np.ndarray  # (n,) the row at each place
    gaps: np.ndarray  # (n,) int32: the rank of the ceiling between each place and the one before
    ceilings: np.ndarray  # EDGE, by rank

    @classmethod
    def of_gaps(cls, order: np.ndarray, gaps: np.ndarray) -> "LeafOrder":
        """`gaps` has an edge for each place but the first."""
        by_rank = edge_order(gaps)
        ranks = np.append(SETTLED, inverse(by_rank) + 1).astype(np.int32)
        return cls(order, ranks, _above_settled(gaps[by_rank]))

    @classmethod
    def of_tree(cls, tree: np.ndarray, joins: np.ndarray) -> "LeafOrder":
        """`tree` is in edge order. It spans the rows with `joins`, which count as shortest."""
        n = len(joins) + len(tree) + 1
        chain = Chain(n)
        chain.join(joins["u"], joins["v"])
        follower, places = chain.join(tree["u"], tree["v"]), chain.places()
        gaps = np.full(n, SETTLED, np.int32)
        gaps[places[follower]] = np.arange(1, len(tree) + 1)
        return cls(inverse(places), gaps, _above_settled(tree))

    @classmethod
    def of_radii(cls, radii: np.ndarray, n: int) -> "LeafOrder":
        """The first of n rows have radii. A pair of one and a later row passes if it is nearer.

        Those with a radius of 0 are left out.
        """
        rising = np.argsort(radii)[len(radii) - np.count_nonzero(radii) :]
        order = np.concatenate([rising[::-1], np.arange(len(radii), n)])
        gaps = np.full(len(order), SETTLED, np.int32)
        gaps[1 : len(rising) + 1] = np.arange(len(rising), 0, -1)[: len(order) - 1]
        first = np.zeros(len(rising), np.int64)
        return cls(order, gaps, _above_settled(make_edges(first, first, radii[rising])))

    def lowered(self, max_weight: float, eta: float) -> "LeafOrder":
        """No pair above `max_weight` passes, and none that beats the draft by less than 1 + eta."""
        if max_weight == np.inf and not eta:
            return self
        ceilings = self.ceilings.copy()
        beyond = ceilings["weight"] > max_weight
        # The margin is for the rounding of this division, and of a chord into a distance.
        ceilings["weight"] /= max(1.0, (1 + eta) * (1 - 1e-12))
        ceilings[beyond] = (NO_EDGE["u"], NO_EDGE["v"], max_weight)
        return self._replace(ceilings=ceilings)

    def part(self, start: int, stop: int) -> "LeafOrder":
        return self._replace(order=self.order[start:stop], gaps=self.gaps[start:stop])

    def among(self, places: np.ndarray) -> "LeafOrder":
        """Return the order of some ascending places, whose pairs keep their ceilings."""
        gaps = np.maximum.reduceat(self.gaps[: places[-1] + 1], np.append(0, places[:-1] + 1))
        return self._replace(order=self.order[places], gaps=gaps)

    def runs_below(self, weight: float, least: int) -> list[tuple[int, int]]:
        """List the unsettled runs of `least` places or more that have no gap of that weight."""
        rank = np.searchsorted(self.ceilings["weight"], weight)
        bounds = np.r_[0, np.flatnonzero(self.gaps[1:] >= rank) + 1, len(self.gaps)]
        runs = ((bounds[i], bounds[i + 1]) for i in np.flatnonzero(np.diff(bounds) >= least))
        return [(int(a), int(b)) for a, b in runs if self.gaps[a + 1 : b].any()]

    def thin(self, edges: np.ndarray) -> np.ndarray:
        """Return those edges that close no cycle with earlier ones and the draft, in edge order."""
        ranks, before, after = self.gaps[1:], self.order[:-1], self.order[1:]
        is_open = ranks != SETTLED
        # A gap stands for a draft path with no later edge. At a tie it goes first.
        order = edge_order(np.concatenate([self.ceilings[ranks[is_open]], edges]))
        a, b = (
            np.concatenate([ends[~is_open], np.concatenate([ends[is_open], edges[name]])[order]])
            for ends, name in ((before, "u"), (after, "v"))
        )
        joins = kruskal(a, b, len(self.order))[0][len(ranks) - is_open.sum() :]
        kept = order[joins] - is_open.sum()
        return edges[kept[kept >= 0]]


def _above_settled(ceilings: np.ndarray) -> np.ndarray:
    return np.concatenate([np.array([(0, 0, -1.0)], EDGE), ceilings])
