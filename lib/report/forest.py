"""The whole tree or forest, with what several parts of the page ask of it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.graph.growth import Growth
from lib.graph.rooted import RootedForest


class Forest(NamedTuple):
    """The arrays have an item for each edge. All this takes about 50 bytes a row."""

    n: int
    u: np.ndarray
    v: np.ndarray
    heights: np.ndarray  # distances, or scores negated
    smaller: np.ndarray  # the sizes of the two clusters that it joins
    larger: np.ndarray
    fits: np.ndarray  # whether --max-size leaves it
    rooted: RootedForest

    @classmethod
    def of(cls, n: int, batches: Iterable[np.ndarray], max_size: int | None = None) -> "Forest":
        """The batches are edges by rows and heights, in edge order."""
        (u, v), heights, count = np.empty((2, n), np.int32), np.empty(n), 0
        for edges in batches:
            at, count = slice(count, count + len(edges)), count + len(edges)
            u[at], v[at], heights[at] = edges["u"], edges["v"], edges["weight"]
        u, v, heights, fits = u[:count], v[:count], heights[:count], np.ones(count, bool)
        if max_size:
            from lib.graph.max_size import Subclusters

            firsts = Subclusters.of(n, [(u, v, heights)], max_size).firsts
            fits = firsts[u] == firsts[v]
        return cls(n, u, v, heights, *Growth(n).join(u, v), fits, RootedForest(n, [(u, v)]))
