"""Hashes that are the same on every machine and need no compiled code."""

import numpy as np

_ODD = np.uint64(0x9E3779B97F4A7C15)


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
    """Rows as 64-bit words that are equal where the values are. There must be no -0.0."""
    if table.dtype.kind == "f":
        table = table.astype(np.float64, copy=False)
    if table.dtype.itemsize == 8:
        return np.ascontiguousarray(table).view(np.uint64)
    return table.astype(np.uint64)


def hash_rows(table: np.ndarray, salt: int = 0) -> np.ndarray:
    """One word a row, from its values alone."""
    n, d = table.shape
    factors = mix(np.arange(d), salt) | np.uint64(1)
    hashes = np.empty(n, np.uint64)
    step = max(1, (1 << 15) // max(1, d))  # stay in the cache
    for start in range(0, n, step):
        hashes[start : start + step] = mix(words_of(table[start : start + step]), salt) @ factors
    return mix(hashes)


def spread(hashes: np.ndarray, count: int | np.ndarray) -> np.ndarray:
    """Map hashes evenly to 0 .. count - 1."""
    return (hashes >> np.uint64(33)).view(np.int64) * count >> 31
