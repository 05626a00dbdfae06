"""The whole tree or forest, with what several parts of the page ask of it."""

from typing import NamedTuple

import numpy as np

from lib.graph.growth import Growth
from lib.graph.rooted import RootedForest


class Forest(NamedTuple):
    n: int
    edges: np.ndarray  # by rows and heights
    u: np.ndarray  # their ends again, as kernels take them
    v: np.ndarray
    merge_sizes: tuple[np.ndarray, np.ndarray]  # the smaller and the larger cluster of each edge
    fits: np.ndarray  # which edges --max-size leaves
    rooted: RootedForest

    @classmethod
    def of(cls, n: int, edges: np.ndarray, max_size: int | None) -> "Forest":
        u, v = edges["u"].astype(np.int32), edges["v"].astype(np.int32)
        fits = np.ones(len(edges), bool)
        if max_size:
            from lib.graph.max_size import Subclusters

            firsts = Subclusters.of(n, [(u, v, edges["weight"])], max_size).firsts
            fits = firsts[u] == firsts[v]
        return cls(n, edges, u, v, Growth(n).join(u, v), fits, RootedForest(n, [(u, v)]))
