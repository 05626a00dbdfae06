"""Category codes packed for Hamming distances.

Each column is renumbered from 0 and keeps only the bits that it needs. Sixty-four columns of like
width form a *band*, stored as one word for each bit of the code. Two rows differ in the columns
whose bit is set in the OR of their words' XORs, so a band costs one popcount, and a band of 0/1
columns is a single word.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import bare_jit, jit
from lib.threads import in_slices, in_threads

_TABLE_CELLS = 1 << 20  # of the table that renumbers some columns at a time


class Packed(NamedTuple):
    words: np.ndarray  # (n, words) bits, viewed as float64 for the vector lanes
    bands: np.ndarray  # the number of words in each band
    masked: bool  # each band has one more word in front: the columns that are not missing


def pack_categories(codes: np.ndarray, skip_zero: bool, threads: int | None = None) -> Packed:
    """With `skip_zero`, code 0 is a missing value, which differs from nothing."""
    numbers, counts = _renumber(codes, skip_zero, threads)
    # Varied columns first: they are the likeliest to end a comparison early. A column with one
    # value tells no two rows apart.
    columns = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 1)]
    bands = np.array([int(count - 1).bit_length() for count in counts[columns[::64]]], np.int64)
    words = np.empty((len(codes), bands.sum() + skip_zero * len(bands)), np.int64)
    in_slices(
        lambda a, b: _slice_bits(numbers[a:b], columns, bands, skip_zero, words[a:b]),
        len(codes),
        1 + _TABLE_CELLS // codes.shape[1],
        threads,
    )
    return Packed(words.view(np.float64), bands, skip_zero)


def _renumber(
    codes: np.ndarray, skip_zero: bool, threads: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's values as 1, 2, ..., or 0 for a missing one; and how many it has."""
    (n, d), top = codes.shape, int(codes.max())
    numbers = np.empty((n, d), np.uint16 if min(n, top + 1) < 1 << 16 else np.uint32)
    counts, is_dense = np.zeros(d, np.int64), top < max(4 * n, 1 << 16)
    step = max(1, _TABLE_CELLS // max(top + 1 if is_dense else 0, n // 4, 1))

    def work(start: int) -> None:
        some = codes[:, start : start + step]
        some = some.astype(np.uint32, order="C") if is_dense else _ranks(some)
        table = np.zeros((some.shape[1], int(some.max()) + 1), np.uint32)
        _number(some, skip_zero, table, start, numbers, counts)

    in_threads(work, range(0, d, step), threads if codes.size > _TABLE_CELLS else 1)
    return numbers, counts


def _ranks(codes: np.ndarray) -> np.ndarray:
    """Small codes in place of large ones. Only code 0 becomes 0."""
    ranks = np.empty(codes.shape, np.uint32)
    for j, column in enumerate(np.ascontiguousarray(codes.T)):
        values, index = np.unique(column, return_inverse=True)
        ranks[:, j] = index + (values[0] != 0)
    return ranks


@bare_jit
def _number(
    codes: np.ndarray,
    skip_zero: bool,
    table: np.ndarray,
    start: int,
    numbers: np.ndarray,
    counts: np.ndarray,
) -> None:
    """In the order of their first rows. `codes` are the columns from `start` on."""
    own_counts = counts[start:]
    for i in range(len(codes)):
        out = numbers[i, start:]
        for j in range(codes.shape[1]):
            code = codes[i, j]
            if not table[j, code] and (code or not skip_zero):
                own_counts[j] += 1
                table[j, code] = own_counts[j]
            out[j] = table[j, code]


@jit
def _slice_bits(
    numbers: np.ndarray, columns: np.ndarray, bands: np.ndarray, masked: bool, words: np.ndarray
) -> None:
    held = np.empty(64, np.int32)
    for i in range(len(words)):
        at = 0
        for band in range(len(bands)):
            count = min(64, len(columns) - 64 * band)
            held[count:] = 0
            for j in range(count):
                held[j] = np.int32(numbers[i, np.uint64(columns[np.uint64(64 * band + j)])]) - 1
            if masked:  # a missing value is now -1, the only one with a sign
                words[i, at] = ~simd.bit_of_each(held, 31)
            for bit in range(bands[band]):
                words[i, at + masked + bit] = simd.bit_of_each(held, bit)
            at += masked + bands[band]
