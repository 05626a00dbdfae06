"""Sums between four rows and a panel of eight, the unit of all-pairs work."""

from typing import Any

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import accumulate
from lib.kernel.jit import inline
from lib.kernel.simd import LANES
from lib.metrics import HAMMING

ROWS = 4
_CACHE_BYTES = 128 << 10
_CHECK_EVERY = 16  # coordinates between looks at whether all 32 pairs are already too far


def cached_rows(words: np.ndarray) -> int:
    """How many rows stay in the cache while the panels pass by, in whole panels."""
    return LANES * min(128, max(1, _CACHE_BYTES // (8 * LANES * words.shape[1] + 1)))


def to_panels(words: np.ndarray, order: np.ndarray) -> np.ndarray:
    """(panels, words, LANES): rows in the given order. The last row fills the last panel."""
    padded = np.pad(order, (0, -len(order) % LANES), mode="edge").reshape(-1, LANES)
    panels = np.empty((len(padded), words.shape[1], LANES))
    for start in range(0, len(padded), 256):
        panels[start : start + 256] = words[padded[start : start + 256]].transpose(0, 2, 1)
    return panels


@inline
def _differences(panels: np.ndarray, column: int, row: int) -> tuple[Any, Any, Any, Any]:
    x = simd.load(panels, column)
    return (
        simd.bit_xor(x, simd.load_one(panels, row)),
        simd.bit_xor(x, simd.load_one(panels, row + 1)),
        simd.bit_xor(x, simd.load_one(panels, row + 2)),
        simd.bit_xor(x, simd.load_one(panels, row + 3)),
    )


@inline
def _all_above(a: Any, b: Any, c: Any, d: Any, cutoff: Any) -> bool:
    return not simd.at_most(simd.minimum(simd.minimum(a, b), simd.minimum(c, d)), cutoff)


@inline
def _tile_sums(
    metric: int, panels: np.ndarray, bands: np.ndarray, masked: bool, p: int, q: int, cutoff: Any
) -> tuple[Any, Any, Any, Any]:
    """From positions p .. p + 3 to the panel at position q. Sums above `cutoff` may be partial."""
    width = panels.shape[1]
    row, column = (p // LANES) * width * LANES + p % LANES, q * width
    a = b = c = d = simd.splat(0.0)
    if metric == HAMMING:
        for band in range(len(bands)):
            mask_row, mask_column = row, column
            row, column = row + masked * LANES, column + masked * LANES
            w = x = y = z = simd.splat(0.0)
            for _ in range(bands[band]):
                e, f, g, h = _differences(panels, column, row)
                w, x = simd.bit_or(w, e), simd.bit_or(x, f)
                y, z = simd.bit_or(y, g), simd.bit_or(z, h)
                row, column = row + LANES, column + LANES
            if masked:
                present = simd.load(panels, mask_column)
                w = simd.bit_and(simd.bit_and(w, present), simd.load_one(panels, mask_row))
                x = simd.bit_and(simd.bit_and(x, present), simd.load_one(panels, mask_row + 1))
                y = simd.bit_and(simd.bit_and(y, present), simd.load_one(panels, mask_row + 2))
                z = simd.bit_and(simd.bit_and(z, present), simd.load_one(panels, mask_row + 3))
            a, b = simd.add(a, simd.bit_count(w)), simd.add(b, simd.bit_count(x))
            c, d = simd.add(c, simd.bit_count(y)), simd.add(d, simd.bit_count(z))
            if _all_above(a, b, c, d, cutoff):
                break
        return a, b, c, d
    for start in range(0, width, _CHECK_EVERY):
        for _ in range(min(_CHECK_EVERY, width - start)):
            x = simd.load(panels, column)
            a = accumulate(metric, a, simd.subtract(x, simd.load_one(panels, row)))
            b = accumulate(metric, b, simd.subtract(x, simd.load_one(panels, row + 1)))
            c = accumulate(metric, c, simd.subtract(x, simd.load_one(panels, row + 2)))
            d = accumulate(metric, d, simd.subtract(x, simd.load_one(panels, row + 3)))
            row, column = row + LANES, column + LANES
        if _all_above(a, b, c, d, cutoff):
            break
    return a, b, c, d


@inline
def tile_hits(
    metric: int,
    panels: np.ndarray,
    bands: np.ndarray,
    masked: bool,
    p: int,
    q: int,
    cutoff: Any,
    sums: np.ndarray,
) -> int:
    """A bit for each of the tile's pairs within `cutoff`, row by row. Their sums are in `sums`."""
    a, b, c, d = _tile_sums(metric, panels, bands, masked, p, q, cutoff)
    hits = simd.at_most(a, cutoff) | simd.at_most(b, cutoff) << LANES
    hits |= simd.at_most(c, cutoff) << 2 * LANES | simd.at_most(d, cutoff) << 3 * LANES
    if hits:
        simd.store(sums, 0, a)
        simd.store(sums, LANES, b)
        simd.store(sums, 2 * LANES, c)
        simd.store(sums, 3 * LANES, d)
    return hits
