"""The paper's reductions, end to end."""

import numpy as np
import pytest

from lib import instances
from tests.pipeline import command, run


def spacing(tmp_path, points, metric, *flags):
    return run(tmp_path, points, "--metric", metric, "-k", 2, *flags).cut("k_2")["spacing"]


@pytest.mark.parametrize(
    ("make", "metric", "gap"),
    [
        (lambda split: instances.cycles(120, 1 + split, "l2"), "l2", 1.848),
        (lambda split: instances.cycles(120, 1 + split, "l1"), "l1", 3),
        (lambda split: instances.connectivity(120, not split, "l2"), "l2", 1.414),
        (lambda split: instances.connectivity(120, not split, "l1"), "l1", 2),
        (lambda split: instances.hamming_connectivity(120, not split), "hamming", 2),
    ],
)
@pytest.mark.slow
def test_the_spacing_shows_the_gap(tmp_path, make, metric, gap):
    joined, apart = (spacing(tmp_path, make(s), metric, "--cell-points", 70) for s in (False, True))
    assert apart / joined == pytest.approx(gap, abs=5e-4)


def test_a_projection_keeps_most_of_the_gap(tmp_path):
    one, two = (instances.cycles(1000, count, "l2", dimensions=600) for count in (1, 2))
    assert 1.3 < spacing(tmp_path, two, "l2") / spacing(tmp_path, one, "l2") < 1.848


def test_the_generator_feeds_the_main_command(tmp_path):
    path = tmp_path / "line.csv"
    assert command("line", "-n", 50, "-o", path, module="runners.instances").returncode == 0
    assert run(tmp_path, path, "-k", 2).labels("k_2") == [0] * 49 + [1]


def test_the_demo_finds_its_five_shapes(tmp_path):
    cut = run(tmp_path, instances.shapes(20_000), "-k", 5, "--min-size", 100).cut("k_5")
    assert all(3900 < size < 4100 for size in cut["largest_sizes"]) and cut["clusters"] == 5


def cycle(n):
    """A cycle in shuffled rows: each row shares a value with each of its two neighbours."""
    steps = np.random.default_rng(0).permutation(n)
    return np.c_[steps // 2, (steps + 1) % n // 2]


@pytest.mark.slow
def test_rounds_on_a_long_cycle_grow_as_log_n(tmp_path, by_levels):
    flags = ["--metric=hamming", "--cell-points", 400]
    results = [run(tmp_path, cycle(n), *flags) for n in (2000, 8000, 32_000)]
    assert [result.summary["total_weight"] for result in results] == [1999, 7999, 31_999]
    added = np.diff([result.summary["boruvka_rounds"] for result in results])
    assert added.min() >= 2 and added.max() <= 5


@pytest.mark.slow
def test_a_constant_column_in_a_million_rows_overloads_no_task(tmp_path):
    rows = np.c_[np.full(10**6, 7), np.random.default_rng(0).permutation(10**6) // 2]
    summary = run(tmp_path, rows, "--metric=hamming", "--cell-points", 125_000).summary
    assert (summary["method"], summary["total_weight"]) == ("projections", 499_999)
    assert summary["max_cell_points"] <= 125_000
