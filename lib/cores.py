"""Core distances: from each row to its K-th nearest, with itself and equal rows counted.

Rows ask in batches, so a task holds K distances for only some of them at a time.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.geometry.space import Space
from lib.kernel import choice
from lib.kernel.distance import Periods
from lib.kernel.kdtree import LEAF, START, STOP, KdTree
from lib.kernel.nearest import search_nearest
from lib.kernel.rows import Rows, as_rows
from lib.norms import BITWISE, L2
from lib.threads import in_slices

_LEAST_ROOM = 1 << 20  # distances in the heaps
_ROOM_A_ROW = 16  # the same for each row of a task, where a batch has a price of its own
_SIEVE_ROOM = 50  # what a task spares for each row in the sieve, and one more for 5 coordinates
_EDGE_ROOM = 5  # what the edges to a row's neighbours take at their most, in heaps
_TRIED_LEAVES = 24
_SLICE_ROOM = 1 << 14  # the least that is worth a thread
_MARGIN = 1e-9  # for the rounding of a bound


class Neighbours(NamedTuple):
    """The kd-trees of other points, each of which is read only if its box is near."""

    boxes: np.ndarray  # (trees, d, 2)
    read: Callable[[int], KdTree]


# Rows whose first ones are a task's own, and the indices of those that are new to it.
Meeting = tuple[Rows, np.ndarray]


class Cores(NamedTuple):
    distances: np.ndarray
    near: np.ndarray = np.empty(0, EDGE)  # the edges below a core distance, if those were kept


@dataclass(frozen=True, kw_only=True)
class CoreSearch:
    space: Space
    k: int
    threads: int

    def in_one_task(self, values: np.ndarray, tree: KdTree | None = None) -> Cores:
        """Return the core distances, by the rows' tree if they have one and it prunes."""
        if tree is not None and self._prunes(tree):
            return Cores(self.by_kdtree(tree))
        rows = as_rows(values, self.space, self.threads)
        return self.by_sieve(rows.n, lambda: [(rows, np.arange(rows.n))])

    def by_kdtree(self, own: KdTree, neighbours: Neighbours | None = None) -> np.ndarray:
        """Return the core distances of the rows that the tree was built from, in their order."""
        n, starts = len(own.rows), own.nodes[own.leaves, START]
        batch = self._batch(_ROOM_A_ROW * n if neighbours else 0)
        bounds = np.unique([*np.searchsorted(starts, range(0, n, batch)), len(starts)])
        cores = np.empty(n)
        for low, high in meter.each(pairwise(bounds), len(bounds) - 1):
            leaves = own.leaves[low:high]
            first, stop = int(starts[low]), int(own.nodes[leaves[-1], STOP])
            heaps = self._heaps(stop - first, squared=self._is_l2)
            self._search(own, leaves, own, heaps, first)
            if neighbours:
                self._ask(neighbours, own, leaves, heaps, first)
            cores[own.rows[first:stop]] = self._radii(heaps)
        return self._capped(cores)

    def by_sieve(self, n: int, meetings: Callable[[], Iterable[Meeting]], count: int = 1) -> Cores:
        """Return the cores of n rows. Each call of `meetings` brings all rows, in `count` lots."""
        from lib.sieve.nearest import sieve_among, sieve_nearest  # slow to import

        room = _SIEVE_ROOM + (0 if self.space.norm in BITWISE else self.space.d // 5)
        cores, starts = np.empty(n), range(0, n, self._batch(n * room))
        is_whole = count == 1 and self.space.max_weight == math.inf  # no other draft can use them
        near, keeps = np.empty(0, EDGE), is_whole and n * _EDGE_ROOM <= starts.step
        for start in meter.each(starts, len(starts)):
            asking, seen = np.arange(start, min(n, start + starts.step)), 0
            heaps = self._heaps(len(asking), squared=False)
            for rows, others in meter.each(meetings(), count):
                own = rows.take(asking)
                if not seen and np.array_equal(own.at, others):
                    near = sieve_among(own, heaps, self.threads, keeps=keeps)
                else:
                    sieve_nearest(own, others, heaps, seen=seen, threads=self.threads)
                seen += len(others)
            cores[asking] = heaps[:, 0]
        return Cores(self._capped(cores), near)

    def _prunes(self, tree: KdTree) -> bool:
        """Tell whether the tree beats the sieve."""
        if not choice.is_rivalled(tree):
            return True
        (n, d), scanned = (len(tree.rows), tree.boxes.shape[1]), 0
        step = max(1, len(tree.leaves) // _TRIED_LEAVES)
        for leaf in (tried := tree.leaves[step // 2 :: step]):
            heaps, first = self._heaps(LEAF, squared=self._is_l2), int(tree.nodes[leaf, START])
            scanned += search_nearest(self.space.norm, tree, np.array([leaf]), tree, heaps, first)
        return scanned * len(tree.leaves) / len(tried) / n**2 < 4 * choice.tree_share(n, d)

    @property
    def _is_l2(self) -> bool:
        return self.space.norm == L2

    def _batch(self, room: int) -> int:
        """Return the rows whose heaps fit, where there is room for so many distances."""
        return max(LEAF, max(_LEAST_ROOM, room) // self.k)

    def _heaps(self, count: int, *, squared: bool) -> np.ndarray:
        """Return heaps that are filled with a distance just beyond a forest's longest edge."""
        beyond = self.space.max_weight * (1 + _MARGIN)
        key = math.nextafter(beyond * beyond if squared else beyond, math.inf)
        return np.full((count, self.k), key)

    def _radii(self, heaps: np.ndarray) -> np.ndarray:
        return np.sqrt(heaps[:, 0]) if self._is_l2 else heaps[:, 0]

    def _capped(self, cores: np.ndarray) -> np.ndarray:
        """All those beyond a forest's longest edge get one value, which survives being squared."""
        return np.where(cores > self.space.max_weight, 2 * self.space.max_weight + 1, cores)

    def _search(
        self, own: KdTree, leaves: np.ndarray, tree: KdTree, heaps: np.ndarray, first: int
    ) -> None:
        def work(start: int, stop: int) -> None:
            search_nearest(self.space.norm, own, leaves[start:stop], tree, heaps, first)

        in_slices(work, len(leaves), _SLICE_ROOM // (LEAF * self.k), self.threads)

    def _ask(
        self, neighbours: Neighbours, own: KdTree, leaves: np.ndarray, heaps: np.ndarray, first: int
    ) -> None:
        """The nearest trees go first, as their answers may rule out the others."""
        boxes, offsets = own.boxes[leaves], own.nodes[leaves, START] - first
        around = np.column_stack([boxes[:, :, 0].min(axis=0), boxes[:, :, 1].max(axis=0)])
        apart = self._apart(neighbours.boxes, around, own.periods)
        radii = np.maximum.reduceat(self._radii(heaps), offsets)
        for other in np.argsort(apart):
            if not len(wide := np.flatnonzero(apart[other] < radii)):
                break
            gaps = self._apart(boxes[wide], neighbours.boxes[other], own.periods)
            if len(asking := leaves[wide[gaps < radii[wide]]]):
                self._search(own, asking, neighbours.read(other), heaps, first)
                radii = np.maximum.reduceat(self._radii(heaps), offsets)

    def _apart(self, boxes: np.ndarray, box: np.ndarray, periods: Periods) -> np.ndarray:
        """No point in one of the boxes is nearer than this to a point in the box."""
        below, above = box[:, 0] - boxes[:, :, 1], boxes[:, :, 0] - box[:, 1]
        gaps = np.maximum(np.maximum(below, above), 0)
        if periods is not None:
            gaps = np.minimum(gaps, periods + np.minimum(below, above))
        return np.linalg.norm(gaps, (2, 1, np.inf)[self.space.norm], axis=1) * (1 - _MARGIN)
