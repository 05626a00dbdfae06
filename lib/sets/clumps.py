"""Find the *crowded* lists, whose near pairs are too many to verify, and unite them in *clumps*.

Near copies of one page share most of their lists, and so become one clump. All choices here rest
on estimates, which decide only the time: a list's rows all go to one clump, or else it is verified.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit, helper, inline
from lib.sets.batch import Sets, scrambled
from lib.sets.bitmaps import Bitmaps, most_unlike, unlike_bits
from lib.sets.prefixes import Lists, least_similarity, reach_of, row_in, size_of

_LEAST_ROWS = 12  # of a crowded list
_TRIED_WORDS = 4  # of a bitmap


class Clumps(NamedTuple):
    members: list[np.ndarray]  # ascending rows
    homes: np.ndarray  # for each row a clump that holds it, or else a negative number of its own
    sparse: np.ndarray  # the lists that are not crowded


def clumps_of(sets: Sets, lists: Lists, bitmaps: Bitmaps, max_distance: float) -> Clumps:
    lengths = np.diff(lists.bounds)
    is_crowded = lengths >= _LEAST_ROWS
    _judge(sets, lists, bitmaps, least_similarity(max_distance), is_crowded)
    crowded = np.flatnonzero(is_crowded)
    crowded = crowded[np.argsort(-lengths[crowded], kind="stable")]
    homes, sizes = -1 - np.arange(sets.n), np.zeros(len(crowded), np.int64)
    joined = np.empty(lengths[crowded].sum(), np.int64)
    joined = np.unique(joined[: _unite(sets, lists, crowded, homes, sizes, joined)])
    members = np.split(joined & 2**32 - 1, np.flatnonzero(np.diff(joined >> 32)) + 1)
    return Clumps(members if len(joined) else [], homes, np.flatnonzero(~is_crowded))


@inline
def _clump_cost(rows: float, size: float) -> float:
    """Return about the nanoseconds that the tree of a clump takes."""
    return 1e5 + 15 * rows * size + rows * rows / 8


@bare_jit
def _judge(
    sets: Sets, lists: Lists, bitmaps: Bitmaps, least: float, is_crowded: np.ndarray
) -> None:
    for number in range(len(is_crowded)):
        if is_crowded[number]:
            own = lists.entries[lists.bounds[number] : lists.bounds[number + 1]]
            size = sets.sizes[row_in(own[len(own) // 2])]
            meeting, likely = _count_pairs(own, bitmaps, least)
            cost = 4 * meeting + (80 + 3 * size) * likely  # to look at them, and to verify them
            # Rows that are far apart have many departures, and share some of them.
            apart = (1 - likely / max(1, meeting)) * len(own) * len(own) * size / 32
            is_crowded[number] = cost > _clump_cost(len(own), size) + apart


@helper
def _count_pairs(entries: np.ndarray, bitmaps: Bitmaps, least: float) -> tuple[int, int]:
    """Estimate the pairs of a list that meet, and that pass their bitmaps, from a sample."""
    meeting, likely, step = 0, 0, 1 + len(entries) // 512
    for at in range(0, len(entries) - 1, step):
        own, partners = entries[at], _within_reach(entries, at)
        if partners:
            other = entries[at + 1 + np.int64(scrambled(np.uint64(own)) % np.uint64(partners))]
            if size_of(own) <= reach_of(other):
                x, y = row_in(own), row_in(other)
                scale = max(1, min(bitmaps.widths[x], bitmaps.widths[y]) // _TRIED_WORDS)
                bits = scale * unlike_bits(bitmaps, x, y, _TRIED_WORDS)
                meeting += step * partners
                likely += step * partners * (bits <= most_unlike(bitmaps, x, y, least))
    return meeting, likely


@helper
def _within_reach(entries: np.ndarray, at: int) -> int:
    """Count the later entries whose size one entry reaches."""
    low, high = at + 1, len(entries)
    while low < high:
        middle = (low + high) // 2
        if size_of(entries[middle]) > reach_of(entries[at]):
            high = middle
        else:
            low = middle + 1
    return low - at - 1


@bare_jit
def _unite(
    sets: Sets,
    lists: Lists,
    crowded: np.ndarray,
    homes: np.ndarray,
    sizes: np.ndarray,
    joined: np.ndarray,
) -> int:
    """Add each list to the clump that has most of its rows, if that is cheaper than a new one.

    Return how many words of `joined` it filled, each with a clump and one of its rows.
    """
    count = 0
    for new in range(len(crowded)):
        own = lists.entries[lists.bounds[crowded[new]] : lists.bounds[crowded[new] + 1]]
        clump, size, lacking = _usual_home(own, homes), sets.sizes[row_in(own[len(own) // 2])], 0
        for entry in own:
            lacking += homes[row_in(entry)] != clump
        held = sizes[max(0, clump)]
        added = _clump_cost(held + lacking, size) - _clump_cost(held, size)
        if clump < 0 or added > _clump_cost(len(own), size):
            clump = new
        for entry in own:
            row = row_in(entry)
            if homes[row] != clump:
                homes[row], joined[count], count = clump, clump << 32 | row, count + 1
                sizes[clump] += 1
    return count


@inline
def _usual_home(entries: np.ndarray, homes: np.ndarray) -> int:
    """Return the home of the majority, if there is one, by Boyer and Moore's vote."""
    home, votes = -1, 0
    for entry in entries:
        home = home if votes else homes[row_in(entry)]
        votes += 1 if homes[row_in(entry)] == home else -1
    return home
