"""The benchmarks' own parts: the baseline is right, a wrong tree is noticed, and figures appear."""

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.cluster.hierarchy import linkage

from benchmarks import generated, paper
from benchmarks.brute import check_sample
from benchmarks.figures import Trial, draw
from benchmarks.measure import Run, check_agreement
from benchmarks.prim import prim_weights
from lib.mst import minimum_spanning_tree


def test_prim_equals_scipy():
    points, rows = generated.uniform(2500, 3), generated.profiles(1500, 8)
    assert prim_weights(points, "l2") == pytest.approx(linkage(points, "single")[:, 2], 1e-12)
    counts = linkage(rows, "single", "hamming")[:, 2] * 8
    assert prim_weights(rows, "hamming").tolist() == counts.tolist()


def test_trees_that_differ_stop_the_benchmark():
    ours, theirs = (Run(1, 1, 1, np.array([1.0, last]), {}) for last in (2, 2.00001))
    with pytest.raises(SystemExit, match="disagree"):
        check_agreement(ours, theirs, "two edges")


@pytest.mark.parametrize(
    ("metric", "limit"), [("l1", np.inf), ("linf", np.inf), ("cosine", np.inf), ("hamming", 2)]
)
def test_brute_force_notices_a_wrong_tree(tmp_path, metric, limit):
    missing = [0] if metric == "hamming" else []
    points = generated.profiles(200, 12) % 9 if missing else generated.uniform(200, 3)
    np.save(path := tmp_path / "points.npy", points)
    tree = minimum_spanning_tree(points, metric, limit=limit, missing=missing)

    def check(edges, scale=1.0):
        ends = np.column_stack([edges["u"], edges["v"]])
        check_sample(Run(1, 1, 1, scale * edges["weight"], {}, ends), path, metric, limit)

    check(tree)
    with pytest.raises(SystemExit, match="wrong weight"):
        check(tree, 0.999)
    with pytest.raises(SystemExit, match="misses an edge"):
        check(tree[:-1])
    with pytest.raises(SystemExit, match="cycle"):
        check(np.r_[tree, tree[-1:]])


def test_brute_force_notices_a_detour_between_clusters(tmp_path):
    """Each row has the edge to its nearest neighbour, and all weights are true."""
    np.save(path := tmp_path / "points.npy", [[0], [1], [10], [11]])
    run = Run(1, 1, 1, np.array([1, 1, 10]), {}, np.array([[0, 1], [2, 3], [0, 2]]))
    with pytest.raises(SystemExit, match="misses an edge"):
        check_sample(run, path, "l2")


def test_each_figure_shows_each_method(tmp_path):
    trials = [
        Trial(method, setting, np.full(20, 1 + i / 10), 1 + i, 10 + i)
        for i, (method, setting, _) in enumerate(paper.plans())
    ]
    draw({"points": trials}, tmp_path)
    files = list(tmp_path.iterdir())
    assert len(files) == 5
    for file in files:
        below_legend = imread(file)[40:, :, :3].reshape(-1, 3) * 255
        for colour in ((0, 114, 178), (0, 158, 115), (213, 94, 0)):
            assert np.abs(below_legend - colour).max(axis=1).min() < 80
