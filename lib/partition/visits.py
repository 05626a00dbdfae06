"""Find the cells that points with coordinates visit.

A kd-tree of the points descends beside that of the samples, and each of its nodes narrows the list
of sample nodes within reach. The points of a leaf then search those together, with a lane for each.
Pruning follows a looser rule than the real one, so a point's visits do not depend on its company.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import box_sums, gap_sum, point_sums, to_distance, to_sum
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import LEAF, LEFT, RIGHT, STACK, START, STOP, KdTree
from lib.kernel.simd import LANES
from lib.norms import L2
from lib.partition.landmarks import (
    WIDEN,
    Landmarks,
    Rule,
    load_leaf,
    longest_edge,
    middle_of,
    radius_of,
    stretch,
)


class Asking(NamedTuple):
    """The points to route, by position in their kd-tree; and the ranges under each of its nodes."""

    tree: KdTree
    a: np.ndarray
    place: np.ndarray  # of the nearest sample
    home: np.ndarray
    a_ranges: np.ndarray
    place_ranges: np.ndarray
    home_ranges: np.ndarray


# Rows of a packet: a, what its radius gains by M, the least M that it assumes, and the sums to one
# sample. The coordinates follow.
_A, _GAIN, _LEAST, _SUMS, _X = (LEAF * row for row in range(5))
_LISTED = 256  # a list of sample nodes is refined up to this length


@inline
def _extent(boxes: np.ndarray, node: int) -> float:
    widest = 0.0
    for j in range(boxes.shape[1]):
        widest = max(widest, boxes[node, j, 1] - boxes[node, j, 0])
    return widest


@inline
def _home_of_all(asking: Asking, node: int) -> np.int32:
    """Return the cell of all of a node's points, or a number that nothing else has."""
    low, high = asking.home_ranges[node, 0], asking.home_ranges[node, 1]
    return np.int32(low if low == high else -2)


@inline
def _narrow(
    norm: int,
    marks: Landmarks,
    rule: Rule,
    asking: Asking,
    own: int,
    listed: np.ndarray,
    start: int,
    stop: int,
    stack: np.ndarray,
) -> int:
    """Append those of listed[start:stop] that a node's points may reach, and return the new end.

    A sample node that is wider than the points' is replaced by its children.
    """
    tree, boxes, end = marks.tree, asking.tree.boxes, stop
    a, extent = asking.a_ranges[own, 1], _extent(boxes, own)
    low, high = asking.place_ranges[own, 0], asking.place_ranges[own, 1]
    home = _home_of_all(asking, own)
    for at in range(start, stop):
        stack[0], top = listed[at], 1
        while top:
            top -= 1
            node = stack[top]
            if marks.node_cell[node] == home:
                continue
            longest = longest_edge(
                marks.maxima, low, marks.spans[node, 0], max(high, marks.spans[node, 1])
            )
            radius = (a + min(rule.max_weight, max(a, longest))) * WIDEN * WIDEN
            if gap_sum(norm, tree.periods, boxes, own, tree.boxes, node) > to_sum(norm, radius):
                continue
            if tree.nodes[node, LEFT] < 0:
                pivot = marks.pivots[node]
                longest = max(a, longest_edge(marks.maxima, pivot, low, high))
                if not _samples_near_box(norm, marks, rule, node, asking, own, longest):
                    continue
            has_room = end - stop + top + 1 + stop - at <= _LISTED
            if has_room and tree.nodes[node, LEFT] >= 0 and _extent(tree.boxes, node) > extent:
                stack[top], stack[top + 1] = tree.nodes[node, LEFT], tree.nodes[node, RIGHT]
                top += 2
            else:
                listed[end] = node
                end += 1
    return end


@inline
def _reach(norm: int, rule: Rule, a: Any, longest: Any, gain: Any) -> Any:
    """Return, for eight lanes, sums beyond which the rule cannot hold."""
    longest = simd.minimum(longest, simd.splat(rule.max_weight))
    radius = simd.multiply(simd.add(a, simd.multiply(longest, gain)), simd.splat(WIDEN * WIDEN))
    return simd.multiply(radius, radius) if norm == L2 else radius


@inline
def _lane_reach(norm: int, rule: Rule, packet: np.ndarray, i: int, longest: float) -> Any:
    most = simd.maximum(simd.load(packet, _LEAST + i), simd.splat(longest))
    return _reach(norm, rule, simd.load(packet, _A + i), most, simd.load(packet, _GAIN + i))


@inline
def _lanes_near_node(
    norm: int, tree: KdTree, rule: Rule, node: int, longest: float, packet: np.ndarray, active: int
) -> int:
    near, rest = 0, active
    while rest:
        i = simd.lowest_bit(rest) & -LANES
        rest &= -(1 << LANES) << i
        sums = box_sums(norm, tree.periods, packet, _X + i, LEAF, tree.boxes, node)
        near |= simd.at_most(sums, _lane_reach(norm, rule, packet, i, longest)) << i
    return near & active


@inline
def _samples_near_box(
    norm: int, marks: Landmarks, rule: Rule, node: int, asking: Asking, own: int, longest: float
) -> int:
    """Return a bit for each sample of a leaf that a point of the node `own` may have to visit."""
    tree, near, a = marks.tree, 0, simd.splat(asking.a_ranges[own, 1])
    start, d = np.int64(tree.nodes[node, START]), tree.boxes.shape[1]
    count, boxes = tree.nodes[node, STOP] - start, asking.tree.boxes
    for i in range(0, count, LANES):
        most = simd.maximum(simd.load(marks.to_pivot, start + i), simd.splat(longest))
        sums = box_sums(norm, tree.periods, tree.coordinates, start * d + i, count, boxes, own)
        sums = simd.where_other(marks.cell, start + i, _home_of_all(asking, own), sums)
        near |= simd.at_most(sums, _reach(norm, rule, a, most, simd.splat(1.0))) << i
    return near & (1 << count) - 1


@inline
def _lanes_reaching(
    norm: int,
    marks: Landmarks,
    rule: Rule,
    node: int,
    t: int,
    longest: float,
    packet: np.ndarray,
    size: int,
) -> int:
    """Return the lanes that may reach sample t of a leaf, and leave their sums in the packet."""
    tree, near, d = marks.tree, 0, marks.tree.boxes.shape[1]
    start = np.int64(tree.nodes[node, START])
    at, stride = start * d + t - start, tree.nodes[node, STOP] - start
    for i in range(0, size, LANES):
        sums = point_sums(norm, tree.periods, d, packet, _X + i, LEAF, tree.coordinates, at, stride)
        simd.store(packet, _SUMS + i, sums)
        near |= simd.at_most(sums, _lane_reach(norm, rule, packet, i, longest)) << i
    return near


@inline
def _fill_packet(
    marks: Landmarks, rule: Rule, asking: Asking, leaf: int, packet: np.ndarray
) -> tuple[int, float]:
    """Return the packet's pivot, and the greatest of its lanes' least M."""
    first, size = asking.tree.nodes[leaf, START], load_leaf(asking.tree, leaf, packet, _X)
    pivot, widest = middle_of(asking.place[first : first + size]), 0.0
    for lane in range(size):
        a, place = asking.a[first + lane], asking.place[first + lane]
        packet[_A + lane], packet[_GAIN + lane] = a, 1 / stretch(a, rule.eta)
        packet[_LEAST + lane] = max(a, longest_edge(marks.maxima, pivot, place, place))
        widest = max(widest, packet[_LEAST + lane])
    return pivot, widest


@inline
def _visit(
    norm: int,
    marks: Landmarks,
    rule: Rule,
    asking: Asking,
    leaf: int,
    listed: np.ndarray,
    packet: np.ndarray,
    inside: np.ndarray,
    stack: np.ndarray,
    visits: np.ndarray,
) -> int:
    """Find a leaf's visits to the samples under the listed nodes, and return how many there are.

    `inside` has for each cell the lanes that already go there. It is all 0 before and after.
    """
    tree, first, count = marks.tree, asking.tree.nodes[leaf, START], 0
    pivot, widest = _fill_packet(marks, rule, asking, leaf, packet)
    size = asking.tree.nodes[leaf, STOP] - first
    everyone = (1 << size) - 1
    for lane in range(size):
        inside[asking.home[first + lane]] |= 1 << lane
    # An entry of the stack is a node, above the lanes that reached its parent.
    for top in range(len(listed)):
        stack[top] = np.int64(listed[top]) << LEAF | everyone
    top = len(listed)
    while top:
        top -= 1
        node, lanes = stack[top] >> LEAF, stack[top] & everyone
        if marks.node_cell[node] >= 0:
            lanes &= ~inside[marks.node_cell[node]]
        if not lanes:
            continue
        if tree.nodes[node, LEFT] >= 0:
            longest = longest_edge(marks.maxima, pivot, marks.spans[node, 0], marks.spans[node, 1])
            lanes = _lanes_near_node(norm, tree, rule, node, longest, packet, lanes)
            if lanes:
                stack[top] = np.int64(tree.nodes[node, LEFT]) << LEAF | lanes
                stack[top + 1] = np.int64(tree.nodes[node, RIGHT]) << LEAF | lanes
                top += 2
            continue
        between = longest_edge(marks.maxima, pivot, marks.pivots[node], marks.pivots[node])
        close = _samples_near_box(norm, marks, rule, node, asking, leaf, max(widest, between))
        while close:
            t = tree.nodes[node, START] + simd.lowest_bit(close)
            close &= close - 1
            cell, longest = marks.cell[t], max(between, marks.to_pivot[t])
            hits = lanes & ~inside[cell]
            if hits:
                hits &= _lanes_reaching(norm, marks, rule, node, t, longest, packet, size)
            while hits:
                lane = simd.lowest_bit(hits)
                hits &= hits - 1
                place, distance = (
                    asking.place[first + lane],
                    to_distance(norm, packet[_SUMS + lane]),
                )
                longest = longest_edge(marks.maxima, place, tree.rows[t], tree.rows[t])
                if distance <= radius_of(packet[_A + lane], longest, rule):
                    inside[cell] |= 1 << lane
                    visits[count, 0], visits[count, 1] = first + lane, cell
                    count += 1
    for lane in range(size):
        inside[asking.home[first + lane]] = 0
    for visit in range(count):
        inside[visits[visit, 1]] = 0
    return count


@cache
def visits_for(norm: int) -> Callable[..., tuple[int, int]]:
    """Return the search of the leaves that begin in a run of positions."""

    @jit
    def search(
        marks: Landmarks,
        rule: Rule,
        asking: Asking,
        start: int,
        stop: int,
        cells: int,
        visits: np.ndarray,
    ) -> tuple[int, int]:
        nodes, count = asking.tree.nodes, 0
        packet, inside = np.zeros(_X + LEAF * marks.tree.boxes.shape[1]), np.zeros(cells, np.int64)
        stack, listed = np.empty(STACK + _LISTED, np.int64), np.empty(STACK * _LISTED, np.int32)
        pending = np.empty((STACK, 3), np.int64)  # a node of the points, and its parent's list
        pending[0, 0], pending[0, 1], pending[0, 2], top = len(nodes) - 1, 0, 1, 1
        listed[0] = len(marks.tree.nodes) - 1
        while top:
            top -= 1
            own, above, first = pending[top, 0], pending[top, 1], pending[top, 2]
            is_leaf = nodes[own, LEFT] < 0
            if nodes[own, START] >= stop or nodes[own, START if is_leaf else STOP] < start:
                continue
            end = _narrow(norm, marks, rule, asking, own, listed, above, first, stack)
            if end == first:
                continue
            if not is_leaf:
                for child in (nodes[own, RIGHT], nodes[own, LEFT]):
                    pending[top, 0], pending[top, 1], pending[top, 2] = child, first, end
                    top += 1
            elif count + LEAF * cells > len(visits):
                return nodes[own, START], count
            else:
                near, room = listed[first:end], visits[count:]
                count += _visit(norm, marks, rule, asking, own, near, packet, inside, stack, room)
        return stop, count

    return search
