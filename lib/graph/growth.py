"""How clusters grow as the edges of a tree are taken in edge order."""

from collections.abc import Iterable

import numpy as np

from lib.graph.components import Ends
from lib.graph.labels import sized_root
from lib.kernel.jit import jit
from lib.kernel.simd import fetch

_AHEAD = 16  # edges, whose rows are on their way to the cache


class Growth:
    """This holds 4 bytes a row."""

    def __init__(self, n: int) -> None:
        self._parent = np.full(n, -1, np.int32)  # a root holds minus its size

    def join(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take more edges. Return the sizes of the smaller and the larger cluster of each."""
        smaller, larger = np.empty((2, len(u)), np.int32)
        ends = (np.require(end, np.int32, ["C", "W"]) for end in (u, v))
        _join(*ends, self._parent, smaller, larger)
        return smaller, larger

    def cluster_of(self, row: int) -> tuple[int, int]:
        """Return a row that stands for its cluster until the next join, and that cluster's size."""
        while self._parent[row] >= 0:
            row = int(self._parent[row])
        return row, -int(self._parent[row])


def first_above(n: int, edges: Iterable[Ends], sizes: Iterable[int]) -> dict[int, int]:
    """Return for each size the rank of the first edge that makes a cluster of more rows."""
    growth, passed, waiting, ranks = Growth(n), 0, set(sizes), dict[int, int]()
    for u, v in edges:
        merged = np.add(*growth.join(u, v))
        largest = merged.max(initial=0)
        for size in (size for size in waiting - ranks.keys() if size < largest):
            ranks[size] = passed + int(np.argmax(merged > size))
        if len(ranks) == len(waiting):
            break
        passed += len(u)
    return ranks


@jit
def _join(
    u: np.ndarray, v: np.ndarray, parent: np.ndarray, smaller: np.ndarray, larger: np.ndarray
) -> None:
    for i in range(len(u)):
        far, near = min(i + 2 * _AHEAD, len(u) - 1), min(i + _AHEAD, len(u) - 1)
        for row in (u[far], v[far], parent[u[near]], parent[v[near]]):
            fetch(parent, max(0, row))
        x, y = sized_root(parent, u[i]), sized_root(parent, v[i])
        if parent[x] > parent[y]:
            x, y = y, x
        smaller[i], larger[i] = -parent[y], -parent[x]
        if x != y:  # always, unless an old result is damaged
            parent[x], parent[y] = parent[x] + parent[y], x
