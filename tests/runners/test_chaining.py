"""--max-size, --chains, the dropped rows without a direct link, and the warning of a giant."""

import numpy as np
import pandas as pd
import pytest

import mrslc
from runners import cut
from tests.pipeline import Result, refusal, run
from tests.reference import (
    awkward_points,
    brute_force,
    depth_of,
    links_within,
    random_forest,
    same_partition,
    with_max_size,
)


@pytest.fixture(params=["whole", "split", "by levels"])
def size(request):
    if request.param == "by levels":
        request.getfixturevalue("by_levels")
    return "--cell-points", 1000 if request.param == "whole" else 40


def expected_chains(name, labels, edges):
    for cluster in dict.fromkeys(label for label in labels if label >= 0):
        rows = [row for row, label in enumerate(labels) if label == cluster]
        inside = links_within(labels, edges, cluster)
        longest = inside[-1][2] if inside else None
        yield name, cluster, len(rows), longest, depth_of(rows, inside)


def chains_of(out):
    return [tuple(line.values()) for line in mrslc.Clustering(out).chains]


@pytest.mark.parametrize(("shape", "least", "most"), [("lattice", 1, 12), ("blobs", 3, 9)])
def test_max_size_and_chains_in_every_cut(tmp_path, size, shape, least, most):
    points = awkward_points(shape, 100, 2, 1)
    tree, flags = brute_force(points), ["-k3", "--distance=0.1", "--min-size", least, *size]
    flags += ["--hdbscan"] * (least > 1)
    plain = run(tmp_path, points, *flags)
    result, chains = run(tmp_path, points, *flags, "--max-size", most, "--chains"), []
    for described in result.summary["cuts"]:
        name, before = described["name"], plain.labels(described["name"])
        labels = with_max_size(before, tree, most, least)
        assert result.labels(name) == labels != before
        assert described["largest_sizes"][0] == max(map(labels.count, set(labels) - {-1}))
        assert described["oversized"] == sum(before.count(c) > most for c in set(before) - {-1})
        pieces = with_max_size([0] * 100, tree, most)
        refused = [weight for u, v, weight in tree if pieces[u] != pieces[v]]
        if name != "hdbscan":
            assert described["spacing"] == min(refused[0], plain.cut(name)["spacing"])
        chains += expected_chains(name, labels, tree)
    assert chains_of(result.out) == chains


def test_edges_of_one_length_go_together(tmp_path, capsys):
    result = run(tmp_path, "0\n1\n2\n3\n9\n9.5\n", "--distance=9", "--max-size=3", "--chains")
    assert result.labels("distance_9") == [0, 1, 2, 3, 4, 4]
    assert "--max-size split 1" in capsys.readouterr().out
    assert result.table("chains.csv")[::5] == [
        ["cut", "cluster", "size", "longest_link", "depth"],
        ["distance_9", "4", "2", "0.5", "1"],
    ]
    assert result.table("chains.csv")[1] == ["distance_9", "0", "1", "", "0"]
    # A cluster that fits stays, even if -k made it by breaking a tie.
    assert run(tmp_path, "0\n1\n2\n3\n", "-k2", "--max-size=3").labels("k_2") == [0, 0, 0, 1]
    (warning,) = run(tmp_path, "5\n5\n5\n", "-k1", "--max-size=2").summary["warnings"]
    assert "more than 2 rows lie at a distance of 0" in warning


def test_new_cuts_of_scores_with_previous_numbers_in_parquet(tmp_path):
    edges = random_forest(60, 3, 9)
    text = "".join(f"r{u},r{v},{100 - weight}\n" for u, v, weight in edges)
    (records := tmp_path / "ids.txt").write_text("".join(f"r{row}\n" for row in range(60)))
    first = run(tmp_path, text, "--metric=precomputed", "--similarity=95", "--records", records)
    flags = ["--similarity=95", "--max-size=5", "--chains", "--output-format=parquet"]
    new, previous = tmp_path / "new", f"--previous={first.out}"
    assert cut.main([str(first.out), "-o", str(new), *flags, previous, "--cell-points=25"]) == 0
    labels = mrslc.Clustering(new).labels["similarity_95"].tolist()
    assert same_partition(labels, with_max_size(first.labels("similarity_95"), edges, 5))
    scores = [(u, v, 100 - weight) for u, v, weight in edges]
    assert chains_of(new) == [*expected_chains("similarity_95", labels, scores)]
    assert Result(new).summary["max_size"] == 5 and Result(new).cut("similarity_95")["changes"]


def test_max_size_from_python_and_within_groups():
    frame = pd.DataFrame({"x": [0, 1, 3, 6, 0, 2, 3.0], "g": list("aaaabbb")})
    labelled = mrslc.annotate(frame, group_by="g", k=1, max_size=2)
    assert labelled["k_1"].tolist() == [0, 0, 1, 2, 3, 4, 4]
    labels = mrslc.SingleLinkage(1, max_size=3).fit_predict(frame[["x"]][:4])
    assert labels.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--max-size=3", "--max-size needs a cut"),
        ("--chains", "--chains needs a cut"),
        ("-k1 --max-size=0", "--max-size must be a whole number, at least 1"),
        ("-k1 --max-size=2 --min-size=3", "--max-size 2 is below --min-size 3"),
    ],
)
def test_refusals(tmp_path, capsys, flags, said):
    assert said in refusal(tmp_path, capsys, "0\n1\n2\n", *flags.split())


@pytest.mark.parametrize("flags", ["--distance=0.07 --keep=max:x", "-k3 --group-by=g --keep=first"])
def test_dropped_rows_without_a_direct_link(tmp_path, capsys, size, flags):
    points = np.random.default_rng(0).random((90, 2))
    text = "x,y,g\n" + "".join(f"{x},{y},{row % 2}\n" for row, (x, y) in enumerate(points))
    result = run(tmp_path, text, "--columns=x,y", *flags.split(), *size)
    linked = {frozenset(edge[:2]) for edge in result.edges}
    dropped = [{int(row), int(kept)} for row, kept, _ in result.table("dropped.csv")[1:]]
    indirect = sum(pair not in linked for pair in dropped)
    assert 0 < result.summary["indirect_rows"] == indirect < len(dropped)
    assert f"{indirect} of those dropped have no direct link" in capsys.readouterr().out


def test_a_giant_and_where_it_falls_apart(tmp_path, size):
    gaps = np.ones(100)
    gaps[[20, 45, 70, 90, 95]] = 3, 2.5, 2, 50, 60
    flags = ["--distance=4", "--distance=2.4", "-k1", *size]
    result = run(tmp_path, np.cumsum(gaps)[:, None], *flags)
    assert [each.get("falls_apart") for each in result.summary["cuts"]] == [2.5, None, None]
    (warning,) = result.summary["warnings"]
    assert "distance_4: one cluster holds 90 of the 100 rows" in warning
    assert "falls apart below a distance of 2.5," in warning


def test_a_giant_of_copies_and_one_of_scores(tmp_path):
    (warning,) = run(tmp_path, "1\n" * 30 + "9\n", "--distance=1").summary["warnings"]
    assert "no threshold parts" in warning
    text = "".join(f"r{row},r{row + 1},{70 + row % 10}\n" for row in range(30))
    result = run(tmp_path, text, "--metric=precomputed", "--similarity=50")
    assert "falls apart above a similarity of 70," in result.summary["warnings"][0]
