"""The screen for bits under Jaccard's distance.

Two rows within w differ in at most w / (2 - w) of the bits that both have together. Folding a row's
words onto each other can only hide differences, so most pairs fail on a few words.
"""

from typing import Any, NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import bare_jit, inline
from lib.kernel.rows import Rows
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, all_above, empty_panels, most_in_tile, put_in_panel, tile_sums
from lib.norms import HAMMING
from lib.sieve.bit_screen import BitScreen
from lib.sieve.blocks import BLOCK, Blocks, Cutoffs, Flagger
from lib.sieve.groups import Groups

_FOLDED_WORDS, _ROUGH_WORDS = 4, 8
_DRAFT_SCALE = 2.0**20  # A draft's distances are whole numbers.
_ROW_FRACTION = 2.0**-50
_MARGIN = 1 + 1e-9


class Table(NamedTuple):
    """The blocks' rows."""

    words: np.ndarray  # (n, width)
    folded: np.ndarray  # (n, _FOLDED_WORDS)
    counts: np.ndarray  # of each one's bits
    bands: np.ndarray
    fractions: np.ndarray  # (blocks, BLOCK) tiny, and growing with the row: they settle ties


class JaccardScreen(BitScreen):
    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._counts = np.bitwise_count(self._words()).sum(axis=1, dtype=np.float64)

    def rough(self) -> "JaccardScreen":
        folded = _folded(self._words(), min(self._rows.width, _ROUGH_WORDS))
        (n, width), data = folded.shape, folded.view(np.uint8)
        bands = self._rows.bands[:width]
        return JaccardScreen(
            self._rows._replace(data=data, width=width, at=np.arange(n), bands=bands)
        )

    def distances(self, groups: Groups) -> np.ndarray:
        _divide_by_unions(unlike := super().distances(groups), groups, self._counts)
        return unlike

    def flagger(self, blocks: Blocks) -> Flagger:
        """The screen must be of the blocks' `lined` rows."""
        words, width, ceilings = self._words(), self._rows.width, blocks.ceilings
        weights = np.minimum(ceilings["weight"], 1.5)
        keys = weights + np.minimum(ceilings["u"], 2**31) * _ROW_FRACTION
        cutoffs = Cutoffs.of(weights, blocks), Cutoffs.of(keys, blocks)
        folded = _folded(words, _FOLDED_WORDS).view(np.float64)
        bands = np.ones(max(width, _FOLDED_WORDS), np.int64)
        table = Table(
            words.view(np.float64), folded, self._counts, bands, blocks.rows * _ROW_FRACTION
        )

        def flag(pairs: np.ndarray, flags: np.ndarray, live: np.ndarray) -> None:
            panels = (empty_panels(BLOCK // LANES, size) for size in (width, _FOLDED_WORDS))
            _flag(table, *cutoffs, *panels, pairs, flags, live)

        return flag

    def _words(self) -> np.ndarray:
        return self._rows.data.view(np.uint64)[self._rows.at]


def _folded(words: np.ndarray, width: int) -> np.ndarray:
    folded = np.zeros((len(words), width), np.uint64)
    for start in range(0, words.shape[1], width):
        part = words[:, start : start + width]
        folded[:, : part.shape[1]] ^= part
    return folded


@bare_jit
def _divide_by_unions(table: np.ndarray, groups: Groups, counts: np.ndarray) -> None:
    for top, bottom, left, right in groups.spans:
        for p in range(top, bottom):
            own, out = counts[groups.rows[p]], table[p]
            for q in range(len(out)):
                other = counts[np.uint64(groups.columns[min(left + q, right - 1)])]
                out[q] = np.int32(_DRAFT_SCALE * out[q] / max(own + other + out[q], 1.0))


@inline
def _most_unlike(weights: Any) -> Any:
    """Return the share of two rows' bits in which they may differ."""
    share = simd.divide(weights, simd.subtract(simd.splat(2.0), weights))
    return simd.multiply(share, simd.splat(_MARGIN))


@inline
def _preceding(unlike: Any, both: Any, fractions: Any, weights: Any, keys: Any) -> int:
    """Flag the pairs below their ceiling's weight, and those at it unless their rows are later."""
    found = simd.divide(
        simd.add(unlike, unlike), simd.maximum(simd.add(both, unlike), simd.splat(1))
    )
    return simd.at_most(weights, found) ^ 255 | simd.at_most(simd.add(found, fractions), keys)


@bare_jit
def _flag(
    table: Table,
    weights: Cutoffs,
    keys: Cutoffs,
    panels: np.ndarray,
    folded_panels: np.ndarray,
    pairs: np.ndarray,
    flags: np.ndarray,
    live: np.ndarray,
) -> None:
    words, folded, counts, bands, fractions = table
    filled, whole_bands, folded_bands = -1, bands[: words.shape[1]], bands[:_FOLDED_WORDS]
    for k in range(len(pairs)):
        i, j, rank, out = pairs[k, 0], pairs[k, 1], pairs[k, 2], flags[k]
        top, side = weights.coded[i] * BLOCK, weights.coded[j] * BLOCK
        live[k] = max(weights.widest[i, 0], weights.cuts[rank], weights.widest[j, 1]) >= 0
        if not live[k]:
            continue
        for q in range(BLOCK if filled != side else 0):
            put_in_panel(words[side + q], panels[q // LANES], q % LANES)
            put_in_panel(folded[side + q], folded_panels[q // LANES], q % LANES)
        filled = side
        for p in range(0, BLOCK, ROWS):
            # Within one block, the ceiling from its first row stands in for a pair's own.
            own = max(weights.cuts[rank], most_in_tile(weights.after[i], p)) if i != j else -1.0
            own_key = max(keys.cuts[rank], most_in_tile(keys.after[i], p)) if i != j else -1.0
            most = most_in_tile(counts, top + p)
            share = _most_unlike(simd.splat(max(own, weights.widest[j, 1])))
            for row in range(p, p + ROWS):
                for byte in range(BLOCK // LANES):
                    out[row, byte] = 0
            for q in range(0 if i != j else p // LANES * LANES, BLOCK, LANES):
                theirs, at = simd.load(counts, side + q), q // LANES
                cutoff = simd.multiply(simd.add(theirs, simd.splat(most)), share)
                sums = tile_sums(
                    HAMMING, folded[top + p :], folded_panels[at], folded_bands, False, cutoff
                )
                if all_above(sums[0], sums[1], sums[2], sums[3], cutoff):
                    continue
                sums = tile_sums(HAMMING, words[top + p :], panels[at], whole_bands, False, cutoff)
                if all_above(sums[0], sums[1], sums[2], sums[3], cutoff):
                    continue
                ceiling = simd.maximum(simd.load(weights.before, j * BLOCK + q), simd.splat(own))
                key = simd.maximum(simd.load(keys.before, j * BLOCK + q), simd.splat(own_key))
                for row in range(ROWS):
                    both = simd.add(theirs, simd.splat(counts[top + p + row]))
                    lower = simd.minimum(
                        simd.load(fractions, j * BLOCK + q), simd.splat(fractions[i, p + row])
                    )
                    out[p + row, at] = _preceding(sums[row], both, lower, ceiling, key)
