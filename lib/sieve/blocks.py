"""A leaf order cut into blocks, and the pairs of blocks that a sweep visits.

For rows p and q of two blocks, the ceiling is the largest of three ranks: one from p to the end of
its block, one between the blocks, and one from the start of q's block to q.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lib.rounding import ceil_div
from lib.sieve.leaf_order import SETTLED, LeafOrder

BLOCK = 256
_STRIDES = (64, 8, 1)

# Given (k, 3) pairs of blocks, it fills (k, BLOCK, BLOCK // 8) bytes with a flag for each pair of
# rows that may pass, and k booleans. False means that none may, and the flags are not written.
Flagger = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


class Blocks(NamedTuple):
    """Arrays are (blocks, BLOCK). A short block is filled up with its last row."""

    rows: np.ndarray
    sizes: np.ndarray  # (blocks,)
    gaps: np.ndarray  # as in the leaf order
    after: np.ndarray  # the ceiling's rank from each row to the last of its block
    before: np.ndarray  # and from the first of its block to the row
    ceilings: np.ndarray
    left: int  # the blocks before the split; 0 if there is none
    coded: np.ndarray  # (blocks,) where a screen has each one's codes. Views share another's

    @property
    def lined(self) -> np.ndarray:
        """Return the rows that a screen must hold."""
        return self.rows[: self.coded.max() + 1].reshape(-1)


class Cutoffs(NamedTuple):
    """The ceilings in a screen's own units: a pair is flagged if it is within its *cut*."""

    cuts: np.ndarray  # by rank
    after: np.ndarray  # the cuts of the ranks of these names in `Blocks`
    before: np.ndarray
    widest: np.ndarray  # (blocks, 2) the greatest of each of those two in a block
    coded: np.ndarray  # as in `Blocks`

    @classmethod
    def of(cls, cuts: np.ndarray, blocks: Blocks) -> "Cutoffs":
        after, before = cuts[blocks.after], cuts[blocks.before]
        widest = np.column_stack([after.max(axis=1), before.max(axis=1)])
        return cls(cuts, after, before, widest, blocks.coded)


def cut_into_blocks(leaves: LeafOrder, split: int) -> Blocks:
    """No block spans the place `split`."""
    n = len(leaves.order)
    starts = np.r_[np.arange(0, split, BLOCK), np.arange(split, n, BLOCK)]
    sizes, offsets = np.diff(starts, append=n), np.arange(BLOCK)
    places = starts[:, None] + np.minimum(offsets, sizes[:, None] - 1)
    gaps = np.where(offsets < sizes[:, None], leaves.gaps[places], np.int32(SETTLED))
    after, before = np.full((2, *gaps.shape), SETTLED, np.int32)
    before[:, 1:] = np.maximum.accumulate(gaps[:, 1:], axis=1)
    after[:, :-1] = np.maximum.accumulate(gaps[:, :0:-1], axis=1)[:, ::-1]
    left, coded = ceil_div(split, BLOCK), np.arange(len(sizes))
    return Blocks(leaves.order[places], sizes, gaps, after, before, leaves.ceilings, left, coded)


def phases(blocks: Blocks, batch: int) -> Iterator[Iterator[np.ndarray]]:
    """Yield batches of (earlier block, later block, rank between): all, or those across the split.

    Neighbours come first, and then ever more of the rest. Each phase meets every block, so that a
    poor draft shows early and everywhere.
    """
    count = len(blocks.sizes)
    apart = np.arange(count)
    phase_of = np.full(count, len(_STRIDES))
    for phase, stride in reversed(list(enumerate(_STRIDES, 1))):
        phase_of[apart % stride == stride // 2] = phase
    phase_of[:2] = 0
    for phase in range(len(_STRIDES) + 1):
        yield _batches(blocks, apart[phase_of == phase], batch)


def _batches(blocks: Blocks, apart: np.ndarray, batch: int) -> Iterator[np.ndarray]:
    """Pairs with one later block stay together, as a screen prepares that once."""
    entering = blocks.gaps[:, 0]
    crossing = np.maximum(entering, blocks.after[:, 0])
    held = np.empty((0, 3), np.int64)
    for later in range(blocks.left, len(entering)) if len(apart) else ():
        steps = apart[(apart <= later) & (later - apart < (blocks.left or later + 1))]
        if not len(steps):
            continue
        passed = np.concatenate([[SETTLED, entering[later]], crossing[:later][::-1][: steps[-1]]])
        between = np.maximum.accumulate(passed)[steps]
        pairs = np.column_stack([later - steps, np.full(len(steps), later), between])
        held = np.concatenate([held, pairs])
        while len(held) >= batch:
            yield held[:batch]
            held = held[batch:]
    if len(held):
        yield held
