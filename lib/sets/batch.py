"""Rows of unequal length: sets of tokens."""

from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit, inline
from lib.threads import in_slices

_SLICE_ROWS = 4096


class Sets(NamedTuple):
    """Row i is tokens[starts[i] :][: sizes[i]]. Its tokens ascend, and it has at least one."""

    tokens: np.ndarray  # uint64
    starts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, tokens: np.ndarray, sizes: np.ndarray) -> "Sets":
        """Take rows that lie end to end."""
        return cls(tokens, np.cumsum(sizes) - sizes, sizes)

    @property
    def n(self) -> int:
        return len(self.sizes)

    def take(self, at: np.ndarray) -> "Sets":
        """Return some rows, with no copy of their tokens."""
        return Sets(self.tokens, self.starts[at], self.sizes[at])

    def packed(self) -> np.ndarray:
        """Return the rows' tokens end to end."""
        _pack(self, tokens := np.empty(self.sizes.sum(), np.uint64))
        return tokens

    def signatures(self) -> np.ndarray:
        """Return two words for each row. Only equal sets share both, but for a chance of 2^-128."""
        words = np.empty((self.n, 2), np.uint64)
        in_slices(lambda start, stop: _sign(self, start, stop, words), self.n, _SLICE_ROWS)
        return words


@inline
def span(sets: Sets, row: int) -> slice:
    return slice(sets.starts[row], sets.starts[row] + sets.sizes[row])


@inline
def scrambled(word: np.uint64) -> np.uint64:
    """This is one to one, and each bit of the result depends on all of the word's."""
    word = (word ^ word >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(32)


@bare_jit
def _pack(sets: Sets, out: np.ndarray) -> None:
    for row in range(len(sets.sizes)):
        tokens = sets.tokens[span(sets, row)]
        for i in range(len(tokens)):
            out[i] = tokens[i]
        out = out[len(tokens) :]


@bare_jit
def _sign(sets: Sets, start: int, stop: int, words: np.ndarray) -> None:
    for row in range(start, stop):
        tokens, first, second = sets.tokens[span(sets, row)], np.uint64(0), np.uint64(0)
        for i in range(len(tokens)):
            first, second = first + tokens[i], second + scrambled(tokens[i])
        words[row, 0], words[row, 1] = first, second
