"""Lay a halo's cells out on a sample, and its regions where that sample is too sparse."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.graph.dendrogram import leaf_order
from lib.hashing import hash_rows
from lib.kernel.distinct import distinct
from lib.kernel.floors import cores_at
from lib.norms import HAMMING
from lib.partition.chunks import pair_copies
from lib.partition.halo import Halo, Router
from lib.partition.kd_cells import thin_cells
from lib.partition.landmarks import Rule
from lib.partition.sample import LEAST
from lib.records.rows import RowBatch
from lib.solver import spanning_forest

_FILL = 0.93  # of --cell-points; the rest is for the error of the estimate
_PROBES = 1500  # for each cell, which puts the error of its estimated size near 2%
_TRIALS = 10
_SLACK = 1.1  # a cell may have so many times its share of the samples, so that cuts can move
_REGION_CELLS = 12  # a region has the points of so many full cells, or more
_REGION_COST = 0.2  # a second routing and shuffle cost as much as so many copies of a point


class HaloPlan(NamedTuple):
    halo: Halo
    points: float
    copies: float  # the points that kernels are expected to get, in oversized cells too
    regions: Halo | None = None  # if those come first; the cells then only name the homes


class Layout:
    """The tree of some distinct points in random order. Some are held back, to gauge the loads."""

    def __init__(
        self, sample: RowBatch, points: float, *, space: Space, eta: float, cell_points: int
    ) -> None:
        """The `sample` stands for so many `points`."""
        self._points, self._cell_points, self._space = points, cell_points, space
        self._cells = math.ceil(points / (0.75 * cell_points))
        held = max(1, min(sample.n // 3, max(2000, _PROBES * self._cells)))
        count = max(1, min(cell_points, sample.n - held))
        self._probes = sample.values[-held:], cores_at(sample.cores, np.s_[-held:])
        samples, cores = sample.values[:count], cores_at(sample.cores, np.s_[:count])
        order, gaps = leaf_order(spanning_forest(samples, space.up_to(np.inf), cores=cores))
        one_cell = np.zeros(count, np.int32)
        self._halo = Halo(Rule.of(space, eta), samples[order], gaps, one_cell, space.box)

    def cells(self) -> HaloPlan:
        """Try ever more cells until each fits a task, and return the plan with the least work."""
        cells, count, room = self._cells, len(self._halo.samples), _FILL * self._cell_points
        plans: list[HaloPlan] = []
        while len(plans) < _TRIALS:
            cells = min(cells + cells % 2 * (cells > 1), count)
            loads = self._loads(halo := self._cut(cells))
            oversized = pair_copies(loads / _FILL, self._cell_points)
            copies = float(np.where(loads > room, oversized, loads).sum())
            plans.append(HaloPlan(halo, self._points, copies))
            everywhere = cells > 2 and loads.sum() > 0.9 * halo.cells * self._points
            hopeless = everywhere or copies > 1.5 * min(plan.copies for plan in plans)
            if loads.max() <= room or cells == count or hopeless:
                break
            cells = math.ceil(cells * np.clip(loads.max() / room, 1.1, 2))
        return min(plans, key=lambda plan: plan.copies)

    def with_regions(self, plan: HaloPlan, slots: int) -> HaloPlan:
        """Return a plan that cuts regions first, if the two thinner halos make fewer copies."""
        most = self._points / (_REGION_CELLS * self._cell_points)
        # The two halos are thinnest where each region has as many cells as there are regions.
        count = min(round(min(most, max(slots, math.sqrt(self._cells)))), len(self._halo.samples))
        if count < 2 or self._space.norm == HAMMING:  # which compares a row with every sample
            return plan
        regions = exact(self._cut(count))
        outer = float(self._loads(regions).sum())
        # A region's sample is `count` times as dense, and its halos are as thick as its spacing.
        copies = outer + max(0.0, plan.copies - outer) / count ** (1 / self._space.d)
        pays = copies + _REGION_COST * self._points < plan.copies
        return plan._replace(regions=regions, copies=copies) if pays else plan

    def _cut(self, cells: int) -> Halo:
        halo, count = self._halo, len(self._halo.samples)
        if self._space.norm == HAMMING:
            return halo._replace(cell=(np.arange(count) * cells // count).astype(np.int32))
        gaps = np.pad(halo.gaps, 1, constant_values=np.inf)
        reach, most = np.minimum(gaps[1:], gaps[:-1]), max(1, int(_SLACK * count / cells))
        return halo._replace(cell=thin_cells(halo.samples, reach, most))

    def _loads(self, halo: Halo) -> np.ndarray:
        routes = Router(halo).route(*self._probes)
        held = np.concatenate([halo.cell[routes.nearest], routes.visited])
        return np.bincount(held) * self._points / len(routes.nearest)


def exact(halo: Halo) -> Halo:
    """Regions follow the rule for eta 0, or the errors of the two halos would multiply."""
    return halo._replace(rule=halo.rule._replace(eta=0.0))


def kept_points(n: int, distinct_points: float, min_samples: int) -> float:
    """Return how many of n points kernels get. Fewer copies than `min_samples` all stay."""
    return min(n, distinct_points * max(1, min_samples - 1))


def region_halo(
    batches: Iterable[RowBatch],
    n: int,
    *,
    space: Space,
    eta: float,
    cell_points: int,
    min_samples: int,
) -> Halo | None:
    """Cut a region of n points by a sample of its own. Return None if it is better left whole."""
    if n <= cell_points:
        return None
    rate, hashes = min(1.0, max(LEAST, cell_points // 2) / n), np.empty(0, np.uint64)
    parts: list[RowBatch] = []
    for batch in batches:
        drawn = hash_rows(batch.values, salt=-2) >> np.uint64(1)
        at = np.flatnonzero(drawn <= np.uint64(rate * 2**63))
        at = at[distinct(drawn[at])[0]]  # or one much repeated point could fill the task
        parts.append(RowBatch(batch.values, cores=batch.cores).take(at))
        hashes = np.append(hashes, drawn[at])
    firsts = np.unique(hashes, return_index=True)[1]
    if len(firsts) < 2:
        return None
    sample = RowBatch.gather(part.block("sample") for part in parts).take(firsts)
    points = kept_points(n, len(firsts) / rate, min_samples)
    plan = Layout(sample, points, space=space, eta=eta, cell_points=cell_points).cells()
    return plan.halo if plan.copies < pair_copies(n, cell_points) else None
