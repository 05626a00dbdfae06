"""The paper's algorithm and its guarantee."""

import itertools
import os
from functools import cache

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage

from lib import instances
from lib.mst import minimum_spanning_tree
from lib.partition.grid import derive_constants, random_grid
from tests.pipeline import run
from tests.reference import DATA, NORMS, SCIPY_NAMES, awkward_points, needs_data

METRICS = ("l2", "l1", "linf")
ETAS = (0.1, 0.5, 1, 3)


def sweep(turn):
    """Each eta once, with metrics and seeds in rotation. SLC_FULL_SWEEP=1 gives all 36 cases."""
    if os.environ.get("SLC_FULL_SWEEP"):
        return list(itertools.product(ETAS, METRICS, range(3)))
    return [(eta, METRICS[(i + turn) % 3], i % 3) for i, eta in enumerate(ETAS)]


def run_grid(tmp_path, data, exact, eta, metric, seed, limit, *flags):
    options = ["--eta", eta, "--metric", metric, "--seed", seed, "--cell-points", limit]
    result = run(tmp_path, data, "--method", "grid", *options, *flags)
    assert (result.weights >= exact * (1 - 1e-12)).all()
    assert (result.weights <= exact * (1 + eta)).all()
    assert result.summary["max_cell_points"] <= limit
    assert f"within {1 + eta:g} times" in result.summary["guarantee"]
    return result


def shrank(result):
    first = result.summary["grid"]["levels"][0]
    return first["covering"] < first["points"]


@pytest.mark.parametrize(("eta", "metric", "seed"), sorted({*sweep(0), *sweep(1)}))
@pytest.mark.slow
def test_the_line_example(tmp_path, eta, metric, seed):
    exact = np.array([1.0] * 2998 + [100])
    result = run_grid(tmp_path, instances.line(3000), exact, eta, metric, seed, 700, "-k", 2)
    assert result.labels("k_2") == [0] * 2999 + [1]
    assert shrank(result) and result.summary["boruvka_rounds"] > 1


@pytest.mark.parametrize(
    ("shape", "metric"),
    [
        ("blobs", "l2"),
        ("lattice", "l1"),
        ("duplicates", "linf"),
        ("scales", "l2"),
        ("outliers", "l1"),
    ],
)
@pytest.mark.slow
def test_awkward_points(tmp_path, shape, metric):
    points = awkward_points(shape, 2500, 2, 0)
    exact = linkage(points, "single", SCIPY_NAMES[metric])[:, 2]
    result = run_grid(tmp_path, points, exact, 3, metric, 0, 400)
    assert result.summary["cells"] > 1


def test_coverings_that_stop_shrinking_are_announced(tmp_path):
    points = awkward_points("uniform", 400, 8, 0)
    result = run_grid(tmp_path, points, linkage(points, "single")[:, 2], 0.5, "l2", 0, 200)
    assert "use --method halo" in result.summary["warnings"][0]


def test_overrides_void_the_guarantee(tmp_path):
    points = awkward_points("uniform", 2000, 2, 0)
    flags = ["--method", "grid", "--epsilon", 0.5, "--levels", 3, "--repetitions", 1]
    result = run(tmp_path, points, *flags)
    grid, exact = result.summary["grid"], linkage(points, "single")[:, 2]
    assert "no guarantee" in result.summary["guarantee"]
    assert [level["depth"] for level in grid["levels"]] == [3, 2, 1, None]
    assert (grid["repetitions"], grid["boxes"]) == (1, 4)
    assert (result.weights >= exact).all() and (result.weights > exact).any()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_constants_keep_the_promises_of_the_proof(metric, d):
    rng, eta, order = np.random.default_rng(d), 0.5, {"l2": 2, "l1": 1, "linf": np.inf}[metric]
    constants = derive_constants(eta, 10**6, d, 10**5)
    chance = constants.epsilon * d
    assert 10**6 * chance**constants.repetitions <= 1e-3

    many = constants._replace(repetitions=1500)
    grid = random_grid(NORMS[metric], many, np.zeros(d), np.ones(d), 0)
    box = np.linalg.norm(np.full(d, 1 / 8 / constants.boxes), order)
    assert box <= eta / (2 + eta) * grid.join_length(3)
    # The diagonal is the direction that is cut most often.
    step = np.ones(d) * grid.join_length(3) / np.linalg.norm(np.ones(d), order)
    pair = rng.random(d) / 2 + np.stack([0 * step, step])
    cut = np.mean([len(set(grid.cells(pair, r, 3))) - 1 for r in range(1500)])
    assert chance / 2 < cut < chance * 1.2


REAL = {
    "house_colours.csv.gz": ({"delimiter": ",", "skiprows": 1}, [], 15_000),
    "sipu_europe.txt.gz": ({}, [], 50_000),
    "sipu_worms_2.csv.gz": (
        {"delimiter": ",", "skiprows": 1, "usecols": (0, 1)},
        ["--columns=1,2"],
        40_000,
    ),
    "shuttle.csv.gz": (
        {"delimiter": ",", "skiprows": 1, "usecols": range(9)},
        ["--ignore-columns=Class"],
        50_000,
    ),
}


@cache
def exact_weights(name, metric):
    return minimum_spanning_tree(np.loadtxt(DATA / name, **REAL[name][0]), metric)["weight"]


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "eta", "metric", "seed"),
    [(name, *case) for turn, name in enumerate(REAL) for case in sweep(turn)],
)
def test_real_data(tmp_path, name, eta, metric, seed):
    _, flags, limit = REAL[name]
    result = run_grid(
        tmp_path, DATA / name, exact_weights(name, metric), eta, metric, seed, limit, *flags
    )
    if name != "shuttle.csv.gz":
        assert result.summary["cells"] > 20 and len(result.summary["grid"]["levels"]) > 1
        assert result.summary["boruvka_rounds"] > 1
        # Colours are whole numbers, so nothing shrinks until a box is more than 1 wide. At eta 0.5
        # that takes cells too large for Boruvka to loop, and at 0.1 a cell with half the rows.
        if name == "house_colours.csv.gz" and eta == 0.1:
            assert "stopped shrinking" in result.summary["warnings"][0]
        elif name == "house_colours.csv.gz" and eta == 0.5:
            exact = exact_weights(name, metric)
            assert shrank(run_grid(tmp_path, DATA / name, exact, eta, metric, seed, 22_000))
        else:
            assert shrank(result)
