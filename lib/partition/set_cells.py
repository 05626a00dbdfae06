"""Which sets meet in a task. A *team* is the rows of all lists whose lowest row is one *leader*.

Small teams share a cell. One that exceeds a task is cut into chunks, and each pair of those is one.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

MEMBER = np.dtype([("row", "<i8"), ("leader", "<i8"), ("second", "<i8")])  # the lowest two
# A row's place in its team's cells, which are numbered from `first`.
SEAT = np.dtype([("row", "<i8"), ("first", "<i8"), ("chunk", "<i4"), ("chunks", "<i4")])

LOWEST = 8  # rows of a long list, which tell whether another is much the same
_ROW_BYTES = 480
_MOST_MEAN = 1 << 16


class Budget(NamedTuple):
    """A task's memory, and what a set takes of it."""

    task_bytes: int
    token_bytes: int

    @classmethod
    def of(cls, cell_points: int, mean_tokens: int, max_distance: float) -> "Budget":
        """A task holds so many rows of average size. Fewer, if that size is very large."""
        token_bytes = 24 + math.ceil(24 * min(1.0, max_distance))  # with its share of the postings
        return cls(
            cell_points * (_ROW_BYTES + min(mean_tokens, _MOST_MEAN) * token_bytes), token_bytes
        )

    def cost(self, tokens: np.ndarray, rows: np.ndarray | int = 1) -> np.ndarray:
        return rows * _ROW_BYTES + tokens * self.token_bytes


def distinct_members(members: np.ndarray) -> np.ndarray:
    from lib.kernel.distinct import distinct

    return members[distinct(members.view(np.uint64).reshape(-1, 3))[0]]


def runs_within(costs: np.ndarray, most: float) -> np.ndarray:
    """Number runs of items from 0. Only the last item of a run can take its sum past `most`."""
    slots = (np.cumsum(costs) - costs) // max(1, int(most))
    return np.cumsum(np.diff(slots, prepend=slots[:1]) > 0)


def seat_teams(members: np.ndarray, costs: np.ndarray, task_bytes: int) -> tuple[np.ndarray, int]:
    """Return a seat for each member, and the number of cells. A team's members are adjacent."""
    starts = np.flatnonzero(np.diff(members["leader"], prepend=-1))
    sizes, totals = np.diff(starts, append=len(members)), np.add.reduceat(costs, starts)
    is_small, firsts = 4 * totals <= task_bytes, np.zeros(len(starts), np.int64)
    firsts[is_small] = runs_within(totals[is_small], 3 / 4 * task_bytes)
    seats, cells = np.zeros(len(members), SEAT), int(firsts.max()) + bool(is_small.any())
    seats["row"], seats["chunks"] = members["row"], 1
    for team in np.flatnonzero(~is_small).tolist():
        at, firsts[team] = np.s_[starts[team] : starts[team] + sizes[team]], cells
        if totals[team] > task_bytes:
            even = totals[team] / math.ceil(2 * totals[team] / task_bytes) + 1
            seats["chunk"][at] = chunks = runs_within(costs[at], even)
            seats["chunks"][at] = chunks[-1] + 1
        cells += max(1, math.comb(int(seats["chunks"][at][0]), 2))
    seats["first"] = firsts.repeat(sizes)
    return seats, cells


def cells_of(seats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each seat's index once for each of its cells, and those cells less its `first`."""
    counts = np.maximum(1, seats["chunks"] - 1)
    at = np.arange(len(seats)).repeat(counts)
    own = seats["chunk"][at].astype(np.int64)
    other = np.arange(len(at)) - (counts.cumsum() - counts)[at]
    other += other >= own
    low, high = np.minimum(own, other), np.maximum(own, other)
    return at, high * (high - 1) // 2 + low


def shared_leaders(lowest: Iterable[np.ndarray]) -> dict[int, int]:
    """Return a lower leader for each one whose long list is much like a list of that one.

    The lists of a clump each lack a few of its rows, and so have several leaders. Each of those
    would get nearly the whole clump as its team.
    """
    lists = sorted({tuple(rows) for some in lowest for rows in some.tolist()})
    leaders, seen = dict[int, int](), dict[int, tuple[int, ...]]()
    for rows in lists:
        earlier = seen.get(rows[0], ())
        if 2 * len({*rows} & {*earlier}) >= LOWEST and earlier[0] < rows[0]:
            leaders.setdefault(rows[0], leaders.get(earlier[0], earlier[0]))
        for row in rows:
            seen.setdefault(row, rows)
    return leaders
