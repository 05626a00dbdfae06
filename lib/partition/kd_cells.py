"""Cells that planes cut from a sample. Neighbours tend to have close numbers."""

from typing import NamedTuple

import numpy as np

from lib.rounding import ceil_div

_SHARES = np.linspace(0.25, 0.75, 41)  # of a part, that a cut may leave on one side
_TRIED_AXES, _TRIED_SAMPLES = 4, 20_000


class Planes(NamedTuple):
    """Plane i lies between the cells before i and those from i on, of the part that it cuts."""

    axes: np.ndarray
    pivots: np.ndarray

    def cell_of(self, points: np.ndarray) -> np.ndarray:
        every, first = np.arange(len(points)), np.zeros(len(points), np.int64)
        count = np.full(len(points), len(self.axes))
        while (half := count // 2).any():
            middle = first + half
            is_after = (points[every, self.axes[middle]] >= self.pivots[middle]) | (half == 0)
            first, count = np.where(is_after, middle, first), np.where(is_after, count - half, half)
        return first


def kd_cells(samples: np.ndarray, cells: int) -> tuple[np.ndarray, Planes]:
    """Return each sample's cell, of equal count, and the planes. Those agree, but for ties."""
    cell, planes = np.empty(len(samples), np.int32), Planes(np.zeros(cells, int), np.zeros(cells))
    pending = [(np.arange(len(samples)), 0, cells)]
    while pending:
        members, first, count = pending.pop()
        if count == 1:
            cell[members] = first
            continue
        half, axis = count // 2, _spreads(samples, members).argmax()
        middle = len(members) * half // count
        members = members[np.argpartition(samples[members, axis], middle)]
        planes.axes[first + half] = axis
        planes.pivots[first + half] = samples[members[middle], axis]
        pending += [(members[:middle], first, half), (members[middle:], first + half, count - half)]
    return cell, planes


def thin_cells(samples: np.ndarray, reach: np.ndarray, most: int) -> np.ndarray:
    """Return each sample's cell, of at most so many. Cuts go where few samples `reach` across."""
    cell, pending, count = np.empty(len(samples), np.int32), [np.arange(len(samples))], 0
    while pending:
        members = pending.pop()
        if len(members) <= most:
            cell[members], count = count, count + 1
            continue
        some = members[:: 1 + len(members) // _TRIED_SAMPLES]
        axes = np.argsort(-_spreads(samples, members), kind="stable")[:_TRIED_AXES]
        left = np.clip((_SHARES * len(members)).astype(int), 1, len(members) - 1)
        right = len(members) - left
        # A cut costs more if it is lopsided, or if its two sides need an extra cell.
        factors = (ceil_div(left, most) + ceil_div(right, most)) / (left * right)
        costs = [(1 + _crossing(samples[some, axis], reach[some])) * factors for axis in axes]
        axis, share = divmod(int(np.argmin(costs)), len(_SHARES))
        members = members[np.argpartition(samples[members, axes[axis]], left[share])]
        pending += [members[left[share] :], members[: left[share]]]
    return cell


def _spreads(samples: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Measure each axis between quantiles, so that an outlier does not choose one."""
    low, high = np.quantile(samples[members[:: 1 + len(members) // 2000]], [0.05, 0.95], axis=0)
    return high - low


def _crossing(values: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Count for each of the shares the values that reach across its cut."""
    ascending, after = np.sort(values), (_SHARES * len(values)).astype(int)
    pivots = ascending[after - 1] / 2 + ascending[after] / 2
    begun = np.searchsorted(np.sort(values - reach), pivots, "right")
    return begun - np.searchsorted(np.sort(values + reach), pivots)
