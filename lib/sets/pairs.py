"""Verify the pairs that meet in some list: first by their bitmaps, and then token by token."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.graph.forest import drop_edge_cycles
from lib.kernel.jit import bare_jit, helper, inline
from lib.rounding import ceil_div
from lib.sets.batch import Sets, span
from lib.sets.bitmaps import Bitmaps, most_unlike, unlike_bits
from lib.sets.prefixes import Lists, least_similarity, reach_of, row_in, size_of
from lib.threads import streamed, thread_count

_SPARE_EDGES = 1 << 16
_SLICE_ROWS = 2048


class _Turns(NamedTuple):
    """Row r looks at the entries from starts[k] to stops[k], for k from bounds[r] to the next."""

    bounds: np.ndarray
    starts: np.ndarray
    stops: np.ndarray


def near_pairs(
    sets: Sets,
    lists: Lists,
    wanted: np.ndarray,
    bitmaps: Bitmaps,
    homes: np.ndarray,
    max_distance: float,
) -> Iterator[np.ndarray]:
    """Yield the near pairs of the `wanted` lists, less some cycles and those of one home.

    A few may be a little beyond `max_distance`, as the bounds have a margin.
    """
    bounds = np.zeros(sets.n + 2, np.int64)
    _count_turns(lists, wanted, bounds[2:])
    np.cumsum(bounds, out=bounds)
    _place_turns(lists, wanted, _Turns(bounds[1:], *(spans := np.empty((2, bounds[-1]), np.int64))))
    turns, least, threads = _Turns(bounds, *spans), least_similarity(max_distance), thread_count()

    def work(row: int) -> np.ndarray:
        stop, held = min(sets.n, row + step), np.empty(0, EDGE)
        seen, found = np.full(sets.n, -1, np.int32), np.empty(sets.n + _SPARE_EDGES, EDGE)
        while row < stop:
            row, count = _verify(
                sets, lists.entries, turns, bitmaps, homes, least, row, stop, seen, found
            )
            held = np.concatenate([held, found[:count]])
            held = drop_edge_cycles(held, sets.n) if len(held) > 2 * sets.n else held
        return held

    step = max(_SLICE_ROWS, ceil_div(sets.n, 16 * threads))
    starts = range(0, sets.n, step)
    return meter.each(streamed(work, starts, min(threads, len(starts)), ahead=1), len(starts))


@inline
def _reaches_next(entries: np.ndarray, at: int) -> bool:
    return size_of(entries[at + 1]) <= reach_of(entries[at])


@bare_jit
def _count_turns(lists: Lists, wanted: np.ndarray, counts: np.ndarray) -> None:
    for number in wanted:
        for at in range(lists.bounds[number], lists.bounds[number + 1] - 1):
            counts[row_in(lists.entries[at])] += _reaches_next(lists.entries, at)


@bare_jit
def _place_turns(lists: Lists, wanted: np.ndarray, turns: _Turns) -> None:
    """Each row's bound moves from its first turn to the one after its last."""
    for number in wanted:
        for at in range(lists.bounds[number], lists.bounds[number + 1] - 1):
            if _reaches_next(lists.entries, at):
                row = row_in(lists.entries[at])
                turns.starts[turns.bounds[row]] = at
                turns.stops[turns.bounds[row]] = lists.bounds[number + 1]
                turns.bounds[row] += 1


@bare_jit
def _verify(
    sets: Sets,
    entries: np.ndarray,
    turns: _Turns,
    bitmaps: Bitmaps,
    homes: np.ndarray,
    least: float,
    start: int,
    stop: int,
    seen: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]:
    """Return the row at which `out` was too full to go on, and the edges that it holds."""
    count = 0
    for x in range(start, stop):
        if count + len(seen) > len(out):
            return x, count
        for turn in range(turns.bounds[x], turns.bounds[x + 1]):
            own = entries[turns.starts[turn]]
            for at in range(np.uint64(turns.starts[turn] + 1), np.uint64(turns.stops[turn])):
                if size_of(entries[at]) > reach_of(own):
                    break
                y = np.uint64(row_in(entries[at]))
                if reach_of(entries[at]) < size_of(own) or seen[y] == x:
                    continue
                seen[y], most = x, most_unlike(bitmaps, x, y, least)
                if homes[x] == homes[y] or unlike_bits(bitmaps, x, y) > most:
                    continue
                unlike = _unlike_tokens(
                    sets.tokens[span(sets, x)], sets.tokens[span(sets, y)], most
                )
                if unlike <= most:
                    edge, count = out[count], count + 1
                    edge.u, edge.v = min(x, np.int64(y)), max(x, np.int64(y))
                    edge.weight = unlike / ((sets.sizes[x] + sets.sizes[y] + unlike) // 2)
    return stop, count


@helper
def _unlike_tokens(x: np.ndarray, y: np.ndarray, most: int) -> int:
    """Count the tokens that are in only one of two sets, until there are more than `most`."""
    i = j = np.uint64(0)
    unlike = 0
    while i < np.uint64(len(x)) and j < np.uint64(len(y)) and unlike <= most:
        a, b = x[i], y[j]
        i, j, unlike = i + np.uint64(a <= b), j + np.uint64(b <= a), unlike + (a != b)
    return unlike if unlike > most else unlike + len(x) + len(y) - int(np.int64(i + j))
