"""A new kind of row, or a new method, takes one file and one line. Nothing stands in for either."""

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree as scipy_tree
from scipy.spatial.distance import pdist, squareform

from lib.errors import InputError
from lib.geometry.space import Space
from lib.kinds import KINDS
from lib.mst import minimum_spanning_tree
from runners import cut, slc
from runners.api import Clustering, cluster
from runners.stages.methods import METHODS
from runners.stages.methods.base import Method
from tests.pipeline import as_file, refusal, run
from tests.reference import brute_force
from tests.runners.toy_kind import HELLINGER
from tests.runners.toy_method import STRIPS

COUNTS = np.random.default_rng(0).random((240, 4))


@pytest.fixture(autouse=True)
def registered():
    KINDS.append(HELLINGER)
    METHODS.append(STRIPS)
    yield
    KINDS.remove(HELLINGER)
    METHODS.remove(STRIPS)


def assert_hellinger_tree(edges, counts, max_distance=np.inf):
    roots = np.sqrt(counts / counts.sum(axis=1, keepdims=True))
    tree = scipy_tree(squareform(pdist(roots)) / np.sqrt(2)).tocoo()
    expected = sorted(zip(tree.data, *np.sort([tree.row, tree.col], axis=0), strict=True))
    expected = [(u, v, pytest.approx(w)) for w, u, v in expected if w <= max_distance]
    assert len(expected) > 50 and [tuple(edge) for edge in edges] == expected


@pytest.mark.parametrize(
    ("flags", "job"),
    [
        ("", "whole"),
        ("--cell-points 150", "halo_step"),
        ("--cell-points 100 --method sieve", "sweep"),
        ("--cell-points 100 --method strips", "strip_pairs"),
    ],
)
def test_a_new_kind_of_row_runs_whole_and_split(tmp_path, flags, job):
    result = run(tmp_path, COUNTS, "--metric", "hellinger", "-k", 3, *flags.split())
    assert_hellinger_tree(result.edges, COUNTS)
    assert job in result.jobs and result.summary["metric"] == "hellinger"


def test_a_new_kind_of_row_works_with_the_other_features(tmp_path, capsys):
    forest = cluster(COUNTS, tmp_path / "a", metric="hellinger", max_distance=0.05, report=True)
    assert_hellinger_tree(forest.edges.tolist(), COUNTS, 0.05)
    assert 'class="points"' in (tmp_path / "a" / "report.html").read_text()
    assert cut.main([str(tmp_path / "a"), "-o", str(tmp_path / "b"), "--distance", "0.04"]) == 0
    clusters = len(COUNTS) - (forest.edges["weight"] <= 0.04).sum()
    assert Clustering(tmp_path / "b").summary["cuts"][0]["clusters"] == clusters
    assert_hellinger_tree(minimum_spanning_tree(COUNTS, "hellinger").tolist(), COUNTS)
    said = refusal(tmp_path, capsys, "1,2\n3,-4\n", "--metric", "hellinger")
    assert "in.csv, line 2" in said and "a histogram needs counts" in said


@pytest.mark.parametrize(("size", "job", "tasks"), [(1000, "whole", 1), (120, "strip_pairs", 10)])
def test_a_new_method_runs_whole_and_split(tmp_path, size, job, tasks):
    result = run(tmp_path, COUNTS, "--method", "strips", "--cell-points", size, "--metric", "l1")
    assert result.edges == brute_force(COUNTS, "l1") and job in result.jobs
    assert result.summary["guarantee"] == f"exact, from {tasks} tasks"


def test_a_dry_run_gives_a_new_methods_forecast(tmp_path, capsys):
    flags = ["--method", "strips", "--cell-points", "120", "--dry-run"]
    assert slc.main([str(as_file(tmp_path, COUNTS)), "-o", str(tmp_path / "out"), *flags]) == 0
    assert "by strips, eta 0\nstrips: 4\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method strips --min-samples 3", "--method strips is not for --min-samples"),
        ("--method strips --metric hamming --missing 0", "--missing needs --method sieve or halo"),
        ("--metric hellinger --standardize", "--standardize has no meaning for hellinger"),
        ("--metric hellinger --box 9 --max-distance 1", "--box is for l2, l1 and linf, not hell"),
        (
            "--metric hellinge",
            "choose from l2, l1, linf, hamming, cosine, haversine, jaccard, precomputed,",
        ),
        (
            "--method strip",
            "choose from halo, sieve, grid, projections, pigeonhole, prefixes, sketch, strips",
        ),
        ("--method matrix", "unknown method 'matrix'"),
    ],
)
def test_what_a_newcomer_has_not_claimed_is_refused(tmp_path, capsys, flags, message):
    assert message in refusal(tmp_path, capsys, COUNTS, *flags.split())


def test_no_default_stands_in_for_a_metric_or_a_guarantee():
    with pytest.raises(InputError, match="unknown metric 'canberra'"):
        _ = Space("canberra", 2).norm
    with pytest.raises(TypeError, match="precomputed has no points"):
        _ = Space("precomputed", 2).norm
    with pytest.raises(TypeError, match="guarantee"):
        Method(name="new", candidates=print, in_one_task=None, point_bytes=len)
