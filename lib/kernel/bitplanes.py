"""Category codes packed for Hamming distances.

Each column is renumbered from 0 and keeps only the bits that it needs. Sixty-four columns of like
width form a *band*, stored as one word for each bit of the code. Two rows differ in the columns
whose bit is set in the OR of their words' XORs, so a band costs one popcount, and a band of 0/1
columns is a single word.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel.jit import jit


class Packed(NamedTuple):
    words: np.ndarray  # (n, words) bits, viewed as float64 for the vector lanes
    bands: np.ndarray  # the number of words in each band
    masked: bool  # each band has one more word in front: the columns that are not missing


def pack_categories(codes: np.ndarray, skip_zero: bool) -> Packed:
    """With `skip_zero`, code 0 is a missing value, which differs from nothing."""
    n = len(codes)
    columns = []
    for start in range(0, codes.shape[1], 64):
        for column in np.ascontiguousarray(codes[:, start : start + 64].T):
            numbers = _renumber(column, skip_zero)
            if numbers.max() > skip_zero:  # else it tells no two rows apart
                columns.append(numbers)
    # Varied columns first: they are the likeliest to end a comparison early.
    columns.sort(key=lambda numbers: -int(numbers.max()))
    widths = [(int(numbers.max()) - skip_zero).bit_length() for numbers in columns[::64]]
    words = np.zeros((n, sum(widths) + skip_zero * len(widths)), np.uint64)
    at = 0
    for band, width in enumerate(widths):
        numbers = np.stack(columns[64 * band : 64 * band + 64], dtype=np.uint32)
        _slice_bits(numbers, width, skip_zero, words, at)
        at += width + skip_zero
    return Packed(words.view(np.float64), np.array(widths, np.int64), skip_zero)


def _renumber(column: np.ndarray, skip_zero: bool) -> np.ndarray:
    """Dense numbers in the order of the codes. With `skip_zero`, only code 0 gets number 0."""
    top = int(column.max())
    if top <= 4 * len(column) + 256:
        used = np.zeros(top + 1, bool)
        used[column] = True
        used[0] |= skip_zero
        numbers = (np.cumsum(used) - 1)[column]
    else:
        values, numbers = np.unique(column, return_inverse=True)
        numbers += skip_zero and values[0] != 0
    return numbers.astype(np.min_scalar_type(numbers.max()))


@jit
def _slice_bits(numbers: np.ndarray, width: int, masked: bool, words: np.ndarray, at: int) -> None:
    held = np.empty(len(numbers), np.uint64)
    for i in range(len(words)):
        present = np.uint64(0)
        for j in range(len(held)):
            present |= np.uint64(numbers[j, i] != 0) << np.uint64(j)
            held[j] = numbers[j, i] - np.int64(masked)
        if masked:
            words[i, at] = present
        for bit in range(width):
            word = np.uint64(0)
            for j in range(len(held)):
                word |= (held[j] >> np.uint64(bit) & np.uint64(1)) << np.uint64(j)
            words[i, at + masked + bit] = word
