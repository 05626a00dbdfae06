"""The halo rule alone: whatever the sample and the cells, some cell holds each tree edge."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import cdist, squareform

from lib.graph.dendrogram import leaf_order
from lib.metrics import KERNEL_CODES
from lib.mst import minimum_spanning_tree
from lib.partition.halo import Halo, Router
from lib.partition.landmarks import Rule
from tests.reference import SCIPY_NAMES, SHAPES, awkward_points, brute_force, profiles


def route(points, metric, seed, eta=0.0, cap=np.inf):
    rng = np.random.default_rng(seed)
    distinct = rng.permutation(np.unique(points, axis=0))
    samples = distinct[: max(2, len(distinct) // rng.integers(2, 8))]
    order, gaps = leaf_order(minimum_spanning_tree(samples, metric))
    samples = samples[order]
    cell = (np.argsort(np.argsort(samples[:, 0])) * 5 // len(samples)).astype(np.int32)
    halo = Halo(Rule(KERNEL_CODES[metric], eta, cap), samples, gaps, cell, np.zeros(len(samples)))
    routes = Router(Router(halo).with_safe_radii()).route(points)
    cells = [{home} for home in routes.home.tolist()]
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
    longest = squareform(cophenet(linkage(halo.samples, "single", SCIPY_NAMES[metric])))
    distances = cdist(points, halo.samples, SCIPY_NAMES[metric])
    a = distances.min(axis=1, keepdims=True)
    bound = np.minimum(cap, np.maximum(a, longest[distances.argmin(axis=1)]))
    reach = a + bound / np.where(a > 0, 1 + eta, 1)
    assert cells == [set(halo.cell[near].tolist()) for near in distances <= reach * (1 + 1e-9)]


@pytest.mark.parametrize("metric", ["l2", "l1", "linf"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_points_visits_do_not_depend_on_its_packet(shape, metric):
    points = awkward_points(shape, 500, 3, 1)
    halo, cells = route(points, metric, 1, 0.5)
    router = Router(halo)
    alone = (router.route(point[None]) for point in points)
    assert cells == [{*routes.home.tolist(), *routes.visited.tolist()} for routes in alone]
