"""--group-by, against brute force within each group."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import mrslc
from lib import groups as grouping
from runners import cut
from runners.stages.methods import groups as method
from tests.marks import slow_after
from tests.pipeline import Result, refusal, run
from tests.reference import (
    SHAPES,
    awkward_points,
    labels_of,
    near_copies,
    pair_distances,
    periodic_distances,
    profiles,
    robust_tree,
    same_partition,
)
from tests.tables import labels_by_dbscan, users_table


def uneven_groups(n, seed=0):
    """Two large groups, and many small ones."""
    rng = np.random.default_rng(seed)
    return rng.choice(40, n, p=[0.35, 0.25, *[0.4 / 38] * 38])


def as_table(folder, points, groups):
    frame = pd.DataFrame(points).add_prefix("c").assign(g=groups)
    frame.to_parquet(path := folder / "in.parquet")
    return path


def forest_by_brute_force(points, groups, distances, k=1, limit=np.inf):
    edges = []
    for rows in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        if len(rows) >= max(2, k):
            tree = robust_tree(distances(points[rows]), k, limit)
            edges += [(int(rows[u]), int(rows[v]), weight) for u, v, weight in tree]
    return sorted(edges, key=lambda edge: (edge[2], *edge[:2]))


@pytest.mark.parametrize("seed", slow_after(2, range(len(SHAPES))))
def test_every_way_gives_each_groups_tree(tmp_path, monkeypatch, request, seed):
    metric, k = ("l2", "l1", "linf")[seed % 3], (1, 3)[seed % 2]
    points, groups = (
        awkward_points(SHAPES[seed], 400, (2, 3, 40)[seed // 3], seed),
        uneven_groups(400, seed),
    )
    expected = forest_by_brute_force(points, groups, lambda p: pair_distances(p, metric), k)
    distance = expected[len(expected) // 2][2]
    flags = ("--group-by=g", f"--metric={metric}", f"--min-samples={k}", f"--distance={distance!r}")
    whole = run(tmp_path, path := as_table(tmp_path, points, groups), *flags)
    assert [edge[:2] for edge in whole.edges] == [edge[:2] for edge in expected]
    assert whole.weights == pytest.approx([edge[2] for edge in expected], rel=1e-12)
    assert whole.summary["groups"] == len(set(groups)) and whole.summary["group_by"] == ["g"]

    monkeypatch.setattr(grouping, "_TINY_ROWS", 4)
    if seed % 4 < 2:
        request.getfixturevalue("by_levels")
    split = run(tmp_path, path, *flags, "--cell-points=60")
    assert split.bytes == whole.bytes and split.summary["max_cell_points"] <= 60


def hamming(missing=()):
    return lambda points: pair_distances(points, "hamming", missing)


BLANKS = np.where(np.arange(300)[:, None] % 7, profiles(300, 9, 4, 1), 0)
KINDS = {
    "--metric=hamming": (profiles(300, 5, 3, 0), hamming(), 1, np.inf),
    "--metric=hamming --missing=0": (BLANKS, hamming([0]), 1, np.inf),
    "--metric=hamming --missing=0 --min-samples=3": (BLANKS, hamming([0]), 3, np.inf),
    "--metric=hamming --max-distance=30": (profiles(300, 256, 3, 0), hamming(), 1, 30),
    "--metric=cosine": (
        awkward_points("blobs", 300, 50, 0),
        lambda p: pdist(p, "cosine"),
        1,
        np.inf,
    ),
    "--method=sieve": (awkward_points("duplicates", 300, 2, 0), pdist, 1, np.inf),
    "--box=1 --max-distance=0.2 --min-samples=2": (
        *(awkward_points("uniform", 300, 2, 0), lambda p: periodic_distances(p, "l2", 1.0), 2, 0.2),
    ),
}


@pytest.mark.parametrize("flags", slow_after(2, KINDS))
def test_other_kinds_of_rows(tmp_path, flags):
    (points, *rest), groups = KINDS[flags], uneven_groups(300)
    expected, path = (
        forest_by_brute_force(points, groups, *rest),
        as_table(tmp_path, points, groups),
    )
    for size in (1000, 50):
        found = run(tmp_path, path, "--group-by=g", *flags.split(), "--cell-points", size)
        assert [edge[:2] for edge in found.edges] == [edge[:2] for edge in expected]


def test_large_groups_of_hashes_go_by_pigeonhole(tmp_path, monkeypatch, either_way):
    monkeypatch.setattr(method, "pigeonhole_pays", lambda _: True)
    hashes, groups = near_copies(3000, 8, 0), uneven_groups(3000)
    flags = ("--group-by=g", "--metric=hamming", "--unpack=bytes", "--max-distance=2")
    whole = run(tmp_path, path := as_table(tmp_path, hashes, groups), *flags)
    split = run(tmp_path, path, *flags, "--cell-points=600")
    bits = np.unpackbits(hashes, axis=1)
    expected = forest_by_brute_force(bits, groups, lambda p: 64 * pdist(p, "hamming"), 1, 2)
    assert whole.edges == expected and split.bytes == whole.bytes and "pigeonhole" in split.jobs


def test_large_groups_share_their_steps(tmp_path):
    points, groups = awkward_points("uniform", 6000, 2, 0), np.arange(6000) % 12
    flags = ("--group-by=g", "--max-distance=0.03", "--min-samples=2")
    split = run(tmp_path, path := as_table(tmp_path, points, groups), *flags, "--cell-points=300")
    assert split.jobs.count("halo_step") == split.jobs.count("cores") == 1
    assert split.bytes == run(tmp_path, path, *flags).bytes and split.summary["replication"] < 2


def best_cut(size, tree, k, min_size):
    """The most edges that leave k clusters of that size, or as many as any cut gives."""
    cuts = [labels_of(size, tree[:kept], min_size) for kept in range(len(tree) + 1)]
    aim = min(k, max(max(labels) + 1 for labels in cuts))
    return [labels for labels in cuts if max(labels) + 1 == aim][-1]


def united(groups, within):
    """Number the clusters of all groups by their first rows."""
    names = np.full(len(groups), np.nan)
    for group in np.unique(groups):
        own = np.array(within(rows := np.flatnonzero(groups == group)))
        names[rows] = np.where(own < 0, np.nan, 1000 * group + own)
    return pd.factorize(names)[0].tolist()


@pytest.mark.parametrize("min_size", [1, 3])
@pytest.mark.parametrize("size", [1000, 40])
def test_k_is_for_each_group(tmp_path, by_levels, min_size, size):
    points, groups = np.random.default_rng(0).integers(9, size=(200, 2)) / 8, uneven_groups(200)
    flags = ("--min-size", min_size, "-k", 3, "-k", 1, "--distance", 0.2, "--cell-points", size)
    found = run(tmp_path, as_table(tmp_path, points, groups), "--group-by=g", *flags, "--report")
    for k in (1, 3):

        def within(rows, k=k):
            tree = robust_tree(pdist(points[rows]), 1) if len(rows) > 1 else []
            return best_cut(len(rows), tree, k, min_size)

        assert found.labels(f"k_{k}") == united(groups, within)
    warnings = " ".join(found.summary["warnings"])
    assert (
        "of the groups have no cut into 3" in warnings and "a tie decided this cut in" in warnings
    )
    assert cut.main([str(found.out), "-o", str(tmp_path / "again"), *map(str, flags)]) == 0
    assert Result(tmp_path / "again").bytes == found.bytes


@pytest.mark.parametrize("size", [1000, 70])
def test_hdbscan_is_that_of_each_group_alone(tmp_path, size):
    points, groups = awkward_points("blobs", 500, 2, 3).round(2), uneven_groups(500) % 9
    options = {"hdbscan": True, "min_size": 5, "min_samples": 4}
    flags = ("--group-by=g", "--hdbscan", "--min-size=5", "--min-samples=4", "--cell-points", size)
    groups[:3], groups[3:7] = 10, 11  # too few for a core, and for a cluster
    found = run(tmp_path, as_table(tmp_path, points, groups), *flags)

    def within(rows):
        alone = mrslc.SingleLinkage(**options)
        return alone.fit_predict(points[rows]) if len(rows) > 4 else [-1] * len(rows)

    assert (
        found.labels("hdbscan") == united(groups, within) and found.cut("hdbscan")["clusters"] > 9
    )
    assert any("1 of the groups have fewer rows" in each for each in found.summary["warnings"])


@pytest.mark.parametrize("ending", ["csv", "jsonl", "parquet"])
def test_groups_of_several_columns_with_empty_cells(tmp_path, ending):
    frame, path = users_table(), tmp_path / f"in.{ending}"
    frame = frame.assign(seen=frame["seen"].dt.date, site=frame["site"].astype("category"))
    if ending == "jsonl":
        frame.to_json(path, orient="records", lines=True, date_format="iso")
    else:
        getattr(frame, f"to_{ending}")(path, index=False)
    flags = ("--group-by=site,score,seen", "--ignore-columns=text", "--id-column=name")
    found = run(tmp_path, path, *flags, "--distance=3")
    expected = labels_by_dbscan(frame.astype({"site": str}), 3, by=["site", "score", "seen"])
    assert found.labels("distance_3") == expected.tolist() and found.summary["columns"] == [
        "x",
        "y",
    ]
    (warning,) = found.summary["warnings"]
    assert "column 'score' is empty; such rows form a group too" in warning


def test_cells_are_not_run_together_and_arrays_have_groups_by_number(tmp_path):
    found = run(
        tmp_path, "a,b,x\nab,c,1\na,bc,1\nab,c,1\n,abc,1\n", "--group-by=a,b", "--distance=1"
    )
    assert found.labels("distance_1") == [0, 1, 0, 2]
    found = run(tmp_path, np.array([[0.5, 1], [1.5, 1], [0.5, 1]]), "--group-by=1", "--distance=1")
    assert found.labels("distance_1") == [0, 1, 0]


def test_a_row_that_changes_its_group_has_changed_and_moved(tmp_path, capsys):
    flags = ("--id-column=id", "--group-by=g", "--distance=1")
    old = run(tmp_path, "id,g,x\na,u,1\nb,u,1\nc,v,1\n", *flags)
    text = "id,g,x\na,u,1\nb,v,1\nc,v,1\n"
    new = run(tmp_path, text, *flags, "--previous", old.out)
    assert new.summary["previous"]["changed_rows"] == 1 and same_partition(
        new.labels("distance_1"), [0, 1, 1]
    )
    assert new.table("row_changes.csv")[1:] == [["distance_1", "b", "moved", "1", "0"]]
    line = refusal(tmp_path, capsys, text, flags[0], "--columns=x", "--previous", old.out)
    assert "has l2 with --group-by g, and this run has l2" in line


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--group-by=h", "--group-by 'h' matches no column"),
        ("--group-by=g --columns=g,x", "--columns includes a column of --group-by"),
        ("--group-by=g --id-column=g", "each row would be alone"),
        ("--group-by=g -k2 --max-distance=1", "-k needs each group's whole tree"),
    ],
)
def test_refusals(tmp_path, capsys, flags, expected):
    assert expected in refusal(tmp_path, capsys, "g,x\nu,1\nv,2\n", *flags.split())
