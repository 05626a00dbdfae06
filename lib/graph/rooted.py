"""A forest with a root in each tree, for questions about its paths.

Roots are found by taking leaves off one at a time. A row keeps only the XOR of its neighbours,
which names the last of them once the others are gone. So a forest takes 24 bytes a row.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.graph.components import NOISE, Ends
from lib.kernel.jit import inline, jit
from lib.kernel.simd import fetch

NONE = -1

_ROW = np.dtype([("degree", "i4"), ("parent", "i4"), ("edge", "i4")])
_AHEAD = 16


class Chains(NamedTuple):
    """Each array has an item for each cluster number."""

    longest: np.ndarray  # the rank of its last edge, or NONE
    depth: np.ndarray  # the most edges between two of its rows


class RootedForest:
    def __init__(self, n: int, edges: Iterable[Ends]) -> None:
        self._rows, rank = np.zeros(n, _ROW), 0
        for u, v in edges:
            _link(*(np.require(end, np.int32, ["C", "W"]) for end in (u, v)), rank, self._rows)
            rank += len(u)
        # Each edge as its lower row, its upper row and its rank, after all the edges below it.
        upward = np.empty((n, 3), np.int32)
        self._upward = upward[: _take_leaves(self._rows, upward)]

    @property
    def edges(self) -> np.ndarray:
        """Return for each row the rank of the edge to its parent. That of a root is NONE."""
        return self._rows["edge"]

    def path(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the rows and the edges' ranks from start to end, if those are in one tree."""
        up, down = _ancestry(self._rows, start), _ancestry(self._rows, end)
        if up[-1] != down[-1]:
            return None
        depth = min(len(up), len(down))
        shared = np.count_nonzero(up[-depth:] == down[-depth:])
        below, down = up[:-shared], down[:-shared][::-1]
        return np.r_[below, up[-shared], down], self.edges[np.r_[below, down]]

    def chains(self, labels: np.ndarray) -> Chains:
        """Each cluster must be connected in the forest."""
        count = int(labels.max()) + 1
        found = Chains(np.full(count, NONE, np.int32), np.zeros(count, np.int32))
        _measure(self._upward, np.require(labels, np.int32, ["C", "W"]), *found)
        return found

    def sizes_below(self, labels: np.ndarray) -> np.ndarray:
        """Count for each row those of its cluster that reach the root through it, itself too."""
        sizes = np.ones(len(labels), np.int32)
        _add_up(self._upward, np.require(labels, np.int32, ["C", "W"]), sizes)
        return sizes

    def parts(self, labels: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """Return for each row the top one of its part of its cluster, without some edges."""
        tops, is_removed = np.arange(len(labels), dtype=np.int32), np.zeros(len(labels), bool)
        is_removed[removed] = True
        _hand_down(self._upward, np.require(labels, np.int32, ["C", "W"]), is_removed, tops)
        return tops


@jit
def _link(u: np.ndarray, v: np.ndarray, first_rank: int, rows: np.ndarray) -> None:
    for i in range(len(u)):
        fetch(rows, u[min(i + _AHEAD, len(u) - 1)])
        fetch(rows, v[min(i + _AHEAD, len(u) - 1)])
        for own, other in ((u[i], v[i]), (v[i], u[i])):
            row = rows[own]
            row.degree += 1
            row.parent ^= other
            row.edge ^= first_rank + i


@jit
def _take_leaves(rows: np.ndarray, upward: np.ndarray) -> int:
    """Leaves wait in a queue, so the rows that come next are known and can be fetched early."""
    queue, queued, taken = upward[:, 0], 0, 0
    for row in range(len(rows)):
        queue[queued] = row
        queued += rows[row].degree <= 1
    for at in range(len(rows)):
        if at == queued:  # never, unless an old result is damaged and has a cycle
            break
        fetch(rows, queue[min(at + 2 * _AHEAD, queued - 1)])
        fetch(rows, rows[queue[min(at + _AHEAD, queued - 1)]].parent)
        leaf = rows[queue[at]]
        if not leaf.degree:
            leaf.parent = leaf.edge = NONE
            continue
        parent = rows[leaf.parent]
        parent.degree -= 1
        parent.parent ^= queue[at]
        parent.edge ^= leaf.edge
        upward[taken, 0], upward[taken, 1], upward[taken, 2] = queue[at], leaf.parent, leaf.edge
        if parent.degree == 1:
            queue[queued], queued = leaf.parent, queued + 1
        taken += 1
    return taken


@jit
def _ancestry(rows: np.ndarray, row: int) -> np.ndarray:
    found = [np.int64(row)]
    while rows[found[-1]].parent != NONE:
        found.append(np.int64(rows[found[-1]].parent))
    return np.array(found)


@inline
def _fetch_ends(upward: np.ndarray, at: int, by_row: np.ndarray) -> None:
    ahead = min(max(0, at), len(upward) - 1)
    fetch(by_row, upward[ahead, 0])
    fetch(by_row, upward[ahead, 1])


@jit
def _measure(
    upward: np.ndarray, labels: np.ndarray, longest: np.ndarray, depth: np.ndarray
) -> None:
    heights = np.zeros(len(labels), np.int32)  # the most edges down from a row, within its cluster
    for at in range(len(upward)):
        row, parent, rank = upward[at, 0], upward[at, 1], upward[at, 2]
        _fetch_ends(upward, at + _AHEAD, labels)
        _fetch_ends(upward, at + _AHEAD, heights)
        label = labels[row]
        if label != NOISE and label == labels[parent]:
            longest[label] = max(longest[label], rank)
            depth[label] = max(depth[label], heights[parent] + heights[row] + 1)
            heights[parent] = max(heights[parent], heights[row] + 1)


@jit
def _add_up(upward: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> None:
    for at in range(len(upward)):
        row, parent = upward[at, 0], upward[at, 1]
        _fetch_ends(upward, at + _AHEAD, labels)
        _fetch_ends(upward, at + _AHEAD, sizes)
        sizes[parent] += sizes[row] * (labels[row] == labels[parent])


@jit
def _hand_down(
    upward: np.ndarray, labels: np.ndarray, is_removed: np.ndarray, tops: np.ndarray
) -> None:
    for at in range(len(upward) - 1, -1, -1):
        row, parent, rank = upward[at, 0], upward[at, 1], upward[at, 2]
        _fetch_ends(upward, at - _AHEAD, labels)
        _fetch_ends(upward, at - _AHEAD, tops)
        stays = (labels[row] == labels[parent]) & ~is_removed[rank]
        tops[row] = tops[parent if stays else row]
