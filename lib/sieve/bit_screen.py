"""The screen for categories: it counts unlike columns, until a pair is past its ceiling.

A count only grows, so this needs no triangle inequality. Counts are whole numbers and tie often.
A fraction that grows with the pair's lower row is therefore added, to them and to the ceilings.
"""

from typing import Any, NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.digests import make_digests
from lib.kernel.duplicates import Copies, equal_points
from lib.kernel.jit import bare_jit, inline, jit
from lib.kernel.rows import CODES, Rows, decode, of_planes
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, all_above, empty_panels, most_in_tile, put_in_panel, tile_sums
from lib.kernel.weights import bits_of, unlike_planes
from lib.norms import HAMMING
from lib.sieve.blocks import BLOCK, Blocks, Cutoffs, Flagger
from lib.sieve.groups import Groups

_ROW_FRACTION = 2.0**-32
_ROUGH_BANDS = 6
_CACHE_BYTES = 256 << 10


class BitScreen:
    def __init__(self, rows: Rows, threads: int = 1) -> None:
        """Rows of CODES are screened by their digests, and others by all their bits."""
        self._rows, self._digests = rows, None
        if rows.kind == CODES:
            codes = rows.data.view(f"u{rows.data.shape[1] // rows.width}")
            self._digests = make_digests(
                codes, rows.at, rows.columns, rows.bands, masked=rows.masked, threads=threads
            )
            self._rows = of_planes(self._digests)

    def rough(self) -> "BitScreen":
        """Return a screen to choose among centres. Of digests, it keeps the most varied columns."""
        rows, bands = self._rows, self._rows.bands[:_ROUGH_BANDS]
        width = int(bands.sum()) + rows.masked * len(bands)
        return BitScreen(rows._replace(bands=bands, width=width)) if self._digests else self

    def alike(self) -> Copies:
        """Find the rows that equal an earlier one. With missing values they were not collapsed."""
        return equal_points(self._rows)

    def distances(self, groups: Groups) -> np.ndarray:
        out, width = groups.table(LANES), self._rows.width
        words = np.zeros((groups.tallest + ROWS + 1, width))
        _distances(self._rows, groups, words, empty_panels(1, width)[0], out)
        return out

    def flagger(self, blocks: Blocks) -> Flagger:
        """The screen must be of the blocks' `lined` rows."""
        weights, lower = blocks.ceilings["weight"], blocks.ceilings["u"]
        whole = np.floor(np.minimum(weights, 2.0**20))
        cuts = whole + np.where(whole < weights, 2**31, np.minimum(lower, 2**31)) * _ROW_FRACTION
        cutoffs, rows = Cutoffs.of(cuts, blocks), self._rows
        words = self._digests.words if self._digests else rows.points()
        radii = np.empty(rows.n // BLOCK)
        table = Table(words, rows.bands, rows.masked, blocks.rows * _ROW_FRACTION, radii)
        _find_radii(table)

        def flag(pairs: np.ndarray, flags: np.ndarray, live: np.ndarray) -> None:
            _flag(table, cutoffs, empty_panels(BLOCK // LANES, rows.width), pairs, flags, live)

        return flag


class Table(NamedTuple):
    """The blocks' rows."""

    words: np.ndarray  # (n, width)
    bands: np.ndarray
    masked: bool
    fractions: np.ndarray  # (blocks, BLOCK)
    radii: np.ndarray  # (blocks,) the most of its middle row's values that another row lacks


@bare_jit
def _find_radii(table: Table) -> None:
    words, bands, masked, _, radii = table
    for block in range(len(radii)):
        middle, radii[block] = words[block * BLOCK + BLOCK // 2], 0
        for p in range(block * BLOCK, (block + 1) * BLOCK):
            lacking, at = unlike_planes(bands, masked, middle, words[p]), 0
            for band in range(len(bands) if masked else 0):
                lacking += simd.count_bits(bits_of(middle[at]) & ~bits_of(words[p, at]))
                at += 1 + bands[band]
            radii[block] = max(radii[block], lacking)


@bare_jit
def _distances(
    rows: Rows, groups: Groups, words: np.ndarray, panel: np.ndarray, out: np.ndarray
) -> None:
    unbounded, spare = simd.splat(np.inf), words[-1]
    for span in range(len(groups.spans)):
        top, bottom, left, right = groups.spans[span]
        for p in range(bottom - top):
            decode(rows, groups.rows[top + p], words[p])
        for q in range(0, right - left, LANES):
            for lane in range(LANES):
                decode(rows, groups.columns[min(left + q + lane, right - 1)], spare)
                put_in_panel(spare, panel, lane)
            for p in range(0, bottom - top, ROWS):
                sums = tile_sums(HAMMING, words[p:], panel, rows.bands, rows.masked, unbounded)
                for row in range(ROWS):
                    simd.store_whole(out, (top + p + row) * out.shape[1] + q, sums[row])


@inline
def _within(sums: Any, fractions: Any, cuts: Any, own_fraction: float, own_cut: float) -> int:
    keys = simd.add(sums, simd.minimum(fractions, simd.splat(own_fraction)))
    return simd.at_most(keys, simd.maximum(cuts, simd.splat(own_cut)))


@jit
def _flag(
    table: Table,
    cutoffs: Cutoffs,
    panels: np.ndarray,
    pairs: np.ndarray,
    flags: np.ndarray,
    live: np.ndarray,
) -> None:
    words, bands, masked, all_fractions, radii = table
    own_cuts, span, filled = np.empty(BLOCK), BLOCK, -1
    while span > LANES and span * words.strides[0] > _CACHE_BYTES:
        span //= 2
    for k in range(len(pairs)):
        i, j, between = pairs[k, 0], pairs[k, 1], cutoffs.cuts[pairs[k, 2]]
        top, side = cutoffs.coded[i] * BLOCK, cutoffs.coded[j] * BLOCK
        # Two rows differ wherever their blocks' middle rows do, and each has its middle's value.
        one, other = words[top + BLOCK // 2], words[side + BLOCK // 2]
        apart = (
            unlike_planes(bands, masked, one, other) - radii[top // BLOCK] - radii[side // BLOCK]
        )
        live[k] = max(cutoffs.widest[i, 0], between, cutoffs.widest[j, 1]) >= max(0.0, apart)
        if not live[k]:
            continue
        if filled != side:
            for q in range(BLOCK):
                put_in_panel(words[side + q], panels[q // LANES], q % LANES)
            filled = side
        for p in range(BLOCK):
            own_cuts[p] = max(between, cutoffs.after[i, p]) if i != j else -1.0
        own, out = all_fractions[i], flags[k]
        out[:] = 0
        for base in range(0, BLOCK, span):
            for q in range(0, BLOCK, LANES):
                cuts = simd.load(cutoffs.before, j * BLOCK + q)
                fractions, panel = simd.load(all_fractions, j * BLOCK + q), panels[q // LANES]
                for p in range(base, min(base + span, BLOCK if i != j else q + LANES), ROWS):
                    cutoff = simd.maximum(cuts, simd.splat(most_in_tile(own_cuts, p)))
                    sums = tile_sums(HAMMING, words[top + p :], panel, bands, masked, cutoff)
                    if all_above(sums[0], sums[1], sums[2], sums[3], cutoff):
                        continue
                    for row in range(ROWS):
                        hits = _within(sums[row], fractions, cuts, own[p + row], own_cuts[p + row])
                        out[p + row, q // LANES] = hits
