"""The halo rule alone: whatever the sample and the cells, some cell holds each tree edge."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import cdist, squareform

from lib.geometry.space import Space
from lib.graph.dendrogram import leaf_order
from lib.kernel.floors import cores_at
from lib.partition.halo import Halo, Router
from lib.partition.kd_cells import thin_cells
from lib.partition.landmarks import Rule
from lib.solver import spanning_forest
from tests.reference import (
    NORMS,
    SCIPY_NAMES,
    SHAPES,
    awkward_points,
    brute_force,
    pair_distances,
    profiles,
    robust_tree,
)


def route(points, metric, seed, eta=0.0, cap=np.inf, k=1):
    rng = np.random.default_rng(seed)
    distinct = rng.permutation(np.unique(points, axis=0, return_index=True)[1])
    chosen, cores = distinct[: max(2, len(distinct) // rng.integers(2, 8))], None
    if k > 1:
        cores = np.sort(squareform(pair_distances(points, metric)))[:, k - 1]
    space = Space.plain(NORMS[metric], points.shape[1])
    order, gaps = leaf_order(spanning_forest(points[chosen], space, cores=cores_at(cores, chosen)))
    samples = points[chosen[order]]
    cell = (np.argsort(np.argsort(samples[:, 0])) * 5 // len(samples)).astype(np.int32)
    halo = Halo(Rule(NORMS[metric], eta, cap), samples, gaps, cell)
    routes = Router(halo).route(points, cores)
    cells = [{home} for home in cell[routes.nearest].tolist()]
    for point, visited in zip(routes.visitor, routes.visited, strict=True):
        assert visited not in cells[point]
        cells[point].add(visited)
    return halo, cells


@pytest.mark.parametrize("metric", ["l2", "l1", "linf"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_tree_edge_lies_in_a_cell(shape, metric):
    for seed in range(6):
        points = awkward_points(shape, 260, 1 + seed % 3, seed)
        cells = route(points, metric, seed)[1]
        assert all(cells[u] & cells[v] for u, v, _ in brute_force(points, metric))


@pytest.mark.parametrize("metric", NORMS)
def test_and_every_edge_under_mutual_reachability(metric):
    for seed, shape in enumerate(3 * SHAPES):
        points, k = awkward_points(shape, 60, 1 + seed % 2, seed), 2 + seed
        if metric == "hamming":
            points = profiles(60, 40, 3, seed).astype(np.uint8)
        tree = robust_tree(pair_distances(points, metric), k)
        for cap in (np.inf, tree[40][2]):
            cells = route(points, metric, seed, cap=cap, k=k)[1]
            assert all(cells[u] & cells[v] for u, v, weight in tree if weight <= cap)


def test_a_core_distance_widens_the_reach():
    samples, cell = np.array([[0.0], [1], [2], [3]]), np.arange(4, dtype=np.int32)
    router = Router(Halo(Rule(NORMS["l2"]), samples, np.ones(3), cell))
    points = np.array([[0.1], [0.1]])
    routes = router.route(points, np.array([0.2, 1.2]))
    assert sorted(zip(routes.visitor, routes.visited, strict=True)) == [(0, 1), (1, 1), (1, 2)]


def test_every_hamming_tree_edge_lies_in_a_cell():
    for seed in range(20):
        rows = profiles(150, 4 + 3 * seed, 2 + seed % 3, seed).astype(np.uint8)
        cells = route(rows, "hamming", seed)[1]
        assert all(cells[u] & cells[v] for u, v, _ in brute_force(rows, "hamming"))


@pytest.mark.parametrize(("eta", "cap"), [(0.0, np.inf), (1.0, np.inf), (0.0, 0.004)])
@pytest.mark.parametrize("metric", ["l2", "l1", "linf"])
def test_visits_are_those_of_the_rule_and_no_more(metric, eta, cap):
    points = awkward_points("blobs", 900, 2, 3)
    halo, cells = route(points, metric, 3, eta, cap)
    max_weight = squareform(cophenet(linkage(halo.samples, "single", SCIPY_NAMES[metric])))
    distances = cdist(points, halo.samples, SCIPY_NAMES[metric])
    a = distances.min(axis=1, keepdims=True)
    bound = np.minimum(cap, np.maximum(a, max_weight[distances.argmin(axis=1)]))
    reach = a + bound / np.where(a > 0, 1 + eta, 1)
    assert cells == [set(halo.cell[near].tolist()) for near in distances <= reach * (1 + 1e-9)]


@pytest.mark.parametrize("metric", ["l2", "l1", "linf"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_points_visits_do_not_depend_on_its_packet(shape, metric):
    points = awkward_points(shape, 500, 3, 1)
    halo, cells = route(points, metric, 1, 0.5)
    router = Router(halo)
    alone = (router.route(point[None]) for point in points)
    assert cells == [{halo.cell[routes.nearest[0]], *routes.visited} for routes in alone]


def test_cuts_go_through_a_gap_and_no_cell_is_too_large():
    rng = np.random.default_rng(0)
    samples = rng.random((1000, 2)) * [1, 3] + np.repeat([[0, 0], [1.5, 0]], [400, 600], axis=0)
    cell = thin_cells(samples, np.full(1000, 0.02), 600)
    assert cell.tolist() == [0] * 400 + [1] * 600
    for most in (1, 7, 333):
        assert np.bincount(thin_cells(samples, np.full(1000, 0.02), most)).max() <= most


@pytest.mark.parametrize("metric", ["l2", "l1", "linf"])
def test_many_points_and_cells_follow_the_rule_in_a_periodic_box(metric):
    rng, box = np.random.default_rng(0), np.array([1.0, 0.5, 2.0])
    points = rng.random((5000, 3)) ** 3 * box
    space = replace(Space.plain(NORMS[metric], 3), box=box)
    order, gaps = leaf_order(spanning_forest(points[:700], space))
    samples, cell = points[order], rng.integers(300, size=700, dtype=np.int32)
    routes = Router(Halo(Rule(NORMS[metric]), samples, gaps, cell, box)).route(points)
    apart = np.abs(points[:, None] - samples)
    power = {"l2": 2, "l1": 1, "linf": np.inf}[metric]
    distances = np.linalg.norm(np.minimum(apart, box - apart), power, axis=2)
    longest = squareform(cophenet(linkage(squareform(distances[order], checks=False), "single")))
    a, nearest = distances.min(axis=1, keepdims=True), distances.argmin(axis=1)
    rows, reached = np.nonzero(
        distances <= (a + np.maximum(a, longest[routes.nearest])) * (1 + 1e-9)
    )
    assert (distances[np.arange(5000), routes.nearest] == distances[np.arange(5000), nearest]).all()
    found = [*enumerate(cell[routes.nearest]), *zip(routes.visitor, routes.visited, strict=True)]
    assert sorted(found) == sorted({*zip(rows, cell[reached], strict=True)})
