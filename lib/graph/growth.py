"""How clusters grow as the edges of a tree are taken in edge order."""

from collections.abc import Iterable, Iterator

import numpy as np

from lib.graph.components import NOISE, Ends
from lib.graph.labels import sized_root
from lib.kernel.jit import jit
from lib.kernel.simd import fetch

_AHEAD = 16  # edges, whose rows are on their way to the cache
_MOST_PEAKS = 1 << 20


class Growth:
    """This holds 4 bytes a row."""

    def __init__(self, n: int) -> None:
        self._parent = np.full(n, -1, np.int32)  # a root holds minus its size
        self._is_numbered = False  # then a root holds its label instead, as -2 - label

    def join(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take more edges. Return the sizes of the smaller and the larger cluster of each."""
        self._count_again()
        smaller, larger = np.empty((2, len(u)), np.int32)
        ends = (np.require(end, np.int32, ["C", "W"]) for end in (u, v))
        _join(*ends, self._parent, smaller, larger)
        return smaller, larger

    def cluster_of(self, row: int) -> tuple[int, int]:
        """Return a row that stands for its cluster until the next join, and that cluster's size."""
        while self._parent[row] >= 0:
            row = int(self._parent[row])
        return row, -int(self._parent[row])

    def labels(self, min_size: int, step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the labels of so many rows at a time, and the sizes of the clusters they begin."""
        self._count_again()
        self._is_numbered, count = True, 0
        for start in range(0, len(self._parent), step):
            labels, sizes = np.empty((2, min(step, len(self._parent) - start)), np.int32)
            begun = _label(self._parent, start, count, min_size, labels, sizes)
            count += begun
            yield labels, sizes[:begun]

    def _count_again(self) -> None:
        if self._is_numbered:
            _count(self._parent)
            self._is_numbered = False


class Peaks:
    """The edges that made a cluster larger than any before, between two sizes.

    They often spare `first_above` its pass over the tree. Where they are too many, they stop.
    """

    def __init__(self, least: int, most: int) -> None:
        self._least, self._largest, self._most, self._passed = least, least, most, 0
        self._ranks, self._sizes = np.empty((2, 0), np.int32)

    def add(self, merged: np.ndarray) -> None:
        """Take the sizes of the clusters that the next edges make."""
        if self._largest <= self._most and len(self._ranks) < _MOST_PEAKS:
            at = np.flatnonzero(merged > self._largest)
            running = np.maximum.accumulate(merged[at])
            at = at[np.diff(running, prepend=0) > 0]
            self._ranks = np.append(self._ranks, self._passed + at)
            self._sizes = np.append(self._sizes, merged[at])
            self._largest = running.max(initial=self._largest)
        self._passed += len(merged)

    def first_above(self, size: int) -> int | None:
        is_known = self._least <= size < self._largest
        return int(self._ranks[np.searchsorted(self._sizes, size, "right")]) if is_known else None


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


@jit
def _label(
    parent: np.ndarray, start: int, count: int, min_size: int, labels: np.ndarray, sizes: np.ndarray
) -> int:
    """Each cluster's first row becomes its root, so a root before a row already has its label."""
    begun = 0
    for row in range(start, start + len(labels)):
        fetch(parent, max(0, parent[min(row + _AHEAD, len(parent) - 1)]))
        root = sized_root(parent, row)
        if root >= row:
            size, label = -parent[root], NOISE
            if size >= min_size:
                label, sizes[begun] = count + begun, size
                begun += 1
            parent[root], root = row, row
            parent[row] = -2 - label
        else:
            parent[row] = root
        labels[row - start] = -2 - parent[root]
    return begun


@jit
def _count(parent: np.ndarray) -> None:
    """Give the roots their sizes back, once each row points at the first of its cluster."""
    for row in range(len(parent)):
        if parent[row] < 0:
            parent[row] = -1
        else:
            parent[parent[row]] -= 1
