"""The paper's partition: randomly shifted grids whose cells halve from one depth to the next.

docs/methods.md derives the constants. Depth 0 has cells as wide as the data; above it is the root.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lib.hashing import hash_rows
from lib.norms import L1, L2

ROOT = -1
_BITS = 36  # finest boxes along an axis; the other bits of a float64 absorb rounding
_MARGIN = 0.999  # for that rounding
_FILL = 0.8  # of --cell-points; the rest is for the error of the estimate


class Constants(NamedTuple):
    epsilon: float  # components join up to epsilon times a cell's diameter
    boxes: int  # a covering keeps a point for each box, and a cell is this many boxes wide
    repetitions: int


def failure_bound(n: int) -> float:
    return min(0.01, n**-0.5)


def derive_constants(eta: float, n: int, d: int, cell_points: int) -> Constants:
    """Pick the fewest repetitions for which the coverings of a cell's children fit a task."""
    for cut_chance in (1 / 16, 1 / 8, 1 / 4, 1 / 2):
        epsilon = cut_chance / d
        boxes = math.ceil((2 + eta) / (eta * epsilon * _MARGIN))
        if d * math.log(2 * boxes) <= math.log(cell_points):
            break
    repetitions = math.ceil(math.log(n / failure_bound(n)) / -math.log(cut_chance))
    return Constants(epsilon * (1 + _MARGIN) / 2, boxes, repetitions)


@dataclass(frozen=True)
class Grid:
    norm: int
    constants: Constants
    low: np.ndarray
    extent: float
    shifts: np.ndarray  # (repetitions, d), in [0, 1)

    @property
    def deepest(self) -> int:
        return _BITS - self.constants.boxes.bit_length()

    def join_length(self, depth: int) -> float:
        if depth == ROOT:
            return math.inf
        d = len(self.low)
        diameter = {L1: d, L2: math.sqrt(d)}.get(self.norm, 1) * self.extent / 2**depth
        return self.constants.epsilon * diameter

    def boxes(self, points: np.ndarray, repetition: int, depth: int) -> np.ndarray:
        """Scaling by a power of two is exact, so boxes and cells nest exactly across depths."""
        shifted = (points - self.low) / self.extent + self.shifts[repetition]
        return (shifted * self.constants.boxes * 2.0**depth).astype(np.int64)

    def cells(self, points: np.ndarray, repetition: int, depth: int) -> np.ndarray:
        """Hash each point's cell. Two cells that share a hash are solved together, harmlessly."""
        if depth == ROOT:
            return np.zeros(len(points), np.uint64)
        return hash_rows(self.boxes(points, repetition, depth) // self.constants.boxes)


def random_grid(
    norm: int, constants: Constants, low: np.ndarray, high: np.ndarray, seed: int
) -> Grid:
    shifts = np.random.default_rng(seed).random((constants.repetitions, len(low)))
    return Grid(norm, constants, low, float((high - low).max()) or 1.0, shifts)


@dataclass(frozen=True)
class Level:
    """One step of the grid. A task takes the cells in a range of hashes."""

    depth: int
    splitters: list[np.ndarray]  # for each repetition that is run

    @cached_property
    def first_tasks(self) -> list[int]:
        """Return the first task of each repetition, followed by the number of tasks."""
        return [0, *np.cumsum([len(cuts) + 1 for cuts in self.splitters]).tolist()]

    def repetition(self, task: int) -> int:
        return bisect_right(self.first_tasks, task) - 1

    def tasks(self, grid: Grid, points: np.ndarray, repetition: int) -> np.ndarray:
        cells = grid.cells(points, repetition, self.depth)
        within = np.searchsorted(self.splitters[repetition], cells, "right")
        return within + self.first_tasks[repetition]


class Estimate(NamedTuple):
    """A sample of one repetition's points."""

    points: np.ndarray
    weight: float  # how many points each stands for


def fitting_depth(
    grid: Grid, estimates: list[Estimate], deepest: int, cell_points: int
) -> int | None:
    """Return the largest cells, down to `deepest`, that all fit in a task."""
    if len(estimates[0].points) * estimates[0].weight <= cell_points:
        return ROOT
    depth = 0
    for repetition, (points, weight) in enumerate(estimates):
        while depth <= deepest and len(points):
            largest = np.unique(grid.cells(points, repetition, depth), return_counts=True)[1].max()
            if largest == 1 or largest * weight <= _FILL * cell_points:
                break
            depth += 1
    return depth if depth <= deepest else None


def plan_level(grid: Grid, estimates: list[Estimate], depth: int, cell_points: int) -> Level:
    # The root cuts no pair, so one repetition of it serves for all.
    splitters = []
    for repetition, (points, weight) in enumerate(estimates[: 1 if depth == ROOT else None]):
        cells = np.sort(grid.cells(points, repetition, depth))
        room, cuts, start = max(1, int(_FILL * cell_points / weight)), [], 0
        while start + room < len(cells):
            # Back to the start of the cell that would be cut, or past it if it is the only one.
            cell = cells[start + room]
            start = int(np.searchsorted(cells, cell, "right" if cell == cells[start] else "left"))
            cuts += cells[start : start + 1].tolist()
        splitters.append(np.array(cuts, np.uint64))
    return Level(depth, splitters)
