"""The halo's samples, indexed: the one nearest to a point, and M between them."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.kernel import simd
from lib.kernel.distance import box_sums, point_sums, to_distance
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import AXIS, LEAF, LEFT, RIGHT, STACK, START, STOP, KdTree
from lib.kernel.simd import LANES
from lib.threads import in_slices

# The proof uses the triangle inequality, which rounded distances obey only nearly. An extra visitor
# costs little; a missed one is a wrong tree.
WIDEN = 1 + 1e-9

# Rows of a packet: each lane's least sum so far, and the position that has it. Coordinates follow.
_BEST, _NEAREST, _X = (LEAF * row for row in range(3))


class Rule(NamedTuple):
    """The constants of the halo's rule."""

    norm: int
    eta: float = 0.0
    max_weight: float = np.inf  # T
    slack: float = 0.0  # added to a: across a face of a box, rounding errors grow with the box

    @classmethod
    def of(cls, space: Space, eta: float) -> "Rule":
        slack = 0.0 if space.box is None else 1e-15 * float(space.box.sum())
        return cls(space.norm, eta, space.max_weight, slack)


@inline
def stretch(a: float, eta: float) -> float:
    # Samples themselves keep the exact rule, which puts their own tree into the union.
    return 1 + eta if a > 0 else 1.0


@inline
def radius_of(a: float, longest: float, rule: Rule) -> float:
    """Return the right-hand side of the rule, where M is `longest`."""
    return (a + min(rule.max_weight, max(a, longest)) / stretch(a, rule.eta)) * WIDEN


class Landmarks(NamedTuple):
    """The samples by position in their kd-tree, whose `rows` are places in the dendrogram."""

    tree: KdTree
    cell: np.ndarray
    node_cell: np.ndarray  # -1 where a node holds several cells
    spans: np.ndarray  # the first and last place under each node
    maxima: np.ndarray  # [k, i] is the greatest of 2**k gaps from place i on
    pivots: np.ndarray  # for a leaf, the middle one of its places
    to_pivot: np.ndarray  # M from each sample to the pivot of its leaf


def range_maxima(gaps: np.ndarray) -> np.ndarray:
    maxima = np.tile(gaps, (max(1, len(gaps).bit_length()), 1))
    for k in range(1, len(maxima)):
        half = 1 << k - 1
        np.maximum(maxima[k - 1, :-half], maxima[k - 1, half:], out=maxima[k, :-half])
    return maxima


@jit
def node_ranges(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the least and the greatest of the values under each node. They are by position."""
    ranges = np.empty((len(nodes), 2), values.dtype)
    for node in range(len(nodes)):
        left, right = nodes[node, LEFT], nodes[node, RIGHT]
        if left >= 0:
            low = min(ranges[left, 0], ranges[right, 0])
            high = max(ranges[left, 1], ranges[right, 1])
        else:
            low = high = values[nodes[node, START]]
            for i in range(nodes[node, START], nodes[node, STOP]):
                low, high = min(low, values[i]), max(high, values[i])
        ranges[node, 0], ranges[node, 1] = low, high
    return ranges


@inline
def longest_edge(maxima: np.ndarray, place: int, low: int, high: int) -> float:
    """Return the greatest M from `place` to a sample between places `low` and `high`."""
    low, high = min(place, low), max(place, high)
    if low == high:
        return 0.0
    k = simd.highest_bit(high - low)
    return max(maxima[k, low], maxima[k, high - (1 << k)])


@inline
def middle_of(places: np.ndarray) -> int:
    """Return the median of a few places, as a pivot: M(s, t) <= max(M(s, pivot), M(pivot, t))."""
    middle = 0
    for middle in places:
        before = same = 0
        for other in places:
            before += other < middle
            same += other == middle
        if before <= len(places) // 2 < before + same:
            break
    return middle


@jit
def leaf_pivots(tree: KdTree, maxima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pivots, to_pivot = np.zeros(len(tree.nodes), np.int32), np.zeros(len(tree.rows) + LANES)
    for leaf in tree.leaves:
        start, stop = tree.nodes[leaf, START], tree.nodes[leaf, STOP]
        pivots[leaf] = middle_of(tree.rows[start:stop])
        for t in range(start, stop):
            to_pivot[t] = longest_edge(maxima, pivots[leaf], tree.rows[t], tree.rows[t])
    return pivots, to_pivot


@inline
def load_leaf(tree: KdTree, leaf: int, packet: np.ndarray, at: int) -> int:
    """Copy the coordinates of a leaf to the rows of a packet from `at` on, and return its size."""
    start, d = np.int64(tree.nodes[leaf, START]), tree.boxes.shape[1]
    size = tree.nodes[leaf, STOP] - start
    for j in range(d):
        for i in range(0, size, LANES):
            simd.store(
                packet, at + j * LEAF + i, simd.load(tree.coordinates, start * d + j * size + i)
            )
    return size


def nearest_samples(norm: int, asking: KdTree, tree: KdTree) -> tuple[np.ndarray, np.ndarray]:
    """Return for each position of `asking` the nearest one of `tree`, and its distance.

    The lowest position wins a tie, so the answer does not depend on the other points that ask.
    """
    nearest, distances = np.empty(len(asking.rows), np.int32), np.empty(len(asking.rows))
    search, leaves = _nearest_for(norm), asking.leaves
    in_slices(lambda a, b: search(asking, leaves[a:b], tree, nearest, distances), len(leaves), 128)
    return nearest, distances


@inline
def _scan_leaf(norm: int, tree: KdTree, leaf: int, packet: np.ndarray, i: int) -> None:
    """Offer a leaf's samples to the lanes from i on. With lanes for points, this never branches."""
    start, d = np.int64(tree.nodes[leaf, START]), tree.boxes.shape[1]
    count = tree.nodes[leaf, STOP] - start
    least, at = simd.splat(np.inf), simd.splat(float(start))
    here = at
    for t in range(count):
        sums = point_sums(
            norm, tree.periods, d, packet, _X + i, LEAF, tree.coordinates, start * d + t, count
        )
        least, at = simd.minimum(sums, least), simd.if_below(sums, least, here, at)
        here = simd.add(here, simd.splat(1.0))
    best, known = simd.load(packet, _BEST + i), simd.load(packet, _NEAREST + i)
    known = simd.if_below(best, least, known, simd.minimum(known, at))
    simd.store(packet, _NEAREST + i, simd.if_below(least, best, at, known))
    simd.store(packet, _BEST + i, simd.minimum(best, least))


@inline
def _search_packet(
    norm: int, tree: KdTree, packet: np.ndarray, size: int, stack: np.ndarray
) -> None:
    nodes, everyone = tree.nodes, (1 << size) - 1
    # An entry of the stack is a node, above the lanes that reached its parent.
    stack[0], top = len(nodes) - 1 << LEAF | everyone, 1
    while top:
        top -= 1
        node, rest, lanes = stack[top] >> LEAF, stack[top] & everyone, 0
        while rest:
            i = simd.lowest_bit(rest) & -LANES
            rest &= -(1 << LANES) << i
            sums = box_sums(norm, tree.periods, packet, _X + i, LEAF, tree.boxes, node)
            lanes |= simd.at_most(sums, simd.load(packet, _BEST + i)) << i
        lanes &= everyone
        if not lanes:
            continue
        first = simd.lowest_bit(lanes)
        while nodes[node, LEFT] >= 0:  # one lane leads down to a leaf
            left, right, axis = nodes[node, LEFT], nodes[node, RIGHT], nodes[node, AXIS]
            node = left if packet[_X + axis * LEAF + first] <= tree.boxes[left, axis, 1] else right
            stack[top] = np.int64(left + right - node) << LEAF | lanes
            top += 1
        while lanes:
            i = simd.lowest_bit(lanes) & -LANES
            lanes &= -(1 << LANES) << i
            _scan_leaf(norm, tree, node, packet, i)


@cache
def _nearest_for(norm: int) -> Callable[..., None]:
    @jit
    def search(
        asking: KdTree, leaves: np.ndarray, tree: KdTree, nearest: np.ndarray, distances: np.ndarray
    ) -> None:
        packet, stack = np.zeros(_X + LEAF * tree.boxes.shape[1]), np.empty(STACK, np.int64)
        for leaf in leaves:
            start, size = asking.nodes[leaf, START], load_leaf(asking, leaf, packet, _X)
            for lane in range(LEAF):
                packet[_BEST + lane], packet[_NEAREST + lane] = np.inf, 0.0
            _search_packet(norm, tree, packet, size, stack)
            for lane in range(size):
                nearest[start + lane] = packet[_NEAREST + lane]
                distances[start + lane] = to_distance(norm, packet[_BEST + lane])

    return search
