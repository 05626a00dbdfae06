"""The tree of a clump, by Prim's algorithm on the exact distances of all its pairs.

Take the tokens that most rows have, and write each row as the tokens in which it *departs* from
those. Two rows are unlike in all their departures but the ones that they share. Near copies have
few, so a pair costs about a nanosecond however long they are.
"""

from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.kernel.jit import bare_jit, helper, jit
from lib.kernel.simd import count_bits
from lib.rounding import ceil_div
from lib.sets.batch import Sets, span

_FREQUENT = 16  # A departure of more than one row in so many is cheaper as a bit than as a list.
_SLICE_TOKENS = 1 << 18
_PAIRS_A_CALL = 1 << 28
_LAST = 2**63 - 1


class _Departures(NamedTuple):
    """The rare ones that rows share, by row and by token."""

    row_bounds: np.ndarray
    tokens: np.ndarray
    starts: np.ndarray  # of each token's rows
    stops: np.ndarray  # which shrink as rows enter the tree
    rows: np.ndarray


class _Waiting(NamedTuple):
    """The rows that are not yet in the tree come first in each of these."""

    rows: np.ndarray
    sizes: np.ndarray
    departures: np.ndarray  # how many of a row's are not among its bits
    bits: np.ndarray  # (words, rows): which of the frequent tokens it has
    weights: np.ndarray  # of its lightest edge to the tree, as the bits of a float
    ends: np.ndarray  # of that edge, in one word


def clump_tree(sets: Sets) -> np.ndarray:
    n = sets.n
    numbers, counts = _numbered(sets)
    departing = np.minimum(counts, n - counts)
    is_bit, is_usual = _FREQUENT * departing > max(n, 2 * _FREQUENT), 2 * counts > n
    columns = np.where(is_bit, np.cumsum(is_bit, dtype=np.int32) - 1, -1)
    lengths = np.where(is_bit | (departing < 2), 0, departing)
    stops = np.cumsum(lengths, dtype=np.int64)
    tokens, rows = np.empty((2, stops[-1]), np.int32)
    shared = _Departures(np.zeros(n + 1, np.int64), tokens, stops - lengths, stops - lengths, rows)
    bits = np.zeros((ceil_div(int(is_bit.sum()), 64), n), np.int64)
    sizes, (weights, ends) = sets.sizes.astype(np.int32), np.full((2, n), _LAST)
    waiting = _Waiting(np.arange(n), sizes, np.zeros(n, np.int32), bits, weights, ends)
    usual = np.flatnonzero(is_usual & ~is_bit)
    _find_departures(numbers, columns, is_usual, usual, lengths, shared, waiting)
    del numbers

    edges, places, unlike = (
        np.empty(n - 1, EDGE),
        np.arange(n, dtype=np.int32),
        np.empty(n, np.int32),
    )
    row, step, advance = 0, 1 + _PAIRS_A_CALL // n, meter.gauge()
    for left in range(n - 1, 0, -step):
        row = _grow(waiting, shared, places, unlike, row, left, max(0, left - step), edges)
        advance(1 - (max(0, left - step) / n) ** 2)
    return edges


def _numbered(sets: Sets) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct tokens in their order of slices. Return all rows' numbers, and counts."""
    total = int(sets.sizes.sum())
    slices = ceil_div(total, max(_SLICE_TOKENS, 16 * sets.n))
    numbers, counts = np.empty(total, np.int32), np.zeros(total, np.int32)
    distinct = _number(sets, np.cumsum(sets.sizes) - sets.sizes, slices, numbers, counts)
    return numbers, counts[:distinct].copy()


@jit
def _number(
    sets: Sets, firsts: np.ndarray, slices: int, numbers: np.ndarray, counts: np.ndarray
) -> int:
    """Take one slice of the tokens' range at a time, so that the hash table stays small."""
    done, distinct, size = np.zeros(len(firsts), np.int64), 0, 64
    while size < 2 * len(numbers) // slices + 2 * len(firsts):
        size *= 2
    keys, values = np.empty(size, np.uint64), np.full(size, -1, np.int32)
    for part in range(slices):
        first, bound = distinct, np.uint64(((part + 1) << 32) // slices)
        for row in range(len(firsts)):
            tokens, at = sets.tokens[span(sets, row)], done[row]
            while at < len(tokens) and tokens[at] >> np.uint64(32) < bound:
                slot = np.int64(tokens[at]) & size - 1
                while values[slot] >= first and keys[slot] != tokens[at]:
                    slot = slot + 1 & size - 1
                if values[slot] < first:
                    keys[slot], values[slot], distinct = tokens[at], distinct, distinct + 1
                numbers[firsts[row] + at], at = values[slot], at + 1
                counts[values[slot]] += 1
            done[row] = at
    return distinct


@jit
def _find_departures(
    numbers: np.ndarray,
    columns: np.ndarray,
    is_usual: np.ndarray,
    usual: np.ndarray,
    lengths: np.ndarray,
    shared: _Departures,
    waiting: _Waiting,
) -> None:
    last_row, start = np.full(len(columns), -1, np.int32), 0
    for row in range(len(waiting.rows)):
        shared.row_bounds[row + 1] = shared.row_bounds[row]
        for token in numbers[start : start + waiting.sizes[row]]:
            if columns[token] >= 0:
                waiting.bits[columns[token] >> 6, row] |= 1 << (columns[token] & 63)
            elif is_usual[token]:
                last_row[token] = row
            else:
                _depart(row, token, lengths, shared, waiting.departures)
        for token in usual:
            if last_row[token] != row:
                _depart(row, token, lengths, shared, waiting.departures)
        start += waiting.sizes[row]


@helper
def _depart(
    row: int, token: int, lengths: np.ndarray, shared: _Departures, counts: np.ndarray
) -> None:
    counts[row] += 1
    if lengths[token]:
        shared.tokens[shared.row_bounds[row + 1]], shared.rows[shared.stops[token]] = token, row
        shared.row_bounds[row + 1] += 1
        shared.stops[token] += 1


@bare_jit
def _grow(
    waiting: _Waiting,
    shared: _Departures,
    places: np.ndarray,
    unlike: np.ndarray,
    row: int,
    first: int,
    last: int,
    edges: np.ndarray,
) -> int:
    """Add `row` and others to the tree, until `last` of `first` are left. Return the next one."""
    rows, sizes, departures, bits, weights, ends = waiting
    for left in range(first, last, -1):
        at, size, own = places[row], sizes[places[row]], departures[places[row]]
        places[rows[left]], places[row] = at, -1
        rows[at], sizes[at], departures[at] = rows[left], sizes[left], departures[left]
        weights[at], ends[at] = weights[left], ends[left]
        for i in range(left):
            unlike[i] = own + departures[i]
        for word in range(len(bits)):
            column, mine = bits[word], bits[word, at]
            column[at] = column[left]
            for i in range(left):
                unlike[i] += count_bits(column[i] ^ mine)
        _take_off_shared(shared, row, places, unlike)
        weight = _relax(waiting, left, row, size, unlike)
        pair = _LAST
        for i in range(left):
            pair = min(pair, ends[i] if weights[i] == weight else _LAST)
        edge = edges[left - 1]
        edge.u, edge.v, edge.weight = (
            pair >> 32,
            pair & 0xFFFFFFFF,
            np.int64(weight).view(np.float64),
        )
        row = edge.u if places[edge.u] >= 0 else edge.v
    return row


@helper
def _take_off_shared(shared: _Departures, row: int, places: np.ndarray, unlike: np.ndarray) -> None:
    for token in shared.tokens[shared.row_bounds[row] : shared.row_bounds[row + 1]]:
        others = shared.rows[shared.starts[token] : shared.stops[token]]
        shared.stops[token] -= 1
        for i in range(len(others) - 1):
            if others[i] == row:
                others[i] = others[-1]
            unlike[np.uint32(places[np.uint32(others[i])])] -= 2


@helper
def _relax(waiting: _Waiting, left: int, row: int, size: int, unlike: np.ndarray) -> int:
    """Offer each waiting row its edge to `row`, and return the least weight that any now has."""
    rows, sizes, _, _, weights, ends = waiting
    least = _LAST
    for i in range(left):
        twice = np.float64(unlike[i]) * 2
        weight = np.float64(twice / (twice / 2 + size + sizes[i])).view(np.int64)
        pair = min(rows[i], row) << 32 | max(rows[i], row)
        is_better = (weight < weights[i]) | ((weight == weights[i]) & (pair < ends[i]))
        ends[i], weights[i] = pair if is_better else ends[i], min(weight, weights[i])
        least = min(least, weights[i])
    return least
