"""Cuts, --min-size, the files made from the tree, and new cuts from a stored tree."""

import io
import json
import re

import numpy as np
import pytest
from Bio import Phylo
from scipy.cluster import hierarchy
from sklearn.metrics.pairwise import cosine_distances, haversine_distances

from jobs import cut_whole
from runners import cut, slc
from runners.api import InputError, cluster
from tests.pipeline import Result, as_file, run
from tests.reference import awkward_points, brute_force, labels_of, same_partition


@pytest.fixture(params=["one task", "many", "by levels"])
def limit(request):
    if request.param == "by levels":
        request.getfixturevalue("by_levels")
    return 1000 if request.param == "one task" else 60


def test_a_tie_is_broken_by_rows_and_reported(tmp_path, capsys):
    result = run(tmp_path, "0\n1\n2\n3\n", "-k", 2)
    assert result.labels("k_2") == [0, 0, 0, 1]
    assert (result.cut("k_2")["tie"], result.cut("k_2")["spacing"]) == (True, 1)
    assert "a tie decided" in capsys.readouterr().err


def test_small_cases(tmp_path):
    assert run(tmp_path, "5\n5\n5\n", "-k", 2).labels("k_2") == [0, 0, 1]
    result = run(tmp_path, "0\n1\n3\n", "--distance", "1", "-k", 1, "--distance", "1e1", "-k", 3)
    assert result.table("labels.csv") == [
        ["id", "distance_1", "k_1", "distance_1e1", "k_3"],
        ["0", "0", "0", "0", "0"],
        ["1", "0", "0", "0", "1"],
        ["2", "1", "0", "0", "2"],
    ]
    assert [(c["clusters"], c["spacing"], c["tie"]) for c in result.summary["cuts"]] == [
        (2, 2, False),
        (1, None, False),
        (1, None, False),
        (3, 1, False),
    ]


@pytest.mark.parametrize("flags", [[], ["--method", "grid"], ["--metric", "hamming"]])
def test_one_row_two_rows_and_equal_rows(tmp_path, flags):
    flags = [*flags, "-k", 1, "--linkage", "--newick", "--report"]
    one = run(tmp_path, "x,y\n1,2\n", *flags)
    assert (one.edges, one.labels("k_1"), one.summary["total_weight"]) == ([], [0], 0)
    assert cut.main([str(one.out), "--distance", "1", "-o", str(tmp_path / "new")]) == 0
    assert Result(tmp_path / "new").labels("distance_1") == [0]
    assert run(tmp_path, "x,y\n1,2\n1,3\n", *flags).edges == [(0, 1, 1)]
    equal = run(tmp_path, np.ones((90, 2)), *flags, "--cell-points", 20)
    assert equal.edges == [(0, v, 0) for v in range(1, 90)]
    assert equal.labels("k_1") == [0] * 90


def test_without_a_cut_only_the_tree_is_written(tmp_path):
    names = {path.name for path in run(tmp_path, "0\n1\n").out.iterdir()}
    assert names == {"mst.csv", "summary.json", "_SUCCESS", "_tree"}


def test_numbers_keep_their_digits(tmp_path):
    assert run(tmp_path, "0\n1e-9\n3e-9\n").weights.tolist() == [1e-9, 3e-9 - 1e-9]
    assert run(tmp_path, "1e8\n100000001\n100000003\n").weights.tolist() == [1, 2]


def test_many_cuts_with_many_clusters(tmp_path, limit):
    points = awkward_points("lattice", 300, 2, 0)
    tree, ks = brute_force(points), [1, 2, 3, 9, 59, 60, 61, 62, 200, 300]
    result = run(tmp_path, points, "--cell-points", limit, *(f"-k{k}" for k in ks))
    for k in ks:
        expected = labels_of(300, tree[: 300 - k])
        assert result.labels(f"k_{k}") == expected
        assert result.cut(f"k_{k}")["largest_sizes"] == sorted(np.bincount(expected))[:-11:-1]


def test_min_size(tmp_path, limit):
    points = awkward_points("blobs", 300, 2, 1)
    points[:90] = np.random.default_rng(0).uniform(-4, 4, (90, 2))
    tree, least = brute_force(points), 12
    cuts = [labels_of(300, tree[:kept], least) for kept in range(299, -1, -1)]
    flags = ["--cell-points", limit, "--min-size", least, "-k1", "-k4", "--distance", 0.01]
    result = run(tmp_path, points, *flags)
    for k in (1, 4):
        expected = next(labels for labels in cuts if max(labels) + 1 == k)
        assert result.labels(f"k_{k}") == expected
        assert result.cut(f"k_{k}")["noise_rows"] == expected.count(-1)
    assert result.labels("distance_0.01") == labels_of(
        300, [e for e in tree if e[2] <= 0.01], least
    )


def test_cuts_that_fall_within_and_between_the_pieces_of_the_tree(tmp_path, monkeypatch):
    monkeypatch.setattr(cut_whole, "_EDGES_AT_ONCE", 7)
    monkeypatch.setattr("runners.run.steps.Steps.slots", 3)
    points, ks = awkward_points("blobs", 200, 2, 3), range(1, 200, 6)
    result = run(tmp_path, points, "--cell-points", 70, "--clusters", *(f"-k{k}" for k in ks))
    tree, expected = brute_force(points), []
    for k in ks:
        labels = labels_of(200, tree[: 200 - k])
        assert result.labels(f"k_{k}") == labels
        expected += [f"k_{k},{c},{labels.count(c)},{labels.index(c)}".split(",") for c in range(k)]
    assert result.table("clusters.csv")[1:] == expected and result.jobs[-2] == "cut_whole"


def test_a_cluster_of_exactly_min_size_stays(tmp_path):
    result = run(tmp_path, "9\n0\n1\n20\n21\n22\n", "--distance", 1, "--min-size", 3)
    assert result.labels("distance_1") == [-1, -1, -1, 0, 0, 0]


def test_with_no_such_cut_the_tree_is_kept_for_another(tmp_path, capsys, limit):
    points, out = np.arange(80.0)[:, None] ** 2, tmp_path / "out"
    named = "name,x\n" + "".join(f"r{row},{x}\n" for row, (x,) in enumerate(points))
    words = [str(as_file(tmp_path, named)), "-o", str(out), "--id-column=name", "--min-size=3"]
    words += ["--cell-points", str(limit)]
    for k, why in ((2, "the most that any cut gives is 1"), (30, "there are only 80 rows")):
        assert slc.main([*words, f"-k{k}"]) == 2
        message = f"no cut gives {k} clusters of at least 3 rows: {why}. The tree is kept"
        assert message in capsys.readouterr().err
        assert {path.name for path in out.iterdir()} == {"_work", "_staging"}
    assert slc.main([*words, "--distance=30", "--linkage"]) == 0
    assert not re.search("(ingest|candidates|boruvka|sort): step", capsys.readouterr().err)
    assert Result(out).labels("distance_30") == labels_of(80, brute_force(points, limit=30), 3)


def test_a_kept_tree_is_not_that_of_other_settings(tmp_path):
    points, out = np.arange(20.0)[:, None].repeat(2, 1) ** 2, tmp_path / "out"
    words = [str(as_file(tmp_path, points)), "-o", str(out)]
    assert slc.main([*words, "-k2", "--min-size=3"]) == 2
    assert slc.main([*words, "--metric=l1"]) == 0
    assert Result(out).edges == brute_force(points, "l1")
    with pytest.raises(InputError, match="any cut gives is 1$"):  # without an OUT, nothing is kept
        cluster(points, k=2, min_size=3)


def test_a_giant_cluster_points_to_min_size(tmp_path):
    result = run(tmp_path, awkward_points("outliers", 500, 2, 0), "-k", 3)
    assert "--min-size" in result.summary["warnings"][0]


def test_ids_reach_every_file_and_new_cuts(tmp_path, limit):
    points = awkward_points("blobs", 200, 2, 2)
    ids = [
        "007",
        "NA",
        "Zoë",
        'a,"b"',
        "two\nlines",
        "<b>(x)",
        "=1+1",
        *map("r{}".format, range(193)),
    ]
    quoted = (name.replace('"', '""') for name in ids)
    rows = (f'{x!r},"{name}",{y!r}\n' for name, (x, y) in zip(quoted, points.tolist(), strict=True))
    flags = ["--cell-points", str(limit), "--linkage", "--newick", "--report"]
    first = run(tmp_path, "x,name,y\n" + "".join(rows), "--id-column", "name", *flags)
    assert cut.main([str(first.out), "-k", "5", "-o", str(tmp_path / "new"), *flags]) == 0
    new, tree = Result(tmp_path / "new"), brute_force(points)

    written = [name.replace("=", "'=") for name in ids]
    assert [(u, v, float(w)) for u, v, w in first.table("mst.csv")[1:]] == [
        (written[u], written[v], weight) for u, v, weight in tree
    ]
    assert [row[0] for row in new.table("labels.csv")[1:]] == written
    assert new.labels("k_5") == labels_of(200, tree[:-4])
    assert not {"ingest", "whole", "halo_step", "chunk_pairs"} & set(new.jobs)
    for name in ("mst.csv", "linkage.npy", "tree.nwk"):
        assert (new.out / name).read_bytes() == (first.out / name).read_bytes()

    matrix = np.load(new.out / "linkage.npy")
    assert hierarchy.is_valid_linkage(matrix)
    assert same_partition(hierarchy.fcluster(matrix, 5, "maxclust"), new.labels("k_5"))
    assert len(hierarchy.dendrogram(matrix, no_plot=True)["leaves"]) == 200
    leaves = Phylo.read(io.StringIO((new.out / "tree.nwk").read_text("utf-8")), "newick")
    assert {leaf.name for leaf in leaves.get_terminals()} == {n.replace("\n", "%0A") for n in ids}
    assert "<b>(x)" not in (new.out / "report.html").read_text("utf-8")


def test_a_tree_from_one_task_can_be_cut_by_small_ones(tmp_path, either_way):
    points = awkward_points("uniform", 200, 2, 0)
    stored, new = run(tmp_path, points).out, tmp_path / "new"
    assert cut.main([str(stored), "-k", "7", "--cell-points", "40", "-o", str(new)]) == 0
    assert Result(new).labels("k_7") == labels_of(200, brute_force(points)[:-6])


def test_cut_refuses_what_it_cannot_read(tmp_path, capsys):
    stored, new = run(tmp_path, "0\n1\n"), str(tmp_path / "new")
    assert cut.main([str(tmp_path), "-k", "1", "-o", new]) == 2
    assert "no finished result" in capsys.readouterr().err
    (stored.out / "summary.json").write_text(json.dumps({**stored.summary, "format_version": 99}))
    assert cut.main([str(stored.out), "-k", "1", "-o", new]) == 2
    assert "newer release" in capsys.readouterr().err


def test_a_chain_100000_deep(tmp_path):
    result = run(tmp_path, np.arange(100_000.0)[:, None] ** 2, "--linkage", "--newick", "--report")
    assert np.load(result.out / "linkage.npy")[:, 3].tolist() == list(range(2, 100_001))
    assert (result.out / "tree.nwk").read_text().count("(") == 99_999


@pytest.mark.parametrize("metric", ["cosine", "haversine"])
@pytest.mark.parametrize(
    ("eta", "flags"),
    [
        (0, []),
        (0, ["--cell-points=150"]),
        (0.5, ["--cell-points=150"]),
        (3, ["--cell-points=300", "--method=grid"]),
    ],
)
def test_sphere_metrics(tmp_path, metric, eta, flags):
    rng = np.random.default_rng(0)
    if metric == "cosine":
        points = rng.normal(size=(500, 3)) * 10.0 ** rng.integers(-5, 5, (500, 1))
        matrix = cosine_distances(points)
    else:
        points = np.c_[rng.uniform(-60, 60, 500), (rng.normal(0, 20, 500) + 360) % 360 - 180]
        matrix = haversine_distances(np.radians(points)) * 6371.0088
    linkage = hierarchy.linkage(matrix[np.triu_indices(500, 1)], "single")
    exact, distance = linkage[:, 2], float(linkage[480:482, 2].mean())
    result = run(tmp_path, points, "--metric", metric, "--eta", eta, "--distance", distance, *flags)
    assert (result.weights >= exact * (1 - 1e-9)).all()
    assert (result.weights <= exact * (1 + eta + 1e-9)).all()
    if not eta:
        expected = hierarchy.fcluster(linkage, distance, "distance")
        assert same_partition(result.labels(f"distance_{distance}"), expected)
