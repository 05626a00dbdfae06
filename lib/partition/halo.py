"""The halo partition: each point has a home cell, and visits those that may hold its tree edges.

With s the sample nearest to p, a = dist(p, s), and M(s, t) the longest edge between s and t in the
samples' tree, p visits the cell of every sample t with

    dist(p, t) <= a + min(T, max(a, M(s, t))) / (1 + eta)

where T is the longest edge that is wanted. With core distances, a is at least p's own, and the
samples' tree is that of mutual reachability. docs/methods.md and noise.md have the proofs.
"""

from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.graph.dendrogram import leaf_order
from lib.kernel.distance import Periods
from lib.kernel.floors import cores_at
from lib.kernel.kdtree import KdTree, build_kdtree, label_nodes
from lib.kernel.simd import LANES
from lib.norms import HAMMING
from lib.partition.chunks import pair_copies
from lib.partition.kd_cells import kd_cells
from lib.partition.landmarks import Landmarks, Rule, node_spans, range_maxima, safe_radii
from lib.partition.routing import CodeSamples, route_codes, route_points
from lib.solver import spanning_forest
from lib.threads import thread_count

_FILL = 0.93  # of --cell-points; the rest is for the error of the estimate
_PROBES = 1500  # for each cell, which puts the error of its estimated size near 2%
_TRIALS = 10


class Halo(NamedTuple):
    """Samples are in the order of their dendrogram, so M is a range maximum over `gaps`."""

    rule: Rule
    samples: np.ndarray
    gaps: np.ndarray  # the height at which samples i and i + 1 join
    cell: np.ndarray
    safe: np.ndarray  # a point nearer than this to its sample visits nothing
    periods: Periods = None


class Routes(NamedTuple):
    home: np.ndarray  # of each point
    visitor: np.ndarray  # a point, once for each visit, ascending
    visited: np.ndarray  # the cell of that visit


class Router:
    def __init__(self, halo: Halo) -> None:
        self.halo = halo
        self._maxima = range_maxima(halo.gaps)
        if halo.rule.norm != HAMMING:
            self._marks = _landmarks(halo, self._maxima)

    def route(self, points: np.ndarray, cores: np.ndarray | None = None) -> Routes:
        halo = self.halo
        # A point whose core is beyond T has no edge, so its visits do not matter.
        least = np.zeros(len(points)) if cores is None else cores * (cores <= halo.rule.max_weight)
        if halo.rule.norm == HAMMING:
            samples = CodeSamples(halo.samples, halo.gaps, halo.cell)
            return Routes(*route_codes(samples, halo.rule, points, least))
        # In the order of a kd-tree, one search after another finds its nodes in the cache.
        tree = build_kdtree(points, thread_count())
        order = np.arange(len(points)) if tree is None else tree.rows
        del tree
        points, least = points.take(order, axis=0), least[order]
        homes, visitor, visited = route_points(self._marks, halo.rule, points, least)
        home, visitor = np.empty_like(homes), order[visitor]
        home[order] = homes
        by_point = np.argsort(visitor)
        return Routes(home, visitor[by_point], visited[by_point])

    def with_safe_radii(self) -> Halo:
        if self.halo.rule.norm == HAMMING:
            return self.halo
        safe = np.empty(len(self.halo.samples))
        safe[self._marks.tree.rows] = safe_radii(self._marks, self.halo.rule, self.halo.samples)
        return self.halo._replace(safe=safe)


def _landmarks(halo: Halo, maxima: np.ndarray) -> Landmarks:
    tree = build_kdtree(halo.samples, thread_count(), halo.periods)
    assert isinstance(tree, KdTree), "samples are distinct"
    cell = np.pad(halo.cell[tree.rows], (0, LANES))
    node_cell = np.full(len(tree.nodes), -1, np.int32)
    label_nodes(tree.nodes, cell, node_cell)
    return Landmarks(
        tree=tree,
        cell=cell,
        node_cell=node_cell,
        spans=node_spans(tree),
        maxima=maxima,
        safe=halo.safe[tree.rows],
    )


class HaloPlan(NamedTuple):
    halo: Halo
    cells: int
    points: float
    copies: float  # the points that kernels are expected to get, in oversized cells too


def plan_halo(
    points: np.ndarray,
    distinct: float,
    *,
    space: Space,
    eta: float,
    cell_points: int,
    cores: np.ndarray | None,
) -> HaloPlan:
    """Lay cells out on distinct points in random order, holding some back to gauge the loads."""
    cells = int(np.ceil(distinct / (0.75 * cell_points)))
    held = max(1, min(len(points) // 3, max(2000, _PROBES * cells)))
    count = max(1, min(cell_points, len(points) - held))
    samples, probes = points[:count], points[-held:]
    tree = spanning_forest(samples, space.up_to(np.inf), cores=cores_at(cores, np.s_[:count]))
    order, gaps = leaf_order(tree)
    samples, rule = samples[order], Rule.of(space, eta)

    plans: list[HaloPlan] = []
    while len(plans) < _TRIALS:
        cells = min(cells + cells % 2 * (cells > 1), count)
        cell = _ranges(count, cells) if space.norm == HAMMING else kd_cells(samples, cells)[0]
        halo = Halo(
            rule=rule,
            samples=samples,
            gaps=gaps,
            cell=cell,
            safe=np.zeros(count),
            periods=space.box,
        )
        routes = Router(halo).route(probes, cores_at(cores, np.s_[-held:]))
        loads = np.bincount(np.concatenate([routes.home, routes.visited])) * distinct / len(probes)
        is_oversized = loads > _FILL * cell_points
        copies = np.where(is_oversized, pair_copies(loads / _FILL, cell_points), loads).sum()
        plans.append(HaloPlan(halo, cells, distinct, float(copies)))
        everywhere = cells > 2 and loads.sum() > 0.9 * cells * distinct
        hopeless = everywhere or copies > 1.5 * min(plan.copies for plan in plans)
        if loads.max() <= _FILL * cell_points or cells == count or hopeless:
            break
        cells = int(np.ceil(cells * np.clip(loads.max() / (_FILL * cell_points), 1.1, 2)))
    best = min(plans, key=lambda plan: plan.copies)
    return best._replace(halo=Router(best.halo).with_safe_radii())


def _ranges(count: int, cells: int) -> np.ndarray:
    return (np.arange(count) * cells // count).astype(np.int32)
