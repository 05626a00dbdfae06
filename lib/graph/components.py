"""The components of all rows, in one task. Edges stream by, and only a few bytes a row stay."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lib.edges import make_edges
from lib.kernel.boruvka import find
from lib.kernel.jit import jit
from lib.kernel.simd import fetch

NOISE = -1

Ends = tuple[np.ndarray, np.ndarray]  # of some edges, as rows

_AHEAD = 16  # edges, whose rows are on their way to the cache
_NO_PICK = 2**63 - 1
_PICKS_AT_ONCE = 1 << 20


class Components:
    """Each is named by its first row. This holds 4 bytes a row, and its methods 8 more."""

    def __init__(self, n: int) -> None:
        self._parent = np.arange(n, dtype=np.int32)

    @classmethod
    def of(cls, firsts: np.ndarray) -> "Components":
        components = cls(0)
        components._parent = np.require(firsts, np.int32, ["C", "W"])
        return components

    def join(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Return which of the edges, taken in turn, join two components."""
        joins = np.empty(len(u), bool)
        _join(*(np.require(end, np.int32, ["C", "W"]) for end in (u, v)), self._parent, joins)
        return joins

    def firsts(self) -> np.ndarray:
        """Return for each row the first of its component."""
        _flatten(self._parent)
        return self._parent

    def labels(self, min_size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's cluster, and the sizes of the clusters that have `min_size` rows."""
        labels, sizes = self.firsts().copy(), np.zeros(len(self._parent), np.int32)
        return labels, sizes[: _number_roots(labels, sizes, min_size)]

    def grow(self, edges: Callable[[], Iterable[Ends]], weight: float) -> Iterator[np.ndarray]:
        """Run Boruvka on edges of one weight, with a pass a round, and yield the tree edges."""
        picks = np.empty(len(self._parent), np.int64)
        while True:
            picks[:], firsts = _NO_PICK, self.firsts()
            if not sum(_pick(u, v, firsts, picks) for u, v in edges()):
                return
            for start in range(0, len(picks), _PICKS_AT_ONCE):
                some = picks[start : start + _PICKS_AT_ONCE]
                u, v = np.divmod(some[some != _NO_PICK], 1 << 32)
                yield make_edges(u, v, weight)[self.join(u, v)]  # two may have picked one edge


@jit
def _join(u: np.ndarray, v: np.ndarray, parent: np.ndarray, joins: np.ndarray) -> None:
    for i in range(len(u)):
        fetch(parent, u[min(i + _AHEAD, len(u) - 1)])
        fetch(parent, v[min(i + _AHEAD, len(u) - 1)])
        x, y = find(parent, u[i]), find(parent, v[i])
        parent[max(x, y)] = min(x, y)
        joins[i] = x != y


@jit
def _flatten(parent: np.ndarray) -> None:
    for x in range(len(parent)):
        parent[x] = parent[parent[x]]


@jit
def _number_roots(labels: np.ndarray, sizes: np.ndarray, min_size: int) -> int:
    """Turn first rows into labels, in place, and return the count of clusters."""
    for root in labels:
        sizes[root] += 1
    count = 0
    for row in range(len(labels)):
        if labels[row] != row:
            labels[row] = labels[labels[row]]
        elif sizes[row] < min_size:
            labels[row] = NOISE
        else:
            labels[row], sizes[count], count = count, sizes[row], count + 1
    return count


@jit
def _pick(u: np.ndarray, v: np.ndarray, firsts: np.ndarray, picks: np.ndarray) -> int:
    """Let each component keep the first edge that leaves it, and count the edges that leave one."""
    leaving = 0
    for i in range(len(u)):
        x, y, edge = firsts[u[i]], firsts[v[i]], u[i] << 32 | v[i]
        if x != y:
            picks[x], picks[y] = min(picks[x], edge), min(picks[y], edge)
            leaving += 1
    return leaving
