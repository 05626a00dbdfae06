"""A halo within a halo, forced on inputs that brute force can check."""

import numpy as np
import pytest

from lib.geometry.space import Space
from lib.partition import layout
from lib.records.rows import RowBatch
from tests.marks import slow_after
from tests.pipeline import run
from tests.reference import NORMS, awkward_points, brute_force, pair_distances, robust_tree
from tests.runners.test_exact import check


@pytest.mark.parametrize("metric", slow_after(1, ["l2", "l1", "linf"]))
@pytest.mark.parametrize("shape", ["uniform", "lattice", "blobs", "duplicates"])
def test_the_tree_is_exact(tmp_path, regions, either_way, shape, metric):
    result = check(tmp_path, awkward_points(shape, 900, 2, len(shape)), metric, 60)
    assert result.jobs[1:3] == ["regions", "halo_step"] or shape == "duplicates"


def test_copies_that_overfill_a_cell_are_settled_once(tmp_path, regions, either_way):
    rng = np.random.default_rng(0)
    points = rng.random((500, 2))
    points = rng.permutation(np.vstack([points, np.repeat(points[:40], 12, axis=0)]))
    assert "regions" in check(tmp_path, points, "l2", 70).jobs


def test_with_core_distances_in_a_forest(tmp_path, regions):
    points = awkward_points("blobs", 700, 2, 5)
    tree = robust_tree(pair_distances(points, "l2"), 4)
    limit = tree[600][2]
    result = run(tmp_path, points, "--min-samples=4", "--cell-points=90", "--max-distance", limit)
    assert "regions" in result.jobs and result.edges == [e for e in tree if e[2] <= limit]


def test_groups_of_all_sizes_share_the_steps(tmp_path, regions):
    groups = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [700, 130, 20]))
    points = awkward_points("uniform", len(groups), 2, 0)
    table = "g,x,y\n" + "".join(f"{g},{x},{y}\n" for g, (x, y) in zip(groups, points, strict=True))
    result = run(tmp_path, table, "--group-by=g", "--distance=0.1", "--cell-points=90")
    expected = []
    for rows in (np.flatnonzero(groups == group) for group in range(3)):
        expected += [(rows[u], rows[v], weight) for u, v, weight in brute_force(points[rows])]
    assert result.jobs.count("regions") == 1 and sorted(result.edges) == sorted(expected)


def test_eta_is_spent_once(tmp_path, regions):
    points = awkward_points("uniform", 900, 2, 1)
    exact = np.array([weight for *_, weight in brute_force(points)])
    result = run(tmp_path, points, "--eta", 0.2, "--cell-points", 60)
    assert "regions" in result.jobs
    assert (exact <= result.weights).all() and (result.weights <= 1.2 * exact).all()


@pytest.mark.parametrize(("n", "pays"), [(300_000, False), (30_000_000, True)])
def test_regions_are_chosen_once_the_sample_is_sparse(n, pays):
    sample, space = (
        RowBatch(np.random.default_rng(0).random((20_000, 2))),
        Space.plain(NORMS["l2"], 2),
    )
    laid_out = layout.Layout(sample, n, space=space, eta=0.0, cell_points=100_000)
    plan = laid_out.with_regions(alone := laid_out.cells(), slots=2)
    assert (plan.regions is not None) == pays == (plan.copies < alone.copies)
