"""The groups of --group-by. A group's *key* is a hash of its cells' text.

Keys have 128 bits, so two of a billion groups share one with a chance below 1e-20.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lib.arrow import string_array
from lib.kernel.distinct import distinct, first_equal
from lib.kernel.jit import bare_jit, inline
from lib.kernel.texts import text_buffers

KEY = np.dtype("V16")


def group_keys(count: int, columns: Sequence[Any], shared: Sequence[str] = ()) -> np.ndarray:
    """Return the keys of so many rows, from Arrow arrays of text and the cells that they share."""
    words = np.zeros((1, 2), np.uint64)
    for cell in shared:
        _fold(*text_buffers(string_array([cell])), words)
    words = words.repeat(count, axis=0)
    for texts in columns:
        _fold(*text_buffers(texts), words)
    return words.view(KEY).reshape(-1)


def words_of_keys(keys: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(keys).view(np.uint64).reshape(-1, 2)


def counted(keys: np.ndarray, sizes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys, and the rows of each. A key stands for one row, or for its size."""
    firsts, index = distinct(words_of_keys(keys))
    return keys[firsts], np.bincount(index, sizes).astype(np.int64)


def places_among(known: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return where each key stands among the known ones, or their number if it is not there."""
    found = first_equal(words_of_keys(np.concatenate([known, keys])))[len(known) :]
    return np.minimum(found, len(known))


def in_group_order(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows group by group, ascending in each, and where each group starts and ends."""
    index = distinct(words_of_keys(keys))[1]
    bounds, order = np.append(0, np.cumsum(np.bincount(index))), np.empty(len(keys), np.int64)
    _deal(index, bounds.copy(), order)
    return order, bounds


@bare_jit
def _deal(index: np.ndarray, free: np.ndarray, order: np.ndarray) -> None:
    for row in range(len(index)):
        order[free[index[row]]] = row
        free[index[row]] += 1


@inline
def _mixed(a: np.uint64, b: np.uint64, item: np.uint64) -> tuple[np.uint64, np.uint64]:
    a = (a ^ item) * np.uint64(0xBF58476D1CE4E5B9)
    b = (b + item) * np.uint64(0x94D049BB133111EB)
    return a ^ a >> np.uint64(31), b ^ b >> np.uint64(29)


@bare_jit
def _fold(offsets: np.ndarray, data: np.ndarray, words: np.ndarray) -> None:
    """Mix each text into its row's two words. An item that is no byte ends it."""
    for i in range(len(words)):
        a, b = words[i, 0], words[i, 1]
        for at in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            a, b = _mixed(a, b, np.uint64(data[at]) + np.uint64(1))
        words[i, 0], words[i, 1] = _mixed(a, b, np.uint64(0x9E3779B97F4A7C15))
