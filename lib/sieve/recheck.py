"""Weigh the pairs that a screen has flagged, and keep those that precede their ceiling."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from lib.edges import EDGE
from lib.kernel import simd
from lib.kernel.distance import to_distance, to_sum
from lib.kernel.jit import helper, inline, jit
from lib.kernel.rows import Rows, decode
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, put_in_panel, store_tile, tile_sums
from lib.kernel.weights import STRIDE, exact_sum, quick_error, quick_sum
from lib.metrics import HAMMING
from lib.sieve.blocks import BLOCK, Blocks

SIDE = 64  # of a square of pairs, whose flags are a word a row
_CROWDED = SIDE * SIDE // 12  # from here on it is quicker to weigh a square in tiles


class Square(NamedTuple):
    """Room for the work on one square."""

    flags: np.ndarray  # (SIDE,)
    ranks: np.ndarray  # (BLOCK,) the ceilings of one row with the later block
    x: np.ndarray  # two points, padded for `quick_sum`
    y: np.ndarray
    points: np.ndarray  # (ROWS, width)
    panels: np.ndarray  # (SIDE // LANES, width, LANES)
    sums: np.ndarray  # (SIDE, SIDE)


def recheck(
    rows: Rows, blocks: Blocks, pairs: np.ndarray, flags: np.ndarray, live: np.ndarray
) -> Iterator[np.ndarray]:
    """`flags` is (pairs, BLOCK, BLOCK // 8), and holds anything where a pair is not `live`."""
    width, padded = rows.width, rows.width + -rows.width % STRIDE
    square = Square(
        flags=np.empty(SIDE, np.int64),
        ranks=np.empty(BLOCK, np.int32),
        x=np.zeros(padded),
        y=np.zeros(padded),
        points=np.empty((ROWS, width)),
        panels=np.empty((SIDE // LANES, width, LANES)),
        sums=np.empty((SIDE, SIDE)),
    )
    found, words, left = (
        np.empty(2 * BLOCK * BLOCK, EDGE),
        flags.view(np.int64),
        np.flatnonzero(live),
    )
    while len(left):
        done, count = _for_metric(rows.metric)(rows, blocks, pairs, words, left, square, found)
        yield found[:count].copy()
        left = left[done:]


@inline
def _first_bits(count: int) -> int:
    return 0 if count <= 0 else -1 if count >= SIDE else (1 << count) - 1


@helper
def _take_flags(
    blocks: Blocks, pair: np.ndarray, flags: np.ndarray, top: int, left: int, square: Square
) -> int:
    """Without the rows that fill a block up, and with each pair of one block once."""
    i, j, count = pair[0], pair[1], 0
    real = _first_bits(blocks.sizes[j] - left)
    for p in range(top, top + SIDE):
        word = flags[p, left // SIDE] & real if p < blocks.sizes[i] else 0
        word &= ~_first_bits(p + 1 - left if i == j else 0)
        square.flags[p - top], count = word, count + simd.count_bits(word)
    return count


@inline
def _ceiling(blocks: Blocks, pair: np.ndarray, p: int, q: int, ranks: np.ndarray) -> int:
    if pair[0] == pair[1]:
        return ranks[q]
    return max(blocks.after[pair[0], p], pair[2], blocks.before[pair[1], q])


@helper
def _rank_within(gaps: np.ndarray, p: int, ranks: np.ndarray) -> None:
    rank = 0
    for q in range(p + 1, BLOCK):
        ranks[q] = rank = max(rank, gaps[q])


@inline
def _weigh_square(
    metric: int, rows: Rows, blocks: Blocks, pair: np.ndarray, top: int, left: int, square: Square
) -> None:
    i, j, between = pair[0], pair[1], pair[2]
    for q in range(SIDE):
        decode(rows, blocks.rows[j, left + q], square.y)
        put_in_panel(square.y, square.panels[q // LANES], q % LANES)
    for p in range(0, SIDE, ROWS):
        wanted = square.flags[p] | square.flags[p + 1] | square.flags[p + 2] | square.flags[p + 3]
        for row in range(ROWS if wanted else 0):
            decode(rows, blocks.rows[i, top + p + row], square.points[row])
        for q in range(0, SIDE, LANES):
            if wanted >> q & (1 << LANES) - 1:
                rank = max(
                    blocks.after[i, top + p], between, blocks.before[j, left + q + LANES - 1]
                )
                cutoff = simd.splat(to_sum(metric, blocks.ceilings[rank].weight))
                panel = square.panels[q // LANES]
                sums = tile_sums(metric, square.points, panel, rows.bands, rows.masked, cutoff)
                store_tile(sums, square.sums, p, q)


@cache
def _for_metric(metric: int) -> Callable[..., tuple[int, int]]:
    @jit
    def passing(
        rows: Rows,
        blocks: Blocks,
        pairs: np.ndarray,
        flags: np.ndarray,
        live: np.ndarray,
        square: Square,
        found: np.ndarray,
    ) -> tuple[int, int]:
        """How many live pairs of blocks were done before `found` filled up, and its count."""
        count = 0
        for done in range(len(live)):
            if count + BLOCK * BLOCK > len(found):
                return done, count
            count = _pass_block(
                metric, rows, blocks, pairs[live[done]], flags[live[done]], square, found, count
            )
        return len(live), count

    return passing


@inline
def _pass_block(
    metric: int,
    rows: Rows,
    blocks: Blocks,
    pair: np.ndarray,
    flags: np.ndarray,
    square: Square,
    found: np.ndarray,
    count: int,
) -> int:
    any_flag = 0
    for p in range(BLOCK):
        any_flag |= flags[p, 0] | flags[p, 1] | flags[p, 2] | flags[p, 3]
    for corner in range((BLOCK // SIDE) ** 2 if any_flag else 0):
        top, left = corner // (BLOCK // SIDE) * SIDE, corner % (BLOCK // SIDE) * SIDE
        flagged = _take_flags(blocks, pair, flags, top, left, square)
        crowded = flagged >= _CROWDED
        if crowded:
            _weigh_square(metric, rows, blocks, pair, top, left, square)
        for p in range(top, top + SIDE if flagged else top):
            word, row = square.flags[p - top], blocks.rows[pair[0], p]
            if word and not crowded:
                decode(rows, row, square.x)
            if word and pair[0] == pair[1]:
                _rank_within(blocks.gaps[pair[0]], p, square.ranks)
            while word:
                q = left + simd.lowest_bit(word)
                word &= word - 1
                ceiling = blocks.ceilings[_ceiling(blocks, pair, p, q, square.ranks)]
                other, most = blocks.rows[pair[1], q], to_sum(metric, ceiling.weight)
                if crowded:
                    total = square.sums[p - top, q - left]
                else:
                    decode(rows, other, square.y)
                    roughly = 0.0 if metric == HAMMING else quick_sum(metric, square.x, square.y)
                    if roughly > most * (1 + quick_error(rows.width)):
                        continue
                    total = exact_sum(rows, square.x, square.y)
                if total <= most:
                    u, v, weight = min(row, other), max(row, other), to_distance(metric, total)
                    if (weight, u, v) < (ceiling.weight, ceiling.u, ceiling.v):
                        found[count].u, found[count].v, found[count].weight = u, v, weight
                        count += 1
    return count
