"""Weigh the pairs that a screen has flagged, and keep those that precede their ceiling."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from lib.edges import EDGE
from lib.kernel import simd
from lib.kernel.distance import to_distance, to_sum
from lib.kernel.jit import bare_jit, helper, inline
from lib.kernel.rows import CODES, Rows, decode, prefetch, reachability
from lib.kernel.weights import above_quick_error, exact_sum, padded_points, quick_sum, unlike_codes
from lib.norms import BITWISE, HAMMING, JACCARD
from lib.sieve.blocks import BLOCK, Blocks
from lib.sieve.dense import DENSE, SIDE, Square, empty_square, take_columns, weigh_square

_AHEAD = 4  # pairs whose rows are on their way from memory
_UNKNOWN = -1.0

# A flagged pair, the rank of its ceiling, and its sum if that is known.
_SUSPECT = np.dtype([("p", "i4"), ("q", "i4"), ("rank", "i8"), ("sum", "f8")])


def recheck(
    rows: Rows, blocks: Blocks, pairs: np.ndarray, flags: np.ndarray, live: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the edges that pass. The last three arguments are as a `Flagger` leaves them."""
    width = 0 if rows.kind == CODES else rows.width  # those are never decoded
    square, points, ranks = empty_square(width), padded_points(2, width), np.empty(BLOCK, np.int32)
    list_suspects, keep_passing = _kernels(rows.norm)
    suspects, words = np.empty(2 * BLOCK * BLOCK, _SUSPECT), flags.view(np.int64)
    left = np.flatnonzero(live)
    while len(left):
        done, count = list_suspects(rows, blocks, pairs, words, left, square, ranks, suspects)
        edges, left = np.empty(count, EDGE), left[done:]
        yield edges[: keep_passing(rows, blocks.ceilings, suspects[:count], points, edges)]


@inline
def _first_bits(count: int) -> int:
    return 0 if count <= 0 else -1 if count >= SIDE else (1 << count) - 1


@helper
def _clear_spare_flags(flags: np.ndarray, height: int, width: int, is_diagonal: bool) -> None:
    """Clear the flags of rows that fill a block up and, within a block, all but those of p < q."""
    for p in range(BLOCK):
        for word in range(BLOCK // SIDE):
            flags[p, word] &= _first_bits(width - word * SIDE if p < height else 0)
            flags[p, word] &= ~_first_bits(p + 1 - word * SIDE if is_diagonal else 0)


@helper
def _ranks_from(gaps: np.ndarray, p: int, ranks: np.ndarray) -> None:
    """Find the ceilings of a row with the later rows of its own block."""
    rank = 0
    for q in range(p + 1, BLOCK):
        ranks[q] = rank = max(rank, gaps[q])


@inline
def _may_precede(rows: Rows, p: int, q: int, blocks: Blocks, rank: int) -> bool:
    """A ceiling is often the core distance of an end, and then the rows' numbers decide."""
    ceiling, u, v = blocks.ceilings[rank], np.int64(min(p, q)), np.int64(max(p, q))
    return (reachability(rows, p, q, 0.0), u, v) < (ceiling.weight, ceiling.u, ceiling.v)


@cache
def _kernels(norm: int) -> tuple[Callable[..., tuple[int, int]], Callable[..., int]]:
    @bare_jit
    def list_suspects(
        rows: Rows,
        blocks: Blocks,
        pairs: np.ndarray,
        words: np.ndarray,
        live: np.ndarray,
        square: Square,
        ranks: np.ndarray,
        suspects: np.ndarray,
    ) -> tuple[int, int]:
        """Return the live pairs of blocks done before `suspects` was full, and its count."""
        has_tiles = norm != JACCARD and rows.kind != CODES
        count, dense = 0, DENSE if has_tiles else SIDE * SIDE + 1
        for done in range(len(live)):
            if count + BLOCK * BLOCK > len(suspects):
                return done, count
            pair, flags = pairs[live[done]], words[live[done]]
            i, j = pair[0], pair[1]
            if i == j or min(blocks.sizes[i], blocks.sizes[j]) < BLOCK:
                _clear_spare_flags(flags, blocks.sizes[i], blocks.sizes[j], i == j)
            for word in range(BLOCK // SIDE):
                taken = False
                for top in range(0, BLOCK, SIDE):
                    flagged = 0
                    for p in range(np.uint64(top), np.uint64(top + SIDE)):
                        flagged += simd.count_bits(flags[p, word])
                    if flagged >= dense:
                        if not taken:
                            take_columns(rows, blocks, pair, word, square)
                        weigh_square(norm, rows, blocks, i, top, flags[top:, word], square)
                        taken = True
                    for p in range(top, top + SIDE if flagged else top):
                        bits = flags[p, word]
                        if bits and i == j:
                            _ranks_from(blocks.gaps[i], p, ranks)
                        while bits:
                            lane, bits = simd.lowest_bit(bits), bits & bits - 1
                            q, suspect = word * SIDE + lane, suspects[count]
                            across = max(blocks.after[i, p], pair[2], blocks.before[j, q])
                            suspect["p"], suspect["q"] = blocks.rows[i, p], blocks.rows[j, q]
                            suspect["rank"] = ranks[q] if i == j else across
                            suspect["sum"] = (
                                square.sums[p - top, lane] if flagged >= dense else _UNKNOWN
                            )
                            count += _may_precede(rows, suspect.p, suspect.q, blocks, suspect.rank)
        return len(live), count

    @bare_jit
    def keep_passing(
        rows: Rows,
        ceilings: np.ndarray,
        suspects: np.ndarray,
        points: np.ndarray,
        edges: np.ndarray,
    ) -> int:
        x, y, decoded, count = points[0], points[1], -1, 0
        for k in range(len(suspects)):
            p, q, total = suspects[k].p, suspects[k].q, suspects[k]["sum"]
            ceiling = ceilings[suspects[k].rank]
            most = to_sum(norm, ceiling.weight)
            if total == _UNKNOWN:
                coming = suspects[min(k + _AHEAD, len(suspects) - 1)]
                prefetch(rows, coming.p)
                prefetch(rows, coming.q)
            if norm == HAMMING and rows.kind == CODES:
                total = unlike_codes(rows, p, q)
            elif total == _UNKNOWN:
                if p != decoded:
                    decode(rows, p, x)
                decode(rows, q, y)
                decoded, roughly = p, 0.0 if norm in BITWISE else quick_sum(norm, x, y)
                if roughly > above_quick_error(most, rows.width):
                    continue
                total = exact_sum(rows, x, y)
            if total <= most:
                u, v = np.int64(min(p, q)), np.int64(max(p, q))
                weight = reachability(rows, p, q, to_distance(norm, total))
                if (weight, u, v) < (ceiling.weight, ceiling.u, ceiling.v):
                    edges[count].u, edges[count].v, edges[count].weight = u, v, weight
                    count += 1
        return count

    return list_suspects, keep_passing
