"""Weigh a whole square of pairs in tiles, where the screen has flagged too many to go one by one.

So the sieve is never much slower than one plain look at all pairs.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import to_sum
from lib.kernel.jit import helper, inline
from lib.kernel.rows import Rows, decode, prefetch
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, empty_panels, put_in_panel, store_tile, tile_sums
from lib.sieve.blocks import Blocks

SIDE = 64  # of a square, whose flags are a word a row
CROWDED = SIDE * SIDE // 12
_LANE_BITS = (1 << LANES) - 1


class Square(NamedTuple):
    points: np.ndarray  # (ROWS, width) of the earlier block
    panels: np.ndarray  # (SIDE // LANES, width, LANES) of the later block
    cutoffs: np.ndarray  # (SIDE,) the sums that its rows' own ceilings allow
    sums: np.ndarray  # (SIDE, SIDE)


def empty_square(width: int) -> Square:
    panels = empty_panels(SIDE // LANES, width)
    return Square(np.empty((ROWS, width)), panels, np.empty(SIDE), np.empty((SIDE, SIDE)))


@helper
def take_columns(rows: Rows, blocks: Blocks, pair: np.ndarray, word: int, square: Square) -> None:
    j = pair[1]
    for q in range(SIDE):
        prefetch(rows, blocks.rows[j, word * SIDE + (q + 2) % SIDE])
        decode(rows, blocks.rows[j, word * SIDE + q], square.points[0])
        put_in_panel(square.points[0], square.panels[q // LANES], q % LANES)
        rank = max(pair[2], blocks.before[j, word * SIDE + q])
        square.cutoffs[q] = _cutoff(rows, blocks, rank)


@inline
def weigh_square(
    metric: int, rows: Rows, blocks: Blocks, i: int, top: int, flags: np.ndarray, square: Square
) -> None:
    """Clear the flags of pairs that are above their ceiling, and leave the others' exact sums.

    The square is from row `top` of block i to the columns that were taken, and has these `flags`.
    """
    points, bands, masked = square.points, rows.bands, rows.masked
    for p in range(0, SIDE, ROWS):
        four, after = flags[p:], blocks.after[i, top + p :]
        wanted = four[0] | four[1] | four[2] | four[3]
        for row in range(ROWS if wanted else 0):
            prefetch(rows, blocks.rows[i, top + (p + row + ROWS) % SIDE])
            decode(rows, blocks.rows[i, top + p + row], points[row])
        own = (
            _cutoff(rows, blocks, after[0]),
            _cutoff(rows, blocks, after[1]),
            _cutoff(rows, blocks, after[2]),
            _cutoff(rows, blocks, after[3]),
        )
        for q in range(0, SIDE, LANES):
            if not wanted >> q & _LANE_BITS:
                continue
            panel, theirs = square.panels[q // LANES], simd.load(square.cutoffs, q)
            cutoff = simd.maximum(theirs, simd.splat(own[0]))  # they fall along a block
            sums = tile_sums(metric, points, panel, bands, masked, cutoff)
            for row in range(ROWS):
                within = simd.at_most(sums[row], simd.maximum(theirs, simd.splat(own[row])))
                four[row] &= ~((within ^ _LANE_BITS) << q)
            store_tile(sums, square.sums, p, q)


@inline
def _cutoff(rows: Rows, blocks: Blocks, rank: int) -> float:
    return to_sum(rows.metric, blocks.ceilings[rank].weight)
