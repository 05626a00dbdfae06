"""Hashes that are the same on every machine and need no compiled code."""

import numpy as np

_ODD = np.uint64(0x9E3779B97F4A7C15)
_CACHED_CELLS = 1 << 15


def mix(values: np.ndarray, salt: int = 0) -> np.ndarray:
    """Scramble 64-bit words, one to one (the SplitMix64 finaliser)."""
    x = values.view(np.uint64) + np.uint64((salt + 1) * int(_ODD) % 2**64)
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return x


def words_of(table: np.ndarray) -> np.ndarray:
    """Return rows as 64-bit words that are equal where the values are. There must be no -0.0."""
    if table.dtype.kind == "f":
        table = table.astype(np.float64, copy=False)
    if table.dtype.itemsize == 8:
        return np.ascontiguousarray(table).view(np.uint64)
    return table.astype(np.uint64)


def hash_rows(table: np.ndarray, salt: int = 0) -> np.ndarray:
    """Return one word a row, from its values alone."""
    n, d = table.shape
    factors = mix(np.arange(d), salt) | np.uint64(1)
    hashes = np.empty(n, np.uint64)
    step = max(1, _CACHED_CELLS // max(1, d))
    for start in range(0, n, step):
        hashes[start : start + step] = mix(words_of(table[start : start + step]), salt) @ factors
    return mix(hashes)


def row_hashes(values: np.ndarray, categorical: bool) -> np.ndarray:
    """Return one word a row, whatever type holds its values.

    Results store these, so they cannot change. Each step is one to one, so an edit of a single
    value always shows.
    """
    (n, d), half = values.shape, np.uint64(32)
    step, hashes = min(n, max(1, _CACHED_CELLS // d)) or 1, np.empty(n, "<u8")
    inner, outer = (mix(np.arange(d), salt) | np.uint64(1) for salt in (1, 2))
    inner = np.tile(inner, (step, 1))  # numpy is slow to broadcast along short rows
    buffers = np.empty((2, step, d), np.uint64)
    for start in range(0, n, step):
        some = values[start : start + step]
        words, high = buffers[:, : len(some)]
        if categorical:
            words[:] = some
        else:  # adding turns -0.0 into 0.0
            np.add(some, 0.0, out=words.view(np.float64), dtype=np.float64)
        if not categorical or some.itemsize == 8:  # narrower codes have no high half
            words ^= np.right_shift(words, half, out=high)
        words *= inner[: len(some)]
        words ^= np.right_shift(words, half, out=high)
        hashes[start : start + step] = np.einsum("ij,j->i", words, outer)
    return hashes


def spread(hashes: np.ndarray, count: int | np.ndarray) -> np.ndarray:
    """Map hashes evenly to 0 .. count - 1."""
    return (hashes >> np.uint64(33)).view(np.int64) * count >> 31
