"""Digests of wide rows of categories: each code folded to three bits, in bit planes.

Equal codes fold alike, so two rows differ in no more columns of their digests than of their codes,
and usually in seven eighths as many. That rejects far pairs at a fraction of the codes' size.
"""

import numpy as np

from lib.kernel import simd
from lib.kernel.bitplanes import Packed
from lib.kernel.jit import bare_jit, jit
from lib.rounding import ceil_div
from lib.threads import in_slices

_BITS = 3
_PROBED_ROWS = 1024
_SLICE_CELLS = 1 << 20


def plan_digests(codes: np.ndarray, threads: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns that vary, the most varied first; and the words of each band.

    Code 0 is a missing value, and no variation.
    """

    def extremes(start: int, stop: int) -> np.ndarray:
        found = np.zeros((2, codes.shape[1]), codes.dtype)
        _extremes(codes[start:stop], found)
        return found

    parts = in_slices(extremes, len(codes), 1 + _SLICE_CELLS // codes.shape[1], threads)
    highest, complement = np.max(parts, axis=0)
    varying = np.flatnonzero(highest != -complement)
    probed = codes[:: 1 + len(codes) // _PROBED_ROWS]
    variety = ((probed[1:] != probed[:-1]) & (probed[1:] > 0) & (probed[:-1] > 0)).sum(axis=0)
    columns = varying[np.argsort(-variety[varying], kind="stable")]
    bits = min(_BITS, max(1, int(highest.max()) - 1).bit_length())
    return columns, np.full(ceil_div(len(columns), 64), bits)


def make_digests(
    codes: np.ndarray,
    at: np.ndarray,
    columns: np.ndarray,
    bands: np.ndarray,
    *,
    masked: bool,
    threads: int,
) -> Packed:
    """Return the digests of the rows `at`."""
    words = np.empty((len(at), bands.sum() + masked * len(bands)), np.int64)
    in_slices(
        lambda a, b: _digest(codes, at[a:b], columns, bands, masked, words[a:b]),
        len(at),
        1 + _SLICE_CELLS // codes.shape[1],
        threads,
    )
    return Packed(words.view(np.float64), bands, masked)


@bare_jit
def _extremes(codes: np.ndarray, found: np.ndarray) -> None:
    """Find each column's greatest code, and the negative of its least but 0, without signs."""
    highest, complement, narrow = found[0], found[1], codes.dtype.type
    for i in range(len(codes)):
        for j in range(codes.shape[1]):
            highest[j] = max(highest[j], codes[i, j])
            complement[j] = max(complement[j], narrow(narrow(0) - codes[i, j]))


@jit
def _digest(
    codes: np.ndarray,
    at: np.ndarray,
    columns: np.ndarray,
    bands: np.ndarray,
    masked: bool,
    words: np.ndarray,
) -> None:
    folded, held = np.empty(codes.shape[1], np.int32), np.zeros(64 * len(bands), np.int32)
    for i in range(len(at)):
        row, word = codes[at[i]], 0
        for j in range(len(row)):
            wide = np.uint64(row[j]) - np.uint64(row[j] > 0)
            x = np.int32(
                (wide ^ wide >> np.uint64(24) ^ wide >> np.uint64(48)) & np.uint64(2**24 - 1)
            )
            x = np.int32(x ^ x >> 12)
            x = np.int32(x ^ x >> 6)
            folded[j] = (x ^ x >> 3) & 7 | (row[j] > 0) << _BITS
        for j in range(len(columns)):
            held[j] = folded[np.uint64(columns[j])]
        for band in range(len(bands)):
            some = held[64 * band :]
            if masked:
                words[i, word] = simd.bit_of_each(some, _BITS)
            for bit in range(bands[band]):
                words[i, word + masked + bit] = simd.bit_of_each(some, bit)
            word += masked + bands[band]
