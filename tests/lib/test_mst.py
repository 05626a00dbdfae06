import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import linkage
from sklearn.metrics.pairwise import cosine_distances, haversine_distances

from lib import solver
from lib.errors import InputError
from lib.kernel import choice, tree_search
from lib.kernel.boruvka import first_round
from lib.kernel.kdtree import build_kdtree
from lib.mst import minimum_spanning_tree
from lib.norms import L1
from tests.marks import slow_after
from tests.reference import (
    DATA,
    SHAPES,
    assert_expected_weights,
    awkward_points,
    brute_force,
    case_name,
    expected_cases,
    needs_data,
    profiles,
)

METRICS = ("l2", "l1", "linf")


@pytest.fixture(params=["tree", "sieve"])
def either_search(request, monkeypatch):
    monkeypatch.setattr(choice, "TREE_DIMENSIONS", 1000 if request.param == "tree" else 0)
    monkeypatch.setattr(choice, "tree_share", lambda n, d: 0)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", SHAPES)
def test_equals_brute_force_edge_for_edge(either_search, metric, shape):
    for seed, (n, d) in enumerate([(2, 1), (9, 2), (70, 1), (200, 2), (150, 3), (120, 20)]):
        points = awkward_points(shape, n, d, seed)
        assert minimum_spanning_tree(points, metric).tolist() == brute_force(points, metric)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", ["lattice", "duplicates", "blobs"])
def test_components_and_limit(either_search, metric, shape):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = awkward_points(shape, 130, 2, seed)
        components = rng.integers(0, [200, 40, 3, 90][seed], 130) * 7
        whole = brute_force(points, metric, components)
        limit = whole[len(whole) * 2 // 3][2]  # an edge at the limit is kept
        found = minimum_spanning_tree(points, metric, components=components, limit=limit)
        assert found.tolist() == brute_force(points, metric, components, limit)


@pytest.mark.parametrize("shape", slow_after(1, ["lattice", "blobs"]))
def test_threads_change_nothing(either_search, shape):
    points = awkward_points(shape, 9000, 3, 0)
    tree = minimum_spanning_tree(points, threads=5)
    assert tree.tolist() == minimum_spanning_tree(points, threads=1).tolist()
    assert tree["weight"].tolist() == linkage(points, "single")[:, 2].tolist()


@pytest.mark.parametrize("missing", [(), (0,), (0, 2)])
@pytest.mark.parametrize(("d", "alleles"), [(1, 5), (2, 9), (7, 4), (70, 2), (200, 40), (3, 1)])
def test_hamming_equals_brute_force(d, alleles, missing):
    for seed, n in enumerate([2, 30, 170]):
        rows = profiles(n, d, alleles, seed)
        found = minimum_spanning_tree(rows, "hamming", missing=missing)
        assert found.tolist() == brute_force(rows, "hamming", missing=missing)


@pytest.mark.parametrize("metric", [*METRICS, "hamming"])
def test_many_far_clusters(monkeypatch, metric):
    monkeypatch.setattr(choice, "tree_share", lambda n, d: 0)
    for seed, limit in enumerate([np.inf, np.inf, 9]):
        rng = np.random.default_rng(seed)
        points = 4 * rng.integers(0, 3, (17, 24))[rng.integers(0, 17, 403)]
        points = points + (rng.random(points.shape) < 0.08)
        found = minimum_spanning_tree(points, metric, limit=limit, threads=1 + seed)
        assert found.tolist() == brute_force(points, metric, limit=limit)


@pytest.mark.parametrize("dtype", ["i1", ">i2", "u8", "f4", "?"])
def test_hamming_takes_numbers_of_any_type(dtype):
    rows = (profiles(60, 9, 5, 0) * 60 - 120 * (dtype != "u8")).astype(dtype)
    found = minimum_spanning_tree(rows, "hamming", missing=[0])
    assert found.tolist() == brute_force(rows, "hamming", missing=[0])


def test_hamming_takes_text():
    tree = minimum_spanning_tree([["a", "x"], ["a", "?"], ["b", "y"]], "hamming", missing=["?"])
    assert tree.tolist() == [(0, 1, 0.0), (1, 2, 1.0)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("d", [6, 7, 8])
def test_the_diagonals_of_l1_prune_no_tree_edge(monkeypatch, shape, d):
    monkeypatch.setattr(choice, "TREE_DIMENSIONS", 1000)
    monkeypatch.setattr(tree_search, "_DIAGONAL_GAIN", 0)
    for scale in (1, 1e-310, 1e130):
        points = awkward_points(shape, 260, d, d) * scale
        assert minimum_spanning_tree(points, "l1").tolist() == brute_force(points, "l1")


def test_the_diagonals_prune_what_boxes_cannot(monkeypatch):
    def share():
        return tree_search.TreeSearch(tree, L1, 1).trial(first_round(12_000), 50)

    tree = build_kdtree(np.random.default_rng(0).random((12_000, 8)), 1)
    with_them = share()
    monkeypatch.setattr(tree_search, "_DIAGONAL_DIMENSIONS", ())
    assert with_them < share() / 3


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("last_tree_round", [1, 2, 3])
def test_the_sieve_can_take_over_in_any_round(monkeypatch, metric, last_tree_round):
    rounds, search = [], tree_search.TreeSearch.__call__
    monkeypatch.setattr(tree_search.TreeSearch, "__call__", lambda *a: rounds.append(search(*a)))
    monkeypatch.setattr(choice, "tree_share", lambda n, d: 9 * (len(rounds) < last_tree_round))
    for seed, shape in enumerate(["uniform", "blobs", "lattice"]):
        points = awkward_points(shape, 600, 9, seed)
        rounds.clear()
        tree = minimum_spanning_tree(points, metric)
        assert tree.tolist() == brute_force(points, metric)


def test_the_tree_gives_way_between_clusters_in_many_dimensions(monkeypatch):
    rng, components, sieve = np.random.default_rng(0), [], solver._Solver.by_sieve
    points = rng.normal(size=(200, 30))[rng.integers(200, size=6000)]
    points += 0.05 * rng.normal(size=points.shape)
    monkeypatch.setattr(choice, "tree_share", lambda n, d: 0.015)
    monkeypatch.setattr(
        solver._Solver, "by_sieve", lambda *a: components.append(len(set(a[-1]))) or sieve(*a)
    )
    weights = minimum_spanning_tree(points)["weight"]
    assert 150 < components[0] < 400
    assert weights == pytest.approx(linkage(points, "single")[:, 2], rel=1e-12)


def test_a_very_deep_tree():
    points = 2.0 ** np.arange(-480, 480, 0.25)[:, None]
    tree = minimum_spanning_tree(points, "l1")
    assert tree["weight"].tolist() == np.diff(points[:, 0]).tolist()


def test_sphere_metrics_match_scikit_learn():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(150, 12)) * 10.0 ** rng.integers(-3, 4, (150, 1))
    places = np.c_[rng.uniform(-90, 90, 150), (rng.normal(0, 15, 150) + 360) % 360 - 180]
    for points, metric, matrix in (
        (vectors, "cosine", cosine_distances(vectors)),
        (places, "haversine", haversine_distances(np.radians(places)) * 6371.0088),
    ):
        heights = linkage(matrix[np.triu_indices(150, 1)], "single")[:, 2]
        assert minimum_spanning_tree(points, metric)["weight"] == pytest.approx(heights, rel=1e-9)


def test_one_place_under_two_names_is_at_distance_zero():
    for pair in ([[10, 180], [10, -180]], [[90, 5], [90, -70]], [[3, 315], [3, -45]]):
        assert minimum_spanning_tree(pair, "haversine")["weight"].tolist() == [0]


def test_small_and_large_numbers_keep_their_digits():
    assert minimum_spanning_tree([[1e8], [1e8 + 1], [1e8 + 3]])["weight"].tolist() == [1, 2]
    assert minimum_spanning_tree([[0], [1e-9], [3e-9]])["weight"] == pytest.approx(
        [1e-9, 2e-9], 1e-15, 0
    )
    assert minimum_spanning_tree([[0], [1e-200]], "l1")["weight"].tolist() == [1e-200]
    assert minimum_spanning_tree([[0, 1e-300], [1, 0]])["weight"].tolist() == [1]


def test_signed_zeros_are_equal():
    points = np.tile([[0.0], [-0.0]], (40, 6)) * np.random.default_rng(0).choice([-1, 1], (80, 6))
    assert minimum_spanning_tree(points).tolist() == [(0, v, 0.0) for v in range(1, 80)]


@pytest.mark.parametrize(
    ("points", "metric", "cause"),
    [
        ([[0.0], [np.nan]], "l2", "row 1: NaN"),
        ([[0.0], [1e200]], "l2", "row 1: .*overflow"),
        ([[0.0], [1e-200]], "l2", "underflow"),
        ([[0], [2**60 + 1]], "l2", "row 1: an integer"),
        ([1.0, 2.0], "l2", "shape"),
        ([[1.0], [1.0, 2.0]], "l2", "unequal length"),
        ([["a"], ["b"]], "l2", "real numbers"),
        ([[1, 1], [0, 0]], "cosine", "row 1: a zero vector"),
        ([[91, 0], [0, 0]], "haversine", "row 0: latitude"),
        ([[1.0]], "l3", "unknown metric"),
    ],
)
def test_bad_input_is_refused(points, metric, cause):
    with pytest.raises(InputError, match=cause):
        minimum_spanning_tree(points, metric)


@needs_data
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=pytest.mark.slow if case["n"] > 10**6 else (), id=case_name(case))
        for case in expected_cases()
        if case["flags"][1] != "hamming"
    ],
)
def test_expected_answers(case):
    flags = dict(zip(case["flags"][::2], case["flags"][1::2], strict=False))
    bare = ".csv" not in case["file"]
    table = pd.read_csv(
        DATA / case["file"], sep=r"\s+" if bare else ",", header=None if bare else 0
    )

    def named(flag):
        names = flags.get(flag, "").split(",")
        return [table.columns[int(name) - 1] if name.isdigit() else name for name in names if name]

    unused = named("--ignore-columns") + named("--id-column")
    points = table[named("--columns") or table.columns.drop(unused)].to_numpy(float)
    if "--standardize" in case["flags"]:
        points = (points - points.mean(axis=0)) / points.std(axis=0)
    assert_expected_weights(minimum_spanning_tree(points, flags["--metric"])["weight"], case)
