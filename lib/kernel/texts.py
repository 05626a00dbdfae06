"""Hash, number and pick the values of an Arrow large_string array.

Arrow waits for memory at each value of a large array. These kernels ask for it some steps ahead.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lib.arrow import from_offsets, numbers_of, string_offsets
from lib.kernel.jit import bare_jit
from lib.kernel.simd import fetch
from lib.rounding import ceil_div
from lib.threads import streamed, thread_count

_AT_ONCE = 1 << 18  # texts
_AHEAD = 16


def hash_texts(texts: Any) -> np.ndarray:
    """Return a word for each text. It is the same on every machine."""
    _hash(*text_buffers(texts), hashes := np.empty(len(texts), np.uint64))
    return hashes


def distinct_texts(texts: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return where each distinct text first appears, and each text's index among those."""
    count, buffers = len(texts), text_buffers(texts)
    slots = np.zeros(1 << (5 * count // 4 + 1).bit_length(), np.uint64)
    firsts = np.empty(count, np.int32)

    def found() -> Iterator[tuple[int, int]]:
        for start in range(0, count, _AT_ONCE):
            _find_firsts(hash_texts(texts.slice(start, _AT_ONCE)), start, slots, firsts)
            yield start, min(start + _AT_ONCE, count)

    threads = min(2, thread_count(), ceil_div(count, _AT_ONCE))
    if all(streamed(lambda span: _are_equal(*buffers, firsts, *span), found(), threads)):
        _number(firsts, is_first := np.empty(count, bool))
        return np.flatnonzero(is_first), firsts
    numbers = numbers_of(texts.dictionary_encode().indices, np.int32)  # two texts share a hash
    return np.unique(numbers, return_index=True)[1], numbers


def take_texts(texts: Any, places: np.ndarray) -> Any:
    """Do as Arrow's `take` does, for places that are all over a large array."""
    (offsets, data), places = text_buffers(texts), np.ascontiguousarray(places, np.int64)
    starts, ends = np.empty(len(places), np.int64), np.zeros(len(places) + 1, np.int64)
    _find_spans(offsets, places, starts, ends)
    _copy_spans(data, starts, ends, taken := np.empty(ends[-1], np.uint8))
    return from_offsets(ends, taken)


def text_buffers(texts: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets and the bytes, read-only: numba would otherwise compile for each case."""
    arrays = string_offsets(texts), np.frombuffer(texts.buffers()[2] or b"", np.uint8)
    for array in arrays:
        array.flags.writeable = False
    return arrays


@bare_jit
def _hash(offsets: np.ndarray, data: np.ndarray, hashes: np.ndarray) -> None:
    """This is FNV-1a, with its bits then spread evenly."""
    for i in range(len(hashes)):
        code = np.uint64(0xCBF29CE484222325)
        for at in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            code = (code ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        code = (code ^ code >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        hashes[i] = code ^ code >> np.uint64(29)


@bare_jit
def _find_firsts(hashes: np.ndarray, start: int, slots: np.ndarray, firsts: np.ndarray) -> None:
    """Find the first place of each hash. A slot holds its high half, and that place plus 1."""
    half, mask = np.uint64(32), np.uint64(len(slots) - 1)
    for i in range(len(hashes)):
        fetch(slots, np.int64(hashes[min(i + 2 * _AHEAD, len(hashes) - 1)] & mask))
        tag, slot = hashes[i] >> half, hashes[i] & mask
        while slots[slot] and slots[slot] >> half != tag:
            slot = (slot + np.uint64(1)) & mask
        slots[slot] = slots[slot] or tag << half | np.uint64(start + i + 1)
        firsts[start + i] = np.int64(slots[slot] & np.uint64(0xFFFFFFFF)) - 1


@bare_jit
def _are_equal(
    offsets: np.ndarray, data: np.ndarray, firsts: np.ndarray, start: int, stop: int
) -> bool:
    """Tell whether each text of a range equals the first one with its hash."""
    for i in range(start, stop):
        fetch(offsets, firsts[min(i + 2 * _AHEAD, stop - 1)])
        fetch(data, offsets[firsts[min(i + _AHEAD, stop - 1)]])
        a, b, length = offsets[i], offsets[firsts[i]], offsets[i + 1] - offsets[i]
        if length != offsets[firsts[i] + 1] - b:
            return False
        for at in range(length):
            if data[np.uint64(a + at)] != data[np.uint64(b + at)]:
                return False
    return True


@bare_jit
def _find_spans(
    offsets: np.ndarray, places: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> None:
    for i in range(len(places)):
        fetch(offsets, places[min(i + 2 * _AHEAD, len(places) - 1)])
        starts[i] = offsets[places[i]]
        ends[i + 1] = ends[i] + offsets[places[i] + 1] - starts[i]


@bare_jit
def _copy_spans(data: np.ndarray, starts: np.ndarray, ends: np.ndarray, taken: np.ndarray) -> None:
    for i in range(len(starts)):
        fetch(data, starts[min(i + _AHEAD, len(starts) - 1)])
        source, target = np.uint64(starts[i]), np.uint64(ends[i])
        for at in range(np.uint64(ends[i + 1] - ends[i])):
            taken[target + at] = data[source + at]


@bare_jit
def _number(firsts: np.ndarray, is_first: np.ndarray) -> None:
    """Turn the places of first appearances into numbers from 0, in place."""
    count = 0
    for i in range(len(firsts)):
        fetch(firsts, firsts[min(i + _AHEAD, len(firsts) - 1)])
        is_first[i] = firsts[i] == i
        firsts[i] = count if is_first[i] else firsts[firsts[i]]
        count += is_first[i]
