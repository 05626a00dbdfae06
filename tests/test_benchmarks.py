"""The benchmarks' own parts: the baseline is right, a wrong tree is noticed, and figures appear."""

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.cluster.hierarchy import linkage

from benchmarks import data, paper
from benchmarks.figures import Trial, draw
from benchmarks.measure import Run, check_agreement
from benchmarks.prim import prim_weights


def test_prim_equals_scipy():
    points, rows = data.uniform(2500, 3), data.profiles(1500, 8)
    assert prim_weights(points, "l2") == pytest.approx(linkage(points, "single")[:, 2], 1e-12)
    counts = linkage(rows, "single", "hamming")[:, 2] * 8
    assert prim_weights(rows, "hamming").tolist() == counts.tolist()


def test_trees_that_differ_stop_the_benchmark():
    ours, theirs = (Run(1, 1, 1, np.array([1.0, last]), {}) for last in (2, 2.00001))
    with pytest.raises(SystemExit, match="disagree"):
        check_agreement(ours, theirs, "two edges")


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
