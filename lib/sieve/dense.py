"""Weigh a whole square of pairs in tiles, where the screen has flagged too many to go one by one.

So the sieve is never much slower than one plain look at all pairs. Often it is much faster: codes
fail where the later rows lie very close together, and then their box is a sharp bound.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import to_sum
from lib.kernel.jit import helper, inline
from lib.kernel.rows import Rows, decode, prefetch
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, empty_panels, most_in_tile, put_in_panel, store_tile, tile_sums
from lib.kernel.weights import above_quick_error, padded_points, quick_sum
from lib.norms import HAMMING
from lib.sieve.blocks import Blocks

SIDE = 64  # of a square, whose flags are a word a row
DENSE = SIDE * SIDE // 12
_LANE_BITS = (1 << LANES) - 1


class Square(NamedTuple):
    points: np.ndarray  # ROWS of the earlier block
    panels: np.ndarray  # (SIDE // LANES, width, LANES) of the later block
    cutoffs: np.ndarray  # (SIDE,) the sums that the later rows' own ceilings allow
    box: np.ndarray  # their least and greatest coordinates, and a point between those
    sums: np.ndarray  # (SIDE, SIDE)


def empty_square(width: int) -> Square:
    return Square(
        points=padded_points(ROWS, width),
        panels=empty_panels(SIDE // LANES, width),
        cutoffs=np.empty(SIDE),
        box=padded_points(3, width),
        sums=np.empty((SIDE, SIDE)),
    )


@inline
def _cutoff(rows: Rows, blocks: Blocks, rank: int) -> float:
    return to_sum(rows.norm, blocks.ceilings[rank].weight)


@helper
def take_columns(rows: Rows, blocks: Blocks, pair: np.ndarray, word: int, square: Square) -> None:
    j, point, low, high = pair[1], square.points[0], square.box[0], square.box[1]
    for q in range(SIDE):
        prefetch(rows, blocks.rows[j, word * SIDE + (q + 2) % SIDE])
        decode(rows, blocks.rows[j, word * SIDE + q], point)
        put_in_panel(point, square.panels[q // LANES], q % LANES)
        for at in range(rows.width):
            low[at] = min(low[at], point[at]) if q else point[at]
            high[at] = max(high[at], point[at]) if q else point[at]
        square.cutoffs[q] = _cutoff(rows, blocks, max(pair[2], blocks.before[j, word * SIDE + q]))


@inline
def _misses_box(norm: int, point: np.ndarray, box: np.ndarray, cutoff: float) -> bool:
    """Rounding is monotone, so no row inside is nearer than the box's nearest point."""
    for at in range(len(point)):
        box[2, at] = min(max(point[at], box[0, at]), box[1, at])
    return quick_sum(norm, point, box[2]) > above_quick_error(cutoff, len(point))


@inline
def weigh_square(
    norm: int, rows: Rows, blocks: Blocks, i: int, top: int, flags: np.ndarray, square: Square
) -> None:
    """Clear the flags of pairs that are above their ceiling, and leave the others' exact sums.

    The square is from row `top` of block i to the columns that were taken, and has these `flags`.
    """
    points, bands, masked = square.points, rows.bands, rows.masked
    widest = 0.0
    for q in range(SIDE):
        widest = max(widest, square.cutoffs[q])
    for p in range(0, SIDE, ROWS):
        four, after = flags[p:], blocks.after[i, top + p :]
        for row in range(ROWS):
            if four[row]:
                prefetch(rows, blocks.rows[i, top + (p + row + ROWS) % SIDE])
                decode(rows, blocks.rows[i, top + p + row], points[row])
                most = max(_cutoff(rows, blocks, after[row]), widest)
                if norm != HAMMING and _misses_box(norm, points[row], square.box, most):
                    four[row] = 0
        wanted = four[0] | four[1] | four[2] | four[3]
        for q in range(0, SIDE, LANES):
            if wanted >> q & _LANE_BITS:
                panel, theirs = square.panels[q // LANES], simd.load(square.cutoffs, q)
                cutoff = simd.maximum(
                    theirs, simd.splat(_cutoff(rows, blocks, most_in_tile(after, 0)))
                )
                sums = tile_sums(norm, points, panel, bands, masked, cutoff)
                store_tile(sums, square.sums, p, q)
                for row in range(ROWS):
                    own = simd.splat(_cutoff(rows, blocks, after[row]))
                    above = simd.at_most(sums[row], simd.maximum(theirs, own)) ^ _LANE_BITS
                    four[row] &= ~(above << q)
