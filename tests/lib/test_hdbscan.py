"""The condensed tree and the ways of picking from it, against the definition and scikit-learn."""

import numpy as np
import pytest
from sklearn.cluster._hdbscan._tree import HIERARCHY_dtype, tree_to_labels

from lib.hdbscan.condense import condense
from lib.hdbscan.options import OUTLIER_SCORE, STRENGTH, Selection
from lib.hdbscan.selection import Picked
from lib.mst import minimum_spanning_tree
from lib.output.linkage import linkage_matrix
from lib.report.condensed_chart import condensed_chart
from tests.hdbscan import by_definition, by_first_row, distances_of, noisy_blobs
from tests.reference import SHAPES, awkward_points


def ours(n, edges, least, method="eom", epsilon=0.0, most=None, single=False):
    batches = ((part["u"], part["v"], part["weight"]) for part in np.array_split(edges, 3))
    selection = Selection(
        cluster_selection_method=method,
        cluster_selection_epsilon=epsilon,
        max_cluster_size=most,
        allow_single_cluster=single,
    )
    return Picked(condense(n, batches, least), selection)


def assert_as_defined(picked, found):
    assert picked.labels.tolist() == found.labels
    assert picked.sizes.tolist() == [len(node.members) for node in found.clusters]
    assert sorted(picked.tree.clusters[["size", "top", "bottom"]].tolist()) == found.nodes
    assert picked.scores(STRENGTH) == pytest.approx(found.strengths)
    assert picked.scores(OUTLIER_SCORE) == pytest.approx(found.outlier_scores)
    assert picked.persistence == pytest.approx(found.persistence)
    assert "nan" not in condensed_chart(picked, None)


def some_way(rng, heights, n):
    ways = {"method": "leaf"} if rng.random() < 0.3 else {}
    ways |= {"epsilon": float(rng.choice(heights))} if len(heights) and rng.random() < 0.5 else {}
    ways |= {"most": int(rng.integers(1, n))} if rng.random() < 0.4 else {}
    return ways | {"single": bool(rng.random() < 0.4)}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_clusters_are_those_of_the_definition(shape):
    for seed, (k, least) in enumerate([(1, 2), (1, 7), (3, 3), (5, 12), (10, 4), (4, 70)]):
        points = awkward_points(shape, 80, 2, seed)
        picked = ours(80, minimum_spanning_tree(points, min_samples=k), least)
        assert_as_defined(picked, by_definition(distances_of(points), k, least))


def test_ties_follow_the_definition_for_every_way_of_picking_and_in_forests():
    rng = np.random.default_rng(0)
    for _ in range(300):
        n, k, least = rng.integers(8, 60), int(rng.integers(1, 4)), int(rng.integers(2, 6))
        rows = rng.integers(rng.integers(4, 40), size=(n, 2)).astype(float)
        limit = np.inf if rng.random() < 0.7 else rng.integers(8)
        edges = minimum_spanning_tree(rows, "l1", min_samples=k, limit=limit)
        distances, ways = distances_of(rows, "cityblock"), some_way(rng, edges["weight"], n)
        found = by_definition(np.where(distances <= limit, distances, np.inf), k, least, **ways)
        assert_as_defined(ours(n, edges, least, **ways), found)


def test_without_ties_every_way_of_picking_is_scikit_learns():
    rng = np.random.default_rng(0)
    for seed in range(100):
        points = noisy_blobs(150) if seed % 2 else rng.normal(size=(150, 2))
        edges, least = minimum_spanning_tree(points), int(rng.integers(2, 30))
        # scikit-learn 1.9 crashes on an epsilon that merges, and on one cluster below the root.
        ways = {"method": "eom", "epsilon": 0.0, "most": None} | some_way(rng, [], 150)
        ways["single"] &= not ways["most"]
        merges = np.array([tuple(row) for row in linkage_matrix(edges)], HIERARCHY_dtype)
        labels, strengths = tree_to_labels(
            merges, least, ways["method"], ways["single"], ways["epsilon"], ways["most"]
        )
        picked = ours(150, edges, least, **ways)
        assert picked.labels.tolist() == by_first_row(labels.tolist())
        assert picked.scores(STRENGTH) == pytest.approx(strengths)
