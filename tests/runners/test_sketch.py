"""--method sketch and --recall, from the command and from Python."""

import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import mrslc
from jobs import ingest
from lib.kernel import instructions
from lib.sketch import search
from runners import slc
from runners.engines import memory
from runners.stages.methods import forecast
from tests.embeddings import SHAPES, partners, planted, share_found, unit
from tests.pipeline import Result, as_file, command, peak_bytes, refusal, run
from tests.reference import kruskal

pytestmark = pytest.mark.slow  # most of their time is for compiling

N = 3000
STEPS = ["sketch", "place", "gather", "weigh"]


def within(limit, *flags):
    return ("--metric=cosine", f"--max-distance={limit}", *flags)


def found_in(result):
    u, v, _ = np.array(result.edges).T
    return share_found(u.astype(int), v.astype(int), result.summary["n"]).mean()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_default_gives_the_true_forest_in_one_task_and_in_many(tmp_path, either_way, shape):
    rows, limit = planted(shape, N)
    expected = kruskal(pdist(rows, "sqeuclidean") / 2, range(N), limit)
    exact = run(tmp_path, rows, *within(limit))
    assert np.allclose(exact.weights, [weight for *_, weight in expected], 1e-6, 1e-15)
    for size in (N, 120):
        result = run(tmp_path, rows, *within(limit, "--method=sketch", "--cell-points", size))
        assert result.bytes == exact.bytes and result.summary["method"] == "sketch"
        assert result.summary["guarantee"] == "the true forest with probability at least 99%"
        assert result.summary["sketch"]["miss_chance"] * N <= 0.01
        assert result.summary["max_cell_points"] <= size
    assert result.jobs[1:5] == STEPS


def test_l2_and_standardized_rows_get_their_true_forests(tmp_path):
    rows = planted("clumps", N)[0] * np.arange(1, 49) ** 0.1 + 7
    for flags in (
        ["--max-distance=0.4"],
        ["--max-distance=2", "--standardize"],
        within(0.05, "--standardize"),
    ):
        result = run(tmp_path, rows, *flags, "--method=sketch", "--cell-points=900")
        assert result.bytes == run(tmp_path, rows, *flags).bytes
        assert result.summary["method"] == "sketch" and N // 10 < len(result.edges) < N // 2


@pytest.mark.parametrize("shape", ["central", "clumps"])
def test_the_result_depends_on_the_seed_alone(tmp_path, monkeypatch, shape):
    rows, limit = planted(shape, N)
    monkeypatch.setattr(search, "most_bucket_rows", lambda _: 10**6 if shape == "central" else 1200)
    flags = within(limit, "--recall=0.2", "--seed=3")
    one = run(tmp_path, rows, *flags)
    assert 0.2 <= found_in(one) < 0.99 and one.summary["recall"] == 0.2
    assert one.bytes != run(tmp_path, rows, *flags[:-1]).bytes
    (folder := tmp_path / "parts").mkdir()
    for number, part in enumerate(np.split(rows, [5, 700, 701, 2000])):
        np.save(folder / f"{number}.npy", part)
    assert run(tmp_path, folder, *flags, "--cell-points=77").bytes == one.bytes
    monkeypatch.setenv("SLC_NO_SPILL", "1")
    monkeypatch.setenv("SLC_THREADS", "1")
    monkeypatch.setenv(instructions.VARIABLE, "portable")
    assert run(tmp_path, rows, *flags, "--cell-points=1000").bytes == one.bytes


def test_the_local_runner_and_python_agree_with_the_command(tmp_path):
    rows, limit = planted("clumps", N)
    one = run(tmp_path, rows, *within(limit, "--recall=0.3", "--keep=first"))
    flags = within(limit, "--recall=0.3", "-r", "local", "--cell-points=1000")
    assert command(as_file(tmp_path, rows), "-o", tmp_path / "local", *flags).returncode == 0
    assert Result(tmp_path / "local").bytes == one.bytes
    options = {"metric": "cosine", "max_distance": limit, "recall": np.float64(0.3)}
    assert mrslc.SingleLinkage(**options).fit_predict(rows).tolist() == one.labels("distance_0.05")
    again = mrslc.cluster(rows, **options).cut(distance=0.01)
    assert again.summary["guarantee"] == one.summary["guarantee"]


def test_a_sample_that_the_reading_left_short_is_taken_anew(tmp_path, monkeypatch):
    rows, limit = planted("central", N)
    usual = run(tmp_path, rows, *within(limit, "--recall=0.2"))
    monkeypatch.setattr(ingest, "LEAST", 100)
    short = run(tmp_path, rows, *within(limit, "--recall=0.2", "--cell-points=500"))
    assert short.jobs[1] == "resample" and short.bytes == usual.bytes


def test_rows_with_no_near_pair_need_no_second_shuffle(tmp_path):
    rows = np.random.default_rng(0).normal(size=(N, 60))
    result = run(tmp_path, rows, *within(0.02, "--recall=0.9", "--cell-points=500"))
    assert result.summary["trees"] == N and "sketch" in result.jobs and "gather" not in result.jobs


@pytest.mark.parametrize(("n", "d", "limit"), [(N, 48, 0.7), (500, 48, 0.05), (N, 5, 0.001)])
def test_an_exact_search_runs_where_it_is_faster_and_says_so(tmp_path, capsys, n, d, limit):
    rows = planted("spread", n, d)[0]
    result = run(tmp_path, rows, *within(limit, "--recall=0.5"))
    name = "sieve" if d > 5 else "halo"
    assert f"would not be faster here, so the {name} runs" in capsys.readouterr().err
    assert result.bytes == run(tmp_path, rows, *within(limit)).bytes
    assert result.summary["method"] == name and "sketch" not in result.summary
    assert re.fullmatch(
        "each pair .* at least 0.5; here with certainty.*", result.summary["guarantee"]
    )


@pytest.mark.parametrize("recall", ["0", "1", "nan", "99"])
def test_a_recall_must_be_a_chance(tmp_path, capsys, recall):
    line = refusal(tmp_path, capsys, "1,2\n", *within(0.1, "--recall", recall))
    assert "--recall must be above 0 and below 1" in line


@pytest.mark.parametrize("size", [10**4, 400])
def test_a_chain_of_days_looks_at_new_rows_while_the_promise_can_be_kept(tmp_path, size):
    rows, limit = planted("clumps", 4400)
    rows = rows[np.random.default_rng(0).permutation(len(rows))]

    def day(n, old, *flags, limit=limit):
        follows = ("--previous", old.out) if old else ()
        result = run(tmp_path, rows[:n], *within(limit, *flags, *follows, "--cell-points", size))
        assert result.edges == run(tmp_path, rows[:n], *within(limit)).edges
        return result, old and result.summary["previous"]["tree"]

    first, _ = day(2900, None)
    second, how = day(3000, first, "--method=sketch")
    assert how == "extended by the pairs of 100 rows"
    rows[5] = rows[2000]
    third, how = day(3200, second, "--method=sketch")
    chances = [each.summary["sketch"]["miss_chance"] for each in (second, third)]
    assert how.startswith("extended") and chances[0] < chances[1] <= 0.01 / 3200
    assert day(3200, third, "--method=sketch", limit=0.01)[1].startswith("extended")
    assert "the promise would not hold" in day(4400, third, "--method=sketch")[1]
    assert "the previous one is approximate" in day(3300, third)[1]


def test_a_dry_run_forecasts_the_run(tmp_path, capsys):
    rows, limit = planted("spread", N)
    flags = within(limit, "--recall=0.99", "--cell-points=1000")
    words = [str(as_file(tmp_path, rows)), "-o", str(tmp_path / "none"), "--dry-run"]
    assert slc.main([*words, *flags]) == 0 and not (tmp_path / "none").exists()
    said = capsys.readouterr().out
    told = re.search(
        r"(\d+) repetitions with keys of \d+ bits, \S+ pairs to compare, about 1 s", said
    )
    assert 0.7 < int(told[1]) / run(tmp_path, rows, *flags).summary["sketch"]["repetitions"] < 1.4
    assert "of sketches, and at most 1.2 MB of rows" in said and "at least 0.99" in said
    assert slc.main([*words, *within(0.7, "--method=sketch")]) == 0
    assert "expect an exact search" in capsys.readouterr().out


@pytest.mark.parametrize("size", [20_000, 19_000])
def test_a_long_exact_run_mentions_the_method_if_it_would_serve(
    tmp_path, capsys, monkeypatch, size
):
    monkeypatch.setattr(forecast, "_LONG", 0)
    rows, limit = planted("spread", 20_000)
    for flags, mentions in [
        (within(limit), 1),
        (within(limit, "--metric=l1"), 0),
    ]:
        assert run(tmp_path, rows, *flags, "--cell-points", size).summary["guarantee"] == "exact"
        assert capsys.readouterr().err.count("--method sketch would save about") == mentions


@pytest.mark.parametrize("noise", [0.002, 0.03])
def test_a_clump_of_20000_near_copies_fits_small_tasks(tmp_path, noise):
    """Its 200 million pairs would take 1.6 GB to list."""
    rng = np.random.default_rng(0)
    rows = unit(rng.normal(size=(80_000, 64)))
    rows[::4] = partners(rows[:1].repeat(20_000, 0), noise, rng)
    words = (as_file(tmp_path, rows.astype(np.float32)), "-o", tmp_path / "out", *within(0.05))
    found = peak_bytes(*words, "--recall=0.99", "--cell-points=15000")
    summary = Result(tmp_path / "out").summary
    assert found.driver <= memory.bytes_for(15_000, 1200) and summary["method"] == "sketch"
    assert summary["cuts"][0]["largest_sizes"][:2] == [20_000, 1]
