"""Bitmaps, which rule out most pairs at a twentieth of their sets' size.

Each token flips one bit of its row's bitmap. So two bitmaps differ in no more bits than their sets
do in tokens. That stays true if the wider one is folded to the other's width.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit, inline
from lib.kernel.simd import count_bits
from lib.sets.batch import Sets, span
from lib.sets.prefixes import least_similarity
from lib.threads import in_slices

_TOKENS_A_WORD = 32  # at most
_MOST_WORDS = 1 << 16


class Bitmaps(NamedTuple):
    """Row i has words[starts[i] :][: widths[i]]. A width is a power of two."""

    words: np.ndarray
    starts: np.ndarray
    widths: np.ndarray
    sizes: np.ndarray  # of the sets

    @classmethod
    def empty(cls, sizes: np.ndarray, is_wanted: np.ndarray | bool = True) -> "Bitmaps":
        """A row that is not wanted gets no words."""
        widths = widths_of(sizes) * is_wanted
        return cls(np.zeros(widths.sum(), np.int64), np.cumsum(widths) - widths, widths, sizes)

    def places(self, rows: np.ndarray) -> np.ndarray:
        """Return where the words of some rows of one width are, as a table."""
        return self.starts[rows, None] + np.arange(self.widths[rows[0]])


def widths_of(sizes: np.ndarray) -> np.ndarray:
    return np.minimum(np.int64(1) << np.frexp((sizes - 1) // _TOKENS_A_WORD)[1], _MOST_WORDS)


def bitmaps_of(sets: Sets, rows: np.ndarray) -> Bitmaps:
    """Return bitmaps in which only these rows have words."""
    is_wanted = np.zeros(sets.n, bool)
    is_wanted[rows] = True
    bitmaps = Bitmaps.empty(sets.sizes, is_wanted)
    in_slices(lambda start, stop: _flip(sets, start, stop, bitmaps), sets.n, 2048)
    return bitmaps


def has_partner(
    bitmaps: Bitmaps, starts: np.ndarray, stops: np.ndarray, max_distance: float
) -> np.ndarray:
    """Tell which rows may be near another of their run. The sizes ascend in each run."""
    found, least = np.zeros(len(bitmaps.sizes), bool), least_similarity(max_distance)
    in_slices(
        lambda a, b: _find_partners(bitmaps, starts[a:b], stops[a:b], least, found),
        len(starts),
        512,
    )
    return found


@inline
def most_unlike(bitmaps: Bitmaps, x: int, y: int, least: float) -> int:
    """Return how many tokens may be in only one of two sets that are near."""
    return int((bitmaps.sizes[x] + bitmaps.sizes[y]) * (1 - least) / (1 + least))


@inline
def unlike_bits(bitmaps: Bitmaps, x: int, y: int, most_words: int = _MOST_WORDS) -> int:
    """Count them in the first words of the narrower width."""
    short = bitmaps.words[bitmaps.starts[x] : bitmaps.starts[x] + bitmaps.widths[x]]
    long = bitmaps.words[bitmaps.starts[y] : bitmaps.starts[y] + bitmaps.widths[y]]
    if len(long) < len(short):
        short, long = long, short
    count, words = 0, min(len(short), most_words)
    if len(long) == len(short):
        for i in range(words):
            count += count_bits(short[i] ^ long[i])
        return count
    for i in range(words):
        word = short[i]
        for j in range(i, len(long), len(short)):
            word ^= long[j]
        count += count_bits(word)
    return count


@bare_jit
def _flip(sets: Sets, start: int, stop: int, bitmaps: Bitmaps) -> None:
    for row in range(start, stop):
        own = bitmaps.words[bitmaps.starts[row] : bitmaps.starts[row] + bitmaps.widths[row]]
        tokens, mask = sets.tokens[span(sets, row)], np.uint64(len(own) - 1)
        for i in range(len(tokens) if len(own) else 0):
            own[tokens[i] >> np.uint64(6) & mask] ^= 1 << np.int64(tokens[i] & np.uint64(63))


@bare_jit
def _find_partners(
    bitmaps: Bitmaps, starts: np.ndarray, stops: np.ndarray, least: float, found: np.ndarray
) -> None:
    for run in range(len(starts)):
        for x in range(starts[run], stops[run]):
            for y in range(x + 1, stops[run]):
                if least * bitmaps.sizes[y] > bitmaps.sizes[x]:
                    break
                if found[x] and found[y]:
                    continue
                if unlike_bits(bitmaps, x, y) <= most_unlike(bitmaps, x, y, least):
                    found[x] = found[y] = True
