"""The tree of mutual reachability in one task, against brute force."""

import tracemalloc

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial import KDTree
from scipy.spatial.distance import squareform

from lib import cores
from lib.errors import InputError
from lib.geometry.space import Space
from lib.kernel import choice
from lib.kernel.kdtree import kdtree_with_copies
from lib.mst import minimum_spanning_tree
from lib.norms import L2
from tests.marks import slow_after
from tests.reference import (
    SHAPES,
    awkward_points,
    kruskal,
    mutual_reachability,
    pair_distances,
    periodic_distances,
    profiles,
    robust_tree,
)

METRICS = ("l2", "l1", "linf")


def with_copies(points, rng):
    """Groups of equal rows, both smaller and larger than K and than a leaf."""
    return points[np.minimum(rng.geometric(0.12, len(points)), len(points) - 1)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("metric", slow_after(1, METRICS))
def test_coordinates(shape, metric, monkeypatch):
    monkeypatch.setattr(choice, "_SMALL", 0)  # so that wide rows get the sieve
    monkeypatch.setattr(cores, "_LEAST_ROOM", 400)
    rng = np.random.default_rng([SHAPES.index(shape), METRICS.index(metric)])
    for d, k in zip((1, 3, 7, 40), rng.permutation([2, 5, 12, 45]), strict=True):
        points = awkward_points(shape, 330, d, d)
        points = with_copies(points, rng) if rng.random() < 0.4 else points
        distances = pair_distances(points, metric)
        tree = robust_tree(distances, k)
        assert minimum_spanning_tree(points, metric, min_samples=k).tolist() == tree
        limit = tree[rng.integers(len(tree))][2]
        forest = minimum_spanning_tree(points, metric, min_samples=k, limit=limit)
        assert forest.tolist() == [edge for edge in tree if edge[2] <= limit]


@pytest.mark.parametrize("missing", [(), (0,)])
@pytest.mark.parametrize(("d", "k", "limit"), [(4, 6, np.inf), (30, 3, 7), (70, 40, np.inf)])
def test_categories(missing, d, k, limit):
    rows = profiles(350, d, 4, d)
    for table in (rows, with_copies(rows, np.random.default_rng(k))):
        found = minimum_spanning_tree(table, "hamming", min_samples=k, limit=limit, missing=missing)
        assert found.tolist() == robust_tree(pair_distances(table, "hamming", missing), k, limit)


@pytest.mark.parametrize("metric", slow_after(1, [*METRICS, "hamming"]))
def test_rows_in_many_blocks_whose_radii_differ_widely(metric):
    rng, n = np.random.default_rng(0), 2200
    scales = np.exp(rng.normal(size=(n, 1)) * 1.5)
    rows = rng.normal(size=(9, 40))[rng.integers(9, size=n)] * 9 + rng.normal(size=(n, 40)) * scales
    rows[:200] = rows[rng.integers(200, 230, size=200)]
    values = np.round(rows / 4).clip(-9, 9).astype(np.uint8) if metric == "hamming" else rows
    nearest = np.sort(squareform(distances := pair_distances(values, metric)), axis=1)
    for k in (2, 9, 70):
        search = cores.CoreSearch(space=Space(metric, 40), k=k, threads=2)
        assert search.in_one_task(values).distances == pytest.approx(nearest[:, k - 1], rel=1e-12)
    # The pairs that were met on the way are the tree's draft.
    heights = linkage(mutual_reachability(distances, 9), "single")[:, 2]
    tree = minimum_spanning_tree(values, metric, min_samples=9)
    assert tree["weight"] == pytest.approx(heights, rel=1e-12)


@pytest.mark.slow
def test_a_box_and_given_components():
    points, labels = awkward_points("lattice", 300, 2, 0), np.arange(300) % 170
    weights = mutual_reachability(periodic_distances(points, "l2", 1.7), 7)
    found = minimum_spanning_tree(points, min_samples=7, box=1.7, limit=0.4, components=labels)
    assert found.tolist() == kruskal(weights, labels.tolist(), 0.4)


def test_every_row_can_be_a_neighbour_and_no_more():
    points = [[0.0], [1.0], [5.0]]
    assert minimum_spanning_tree(points, min_samples=3).tolist() == [(0, 1, 5.0), (0, 2, 5.0)]
    for wrong in ({"min_samples": 4}, {"min_samples": 0}, {"min_samples": 2.5}):
        with pytest.raises(InputError, match="min_samples"):
            minimum_spanning_tree(points, **wrong)
    with pytest.raises(InputError, match="min_samples is exact"):
        minimum_spanning_tree(points, min_samples=2, eta=0.1)


@pytest.mark.parametrize("has_tree", [True, False])
@pytest.mark.slow
def test_memory_is_not_rows_times_k(has_tree, monkeypatch):
    monkeypatch.setattr(cores, "_LEAST_ROOM", 1)
    n, k = 4000, 1000
    points = awkward_points("blobs", n, 2, 0)
    tree = kdtree_with_copies(points, 1) if has_tree else None
    search = cores.CoreSearch(space=Space.plain(L2, 2), k=k, threads=1)
    search.in_one_task(points[:k], tree and kdtree_with_copies(points[:k], 1))  # loads the code
    tracemalloc.start()
    found, peak = search.in_one_task(points, tree)[0], tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * k / 3
    assert found == pytest.approx(KDTree(points).query(points, [k])[0][:, 0], rel=1e-12)
