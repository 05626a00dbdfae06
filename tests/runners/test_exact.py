"""The exact methods against brute force, with tasks small enough to need every step."""

import numpy as np
import pytest

from tests.marks import slow_after
from tests.pipeline import run
from tests.reference import SHAPES, awkward_points, brute_force, labels_of, profiles


def check(tmp_path, points, metric, limit, *flags, missing=()):
    n, tree = len(points), brute_force(points, metric, missing=missing)
    k, distance = min(n, 4), tree[len(tree) // 3][2]
    cuts = ["-k", k, "--distance", repr(distance)]
    result = run(tmp_path, points, "--metric", metric, "--cell-points", limit, *cuts, *flags)
    assert result.edges == tree
    assert result.labels(f"k_{k}") == labels_of(n, tree[: n - k])
    assert result.labels(f"distance_{distance!r}") == labels_of(
        n, [e for e in tree if e[2] <= distance]
    )
    assert result.summary["max_cell_points"] <= limit
    return result


@pytest.mark.parametrize("metric", slow_after(1, ["l2", "l1", "linf"]))
@pytest.mark.parametrize("shape", SHAPES)
def test_halo(tmp_path, request, shape, metric):
    if metric != "l1":
        request.getfixturevalue("by_levels")
    seed = SHAPES.index(shape) + len(metric) + ord(metric[1])
    d = 1 + seed % 3
    result = check(tmp_path, awkward_points(shape, 700, d, seed), metric, 80 * d, "--seed", seed)
    # Points of the largest scale visit every cell, so the sieve has less to do.
    assert "halo_step" in result.jobs or shape == "scales"


@pytest.mark.parametrize(("n", "d", "limit"), [(9, 2, 4), (60, 2, 9), (300, 30, 60)])
def test_the_sieve_stands_in_where_halos_are_thick(tmp_path, capsys, n, d, limit):
    result = check(tmp_path, awkward_points("uniform", n, d, 0), "l2", limit)
    assert "sweep" in result.jobs
    assert "quadratic" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["halo", "sieve", "projections"])
@pytest.mark.parametrize("limit", [40, 1000])
@pytest.mark.parametrize(("d", "alleles"), [(1, 70), (2, 30), (4, 6), (3, 1)])
def test_hamming(tmp_path, method, limit, d, alleles):
    rows = profiles(150, d, alleles, d)
    if d == 4:
        rows[:, 2] = 9
    check(tmp_path, rows, "hamming", limit, "--method", method)


@pytest.mark.parametrize("d", [3, 7])
@pytest.mark.slow
def test_projections_take_two_steps_a_weight(tmp_path, d):
    rows = np.random.default_rng(d).integers(40, size=(240, d))
    rows[::3] = profiles(80, d, 3, d)
    result = check(tmp_path, rows, "hamming", 30 * (8 - d), "--method", "projections")
    assert set(result.jobs[1:-3]) == {"projection", "join_rows"} and len(result.jobs) <= 2 * d + 6


@pytest.mark.parametrize("method", ["projections", "sieve"])
def test_hamming_with_more_rows_than_one_task_can_join(tmp_path, by_levels, method):
    result = check(tmp_path, profiles(150, 3, 9, 0), "hamming", 40, "--method", method)
    assert "label" in result.jobs and "join_rows" not in result.jobs


def test_hamming_halo_prunes_along_a_chain_of_mutations(tmp_path):
    rng = np.random.default_rng(0)
    rows = np.zeros((500, 80), int)
    for i in range(1, 500):
        rows[i] = rows[i - 1]
        rows[i, rng.integers(80)] = i
    result = check(tmp_path, rng.permutation(rows), "hamming", 150, "--method", "halo")
    assert result.summary["replication"] < 2


@pytest.mark.parametrize("limit", [30, 1000])
def test_missing_values(tmp_path, limit):
    check(tmp_path, profiles(120, 9, 4, 0), "hamming", limit, "--missing", "0,3", missing=(0, 3))


@pytest.mark.parametrize("eta", [0.2, 2])
@pytest.mark.parametrize("shape", ["uniform", "lattice", "blobs", "duplicates"])
@pytest.mark.slow
def test_halo_with_eta_keeps_its_bound(tmp_path, shape, eta):
    points = awkward_points(shape, 900, 2, 1)
    exact = np.array([weight for *_, weight in brute_force(points)])
    found = run(tmp_path, points, "--eta", eta, "--cell-points", 120).weights
    assert (exact <= found).all() and (found <= (1 + eta) * exact).all()
