from functools import partial

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from lib.errors import InputError
from lib.instances import connectivity, cycles, hamming_connectivity, line
from runners.instances import main


def spacing(points, metric):
    distances = pdist(points, {"l1": "cityblock", "l2": "euclidean"}.get(metric, metric))
    return linkage(distances, "single")[-1, 2] * (points.shape[1] if metric == "hamming" else 1)


@pytest.mark.parametrize("n", [*range(10, 20), 201])
@pytest.mark.parametrize(
    ("generate", "cases", "metric", "gap"),
    [
        (partial(cycles, metric="l2"), (1, 2), "l2", 1.848),
        (partial(cycles, metric="l1"), (1, 2), "l1", 3),
        (partial(connectivity, metric="l2"), (True, False), "l2", 1.414),
        (partial(connectivity, metric="l1"), (True, False), "l1", 2),
        (hamming_connectivity, (True, False), "hamming", 2),
    ],
)
def test_spacing_shows_the_gap(generate, cases, metric, gap, n):
    whole, split = (generate(n, case, seed=n) for case in cases)
    assert len(np.unique(whole, axis=0)) == len(np.unique(split, axis=0)) == n
    assert spacing(split, metric) / spacing(whole, metric) == pytest.approx(gap, abs=5e-4)


@pytest.mark.parametrize(("generate", "case"), [(cycles, 2), (connectivity, False)])
def test_projection_keeps_distances(generate, case):
    projected = generate(60, case, "l2", dimensions=1000)
    assert projected.shape == (60, 1000)
    np.testing.assert_allclose(pdist(projected), pdist(generate(60, case, "l2")), rtol=0.12)


def test_projection_needs_no_square_matrix():
    assert cycles(300_000, 2, "l2", dimensions=4).shape == (300_000, 4)
    assert connectivity(300_000, True, "l2", dimensions=4).shape == (300_000, 4)


@pytest.mark.parametrize(
    "generate",
    [
        partial(cycles, 30, 2, "l1"),
        partial(connectivity, 30, False, "l2", dimensions=5),
        partial(hamming_connectivity, 30, True),
    ],
)
def test_the_seed_decides(generate):
    assert np.array_equal(generate(seed=1), generate(seed=1))
    assert not np.array_equal(generate(seed=1), generate(seed=2))


def test_smallest_instances():
    assert spacing(cycles(4, 1, "l1"), "l1") == 2
    assert spacing(connectivity(2, True, "l1"), "l1") == 2
    assert spacing(connectivity(2, False, "l1"), "l1") == 4
    assert spacing(hamming_connectivity(5, True), "hamming") == 1


def test_line():
    assert line(5).tolist() == [[0], [1], [2], [3], [103]]


def test_unknown_metric():
    with pytest.raises(InputError, match="l1 or l2"):
        cycles(10, 1, "linf")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("cycles --count 2 --dimensions 3 --seed 4", cycles(12, 2, "l2", dimensions=3, seed=4)),
        ("connectivity --metric l1", connectivity(12, True, "l1")),
        ("hamming --disconnected", hamming_connectivity(12, False)),
        ("line", line(12)),
    ],
)
def test_command_writes_both_formats(tmp_path, words, expected):
    for name in ("a.npy", "a.csv"):
        assert main([*words.split(), "-n", "12", "-o", str(tmp_path / name)]) == 0
    assert np.array_equal(np.load(tmp_path / "a.npy"), expected)
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, ndmin=2)
    assert np.array_equal(table, expected)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "KIND"),
        ("spiral -n 9 -o a.npy", "spiral"),
        ("line -n x -o a.npy", "-n"),
        ("line -n 9 -o a.txt", ".npy or .csv"),
        ("line -n 9 -o missing/a.csv", "cannot write"),
        ("line -n 9 -o a.npy --count 2", "--count"),
        ("cycles -n 7 --count 2 -o a.npy", "at least 8 rows"),
        ("cycles -n 1000000 -o a.npy", "--dimensions"),
        ("cycles -n 9 --dimensions 0 -o a.npy", "at least 1 dimension"),
        ("connectivity -n 9 --metric l1 --dimensions 4 -o a.npy", "l2 distances only"),
        ("hamming -n 9 --seed -1 -o a.npy", "seed"),
    ],
)
def test_bad_usage_is_one_line(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not list(tmp_path.iterdir())
