"""Cells of equal count, cut from a sample by planes. Neighbours tend to have close numbers."""

from typing import NamedTuple

import numpy as np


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
    """Each sample's cell; and the planes, which agree with that but for samples that lie on one."""
    cell, planes = np.empty(len(samples), np.int32), Planes(np.zeros(cells, int), np.zeros(cells))
    pending = [(np.arange(len(samples)), 0, cells)]
    while pending:
        members, first, count = pending.pop()
        if count == 1:
            cell[members] = first
            continue
        # Quantiles, so that an outlier does not choose the axis.
        low, high = np.quantile(samples[members[:: 1 + len(members) // 2000]], [0.05, 0.95], axis=0)
        half, axis = count // 2, (high - low).argmax()
        middle = len(members) * half // count
        members = members[np.argpartition(samples[members, axis], middle)]
        planes.axes[first + half] = axis
        planes.pivots[first + half] = samples[members[middle], axis]
        pending += [(members[:middle], first, half), (members[middle:], first + half, count - half)]
    return cell, planes
