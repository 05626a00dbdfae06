"""Write the sets of a clump as their *departures* from the tokens that most of them have.

A departure is such a token that a row lacks, or another one that it has. Two rows are unlike in all
their departures but those that they share. Near copies have few, however long they are.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel.jit import helper, jit
from lib.rounding import ceil_div
from lib.sets.batch import Sets, span

_FREQUENT = 16  # A departure of more than one row in so many is cheaper as a bit than as a list.
_SLICE_TOKENS = 1 << 18


class Departures(NamedTuple):
    sizes: np.ndarray  # of the sets
    bits: np.ndarray  # (rows, words): which of the frequent tokens each has
    counts: np.ndarray  # of its other departures
    # Those of them that two or more rows share, by row and by token:
    row_bounds: np.ndarray
    tokens: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    rows: np.ndarray


def departures_of(sets: Sets) -> Departures:
    n, (numbers, counts) = sets.n, _numbered(sets)
    departing, is_usual = np.minimum(counts, n - counts), counts > n // 2
    is_bit = departing > max(2, n // _FREQUENT)
    columns = np.where(is_bit, np.cumsum(is_bit, dtype=np.int32) - 1, -1)
    lengths = np.where(is_bit | (departing < 2), 0, departing)
    starts = np.cumsum(lengths, dtype=np.int64) - lengths
    found = Departures(
        sizes=sets.sizes,
        bits=np.zeros((n, ceil_div(int(is_bit.sum()), 64)), np.int64),
        counts=np.zeros(n, np.int64),
        row_bounds=np.zeros(n + 1, np.int64),
        tokens=np.empty(lengths.sum(), np.int32),
        starts=starts,
        stops=starts.copy(),
        rows=np.empty(lengths.sum(), np.uint32),
    )
    _fill(numbers, columns, is_usual, np.flatnonzero(is_usual & ~is_bit), lengths, found)
    return found


def _numbered(sets: Sets) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct tokens. Return all rows' tokens as numbers, and each one's count."""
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
def _fill(
    numbers: np.ndarray,
    columns: np.ndarray,
    is_usual: np.ndarray,
    usual: np.ndarray,
    lengths: np.ndarray,
    out: Departures,
) -> None:
    last_row, start = np.full(len(columns), -1, np.int32), 0
    for row in range(len(out.sizes)):
        out.row_bounds[row + 1] = out.row_bounds[row]
        for token in numbers[start : start + out.sizes[row]]:
            if columns[token] >= 0:
                out.bits[row, columns[token] >> 6] |= 1 << (columns[token] & 63)
            elif is_usual[token]:
                last_row[token] = row
            else:
                _depart(row, token, lengths[token] > 0, out)
        for token in usual:
            if last_row[token] != row:
                _depart(row, token, lengths[token] > 0, out)
        start += out.sizes[row]


@helper
def _depart(row: int, token: int, is_shared: bool, out: Departures) -> None:
    out.counts[row] += 1
    if is_shared:
        out.tokens[out.row_bounds[row + 1]], out.rows[out.stops[token]] = token, row
        out.row_bounds[row + 1] += 1
        out.stops[token] += 1
