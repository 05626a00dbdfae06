"""A kd-tree with midpoint splits and tight boxes, built in threads."""

from typing import Any, NamedTuple

import numpy as np

from lib.kernel.distance import Periods
from lib.kernel.jit import inline, jit
from lib.kernel.simd import LANES
from lib.threads import in_slices, in_threads

LEAF = 32
# Depth grows with the range of exponents in the data, not with n. Past this we split by count.
DEEPEST_MIDPOINT = 200
STACK = 256
_PROBES = 24

START, STOP, LEFT, RIGHT, PARENT, AXIS = range(6)


class KdTree(NamedTuple):
    """Points are known by their position in tree order. Children come before their parent."""

    coordinates: np.ndarray  # flat; a leaf of c points from position s is a (d, c) matrix at s * d
    rows: np.ndarray  # (n,) the input row at each position
    nodes: np.ndarray  # (nodes, 6) by START ... AXIS; LEFT is -1 in a leaf, PARENT in the root
    boxes: np.ndarray  # (nodes, d, 2) lowest and highest coordinate
    leaves: np.ndarray  # the leaf nodes, in tree order
    periods: Periods


def build_kdtree(points: np.ndarray, threads: int, periods: Periods = None) -> KdTree | None:
    """None if more than a leaf of the points are equal: collapse duplicates and try again."""
    return _build(points, threads, periods, with_copies=False)


def kdtree_with_copies(points: np.ndarray, threads: int, periods: Periods = None) -> KdTree:
    """Equal points may fill several leaves."""
    tree = _build(points, threads, periods, with_copies=True)
    assert tree is not None
    return tree


def empty_coordinates(n: int, d: int) -> np.ndarray:
    return np.empty(n * d + LANES)  # a load may run past the last leaf


def _build(
    points: np.ndarray, threads: int, periods: Periods, *, with_copies: bool
) -> KdTree | None:
    n, d = points.shape
    coordinates = empty_coordinates(n, d)
    coordinates[n * d :] = 0
    moved = coordinates[: n * d].reshape(n, d)
    in_slices(lambda a, b: np.copyto(moved[a:b], points[a:b]), n, 1 << 18, threads)
    rows = np.arange(n, dtype=np.int32)
    cuts = np.zeros(n, np.int32)  # where a leaf starts: depth << 20 | axis of the cut before it

    spans = [(0, n, 1)]
    share = max(20_000, n // (8 * threads))
    while spans:
        # A large span is cut once, so that its halves can go to two threads.
        middles = in_threads(
            lambda s: _split(moved, rows, cuts, s, s[1] - s[0] > share, with_copies), spans, threads
        )
        if min(middles) < 0:
            return None
        spans = [
            half
            for (start, stop, depth), middle in zip(spans, middles, strict=True)
            if middle
            for half in ((start, middle, depth + 1), (middle, stop, depth + 1))
        ]

    count = int(np.count_nonzero(cuts)) + 1
    nodes = np.zeros((2 * count - 1, 6), np.int32)
    leaves = np.empty(count, np.int32)
    _link_nodes(cuts, nodes, leaves, np.empty((STACK, 2), np.int64))
    boxes = np.empty((len(nodes), d, 2))
    in_slices(
        lambda a, b: _finish_leaves(coordinates, nodes, boxes, leaves[a:b], np.empty((LEAF, d))),
        count,
        2000,
        threads,
    )
    _join_boxes(nodes, boxes)
    return KdTree(coordinates, rows, nodes, boxes, leaves, periods)


@inline
def _widest(points: np.ndarray, start: int, stop: int, step: int) -> tuple[int, float]:
    """The widest axis of every step-th point, and a pivot with points below it and not below."""
    axis, width, pivot = -1, 0.0, 0.0
    for j in range(points.shape[1]):
        low = high = points[start, j]
        for i in range(start, stop, step):
            low, high = min(low, points[i, j]), max(high, points[i, j])
        if high - low > width:
            middle = low + (high - low) / 2
            axis, width, pivot = j, high - low, middle if middle > low else high
    return axis, pivot


@inline
def _partition(
    points: np.ndarray, rows: np.ndarray, start: int, stop: int, axis: int, pivot: float
) -> Any:
    # Swapping every point is faster than a branch that fails half the time.
    middle = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(stop)):
        below = np.uint64(points[i, np.uint64(axis)] < pivot)
        for j in range(np.uint64(points.shape[1])):
            points[i, j], points[middle, j] = points[middle, j], points[i, j]
        rows[i], rows[middle] = rows[middle], rows[i]
        middle += below
    return np.int64(middle)


@jit
def _split(
    points: np.ndarray,
    rows: np.ndarray,
    cuts: np.ndarray,
    span: tuple[int, int, int],
    once: bool,
    with_copies: bool,
) -> int:
    """Cut a span down to leaves and return 0, or once and return where. -1 for duplicates."""
    stack = np.empty((STACK, 3), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2] = span
    top = 1
    while top:
        top -= 1
        start, stop, depth = stack[top, 0], stack[top, 1], stack[top, 2]
        while stop - start > LEAF:
            axis, pivot = _widest(points, start, stop, (stop - start) // _PROBES)
            if axis < 0:
                axis, pivot = _widest(points, start, stop, 1)
            if axis < 0 and not with_copies:
                return -1
            middle = (start + stop) // 2
            if axis >= 0 and depth < DEEPEST_MIDPOINT:
                middle = _partition(points, rows, start, stop, axis, pivot)
            cuts[middle] = depth << 20 | max(axis, 0)
            if once:
                return middle
            depth += 1
            stack[top, 0], stack[top, 1], stack[top, 2] = middle, stop, depth
            top += 1
            stop = middle
    return 0


@jit
def _link_nodes(cuts: np.ndarray, nodes: np.ndarray, leaves: np.ndarray, stack: np.ndarray) -> None:
    """Rebuild the tree from the depths of its cuts. The stack holds (left node, cut after it)."""
    n = len(cuts)
    count = top = leaf = start = 0
    for stop in range(1, n + 1):
        cut = cuts[stop] if stop < n else 0
        if stop < n and not cut:
            continue
        nodes[count, START], nodes[count, STOP], nodes[count, LEFT] = start, stop, -1
        leaves[leaf] = count
        leaf += 1
        while top and stack[top - 1, 1] > cut:
            top -= 1
            left, right = stack[top, 0], count
            count += 1
            nodes[count, START], nodes[count, STOP] = nodes[left, START], stop
            nodes[count, LEFT], nodes[count, RIGHT] = left, right
            nodes[count, AXIS] = stack[top, 1] & 0xFFFFF
            nodes[left, PARENT] = nodes[right, PARENT] = count
        stack[top, 0], stack[top, 1] = count, cut
        top += 1
        count += 1
        start = stop
    nodes[count - 1, PARENT] = -1


@jit
def _finish_leaves(
    flat: np.ndarray, nodes: np.ndarray, boxes: np.ndarray, leaves: np.ndarray, held: np.ndarray
) -> None:
    """Transpose each leaf in place, and find its box."""
    d = held.shape[1]
    for leaf in leaves:
        at, count = nodes[leaf, START] * d, nodes[leaf, STOP] - nodes[leaf, START]
        for i in range(count):
            for j in range(d):
                held[i, j] = flat[at + i * d + j]
        for j in range(d):
            low = high = held[0, j]
            for i in range(count):
                flat[at + j * count + i] = held[i, j]
                low, high = min(low, held[i, j]), max(high, held[i, j])
            boxes[leaf, j, 0], boxes[leaf, j, 1] = low, high


@jit
def _join_boxes(nodes: np.ndarray, boxes: np.ndarray) -> None:
    for node in range(len(nodes)):
        left, right = nodes[node, LEFT], nodes[node, RIGHT]
        if left >= 0:
            for j in range(boxes.shape[1]):
                boxes[node, j, 0] = min(boxes[left, j, 0], boxes[right, j, 0])
                boxes[node, j, 1] = max(boxes[left, j, 1], boxes[right, j, 1])


@jit
def label_nodes(nodes: np.ndarray, labels: np.ndarray, shared: np.ndarray) -> None:
    """Give each node the label that all its points share, or -1. Labels may only have merged
    since `shared` was last filled, or `shared` must be all -1."""
    for node in range(len(nodes)):
        start, left = nodes[node, START], nodes[node, LEFT]
        label = labels[start]
        if left >= 0:
            label = shared[left] if shared[left] == shared[nodes[node, RIGHT]] else -1
        elif shared[node] < 0:
            for i in range(start + 1, nodes[node, STOP]):
                if labels[i] != label:
                    label = -1
                    break
        shared[node] = label
