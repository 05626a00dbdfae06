"""Nearest foreign points on a kd-tree.

The points of one leaf that need an answer travel together as a packet, from their own leaf upward,
so one visit to a node serves them all and its box test runs across vector lanes.

With core distances, "nearest" is by mutual reachability.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.boruvka import Round, first_round
from lib.kernel.diagonals import NO_DIAGONALS, Diagonals, build_diagonals, diagonal_sum
from lib.kernel.distance import box_sums, point_sums, to_distance, to_sum
from lib.kernel.floors import Floors, floors_of, raise_boxes, raise_pairs
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import (
    AXIS,
    LEAF,
    LEFT,
    PARENT,
    RIGHT,
    STACK,
    START,
    STOP,
    KdTree,
    label_nodes,
)
from lib.kernel.simd import LANES
from lib.norms import L1, L2, LINF
from lib.threads import in_metered_slices

# Rows of a packet's floats: the sum to prune at, the least sum pruned so far, the best distance
# so far, and room for one leaf's sums. The coordinates follow, by column, and then
# by point for the diagonals.
_CUTOFF, _PRUNED, _BEST, _SUMS, _X = (LEAF * row for row in range(5))
# Rows of its integers: component, position, and the best point so far.
_OWN, _POINT, _NEAR = (LEAF * row for row in range(3))

_DIAGONAL_DIMENSIONS = range(6, LANES + 1)  # below, boxes are tight enough
_DIAGONAL_GAIN = 2


class Packet(NamedTuple):
    """The points that search together, a lane for each, in the rows named above."""

    floats: np.ndarray
    integers: np.ndarray


class TreeSearch:
    def __init__(
        self, tree: KdTree, norm: int, threads: int, cores: np.ndarray | None = None
    ) -> None:
        """`cores` are by position."""
        self._tree, self._norm, self._threads = tree, norm, threads
        self._floors = None if cores is None else floors_of(tree, norm, cores)
        self._shared = np.full(len(tree.nodes), -1, np.int32)
        self._diagonals = NO_DIAGONALS
        if norm == L1 and tree.periods is None and tree.boxes.shape[1] in _DIAGONAL_DIMENSIONS:
            # Their test costs more than a box's, so it must prune much more.
            without = self.trial(first_round(len(tree.rows)), 24)
            self._diagonals = build_diagonals(tree)
            if _DIAGONAL_GAIN * self.trial(first_round(len(tree.rows)), 24) > without:
                self._diagonals = NO_DIAGONALS

    def __call__(self, state: Round) -> None:
        leaves = self._tree.leaves
        label_nodes(self._tree.nodes, state.component, self._shared)
        in_metered_slices(
            lambda a, b: self._search(leaves[a:b], state), len(leaves), 128, self._threads
        )

    def trial(self, state: Round, count: int) -> float:
        """Search from about `count` leaves. Returns the share of all pairs that all would scan."""
        leaves, step = self._tree.leaves, max(1, len(self._tree.leaves) // count)
        label_nodes(self._tree.nodes, state.component, self._shared)
        some = leaves[step // 2 :: step].copy()
        return self._search(some, state) * len(leaves) / len(some) / len(self._tree.rows) ** 2

    def _search(self, leaves: np.ndarray, state: Round) -> int:
        columns = self._tree.boxes.shape[1] + LANES
        packet = Packet(np.zeros(_X + LEAF * columns), np.zeros(3 * LEAF, np.int32))
        search, stack = _SEARCHES[self._norm], np.empty(STACK, np.int64)
        bounds = (self._diagonals, self._floors)
        return search(self._tree, *bounds, leaves, self._shared, state, packet, stack)


@inline
def _fill_packet(norm: int, tree: KdTree, leaf: int, state: Round, packet: Packet) -> int:
    floats, integers = packet
    start, stop, d = tree.nodes[leaf, START], tree.nodes[leaf, STOP], tree.boxes.shape[1]
    size = 0
    for p in range(np.uint64(start), np.uint64(stop)):
        integers[np.uint64(_POINT + size)] = p
        bound = state.bound[np.uint32(state.component[p])]
        size += (state.near[p] < 0) & (state.weight[p] <= bound)
    if size:
        for lane in range(0, size, LANES):
            simd.store(floats, _CUTOFF + lane, simd.splat(-1.0))
            simd.store(floats, _PRUNED + lane, simd.splat(np.inf))
    for lane in range(size):
        p = integers[_POINT + lane]
        own = state.component[p]
        integers[_OWN + lane], integers[_NEAR + lane] = own, -1
        floats[_BEST + lane] = state.bound[own]
        floats[_CUTOFF + lane] = to_sum(norm, floats[_BEST + lane])
        for j in range(d):
            at = start * d + j * (stop - start) + p - start
            floats[np.uint64(_X + j * LEAF + lane)] = tree.coordinates[np.uint64(at)]
    return size


@inline
def _scan_leaf(
    norm: int,
    tree: KdTree,
    floors: Floors | None,
    leaf: int,
    component: np.ndarray,
    packet: Packet,
    lane: int,
) -> None:
    floats, integers = packet
    start, d = np.int64(tree.nodes[leaf, START]), tree.boxes.shape[1]
    count = tree.nodes[leaf, STOP] - start
    least = simd.splat(np.inf)
    for i in range(0, count, LANES):
        sums = point_sums(
            norm, tree.periods, d, tree.coordinates, start * d + i, count, floats, _X + lane, LEAF
        )
        sums = raise_pairs(floors, integers[_POINT + lane], start + i, sums)
        sums = simd.where_other(component, start + i, integers[_OWN + lane], sums)
        sums = simd.first_lanes(count - i, sums)
        simd.store(floats, _SUMS + i, sums)
        least = simd.minimum(least, sums)
    total = simd.smallest(least)
    floats[_PRUNED + lane] = min(floats[_PRUNED + lane], total)
    if total > floats[_CUTOFF + lane]:
        return
    distance = to_distance(norm, total)
    if distance > floats[_BEST + lane]:
        return
    near = integers[_NEAR + lane] if distance == floats[_BEST + lane] else -1
    cutoff = to_sum(norm, distance)
    tied = 0
    for i in range(0, count, LANES):
        tied |= simd.at_most(simd.load(floats, _SUMS + i), simd.splat(cutoff)) << i
    while tied:
        i = simd.lowest_bit(tied)
        tied &= tied - 1
        if (floats[_SUMS + i] == total or to_distance(norm, floats[_SUMS + i]) == distance) and (
            near < 0 or tree.rows[start + i] < tree.rows[near]
        ):
            near = start + i
    integers[_NEAR + lane], floats[_BEST + lane], floats[_CUTOFF + lane] = near, distance, cutoff


@inline
def _near_box(
    norm: int,
    tree: KdTree,
    floors: Floors | None,
    node: int,
    label: int,
    packet: Packet,
    active: int,
) -> int:
    """Find the active lanes whose answer may lie in a node. Its points all have `label`, or -1."""
    floats, integers = packet
    near = 0
    while active:
        i = simd.lowest_bit(active) & -LANES
        active &= -(1 << LANES) << i
        sums = box_sums(norm, tree.periods, floats, _X + i, LEAF, tree.boxes, node)
        sums = simd.where_other(integers, _OWN + i, label, raise_boxes(floors, node, sums))
        cutoff = simd.load(floats, _CUTOFF + i)
        near |= simd.at_most(sums, cutoff) << i
        pruned = simd.minimum(simd.load(floats, _PRUNED + i), simd.where_above(sums, cutoff))
        simd.store(floats, _PRUNED + i, pruned)
    return near


@inline
def _near_diagonals(
    diagonals: Diagonals, by_point: int, node: int, label: int, packet: Packet, active: int
) -> int:
    """Do the same for l1, lane by lane: its tighter bound leaves too few to fill a vector."""
    floats, integers = packet
    near = 0
    while active:
        lane = simd.lowest_bit(active)
        active &= active - 1
        bound = diagonal_sum(diagonals, node, floats, by_point + lane * LANES)
        bound = bound if integers[np.uint64(_OWN + lane)] != label else np.inf
        far, pruned = bound > floats[np.uint64(_CUTOFF + lane)], np.uint64(_PRUNED + lane)
        floats[pruned] = min(floats[pruned], bound if far else np.inf)
        near |= (not far) << lane
    return near


@inline
def _search_leaves(
    norm: int,
    tree: KdTree,
    diagonals: Diagonals,
    floors: Floors | None,
    leaves: np.ndarray,
    shared: np.ndarray,
    state: Round,
    packet: Packet,
    stack: np.ndarray,
) -> int:
    floats, integers = packet
    nodes, boxes, d = tree.nodes, tree.boxes, tree.boxes.shape[1]
    by_point, tight = _X + LEAF * d, norm == L1 and len(diagonals.units) > 0
    scanned = 0
    for index in range(len(leaves)):
        leaf = np.int64(leaves[index])
        size = _fill_packet(norm, tree, leaf, state, packet)
        if not size:
            continue
        for lane in range(size if tight else 0):
            for j in range(d):
                floats[by_point + lane * LANES + j] = floats[_X + j * LEAF + lane]
        below = leaf  # everything under this node is searched, or on the stack
        # An entry of the stack is a node, above the lanes that reached its parent.
        everyone = (1 << size) - 1
        stack[0], top = leaf << LEAF | everyone, 1
        while True:
            if top:
                top -= 1
                node, active = np.uint64(stack[top] >> LEAF), stack[top] & everyone
            else:
                parent = nodes[below, PARENT]
                if parent < 0:
                    break
                node = np.uint64(nodes[parent, LEFT] + nodes[parent, RIGHT] - below)
                below, active = np.int64(parent), everyone
            label = shared[node]
            if label >= 0 and label == shared[leaf]:
                continue

            if tight:
                lanes = _near_diagonals(diagonals, by_point, np.int64(node), label, packet, active)
            else:
                lanes = _near_box(norm, tree, floors, np.int64(node), label, packet, active)
            if not lanes:
                continue
            left, right, axis = nodes[node, LEFT], nodes[node, RIGHT], nodes[node, AXIS]
            if left >= 0:
                x = floats[_X + axis * LEAF + simd.lowest_bit(lanes)]
                nearer = left if x <= boxes[left, axis, 1] else right
                stack[top] = np.int64(left + right - nearer) << LEAF | lanes
                stack[top + 1] = np.int64(nearer) << LEAF | lanes
                top += 2
                continue
            while lanes:
                lane = simd.lowest_bit(lanes)
                lanes &= lanes - 1
                _scan_leaf(norm, tree, floors, np.int64(node), state.component, packet, lane)
                scanned += nodes[node, STOP] - nodes[node, START]

        for lane in range(size):
            p, own = integers[_POINT + lane], integers[_OWN + lane]
            state.near[p] = integers[_NEAR + lane]
            if state.near[p] < 0:
                state.weight[p] = to_distance(norm, floats[_PRUNED + lane])
            else:
                state.weight[p] = floats[_BEST + lane]
                state.bound[own] = min(state.bound[own], state.weight[p])
    return scanned


def _for_norm(norm: int) -> Callable[..., int]:
    """A constant norm lets the compiler drop the other two from the inner loops."""

    @jit
    def search(
        tree: KdTree,
        diagonals: Diagonals,
        floors: Floors | None,
        leaves: np.ndarray,
        shared: np.ndarray,
        state: Round,
        packet: Packet,
        stack: np.ndarray,
    ) -> int:
        return _search_leaves(norm, tree, diagonals, floors, leaves, shared, state, packet, stack)

    return search


_SEARCHES = {norm: _for_norm(norm) for norm in (L2, L1, LINF)}
