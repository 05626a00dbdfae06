"""The exact tree of a clump, by Prim's algorithm, without a look at most of its pairs.

Rows of one size, with the same bits and as many other departures, are of one *shape*. Unless two
rows share one of those departures, their distance depends only on their shapes. So a row that
enters the tree offers an edge to each shape, and a lighter one to each row that it shares one with.
"""

import math
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.kernel.distinct import distinct
from lib.kernel.jit import bare_jit, helper, inline
from lib.kernel.simd import count_bits
from lib.sets.batch import Sets
from lib.sets.departures import Departures, departures_of

_ROWS_A_CALL = 4096
_NONE = 2**63 - 1


class _Offers(NamedTuple):
    """The lightest edge from the tree to each of some rows. Words compare in the edge order."""

    weights: np.ndarray  # as the bits of a float
    ends: np.ndarray  # the lower one in the high half


class _Shapes(NamedTuple):
    """Those that still have a row outside the tree come first. An offer is to the lowest such."""

    table: np.ndarray  # a column a shape: its size, its count of departures, and its bits
    heads: np.ndarray  # that row
    sources: np.ndarray  # its offer's end in the tree
    offers: _Offers
    # By a shape's first row:
    places: np.ndarray  # among the above
    lowest: np.ndarray  # of its rows in the tree
    # By row:
    firsts: np.ndarray  # of its shape
    following: np.ndarray  # the next row of its shape, or -1


class _Rows(NamedTuple):
    is_waiting: np.ndarray
    offers: _Offers
    blocks: _Offers  # the lightest of each `block_size` of those
    block_size: int
    shared: np.ndarray  # scratch: the departures that each row shares with the newest
    touched: np.ndarray  # scratch


def clump_tree(sets: Sets) -> np.ndarray:
    n, departures, size = sets.n, departures_of(sets), math.isqrt(sets.n)
    shapes, edges, advance = _shapes_of(departures), np.empty(n - 1, EDGE), meter.gauge()
    scratch = np.zeros(n, np.int32), np.empty(n + 1, np.uint32)
    rows = _Rows(np.ones(n, bool), _no_offers(n), _no_offers(n // size + 1), size, *scratch)
    row, left = 0, len(shapes.heads)
    for start in range(0, n - 1, _ROWS_A_CALL):
        row, left = _grow(departures, shapes, rows, row, left, edges[start : start + _ROWS_A_CALL])
        advance(start / n)
    return edges


def _no_offers(count: int) -> _Offers:
    return _Offers(np.full(count, _NONE), np.full(count, _NONE))


def _shapes_of(departures: Departures) -> _Shapes:
    table = np.column_stack([departures.sizes, departures.counts, departures.bits])
    (heads, shapes), following = distinct(table), np.full(len(table), -1)
    order = np.argsort(shapes, kind="stable")
    following[order[:-1]] = np.where(np.diff(shapes[order]) == 0, order[1:], -1)
    return _Shapes(
        table=np.ascontiguousarray(table[heads].T),
        heads=heads.copy(),
        sources=np.zeros(len(heads), np.int64),
        offers=_no_offers(len(heads)),
        places=shapes.copy(),
        lowest=np.full(len(table), _NONE),
        firsts=heads[shapes],
        following=following,
    )


@inline
def _weight(unlike: int, sizes: int) -> np.int64:
    return np.float64(2.0 * unlike / (unlike + sizes)).view(np.int64)


@inline
def _pair(x: int, y: int) -> int:
    return min(x, y) << 32 | max(x, y)


@helper
def _lightest(offers: _Offers, start: int, stop: int) -> tuple[int, int]:
    weights, ends, weight, pair = offers.weights[start:stop], offers.ends[start:stop], _NONE, _NONE
    for i in range(len(weights)):
        weight = min(weight, weights[i])
    for i in range(len(weights)):
        pair = min(pair, ends[i] if weights[i] == weight else _NONE)
    return weight, pair


@inline
def _offer(offers: _Offers, at: int, weight: np.int64, pair: int) -> bool:
    if (weight, pair) >= (offers.weights[at], offers.ends[at]):
        return False
    offers.weights[at], offers.ends[at] = weight, pair
    return True


@bare_jit
def _grow(
    departures: Departures, shapes: _Shapes, rows: _Rows, row: int, left: int, edges: np.ndarray
) -> tuple[int, int]:
    """Add `row` and others to the tree. Return the next row, and the shapes that are `left`."""
    for at in range(len(edges)):
        rows.is_waiting[row], rows.offers.weights[row], rows.offers.ends[row] = False, _NONE, _NONE
        block, size = row // rows.block_size, rows.block_size
        least = _lightest(rows.offers, block * size, (block + 1) * size)
        rows.blocks.weights[block], rows.blocks.ends[block] = least
        left = _move_head(shapes, rows.is_waiting, row, left)
        if row < shapes.lowest[shapes.firsts[row]]:  # or else its edges lose every tie
            shapes.lowest[shapes.firsts[row]] = row
            _offer_to_shapes(departures, shapes, row, left, rows.touched)
        _offer_to_rows(departures, rows, row)

        weight, pair = _lightest(shapes.offers, 0, left)
        own = _lightest(rows.blocks, 0, len(rows.blocks.weights))
        if own < (weight, pair):
            weight, pair = own
        edge = edges[at]
        edge.u, edge.v, edge.weight = (
            pair >> 32,
            pair & 2**32 - 1,
            np.int64(weight).view(np.float64),
        )
        row = edge.u if rows.is_waiting[edge.u] else edge.v
    return row, left


@helper
def _move_head(shapes: _Shapes, is_waiting: np.ndarray, row: int, left: int) -> int:
    """Let the offer to a row's shape go to its lowest row that still waits."""
    at, offers = shapes.places[shapes.firsts[row]], shapes.offers
    head = shapes.heads[at]
    while head >= 0 and not is_waiting[head]:
        head = shapes.following[head]
    if head >= 0:
        shapes.heads[at], offers.ends[at] = head, _pair(head, shapes.sources[at])
        return left
    left -= 1
    shapes.heads[at], shapes.sources[at] = shapes.heads[left], shapes.sources[left]
    offers.weights[at], offers.ends[at] = offers.weights[left], offers.ends[left]
    for line in range(len(shapes.table)):
        shapes.table[line, at] = shapes.table[line, left]
    shapes.places[shapes.firsts[shapes.heads[at]]] = at
    return left


@helper
def _offer_to_shapes(
    departures: Departures, shapes: _Shapes, row: int, left: int, unlike: np.ndarray
) -> None:
    sizes, counts, sources, heads = shapes.table[0], shapes.table[1], shapes.sources, shapes.heads
    (weights, ends), size, count = shapes.offers, departures.sizes[row], departures.counts[row]
    for i in range(left):
        unlike[i] = count + counts[i]
    for word in range(departures.bits.shape[1]):
        theirs, own = shapes.table[2 + word], departures.bits[row, word]
        for i in range(left):
            unlike[i] += count_bits(theirs[i] ^ own)
    for i in range(left):
        weight = _weight(np.int64(unlike[i]), size + sizes[i])
        is_better = (weight < weights[i]) | ((weight == weights[i]) & (row < sources[i]))
        sources[i], weights[i] = row if is_better else sources[i], min(weight, weights[i])
    for i in range(left):
        ends[i] = _pair(heads[i], sources[i])


@helper
def _offer_to_rows(departures: Departures, rows: _Rows, row: int) -> None:
    sizes, bits, counts, bounds, tokens, starts, stops, members = departures
    shared, touched, count = rows.shared, rows.touched, np.uint64(0)
    for token in tokens[bounds[row] : bounds[row + 1]]:
        others = members[starts[token] : stops[token]]
        stops[token] -= 1  # The row leaves the list, which so holds only those that wait.
        for i in range(len(others) - 1):
            if others[i] == row:
                others[i] = others[-1]
            other = touched[count] = others[i]
            count += np.uint64(shared[other] == 0)
            shared[other] += 1
    for other in touched[:count]:
        unlike, shared[other] = counts[row] + counts[other] - 2 * shared[other], 0
        for word in range(bits.shape[1]):
            unlike += count_bits(bits[row, word] ^ bits[other, word])
        weight, pair = _weight(unlike, sizes[row] + sizes[other]), _pair(row, np.int64(other))
        if _offer(rows.offers, other, weight, pair):
            _offer(rows.blocks, other // rows.block_size, weight, pair)
