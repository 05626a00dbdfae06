"""--max-distance and --box: the whole tree cut at T, for every metric, whole and split."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.base import clone

from lib.mst import minimum_spanning_tree
from runners import cut, slc
from runners.api import Clustering, InputError, SingleLinkage, cluster
from runners.stages.methods import forecast
from tests.lib.report.test_page import Page
from tests.marks import slow_after
from tests.pipeline import Result, as_file, refusal, run
from tests.reference import (
    SHAPES,
    awkward_points,
    brute_force,
    kruskal,
    labels_of,
    periodic_distances,
    profiles,
)

POINTS = awkward_points("blobs", 200, 2, 0)
LIMIT = ("--max-distance", 0.01)
FOREST = brute_force(POINTS, limit=0.01)
TREES = len(POINTS) - len(FOREST)


def check_limits(tmp_path, data, tree, *flags, cell_points):
    """At 0, at an edge's exact length, and above the longest."""
    for limit in (0.0, tree[len(tree) * 2 // 3][2], 2 * tree[-1][2] + 1):
        forest = [edge for edge in tree if edge[2] <= limit]
        whole = run(tmp_path, data, *flags, "--max-distance", limit)
        assert whole.edges == forest and whole.summary["trees"] == len(data) - len(forest)
        assert whole.labels(f"distance_{limit}") == labels_of(len(data), forest)
        split = run(tmp_path, data, *flags, "--max-distance", limit, "--cell-points", cell_points)
        assert split.bytes == whole.bytes and split.summary["max_cell_points"] <= cell_points


@pytest.mark.parametrize(("seed", "shape"), slow_after(3, enumerate(SHAPES)))
def test_coordinates(tmp_path, request, seed, shape):
    if seed % 2:
        request.getfixturevalue("by_levels")
    points, metric = awkward_points(shape, 160, 1 + seed % 3, seed), ("l2", "l1", "linf")[seed % 3]
    check_limits(tmp_path, points, brute_force(points, metric), "--metric", metric, cell_points=60)


@pytest.mark.parametrize(("d", "metric"), [(2, "l2"), (400, "l1")])
@pytest.mark.slow
def test_by_the_sieve(tmp_path, d, metric):
    points, flags = awkward_points("blobs", 240, d, d), ("--metric", metric, "--method", "sieve")
    check_limits(tmp_path, points, brute_force(points, metric), *flags, cell_points=220)


@pytest.mark.parametrize(("metric", "d"), [("cosine", 3), ("cosine", 200), ("haversine", 2)])
@pytest.mark.slow
def test_on_the_sphere(tmp_path, metric, d):
    points = np.repeat(np.random.default_rng(d).integers(1, 60, (100, d)), 2, axis=0)[:-30]
    tree = run(tmp_path, points, "--metric", metric).edges
    check_limits(tmp_path, points, tree, "--metric", metric, cell_points=90)
    for _, _, distance in tree[-40:]:
        for limit in (distance, np.nextafter(distance, 0)):
            forest = minimum_spanning_tree(points, metric, limit=limit).tolist()
            assert forest == [edge for edge in tree if edge[2] <= limit]


@pytest.mark.parametrize(
    ("d", "flags"),
    [
        (4, "--method projections"),
        (9, "--method pigeonhole"),
        (9, "--method halo"),
        (30, "--missing 0"),
    ],
)
@pytest.mark.slow
def test_categories(tmp_path, by_levels, d, flags):
    rows = profiles(140, d, 4, d)
    tree = brute_force(rows, "hamming", missing=[0] * ("missing" in flags))
    check_limits(tmp_path, rows, tree, "--metric", "hamming", *flags.split(), cell_points=70)


@pytest.mark.parametrize("flags", ["--missing 0", "--method sieve", "--method pigeonhole"])
def test_wide_categories(tmp_path, flags):
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 900, (6, 300))[rng.integers(6, size=200)]
    rows = np.where(rng.random(rows.shape) < 0.01, rng.integers(0, 3, rows.shape), rows)
    words = ("--metric", "hamming", "--max-distance", 3, *flags.split())
    whole = run(tmp_path, rows, *words)
    assert whole.edges == brute_force(rows, "hamming", None, 3, [0] * ("missing" in flags))
    assert run(tmp_path, rows, *words, "--cell-points", 80).bytes == whole.bytes


@pytest.mark.parametrize(
    ("shape", "metric", "box", "flags"),
    [
        ("uniform", "l2", [1, 1, 1], ""),
        ("lattice", "l1", [0.9, 1.3], ""),
        ("duplicates", "linf", [0.5], ""),
        ("blobs", "l2", [0.25, 2], "--method sieve"),
        ("outliers", "linf", [1] * 13, ""),
    ],
)
@pytest.mark.slow
def test_periodic_boxes(tmp_path, shape, metric, box, flags):
    points, limit = awkward_points(shape, 220, len(box), 1) - 0.1, 0.45 * min(box)
    forest = kruskal(periodic_distances(points, metric, np.array(box)), range(220), limit)
    assert forest != brute_force(points % box, metric, limit=limit)
    words = ("--metric", metric, "--max-distance", limit, "--box", ",".join(map(str, box)))
    whole = run(tmp_path, points, *words)
    assert whole.edges == forest and whole.summary["box"] == box
    assert run(tmp_path, points, *words, *flags.split(), "--cell-points", 70).bytes == whole.bytes


def test_a_value_just_below_zero_is_wrapped_into_the_box(tmp_path):
    result = run(tmp_path, "x\n-1e-30\n0\n4\n-0.5\n", "--box", 2, "--max-distance", 0.5)
    assert result.edges == [(0, 1, 0), (0, 2, 0), (0, 3, 0.5)]


def test_halos_stay_thin_in_small_cells(tmp_path):
    points, small = awkward_points("uniform", 6000, 3, 0), ("--cell-points", 400)
    result = run(tmp_path, points, *small, "--max-distance", 0.005)
    assert result.summary["method"] == "halo" and result.summary["replication"] < 1.3


@pytest.mark.parametrize("cell_points", [1000, 50])
def test_cuts_of_a_forest_now_and_later(tmp_path, by_levels, cell_points):
    cuts = ("--distance", 0.004, "-k", TREES, "-k", TREES + 7, "--cell-points", cell_points)
    first = run(tmp_path, POINTS, *LIMIT, *cuts)
    assert first.labels("distance_0.004") == labels_of(200, brute_force(POINTS, limit=0.004))
    assert first.labels(f"k_{TREES}") == labels_of(200, FOREST)
    assert first.labels(f"k_{TREES + 7}") == labels_of(200, FOREST[:-7])
    assert (first.summary["format_version"], first.summary["max_distance"]) == (3, 0.01)

    def again(name, *flags):
        assert cut.main([str(first.out), "-o", str(tmp_path / name), *map(str, flags)]) == 0
        return Result(tmp_path / name)

    assert again("same", *cuts).bytes == first.bytes
    big = again("big", "--min-size", 3, "--cell-points", cell_points)
    assert big.labels("distance_0.01") == labels_of(200, FOREST, 3)
    assert Clustering(big.out).edges.tolist() == FOREST and big.summary["format_version"] == 3


@pytest.mark.parametrize("cell_points", [1000, 50])
def test_a_forest_without_edges_is_stored_and_cut(tmp_path, by_levels, cell_points):
    text = "id,x\n" + "".join(f"p{row},{row * row}\n" for row in range(120))
    small = ["--cell-points", str(cell_points), "--report"]
    first = run(tmp_path, text, "--id-column=id", "--max-distance=0.5", *small)
    assert first.table("mst.csv") == [["source", "target", "distance"]]
    assert cut.main([str(first.out), "-o", str(tmp_path / "again"), *small]) == 0
    assert Result(tmp_path / "again").labels("distance_0.5") == list(range(120))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--distance 0.011", "cannot cut at --distance 0.011: --max-distance 0.01 leaves out"),
        ("--linkage", "--linkage needs the whole tree"),
        ("--newick", "--newick needs the whole tree"),
        (f"-k {TREES - 1}", f"leave {TREES} separate trees"),
        ("-k 2 --min-size 5", f"leave {TREES} separate trees"),
    ],
)
def test_what_needs_longer_edges_is_refused(tmp_path, capsys, flags, said):
    # Where the flags alone tell, the input is not even looked for.
    data = POINTS if "-k" in flags else tmp_path / "absent.csv"
    assert said in refusal(tmp_path, capsys, data, *LIMIT, *flags.split())
    stored = run(tmp_path, POINTS, *LIMIT).out
    capsys.readouterr()
    assert cut.main([str(stored), "-o", str(tmp_path / "new"), *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--max-distance -1", "--max-distance must be a finite number of 0 or more, found -1"),
        ("--max-distance nan -k 2", "--max-distance must be a finite number"),
        ("--max-distance 1 --eta 0.5", "takes no --eta"),
        ("--max-distance 1 --method grid", "--method grid"),
        ("--metric hamming --method pigeonhole", "needs --max-distance"),
        ("--box 1", "--box needs --max-distance below 0.5"),
        ("--box 4,1 --max-distance 0.5", "--box needs --max-distance below 0.5"),
        ("--box 1,1,1 --max-distance 0.1", "--box has 3 lengths for 2 columns"),
        ("--box 0 --max-distance 0", "--box takes finite lengths above 0, found 0"),
        ("--box wide --max-distance 0", "found wide"),
        ("--box 1 --max-distance 0.1 --metric cosine", "--box is for l2, l1 and linf"),
        ("--box 1 --max-distance 0.1 --standardize", "--standardize has no meaning with --box"),
        ("--clusters", "--clusters needs a cut"),
    ],
)
def test_settings_that_cannot_hold(tmp_path, capsys, flags, said):
    assert said in refusal(tmp_path, capsys, POINTS, *flags.split())


@pytest.mark.parametrize("least", [1, 3])
@pytest.mark.parametrize("named", [False, True])
def test_the_table_of_clusters(tmp_path, by_levels, least, named):
    ids = [f"r,{row}" if named else str(row) for row in range(200)]
    text = "id,x,y\n" + "".join(f'"{i}",{x},{y}\n' for i, (x, y) in zip(ids, POINTS, strict=True))
    flags = [*LIMIT, "--distance", 0.01, "--distance", 0.003, "--min-size", least, "--clusters"]
    flags += ["--id-column" if named else "--ignore-columns", "id"]
    expected = [["cut", "cluster", "size", "first_id"]]
    for distance in (0.01, 0.003):
        labels = labels_of(200, brute_force(POINTS, limit=distance), least)
        for label, size in sorted(Counter(labels).items()):
            row = [f"distance_{distance}", str(label), str(size), ids[labels.index(label)]]
            expected += [row] * (label >= 0)
    for cell_points in (1000, 40):
        result = run(tmp_path, text, *flags, "--cell-points", cell_points)
        assert result.table("clusters.csv") == expected
    records = [item for each in Clustering(result.out).clusters.values() for item in each.tolist()]
    assert [[str(size), ids[first]] for size, first in records] == [row[2:] for row in expected[1:]]


def test_an_input_named_clusters_may_lie_in_out_unless_that_table_is_written(tmp_path):
    (path := tmp_path / "clusters.csv").write_text("x\n0\n1\n5\n")
    words = [str(path), "-o", str(tmp_path), "-k", "2", "--overwrite"]
    assert slc.main(words) == slc.main(words) == 0
    assert slc.main([*words, "--clusters"]) == 2 and path.read_text() == "x\n0\n1\n5\n"


def test_the_page_of_a_forest(tmp_path):
    result = run(tmp_path, POINTS, *LIMIT, "--distance", 0.008, "--report")
    page, labels = Page((result.out / "report.html").read_text()), labels_of(200, FOREST)
    assert f"It has {max(Counter(labels).values())} rows" in page.text
    assert f"trees{TREES}" in page.text
    named = [int(word.split()[0]) for word in page.text.split("row ")[1:] if word[0].isdigit()]
    assert named and {labels[row] for row in named} == {Counter(labels).most_common(1)[0][0]}


@pytest.mark.parametrize(
    ("flags", "rows", "seconds", "mentions"),
    [
        ("--distance 0.5 --distance 2", 100, 1e9, 1),
        ("--distance 2", 1e9, 0, 1),
        ("--distance 2", 1e9, 1e9, 0),
        ("--distance 2 -k 3", 100, 0, 0),
        ("--distance 2 --linkage", 100, 0, 0),
        ("--max-distance 2", 100, 0, 0),
    ],
)
def test_a_long_run_mentions_the_flag(
    tmp_path, capsys, monkeypatch, flags, rows, seconds, mentions
):
    monkeypatch.setattr(forecast, "_LONG_ROWS", rows)
    monkeypatch.setattr(forecast, "_LONG_SECONDS", seconds)
    run(tmp_path, POINTS, *flags.split())
    assert capsys.readouterr().err.count("--max-distance 2 gives the same clusters") == mentions


def test_from_python(tmp_path):
    result = cluster(POINTS, max_distance=0.01)
    assert result.edges.tolist() == FOREST and json.dumps(result.summary)
    assert result.labels["distance_0.01"].tolist() == labels_of(200, FOREST)
    with pytest.raises(InputError, match=f"a forest of {TREES}"):
        _ = result.linkage

    fitted = clone(SingleLinkage(max_distance=0.01)).fit(POINTS)
    assert (fitted.n_clusters_, fitted.linkage_, fitted.edges_.tolist()) == (TREES, None, FOREST)
    with pytest.raises(InputError, match="too few clusters"):
        SingleLinkage(2, max_distance=0.01).fit(POINTS)

    ring = np.array([[0.5], [9.5], [5.0]])
    assert pdist(ring).min() > 1
    assert SingleLinkage(max_distance=1, box=10).fit_predict(ring).tolist() == [0, 0, 1]
    assert minimum_spanning_tree(ring - 10, limit=1, box=[10]).tolist() == [(0, 1, 1.0)]


@pytest.mark.slow
def test_the_local_runner(tmp_path):
    words = [as_file(tmp_path, POINTS), "--max-distance", 0.02, "--box", 0.5, "--clusters"]
    inline, local = (
        run(tmp_path, *words),
        run(tmp_path, *words, "-r", "local", "--cell-points", 150),
    )
    assert local.bytes == inline.bytes and local.table("clusters.csv") == inline.table(
        "clusters.csv"
    )
