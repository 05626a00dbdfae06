"""Apply the halo rule: find each point's home, and the cells that it visits.

Neighbouring points search the samples together, as a packet with a lane for each. The packet prunes
nodes by a looser rule than the real one, so that a point's visits do not depend on its company.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import box_sums, to_distance, to_sum
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import LEAF, LEFT, RIGHT, STACK, START, STOP
from lib.kernel.simd import LANES
from lib.norms import L2
from lib.partition.landmarks import WIDEN, Landmarks, Rule, leaf_sums, longest_edge, nearest_sample
from lib.threads import in_slices

Visits = tuple[np.ndarray, np.ndarray, np.ndarray]


class CodeSamples(NamedTuple):
    """As in lib.partition.halo.Halo."""

    codes: np.ndarray
    gaps: np.ndarray
    cell: np.ndarray


_PACKET = 32
# Rows of a packet's floats: a, what its radius gains by M, and the least M that it assumes. The
# coordinates follow.
_A, _GAIN, _LEAST, _X = (_PACKET * row for row in range(4))
# Rows of its integers: the point, and the place of its sample.
_ROW, _PLACE = (_PACKET * row for row in range(2))


@inline
def _stretch(a: float, eta: float) -> float:
    # Samples themselves keep the exact rule, which puts their own tree into the union.
    return 1 + eta if a > 0 else 1.0


@inline
def _radius(a: float, longest: float, rule: Rule) -> float:
    return (a + min(rule.max_weight, max(a, longest)) / _stretch(a, rule.eta)) * WIDEN


@inline
def _pivot(marks: Landmarks, floats: np.ndarray, integers: np.ndarray, size: int) -> int:
    """Return a packet's middle place. For each lane, M(s, t) <= max(M(s, pivot), M(pivot, t))."""
    pivot = 0
    for lane in range(size):
        pivot, before, same = integers[_PLACE + lane], 0, 0
        for other in range(size):
            before += integers[_PLACE + other] < pivot
            same += integers[_PLACE + other] == pivot
        if before <= size // 2 < before + same:
            break
    for lane in range(size):
        place = integers[_PLACE + lane]
        longest = longest_edge(marks.maxima, pivot, place, place)
        floats[_LEAST + lane] = max(floats[_A + lane], longest)
    return pivot


@inline
def _lanes_near(
    marks: Landmarks, rule: Rule, node: int, pivot: int, floats: np.ndarray, active: int
) -> int:
    boxes, near, rest = marks.tree.boxes, 0, active
    longest = longest_edge(marks.maxima, pivot, marks.spans[node, 0], marks.spans[node, 1])
    while rest:
        i = simd.lowest_bit(rest) & -LANES
        rest &= -(1 << LANES) << i
        most = simd.maximum(simd.load(floats, _LEAST + i), simd.splat(longest))
        most = simd.minimum(most, simd.splat(rule.max_weight))
        radius = simd.add(
            simd.load(floats, _A + i), simd.multiply(most, simd.load(floats, _GAIN + i))
        )
        radius = simd.multiply(radius, simd.splat(WIDEN * WIDEN))
        if rule.norm == L2:
            radius = simd.multiply(radius, radius)
        sums = box_sums(rule.norm, marks.tree.periods, floats, _X + i, _PACKET, boxes, node)
        near |= simd.at_most(sums, radius) << i
    return near & active


@jit
def _route_points(
    marks: Landmarks,
    rule: Rule,
    points: np.ndarray,
    least: np.ndarray,
    home: np.ndarray,
    cells: int,
    visits: np.ndarray,
) -> tuple[int, int]:
    tree, d = marks.tree, points.shape[1]
    floats, integers = np.zeros(_X + _PACKET * d), np.empty(2 * _PACKET, np.int64)
    stack, sums = np.empty(STACK, np.int64), np.empty(LEAF)
    inside = np.zeros(cells, np.int64)  # for each cell, the lanes that already go there
    row = count = 0
    while row < len(points) and count + _PACKET * cells <= len(visits):
        size, first = 0, count
        while size < _PACKET and row < len(points):
            sample, a = nearest_sample(rule.norm, tree, points, row, stack, sums)
            home[row], a = marks.cell[sample], max(a, least[row]) + rule.slack
            if a >= marks.safe[sample]:
                integers[_ROW + size], integers[_PLACE + size] = row, tree.rows[sample]
                floats[_A + size], floats[_GAIN + size] = a, 1 / _stretch(a, rule.eta)
                for j in range(d):
                    floats[_X + j * _PACKET + size] = points[row, j]
                inside[home[row]] |= 1 << size
                size += 1
            row += 1
        count = _visit(
            marks, rule, points, floats, integers, size, inside, stack, sums, visits, count
        )
        for lane in range(size):
            inside[home[integers[_ROW + lane]]] = 0
        for visit in range(first, count):
            inside[visits[visit, 1]] = 0
    return row, count


@inline
def _visit(
    marks: Landmarks,
    rule: Rule,
    points: np.ndarray,
    floats: np.ndarray,
    integers: np.ndarray,
    size: int,
    inside: np.ndarray,
    stack: np.ndarray,
    sums: np.ndarray,
    visits: np.ndarray,
    count: int,
) -> int:
    """Add a packet's visits to the first `count`, and return how many there are then."""
    tree, everyone, pivot = marks.tree, (1 << size) - 1, _pivot(marks, floats, integers, size)
    norm = rule.norm
    # An entry of the stack is a node, above the lanes that reached its parent.
    stack[0], top = len(tree.nodes) - 1 << _PACKET | everyone, 1
    while top:
        top -= 1
        node, lanes = stack[top] >> _PACKET, stack[top] & everyone
        if marks.node_cell[node] >= 0:
            lanes &= ~inside[marks.node_cell[node]]
        if lanes:
            lanes = _lanes_near(marks, rule, node, pivot, floats, lanes)
        if lanes and tree.nodes[node, LEFT] >= 0:
            stack[top] = np.int64(tree.nodes[node, LEFT]) << _PACKET | lanes
            stack[top + 1] = np.int64(tree.nodes[node, RIGHT]) << _PACKET | lanes
            top += 2
            continue
        start, stop = tree.nodes[node, START], tree.nodes[node, STOP]
        while lanes:
            lane = simd.lowest_bit(lanes)
            lanes &= lanes - 1
            row, place, a = integers[_ROW + lane], integers[_PLACE + lane], floats[_A + lane]
            longest = longest_edge(marks.maxima, place, marks.spans[node, 0], marks.spans[node, 1])
            cutoff = simd.splat(to_sum(norm, _radius(a, longest, rule)))
            leaf_sums(norm, tree, node, points, row, sums)
            close = 0
            for i in range(0, stop - start, LANES):
                close |= simd.at_most(simd.load(sums, i), cutoff) << i
            while close:
                i = simd.lowest_bit(close)
                close &= close - 1
                cell, other = marks.cell[start + i], tree.rows[start + i]
                if not inside[cell] >> lane & 1:
                    longest = longest_edge(marks.maxima, place, other, other)
                    if to_distance(norm, sums[i]) <= _radius(a, longest, rule):
                        inside[cell] |= 1 << lane
                        visits[count, 0], visits[count, 1] = row, cell
                        count += 1
    return count


@jit
def _route_codes(
    transposed: CodeSamples,
    rule: Rule,
    codes: np.ndarray,
    least: np.ndarray,
    home: np.ndarray,
    cells: int,
    visits: np.ndarray,
) -> tuple[int, int]:
    columns, gaps, cell = transposed
    distances, seen, count = np.empty(len(cell), np.int32), np.full(cells, -1), 0
    for row in range(len(codes)):
        if count + cells > len(visits):
            return row, count
        distances[:] = 0
        for j in range(len(columns)):
            code = codes[row, j]
            for t in range(len(distances)):
                distances[t] += columns[j, t] != code
        sample = distances.argmin()
        a, home[row] = max(float(distances[sample]), least[row]), cell[sample]
        seen[home[row]] = row
        for step in (-1, 1):
            longest, radius = 0.0, _radius(a, 0.0, rule)
            for t in range(sample + step, len(cell) if step > 0 else -1, step):
                if gaps[t - (step > 0)] > longest:
                    longest = gaps[t - (step > 0)]
                    radius = _radius(a, longest, rule)
                if distances[t] <= radius and seen[cell[t]] != row:
                    seen[cell[t]] = row
                    visits[count, 0], visits[count, 1] = row, cell[t]
                    count += 1
    return len(codes), count


def route_points(marks: Landmarks, rule: Rule, points: np.ndarray, least: np.ndarray) -> Visits:
    """Each point's a counts as its `least` or more."""
    return _route(partial(_route_points, marks, rule), points, least, marks.cell)


def route_codes(samples: CodeSamples, rule: Rule, codes: np.ndarray, least: np.ndarray) -> Visits:
    """Categories have no boxes, so each row is compared with every sample."""
    dtype = np.promote_types(samples.codes.dtype, codes.dtype)
    transposed = samples._replace(codes=np.ascontiguousarray(samples.codes.T, dtype))
    return _route(partial(_route_codes, transposed, rule), codes.astype(dtype), least, samples.cell)


def _route(
    search: Callable[..., tuple[int, int]], points: np.ndarray, least: np.ndarray, cell: np.ndarray
) -> Visits:
    """A search stops when its room for visits may run out, and says how far it got."""
    home, cells = np.empty(len(points), np.int32), int(cell.max()) + 1

    def some(start: int, stop: int) -> np.ndarray:
        found = []
        while start < stop:
            visits = np.empty((stop - start + _PACKET * cells, 2), np.int32)
            at = np.s_[start:stop]
            done, count = search(points[at], least[at], home[at], cells, visits)
            visits[:count, 0] += start
            found.append(visits[:count])
            start += done
        return np.concatenate(found)

    visits = np.concatenate(in_slices(some, len(points), 2000))
    return home, visits[:, 0], visits[:, 1]
