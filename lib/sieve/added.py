"""The pairs of blocks that a sweep visits when only pairs with a new row are wanted.

New and old rows get blocks of their own. A new block spans many old ones in the leaf order, and
with those the ceilings are not of the usual form. Each such pair is visited twice, with a *view* of
the new block: once for its rows that come before an old row, and once for those that come after. In
the wrong view a pair gets some other ceiling, which at worst lets a needless edge pass.
"""

from collections.abc import Iterator

import numpy as np

from lib.sieve.blocks import BLOCK, Blocks, cut_into_blocks, phases
from lib.sieve.leaf_order import SETTLED, LeafOrder


class Added:
    """`blocks` are the new ones, the old ones, and then the views."""

    def __init__(self, leaves: LeafOrder, is_new: np.ndarray) -> None:
        """Some rows are new, and some old."""
        self._gaps, marked = leaves.gaps, is_new[leaves.order]
        new, old = np.flatnonzero(marked), np.flatnonzero(~marked)
        self._new = np.split(new, range(BLOCK, len(new), BLOCK))
        self._firsts = old[::BLOCK]
        self._lasts = np.append(old[BLOCK - 1 : -1 : BLOCK], old[-1])
        self._own, others = (cut_into_blocks(leaves.among(places), 0) for places in (new, old))
        self._spanned = np.array(
            [(j, i) for j, places in enumerate(self._new) for i in range(*self._span(places))],
            np.int64,
        ).reshape(-1, 2)
        self.blocks = self._with_views(others)

    def phases(self, batch: int) -> Iterator[Iterator[np.ndarray]]:
        """Yield phases as `lib.sieve.blocks` does. Views come first: a poor draft shows there."""
        old = len(self._new) + self._spanned[:, 1]
        views = len(self._new) + len(self._firsts) + np.arange(len(old))
        settled = np.full(len(old), SETTLED)
        pairs = np.column_stack([views, old, settled, old, views + len(old), settled])
        yield _in_batches(pairs.reshape(-1, 3), batch)
        yield from phases(self._own, batch)
        apart = map(self._apart, range(len(self._new)))
        yield (some for pairs in apart for some in _in_batches(pairs, batch))

    def _span(self, places: np.ndarray) -> tuple[int, int]:
        """Return the old blocks that lie neither wholly before nor wholly after some places."""
        start, stop = self._lasts.searchsorted(places[0]), self._firsts.searchsorted(places[-1])
        return int(start), int(stop)

    def _apart(self, block: int) -> np.ndarray:
        places, old = self._new[block], len(self._new) + np.arange(len(self._firsts))
        (start, stop), own = self._span(places), np.full(len(old), block)
        backward = np.maximum.accumulate(self._gaps[: places[0] + 1][::-1])
        forward = np.maximum.accumulate(self._gaps[places[-1] + 1 :])
        earlier = (old[:start], own[:start], backward[places[0] - self._lasts[:start] - 1])
        later = (own[stop:], old[stop:], forward[self._firsts[stop:] - places[-1] - 1])
        return np.concatenate([np.column_stack(earlier), np.column_stack(later)])

    def _with_views(self, others: Blocks) -> Blocks:
        own, shown = self._own, np.tile(self._spanned[:, 0], 2)
        ranks = np.full((2, len(self._spanned), BLOCK), SETTLED, np.int32)
        for view, (block, old) in enumerate(self._spanned.tolist()):
            places, gaps = self._new[block], own.gaps[block]
            first, last = self._firsts[old], self._lasts[old]
            # A row within the old block needs no rank of its own: those of the old rows cover it.
            if count := int(places.searchsorted(first)):
                to_first = self._gaps[places[count - 1] + 1 : first + 1].max()
                steps = np.append(gaps[1:count], to_first)
                ranks[0, view, :count] = np.maximum.accumulate(steps[::-1])[::-1]
            if (start := int(places.searchsorted(last))) < len(places):
                from_last = self._gaps[last + 1 : places[start] + 1].max()
                ranks[1, view, start:] = np.maximum.accumulate(np.r_[from_last, gaps[start + 1 :]])
        return Blocks(
            rows=np.concatenate([own.rows, others.rows, own.rows[shown]]),
            sizes=np.concatenate([own.sizes, others.sizes, own.sizes[shown]]),
            gaps=own.gaps,  # only a new block meets itself
            after=np.concatenate([own.after, others.after, *ranks]),
            before=np.concatenate([own.before, others.before, *ranks]),
            ceilings=own.ceilings,
            left=0,
            coded=np.r_[np.arange(len(own.sizes) + len(others.sizes)), shown],
        )


def _in_batches(pairs: np.ndarray, batch: int) -> Iterator[np.ndarray]:
    return (pairs[at : at + batch] for at in range(0, len(pairs), batch))
