"""--min-samples, whole and across tasks, against brute force and other people's code."""

import numpy as np
import pytest
import quitefastmst
from scipy.spatial.distance import pdist
from sklearn.cluster import DBSCAN
from sklearn.metrics.pairwise import haversine_distances

from benchmarks import data
from jobs.runtime import side_files
from lib import cores
from lib.kinds.sphere import EARTH_RADIUS_KM
from lib.mst import minimum_spanning_tree
from runners.api import Clustering, SingleLinkage, cluster
from runners.stages.methods import cores as stage
from runners.stages.methods import halo
from tests.marks import slow_after
from tests.pipeline import refusal, run
from tests.reference import (
    SHAPES,
    awkward_points,
    labels_of,
    needs_data,
    pair_distances,
    periodic_distances,
    profiles,
    robust_tree,
    same_partition,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def small_batches(request, monkeypatch):
    """Several batches of rows ask from each chunk, and several tasks line their cores up."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(cores, "_LEAST_ROOM", 1)
        monkeypatch.setattr(stage, "_RANGE_POINTS", 1)
        for module in (side_files, stage):
            monkeypatch.setattr(module, "ITEMS_A_FILE", 100)


@pytest.fixture
def halo_at_any_price(monkeypatch):
    """On so few rows it would often give way to the sieve."""
    monkeypatch.setattr(halo, "pair_copies", lambda *_: np.inf)


def check(tmp_path, rows, expected, limit, *flags):
    result = run(tmp_path, rows, "--cell-points", limit, *flags)
    assert result.edges == expected
    assert result.summary["max_cell_points"] <= limit and "cores" in result.jobs
    return result


@pytest.mark.parametrize("seed", slow_after(2, range(len(SHAPES))))
def test_the_halo(tmp_path, halo_at_any_price, seed):
    metric, d, k = ("l2", "l1", "linf")[seed % 3], 1 + seed % 3, (2, 4, 7, 20)[seed % 4]
    points = awkward_points(SHAPES[seed], 500, d, seed)
    expected = robust_tree(pair_distances(points, metric), k)
    result = check(tmp_path, points, expected, 220, "--metric", metric, "--min-samples", k)
    assert "halo_step" in result.jobs


@pytest.mark.parametrize(("d", "k", "metric"), [(2, 6, "l2"), (40, 4, "l2"), (60, 35, "l1")])
def test_the_sieve_on_rows_with_few_copies_and_many(tmp_path, d, k, metric):
    rng = np.random.default_rng(d)
    points = rng.integers(0, 4 + 80 // d**2, (700, d), np.uint8)
    points = points[
        np.where(rng.random(700) < 0.55, rng.integers(700, size=700), rng.zipf(2, 700) % 9)
    ]
    expected = robust_tree(pair_distances(points.astype(float), metric), k)
    flags = ("--metric", metric, "--min-samples", k, "--method", "sieve")
    assert "sweep" in check(tmp_path, points, expected, 600 if d > 2 else 190, *flags).jobs


@pytest.mark.parametrize(
    ("d", "missing", "flags"),
    [
        (5, (), ("--method", "halo")),
        (5, (), ()),
        (20, (0,), ("--missing", 0)),
        (300, (), ("--max-distance", 37)),
    ],
)
def test_categories(tmp_path, halo_at_any_price, d, missing, flags):
    rows = profiles(260, d, 5 if d < 300 else 2, d)
    expected = robust_tree(pair_distances(rows, "hamming", missing), 4, 37)
    assert len(expected) > 20
    check(tmp_path, rows, expected, 150, "--metric", "hamming", "--min-samples", 4, *flags)


def test_equal_rows_beyond_any_task(tmp_path):
    points = np.insert(np.zeros((150, 2)), 70, (3, 4), axis=0)
    check(tmp_path, points, robust_tree(pair_distances(points, "l2"), 40), 30, "--min-samples", 40)


def test_bits(tmp_path):
    hashes = np.random.default_rng(0).integers(0, 256, (200, 2), np.uint8)
    expected = robust_tree(pair_distances(np.unpackbits(hashes, axis=1), "hamming"), 3, 3)
    flags = ("--metric=hamming", "--unpack=bytes", "--max-distance=3", "--min-samples=3")
    check(tmp_path, hashes, expected, 120, *flags)


@pytest.mark.slow
def test_neighbours_across_the_faces_of_a_box(tmp_path, halo_at_any_price):
    points = awkward_points("uniform", 600, 2, 0).round(2) % 1
    expected = robust_tree(periodic_distances(points, "l2", 1.0), 8, 0.07)
    flags = ("--box", 1, "--max-distance", 0.07, "--min-samples", 8)
    assert check(tmp_path, points, expected, 200, *flags).summary["trees"] > 50


@pytest.mark.parametrize("metric", ["haversine", "cosine"])
def test_the_sphere(metric):
    points = np.random.default_rng(0).uniform(-80, 80, (300, 2 if metric == "haversine" else 14))
    if metric == "cosine":
        options, distances = (
            {"standardize": True},
            pdist((points - points.mean(0)) / points.std(0), metric),
        )
    else:
        arcs = haversine_distances(np.radians(points))[np.triu_indices(300, 1)]
        options, distances = {}, EARTH_RADIUS_KM * arcs
    whole, split = (
        cluster(points, metric=metric, min_samples=5, cell_points=limit, **options).edges
        for limit in (300, 200)
    )
    assert np.array_equal(whole, split)
    assert whole["weight"] == pytest.approx([w for *_, w in robust_tree(distances, 5)], rel=1e-9)


def test_cuts_and_dbscan(tmp_path, either_way):
    points, reach = awkward_points("blobs", 500, 2, 1).round(3), 0.0085
    tree = robust_tree(pair_distances(points, "l2"), 5)
    flags = (
        "--min-samples",
        5,
        "--min-size",
        2,
        "--distance",
        reach,
        "-k",
        3,
        "--cell-points",
        300,
    )
    result, theirs = run(tmp_path, points, *flags), DBSCAN(reach, min_samples=5).fit(points)
    cores = np.full(500, -1)
    cores[theirs.core_sample_indices_] = theirs.labels_[theirs.core_sample_indices_]
    is_noise = (cores < 0) | (np.bincount(cores + 1)[cores + 1] < 2)
    assert 0 < np.count_nonzero(is_noise & (cores >= 0)) < np.count_nonzero(is_noise) < 400
    labels = np.array(result.labels(f"distance_{reach}"))
    assert np.array_equal(labels < 0, is_noise) and same_partition(
        labels[~is_noise], cores[~is_noise]
    )
    three = next(kept for kept in range(499, 0, -1) if max(labels_of(500, tree[:kept], 2)) == 2)
    assert result.labels("k_3") == labels_of(500, tree[:three], 2)


def test_a_bridge_of_noise_joins_nothing():
    grid = np.indices((8, 8)).reshape(2, -1).T.astype(float)
    points = np.vstack([grid, grid + (20, 0), np.column_stack([np.arange(8, 20), np.full(12, 3)])])
    plain, robust = (
        SingleLinkage(distance_threshold=1.5, min_size=2, min_samples=k).fit(points) for k in (1, 4)
    )
    assert plain.n_clusters_ == 1 and "min_samples" not in plain.summary_
    assert robust.labels_[:128].tolist() == [0] * 64 + [1] * 64
    assert robust.summary_["min_samples"] == 4


def test_a_chain_keeps_its_k_and_reuses_no_tree(tmp_path, capsys):
    points, flags = awkward_points("blobs", 120, 20, 0), ("-k", 4, "--min-samples", 3)
    old = run(tmp_path, points[:110], *flags)
    new = run(tmp_path, points, *flags, "--previous", old.out)
    assert new.edges == robust_tree(pair_distances(points, "l2"), 3)
    assert "core distances" in new.summary["previous"]["tree"]
    line = refusal(tmp_path, capsys, points, "-k", 4, "--previous", old.out)
    assert "has l2 with --min-samples 3, and this run has l2:" in line


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("0", "--min-samples must be a whole number, at least 1"),
        ("5", "--min-samples 5 is more than the 4 rows"),
        ("2 --eta 0.1", "--min-samples is exact"),
        ("2 --method grid", "--method grid is not for --min-samples"),
        ("2 --metric hamming --method projections", "projections is not for --min-samples"),
        ("2 --metric hamming --method pigeonhole --max-distance 1", "pigeonhole is not for"),
    ],
)
def test_refusals(tmp_path, capsys, flags, words):
    assert words in refusal(tmp_path, capsys, 1 - np.eye(4), "--min-samples", *flags.split())


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in data.REAL if name != "ladybird_pixels"])
def test_the_weights_of_quitefastmst_on_public_data(tmp_path, name):
    points = data.real(name)[:400_000]
    edges = minimum_spanning_tree(points, min_samples=10)
    theirs = np.sort(quitefastmst.mst_euclid(points, M=9)[0])
    assert np.allclose(edges["weight"], theirs, 1e-9, 0)
    split = run(tmp_path, points, "--min-samples", 10, "--cell-points", len(points) // 4)
    assert np.array_equal(Clustering(split.out).edges, edges)
