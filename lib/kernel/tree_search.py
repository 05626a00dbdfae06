"""Nearest foreign points on a kd-tree.

The points of one leaf that need an answer travel together as a packet, from their own leaf upward,
so one visit to a node serves them all and its box test runs across vector lanes.
"""

from collections.abc import Callable

import numpy as np

from lib.kernel import simd
from lib.kernel.boruvka import Round, Search
from lib.kernel.distance import box_sums, point_sums, to_distance, to_sum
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
from lib.metrics import L1, L2, LINF
from lib.threads import in_slices

# Rows of a packet's floats: the sum to prune at, the least sum pruned so far, the best distance
# so far, and room for one leaf's sums. The coordinates follow.
_CUTOFF, _PRUNED, _BEST, _SUMS, _X = (LEAF * row for row in range(5))
# Rows of its integers: component, position, and the best point so far.
_OWN, _POINT, _NEAR = (LEAF * row for row in range(3))


def tree_search(tree: KdTree, metric: int, threads: int) -> Search:
    shared = np.full(len(tree.nodes), -1, np.int32)

    def search(state: Round) -> None:
        label_nodes(tree.nodes, state.component, shared)
        in_slices(
            lambda a, b: _search(tree, tree.leaves[a:b], metric, shared, state),
            len(tree.leaves),
            128,
            threads,
        )

    return search


def scanned_share(tree: KdTree, metric: int) -> float:
    """The share of all points that a nearest-neighbour search looks at, from a few leaves."""
    n = len(tree.rows)
    component = np.arange(n + LANES, dtype=np.int32)
    state = Round(component, np.full(n, -1, np.int32), np.zeros(n), np.full(n, np.inf))
    leaves = tree.leaves[:: max(1, len(tree.leaves) // 24)].copy()
    asked = int((tree.nodes[leaves, STOP] - tree.nodes[leaves, START]).sum())
    shared = np.full(len(tree.nodes), -1, np.int32)
    return _search(tree, leaves, metric, shared, state) / asked / n


def _search(tree: KdTree, leaves: np.ndarray, metric: int, shared: np.ndarray, state: Round) -> int:
    floats = np.zeros(_X + LEAF * tree.boxes.shape[1])
    integers = np.zeros(3 * LEAF, np.int32)
    stack = np.empty(STACK, np.int64)
    return _SEARCHES[metric](tree, leaves, shared, state, floats, integers, stack)


@inline
def _fill_packet(
    metric: int, tree: KdTree, leaf: int, state: Round, floats: np.ndarray, integers: np.ndarray
) -> int:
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
        floats[_CUTOFF + lane] = to_sum(metric, floats[_BEST + lane])
        for j in range(d):
            at = start * d + j * (stop - start) + p - start
            floats[np.uint64(_X + j * LEAF + lane)] = tree.coordinates[np.uint64(at)]
    return size


@inline
def _scan_leaf(
    metric: int,
    tree: KdTree,
    leaf: int,
    component: np.ndarray,
    floats: np.ndarray,
    integers: np.ndarray,
    lane: int,
) -> None:
    start, d = np.int64(tree.nodes[leaf, START]), tree.boxes.shape[1]
    count = tree.nodes[leaf, STOP] - start
    least = simd.splat(np.inf)
    for i in range(0, count, LANES):
        sums = point_sums(
            metric, d, tree.coordinates, start * d + i, count, floats, _X + lane, LEAF
        )
        sums = simd.where_other(component, start + i, integers[_OWN + lane], sums)
        sums = simd.first_lanes(count - i, sums)
        simd.store(floats, _SUMS + i, sums)
        least = simd.minimum(least, sums)
    total = simd.smallest(least)
    floats[_PRUNED + lane] = min(floats[_PRUNED + lane], total)
    if total > floats[_CUTOFF + lane]:
        return
    distance = to_distance(metric, total)
    if distance > floats[_BEST + lane]:
        return
    near = integers[_NEAR + lane] if distance == floats[_BEST + lane] else -1
    cutoff = to_sum(metric, distance)
    tied = 0
    for i in range(0, count, LANES):
        tied |= simd.at_most(simd.load(floats, _SUMS + i), simd.splat(cutoff)) << i
    while tied:
        i = simd.lowest_bit(tied)
        tied &= tied - 1
        if (floats[_SUMS + i] == total or to_distance(metric, floats[_SUMS + i]) == distance) and (
            near < 0 or tree.rows[start + i] < tree.rows[near]
        ):
            near = start + i
    integers[_NEAR + lane], floats[_BEST + lane], floats[_CUTOFF + lane] = near, distance, cutoff


@inline
def _search_leaves(
    metric: int,
    tree: KdTree,
    leaves: np.ndarray,
    shared: np.ndarray,
    state: Round,
    floats: np.ndarray,
    integers: np.ndarray,
    stack: np.ndarray,
) -> int:
    nodes, boxes, d = tree.nodes, tree.boxes, tree.boxes.shape[1]
    scanned = 0
    for index in range(len(leaves)):
        leaf = np.int64(leaves[index])
        size = _fill_packet(metric, tree, leaf, state, floats, integers)
        if not size:
            continue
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
            if shared[node] >= 0 and shared[node] == shared[leaf]:
                continue

            lanes = 0
            while active:
                i = simd.lowest_bit(active) & -LANES
                active &= -(1 << LANES) << i
                sums = box_sums(metric, d, floats, _X + i, LEAF, boxes, np.int64(node))
                sums = simd.where_other(integers, _OWN + i, shared[node], sums)
                cutoff = simd.load(floats, _CUTOFF + i)
                lanes |= simd.at_most(sums, cutoff) << i
                pruned = simd.minimum(
                    simd.load(floats, _PRUNED + i), simd.where_above(sums, cutoff)
                )
                simd.store(floats, _PRUNED + i, pruned)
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
                _scan_leaf(metric, tree, np.int64(node), state.component, floats, integers, lane)
                scanned += nodes[node, STOP] - nodes[node, START]

        for lane in range(size):
            p, own = integers[_POINT + lane], integers[_OWN + lane]
            state.near[p] = integers[_NEAR + lane]
            if state.near[p] < 0:
                state.weight[p] = to_distance(metric, floats[_PRUNED + lane])
            else:
                state.weight[p] = floats[_BEST + lane]
                state.bound[own] = min(state.bound[own], state.weight[p])
    return scanned


def _for_metric(metric: int) -> Callable[..., int]:
    """A constant metric lets the compiler drop the other two from the inner loops."""

    @jit
    def search(
        tree: KdTree,
        leaves: np.ndarray,
        shared: np.ndarray,
        state: Round,
        floats: np.ndarray,
        integers: np.ndarray,
        stack: np.ndarray,
    ) -> int:
        return _search_leaves(metric, tree, leaves, shared, state, floats, integers, stack)

    return search


_SEARCHES = {metric: _for_metric(metric) for metric in (L2, L1, LINF)}
