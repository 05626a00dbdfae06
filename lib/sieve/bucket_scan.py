"""Find the near pairs in many small buckets of packed rows, where most pairs are far."""

from typing import Any

import numpy as np

from lib.edges import EDGE
from lib.kernel import simd
from lib.kernel.jit import bare_jit, inline
from lib.kernel.rows import Rows, decode, prefetch
from lib.kernel.simd import LANES
from lib.kernel.tiles import (
    ROWS,
    all_above,
    each_row,
    empty_panels,
    put_in_panel,
    store_tile,
    tile_sums,
)
from lib.norms import HAMMING
from lib.threads import in_threads

_MOST_ROWS = 4096  # beyond this, it is quicker to split a bucket again
_MOST_PAIRS = 4  # for each row; a bucket with more needs its cycles dropped
_SLICE_ROWS = 1 << 16
_AHEAD = 16


def scan_buckets(
    rows: Rows, order: np.ndarray, bounds: np.ndarray, *, max_weight: float, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs within `max_weight` in each order[start:stop] of `bounds`, and which
    buckets were left out, as too large or too dense."""
    sizes, limit = bounds[:, 1] - bounds[:, 0], float(max_weight)  # an int would compile again
    is_left = sizes > _MOST_ROWS
    sizes[is_left] = 0

    def work(some: np.ndarray) -> np.ndarray:
        part, most = slice(some[0], some[-1] + 1), int(sizes[some].max()) + LANES
        edges = np.empty(_MOST_PAIRS * sizes[part].sum() + ROWS * LANES, EDGE)
        room = (np.zeros((most, rows.width)), empty_panels(most // LANES, rows.width))
        sums = np.empty((ROWS, LANES))
        count = _scan(rows, order, bounds[part], limit, *room, sums, is_left[part], edges)
        return edges[:count].copy()

    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _SLICE_ROWS)) + 1
    slices = np.split(np.arange(len(sizes)), cuts) if len(sizes) else []
    return np.concatenate([np.empty(0, EDGE), *in_threads(work, slices, threads)]), is_left


@bare_jit
def _scan(
    rows: Rows,
    order: np.ndarray,
    bounds: np.ndarray,
    max_weight: float,
    points: np.ndarray,
    panels: np.ndarray,
    sums: np.ndarray,
    is_left: np.ndarray,
    edges: np.ndarray,
) -> int:
    count = 0
    for bucket in range(len(bounds)):
        if is_left[bucket]:
            continue
        start, stop = bounds[bucket, 0], bounds[bucket, 1]
        for p in range(stop - start):
            prefetch(rows, order[min(start + p + _AHEAD, len(order) - 1)])
            decode(rows, order[start + p], points[p])
        for p in range(stop - start + (start - stop) % LANES):
            put_in_panel(points[p], panels[p // LANES], p % LANES)
        found = _near_pairs(
            rows, order[start:stop], max_weight, points, panels, sums, edges[count:]
        )
        is_left[bucket], count = found < 0, count + max(0, found)
    return count


@inline
def _far_in_first_word(points: np.ndarray, top: int, theirs: Any, max_weight: float) -> bool:
    """That settles most tiles of hashes, and takes no loop."""
    (e, f, g, h), bias = each_row(points, top * points.shape[1]), simd.splat(simd.COUNT_BIAS)
    return all_above(
        simd.add_bit_count(bias, simd.bit_xor(theirs, e)),
        simd.add_bit_count(bias, simd.bit_xor(theirs, f)),
        simd.add_bit_count(bias, simd.bit_xor(theirs, g)),
        simd.add_bit_count(bias, simd.bit_xor(theirs, h)),
        simd.splat(simd.COUNT_BIAS + max_weight),
    )


@inline
def _near_pairs(
    rows: Rows,
    members: np.ndarray,
    max_weight: float,
    points: np.ndarray,
    panels: np.ndarray,
    sums: np.ndarray,
    edges: np.ndarray,
) -> int:
    """Return how many it found, or -1 for too many. Tiles run over into earlier buckets."""
    size, count, cutoff = len(members), 0, simd.splat(max_weight)
    for left in range(0, size, LANES):
        panel = panels[left // LANES]
        firsts = simd.load(panel, 0)
        for top in range(0, min(size, left + LANES), ROWS):
            if _far_in_first_word(points, top, firsts, max_weight):
                continue
            tile = tile_sums(HAMMING, points[top:], panel, rows.bands, False, cutoff)
            if all_above(tile[0], tile[1], tile[2], tile[3], cutoff):
                continue
            store_tile(tile, sums, 0, 0)
            for q in range(left, min(size, left + LANES)):
                for p in range(top, min(q, top + ROWS)):
                    if sums[p - top, q - left] <= max_weight:
                        edge, count = edges[count], count + 1
                        edge.u, edge.v = members[p], members[q]
                        edge.weight = sums[p - top, q - left]
            if count > _MOST_PAIRS * size:
                return -1
    return count
