"""The K least distances from the points of one kd-tree to those of the same or another.

The points of a leaf search together, as in lib.kernel.tree_search. Heaps hold sums.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import box_sums, point_sums
from lib.kernel.heaps import offer
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import AXIS, LEAF, LEFT, RIGHT, STACK, START, STOP, KdTree
from lib.kernel.simd import LANES

# Rows of a packet: each lane's K-th sum so far, and room for one leaf's. The coordinates follow.
_CUTOFF, _SUMS, _X = (LEAF * row for row in range(3))
_LANE_BITS = (1 << LANES) - 1


def search_nearest(
    norm: int, asking: KdTree, leaves: np.ndarray, tree: KdTree, heaps: np.ndarray, first: int
) -> int:
    """Offer the points of `tree` to those in some leaves of `asking`. Returns the pairs scanned.

    `heaps` has a row for each position of `asking` from `first` on.
    """
    return _for_norm(norm)(asking, leaves, tree, heaps, first)


@inline
def _below_cutoff(sums: Any, cutoff: Any) -> int:
    """Strictly, so that K equal points end a search, however many more there are."""
    return simd.at_most(cutoff, sums) ^ _LANE_BITS


@inline
def _near_box(norm: int, tree: KdTree, node: int, packet: np.ndarray, active: int) -> int:
    near = 0
    while active:
        i = simd.lowest_bit(active) & -LANES
        active &= -(1 << LANES) << i
        sums = box_sums(norm, tree.periods, packet, _X + i, LEAF, tree.boxes, node)
        near |= _below_cutoff(sums, simd.load(packet, _CUTOFF + i)) << i
    return near


@inline
def _scan_leaf(
    norm: int, tree: KdTree, leaf: int, packet: np.ndarray, lane: int, heaps: np.ndarray
) -> None:
    start, d = np.int64(tree.nodes[leaf, START]), tree.boxes.shape[1]
    count, cutoff, nearer = tree.nodes[leaf, STOP] - start, simd.load_one(packet, lane), 0
    for i in range(0, count, LANES):
        sums = point_sums(
            norm, tree.periods, d, tree.coordinates, start * d + i, count, packet, _X + lane, LEAF
        )
        simd.store(packet, _SUMS + i, sums)
        nearer |= _below_cutoff(simd.first_lanes(count - i, sums), cutoff) << i
    while nearer:
        offer(heaps, lane, packet[np.uint64(_SUMS + simd.lowest_bit(nearer))])
        nearer &= nearer - 1
    packet[np.uint64(_CUTOFF + lane)] = heaps[np.uint64(lane), 0]


@inline
def _search_packet(
    norm: int, tree: KdTree, packet: np.ndarray, heaps: np.ndarray, stack: np.ndarray
) -> int:
    nodes, everyone, scanned = tree.nodes, (1 << len(heaps)) - 1, 0
    # An entry of the stack is a node, above the lanes that reached its parent.
    stack[0], top = len(nodes) - 1 << LEAF | everyone, 1
    while top:
        top -= 1
        node = stack[top] >> LEAF
        lanes = _near_box(norm, tree, node, packet, stack[top] & everyone) & everyone
        left, right, axis = nodes[node, LEFT], nodes[node, RIGHT], nodes[node, AXIS]
        if lanes and left >= 0:
            x = packet[_X + axis * LEAF + simd.lowest_bit(lanes)]
            nearer = left if x <= tree.boxes[left, axis, 1] else right
            stack[top] = np.int64(left + right - nearer) << LEAF | lanes
            stack[top + 1] = np.int64(nearer) << LEAF | lanes
            top += 2
            continue
        while lanes:
            _scan_leaf(norm, tree, node, packet, simd.lowest_bit(lanes), heaps)
            lanes &= lanes - 1
            scanned += nodes[node, STOP] - nodes[node, START]
    return scanned


@cache
def _for_norm(norm: int) -> Callable[..., int]:
    @jit
    def search(
        asking: KdTree, leaves: np.ndarray, tree: KdTree, heaps: np.ndarray, first: int
    ) -> int:
        d, scanned = tree.boxes.shape[1], 0
        packet, stack = np.zeros(_X + LEAF * d), np.empty(STACK, np.int64)
        for leaf in leaves:
            start = np.int64(asking.nodes[leaf, START])
            size = asking.nodes[leaf, STOP] - start
            own = heaps[start - first : start - first + size]
            for lane in range(size):
                packet[_CUTOFF + lane] = own[lane, 0]
                for j in range(d):
                    packet[_X + j * LEAF + lane] = asking.coordinates[start * d + j * size + lane]
            scanned += _search_packet(norm, tree, packet, own, stack)
        return scanned

    return search
