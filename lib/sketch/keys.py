"""Keys: some bits of a sketch, drawn at random. Sketches with one key are compared."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib.kernel.jit import jit
from lib.records.blocks import by_group
from lib.sketch.bound import BITS
from lib.sketch.design import KEYS, Design, random_numbers
from lib.sketch.projection import WORDS

_AT_ONCE = 16  # keys of each sketch, for one pass over them
_BLOCK = 128  # sketches that are turned into columns together


class Keys(NamedTuple):
    """The positions of their bits."""

    outer: np.ndarray  # (outer, outer_bits)
    inner: np.ndarray  # (outer, inner, inner_bits)
    masks: np.ndarray  # (repetitions, WORDS): the bits of both

    @classmethod
    def of(cls, design: Design) -> "Keys":
        schedule, random = design.schedule, random_numbers(design.seed, KEYS)
        shape = (schedule.outer, schedule.inner)
        outer = random.randint(BITS, size=(schedule.outer, schedule.outer_bits), dtype=np.int32)
        inner = random.randint(BITS, size=(*shape, schedule.inner_bits), dtype=np.int32)
        chosen = np.zeros((*shape, BITS), bool)
        np.put_along_axis(chosen, outer[:, None], True, axis=2)
        np.put_along_axis(chosen, inner, True, axis=2)
        masks = np.packbits(chosen, axis=2, bitorder="little").view(np.int64)
        return cls(outer, inner, masks.reshape(-1, WORDS))


def buckets_of(
    sketches: np.ndarray, keys: Keys, design: Design
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the number of each outer key's buckets, with the ascending rows that are in it."""
    for outer, values in enumerate(each_key(sketches, keys.outer, design.outer_width)):
        for value, rows in by_group(values):
            yield outer << design.outer_width | value, rows


def each_key(sketches: np.ndarray, positions: np.ndarray, width: int) -> Iterator[np.ndarray]:
    """Yield for each row of `positions` those bits of all sketches, folded by XOR to a width.

    Folding only brings more sketches together. An array is good until the next is asked for.
    """
    values = np.empty((min(_AT_ONCE, len(positions)), len(sketches)), np.uint32)
    for start in range(0, len(positions), _AT_ONCE):
        some = positions[start : start + _AT_ONCE]
        _take_bits(sketches.view(np.uint32), some, max(1, width), values)
        yield from values[: len(some)]


@jit
def _take_bits(words: np.ndarray, positions: np.ndarray, width: int, values: np.ndarray) -> None:
    columns, key = np.zeros((BITS // 32, _BLOCK), np.uint32), np.empty(_BLOCK, np.uint32)
    for start in range(0, len(words), _BLOCK):
        block = words[start : start + _BLOCK]
        for i in range(len(block)):
            for j in range(BITS // 32):
                columns[j, i] = block[i, j]
        for k in range(len(positions)):
            key[:] = 0
            for at, position in enumerate(positions[k]):
                column, bit = columns[position >> 5], np.uint32(1 << (position & 31))
                flip = np.uint32(1 << at % width)
                for i in range(_BLOCK):
                    key[i] ^= flip if column[i] & bit else np.uint32(0)
            own = values[k, start:]
            for i in range(len(block)):
                own[i] = key[i]
