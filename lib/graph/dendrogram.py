"""The order of a dendrogram's leaves."""

import numpy as np

from lib.kernel.boruvka import find
from lib.kernel.jit import jit


class Chain:
    """Kruskal's algorithm, keeping each cluster as a list of its rows, in 12 bytes a row.

    The longest edge on the tree path between two rows is the longest of those in the gaps between
    them, since a cluster is an unbroken run of the final list.
    """

    def __init__(self, n: int, strays_first: bool = True) -> None:
        """With `strays_first` a lone row joins a cluster at its front, and the core stays last."""
        self._strays_first = strays_first
        self._first, self._last = np.arange(n, dtype=np.int32), np.arange(n, dtype=np.int32)
        self._next = np.full(n, -1, np.int32)

    def join(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Take more edges, in edge order. For each, the row that follows its gap; -1 in a cycle."""
        follower = np.empty(len(a), np.int32)
        lists = (self._first, self._last, self._next)
        _join(a.astype(np.int32), b.astype(np.int32), self._strays_first, lists, follower)
        return follower

    def places(self, skipped: np.ndarray | None = None) -> np.ndarray:
        """Each row's place in the list, or -1 for a skipped one. This ends the chain."""
        skipped = np.zeros(0, bool) if skipped is None else skipped
        _number(self._first, self._next, skipped, self._last)
        return self._last


def leaf_order(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A tree's rows from left to right, and the height at which each joins the next."""
    chain = Chain(len(edges) + 1, strays_first=False)
    follower, places = chain.join(edges["u"], edges["v"]), chain.places()
    gaps = np.empty(len(edges))
    gaps[places[follower] - 1] = edges["weight"]
    return inverse(places), gaps


def inverse(permutation: np.ndarray) -> np.ndarray:
    back = np.empty(len(permutation), np.int64)
    back[permutation] = np.arange(len(permutation))
    return back


@jit
def _join(
    a: np.ndarray,
    b: np.ndarray,
    strays_first: bool,
    lists: tuple[np.ndarray, ...],
    follower: np.ndarray,
) -> None:
    """A list's first row is the root of its set."""
    first, last, following = lists
    for i in range(len(a)):
        left, right = find(first, a[i]), find(first, b[i])
        follower[i] = -1
        if strays_first and last[right] == right:
            left, right = right, left
        if left != right:
            following[last[left]] = follower[i] = right
            first[right], last[left] = left, last[right]


@jit
def _number(
    first: np.ndarray, following: np.ndarray, skipped: np.ndarray, places: np.ndarray
) -> None:
    count = 0
    for root in range(len(first)):
        if len(skipped) and skipped[root]:
            places[root] = -1
        elif first[root] == root:
            row = root
            while row >= 0:
                places[row], row, count = count, following[row], count + 1
