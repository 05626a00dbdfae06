"""Equal rows, found exactly, by a hash table."""

import numpy as np

from lib.hashing import words_of
from lib.kernel.jit import jit


def first_equal(table: np.ndarray) -> np.ndarray:
    """For each row of a table (or item of a vector), the index of the first one equal to it."""
    words = words_of(table if table.ndim == 2 else table[:, None])
    bits = max(4, (3 * len(words) // 2).bit_length())
    firsts = np.empty(len(words), np.int64)
    _first_equal(words, 64 - bits, np.full(1 << bits, -1, np.int32), firsts)
    return firsts


def distinct(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first appears, and each row's index among those."""
    firsts = first_equal(table)
    is_first = firsts == np.arange(len(firsts))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[firsts]


def positions(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted integer first stands among the keys, or -1."""
    found = first_equal(np.concatenate([keys, wanted]))[len(keys) :]
    found[found >= len(keys)] = -1
    return found


@jit
def _first_equal(words: np.ndarray, shift: int, slots: np.ndarray, firsts: np.ndarray) -> None:
    n, d = words.shape
    # Hashing comes first, so that the probes below can overlap their cache misses.
    for i in range(n):
        code = np.uint64(0)
        for j in range(d):
            code = (code ^ words[i, j]) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        firsts[i] = (code * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(shift)
    for i in range(n):
        slot = firsts[i]
        while True:
            other = slots[slot]
            if other < 0:
                slots[slot] = firsts[i] = i
                break
            j = 0
            while j < d and words[other, j] == words[i, j]:
                j += 1
            if j == d:
                firsts[i] = other
                break
            slot = (slot + 1) & (len(slots) - 1)
