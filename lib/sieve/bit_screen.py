"""The screen for categories: it counts unlike columns, until a pair is past its ceiling.

A count only grows, so this needs no triangle inequality. Counts are whole numbers and tie often.
A fraction that grows with the pair's lower row is therefore added, to them and to the ceilings.
"""

from typing import Any, NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.duplicates import Copies, equal_points
from lib.kernel.jit import bare_jit, inline, jit
from lib.kernel.rows import Rows
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, all_above, empty_panels, put_in_panel, store_tile, tile_sums
from lib.metrics import HAMMING
from lib.sieve.blocks import BLOCK, Blocks, Flagger

_ROW_FRACTION = 2.0**-32
_CACHE_BYTES = 256 << 10


class Words(NamedTuple):
    words: np.ndarray  # (n, width)
    bands: np.ndarray
    masked: bool


class Limits(NamedTuple):
    cuts: np.ndarray  # for each rank
    after: np.ndarray  # (blocks, BLOCK) the cuts of the ranks of these names in `Blocks`
    before: np.ndarray
    fractions: np.ndarray  # of the blocks' rows


class BitScreen:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    def alike(self) -> Copies:
        """The rows that equal an earlier one. With missing values they have not been collapsed."""
        return equal_points(self._rows)

    def distances(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Columns past b repeat its last."""
        left, right = (self._words(np.r_[at, [at[-1]] * (-len(at) % LANES)]) for at in (a, b))
        out = np.empty((len(left.words), len(right.words)))
        _distances(left, right.words, empty_panels(1, self._rows.width)[0], out)
        return out[: len(a)].astype(np.int32)

    def flagger(self, blocks: Blocks) -> Flagger:
        """The screen must be of the blocks' rows."""
        weights, lower = blocks.ceilings["weight"], blocks.ceilings["u"]
        whole = np.floor(np.minimum(weights, 2.0**20))
        cuts = whole + np.where(whole < weights, 2**31, np.minimum(lower, 2**31)) * _ROW_FRACTION
        limits = Limits(cuts, cuts[blocks.after], cuts[blocks.before], blocks.rows * _ROW_FRACTION)
        words = self._words(np.arange(self._rows.n))

        def flag(pairs: np.ndarray, flags: np.ndarray, live: np.ndarray) -> None:
            _flag(words, limits, empty_panels(BLOCK // LANES, self._rows.width), pairs, flags, live)

        return flag

    def _words(self, index: np.ndarray) -> Words:
        rows = self._rows
        return Words(rows.points(index.astype(np.int64)), rows.bands, rows.masked)


@inline
def _fill_panel(words: np.ndarray, panel: np.ndarray) -> None:
    for lane in range(LANES):
        put_in_panel(words[lane], panel, lane)


@bare_jit
def _distances(left: Words, right: np.ndarray, panel: np.ndarray, out: np.ndarray) -> None:
    unbounded = simd.splat(np.inf)
    for q in range(0, len(right), LANES):
        _fill_panel(right[q:], panel)
        for p in range(0, len(left.words), ROWS):
            sums = tile_sums(HAMMING, left.words[p:], panel, left.bands, left.masked, unbounded)
            store_tile(sums, out, p, q)


@inline
def _within(sums: Any, fractions: Any, cuts: Any, own_fraction: float, own_cut: float) -> int:
    keys = simd.add(sums, simd.minimum(fractions, simd.splat(own_fraction)))
    return simd.at_most(keys, simd.maximum(cuts, simd.splat(own_cut)))


@jit
def _flag(
    table: Words,
    limits: Limits,
    panels: np.ndarray,
    pairs: np.ndarray,
    flags: np.ndarray,
    live: np.ndarray,
) -> None:
    words, bands, masked = table
    own_cuts, span, filled = np.empty(BLOCK), BLOCK, -1
    while span > LANES and span * words.strides[0] > _CACHE_BYTES:
        span //= 2
    for k in range(len(pairs)):
        i, j, between = pairs[k, 0], pairs[k, 1], limits.cuts[pairs[k, 2]]
        live[k] = max(limits.after[i, 0], between, limits.after[j, 0]) >= 0
        if not live[k]:
            continue
        if filled != j:
            for q in range(0, BLOCK, LANES):
                _fill_panel(words[j * BLOCK + q :], panels[q // LANES])
            filled = j
        for p in range(BLOCK):
            own_cuts[p] = max(between, limits.after[i, p]) if i < j else -1.0
        own, out = limits.fractions[i], flags[k]
        out[:] = 0
        for base in range(0, BLOCK, span):
            for q in range(0, BLOCK, LANES):
                cuts = simd.load(limits.before, j * BLOCK + q)
                fractions, panel = simd.load(limits.fractions, j * BLOCK + q), panels[q // LANES]
                for p in range(base, min(base + span, BLOCK if i < j else q + LANES), ROWS):
                    cutoff = simd.maximum(cuts, simd.splat(own_cuts[p]))  # they fall along a block
                    sums = tile_sums(HAMMING, words[i * BLOCK + p :], panel, bands, masked, cutoff)
                    if all_above(sums[0], sums[1], sums[2], sums[3], cutoff):
                        continue
                    for row in range(ROWS):
                        hits = _within(sums[row], fractions, cuts, own[p + row], own_cuts[p + row])
                        out[p + row, q // LANES] = hits
