"""--hdbscan, against its definition and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import HDBSCAN
from sklearn.cluster._hdbscan._tree import HIERARCHY_dtype, tree_to_labels
from sklearn.metrics import adjusted_rand_score

from jobs import cut_whole
from lib.mst import minimum_spanning_tree
from lib.output import linkage
from runners import cut, slc
from runners.api import Clustering, InputError, SingleLinkage, cluster
from runners.engines import machine, memory
from runners.frames import annotate
from tests.hdbscan import by_definition, by_first_row, distances_of, fingerprints, noisy_blobs
from tests.pipeline import Result, refusal, run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def their_cut(matrix, least):
    """scikit-learn's choice of clusters, from our merges. It holds where none of them tie."""
    merges = np.array([tuple(row) for row in matrix], HIERARCHY_dtype)
    return by_first_row(tree_to_labels(merges, least)[0].tolist())


def test_evenly_spaced_points_have_no_clusters():
    points = np.array([[0.0], [1], [6], [7], [2], [3], [4], [5]])
    assert cluster(points, hdbscan=True, min_size=2).labels["hdbscan"].tolist() == [-1] * 8


def test_equal_rows_that_break_up_a_cluster_are_announced(tmp_path):
    blobs = np.random.default_rng(0).normal(size=(400, 2)) + np.repeat([[0], [50]], 200, axis=0)
    flags = ("--hdbscan", "--min-size", 20, "--min-samples", 5)
    piled = np.vstack([blobs, *[blobs[:1]] * 25, *[blobs[1:2] + 1] * 25])
    result = run(tmp_path, piled, *flags)
    assert result.cut("hdbscan")["clusters"] > 2 and "equal rows" in result.summary["warnings"][0]
    for data in (blobs, np.repeat([[0.0], [9], [18]], 30, axis=0)):
        assert not run(tmp_path, data, *flags).summary["warnings"]


def test_beside_other_cuts_whole_split_and_from_a_stored_tree(tmp_path, either_way, monkeypatch):
    monkeypatch.setattr(cut_whole, "_EDGES_AT_ONCE", 70)
    flags = ("-k", 2, "--hdbscan", "--distance", 0.03, "--min-size", 15, "--clusters")
    whole = run(tmp_path, noisy_blobs(), "--min-samples", 5, *flags, "--linkage", "--report")
    labels = whole.labels("hdbscan")
    assert whole.table("labels.csv")[0] == ["id", "k_2", "hdbscan", "distance_0.03"]
    assert labels == by_definition(distances_of(noisy_blobs()), 5, 15).labels and max(labels) >= 3
    assert whole.cut("hdbscan")["noise_rows"] == labels.count(-1) > 0
    sizes = [int(size) for name, _, size, _ in whole.table("clusters.csv") if name == "hdbscan"]
    assert sizes == [labels.count(number) for number in range(max(labels) + 1)]

    split = run(tmp_path, noisy_blobs(), "--min-samples", 5, "--cell-points", 250)
    words = [split.out, "-o", tmp_path / "again", *flags, "--cell-points", 250]
    assert cut.main(list(map(str, words))) == 0
    again = Result(tmp_path / "again")
    assert again.bytes == whole.bytes and again.summary["min_samples"] == 5


def test_stability_is_in_reported_distances():
    points = np.random.default_rng(0).normal(size=(1500, 2))
    result = cluster(points, metric="cosine", hdbscan=True, min_size=5)
    chords = minimum_spanning_tree(points / np.linalg.norm(points, axis=1, keepdims=True))
    assert result.labels["hdbscan"].tolist() == their_cut(result.linkage, 5)
    assert result.labels["hdbscan"].tolist() != their_cut(linkage.linkage_matrix(chords), 5)


def test_the_estimator():
    ours = SingleLinkage(hdbscan=True, min_size=15, min_samples=5).fit_predict(noisy_blobs())
    assert adjusted_rand_score(ours, HDBSCAN(15, 5, copy=True).fit_predict(noisy_blobs())) >= 0.98
    with pytest.raises(InputError, match="neither n_clusters"):
        SingleLinkage(3, hdbscan=True, min_size=15).fit(noisy_blobs())


def test_clusters_keep_their_numbers_from_day_to_day(tmp_path):
    points, options = noisy_blobs(), {"hdbscan": True, "min_size": 15, "min_samples": 5}
    frame = pd.DataFrame(
        {"id": [f"r{row}" for row in range(400)], "x": points[:, 0], "y": points[:, 1]}
    )
    options |= {"strengths": True, "condensed_tree": True, "report": True, "id_column": "id"}
    old = cluster(frame, tmp_path / "old", cell_points=250, **options)
    # As a cluster leaves them, the labels are in parts, of which only the first has the header.
    lines = (labels := tmp_path / "old/labels.csv").read_text().splitlines(keepends=True)
    labels.unlink()
    labels.mkdir()
    for part, some in enumerate((lines[:251], lines[251:])):
        (labels / f"part-0000{part}").write_text("".join(some))
    new = cluster(frame[::-1], tmp_path / "new", previous=old, **options)
    nodes = new.condensed_tree.to_pandas().dropna(subset="cluster").sort_values("cluster")
    assert nodes["size"].tolist() == (sizes := np.bincount(new.labels["hdbscan"] + 1)[1:]).tolist()
    page = (tmp_path / "new/report.html").read_text()
    assert page.count('class="band picked"') == len(sizes)
    assert all(f">cluster {at}: {size} rows<" in page for at, size in enumerate(sizes))
    assert new.labels["hdbscan"][::-1].tolist() == old.labels["hdbscan"].tolist()
    assert new.summary["next_clusters"] == {"hdbscan": len(old.clusters["hdbscan"])}


@pytest.mark.parametrize("n", [1, 4, 30])
def test_with_no_split_all_is_noise(tmp_path, n):
    result = run(tmp_path, np.ones((n, 2)), "--hdbscan", "--min-size", 5, "--clusters", "--report")
    assert result.labels("hdbscan") == [-1] * n
    assert "no split leaves two clusters of 5 rows" in result.summary["warnings"][-1]


def test_a_task_that_may_lack_memory_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "room_for", lambda *_: 400 * 12)
    result = run(tmp_path, noisy_blobs(), "--hdbscan", "--min-size", 20)
    assert "--hdbscan needs up to" in result.summary["warnings"][0]


def test_a_task_that_would_be_killed_is_refused_before_any_work(tmp_path, capsys, monkeypatch):
    np.lib.format.open_memmap(tmp_path / "many.npy", "w+", np.uint8, (60_000_000, 1))  # of holes
    words = (tmp_path / "many.npy", "-o", tmp_path / "out", "--hdbscan", "--min-size", 100)
    assert slc.main([*map(str, words), "--dry-run"]) == 0
    monkeypatch.setattr(machine, "machine_memory", lambda: 1200 << 20)
    assert slc.main([*map(str, words), "--dry-run"]) == 0
    for more in ([], ["--dry-run"]):
        assert slc.main([*map(str, words), "--strengths", *more]) == 2
        assert "needs up to 1,417 MiB in one task for 60,000,000 rows" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    stored = run(tmp_path, noisy_blobs(40), "-k", 2)
    monkeypatch.setattr(machine, "machine_memory", lambda: 200 << 20)
    assert "for 40 rows" in refusal(tmp_path, capsys, "1\n" * 40, "--hdbscan", "--min-size", 2)
    with pytest.raises(InputError, match="has 200 MiB"):
        Clustering(stored.out).cut(hdbscan=True, min_size=2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cluster-selection-method root", "is eom or leaf, not 'root'"),
        ("--cluster-selection-epsilon nan", "must be a finite number of 0 or more"),
        ("--max-cluster-size 1", "--max-cluster-size 1 is below --min-size 2"),
        ("--group-by g --max-distance 1", "--hdbscan needs each group's whole tree"),
        ("--outlier-scores --annotate", "already has a column 'HDBSCAN_outlier_score'"),
    ],
)
def test_refusals(tmp_path, capsys, flags, words):
    table = "g,HDBSCAN_outlier_score\n1,2.5\n1,3.5\n"
    assert words in refusal(tmp_path, capsys, table, "--hdbscan", "--min-size", 2, *flags.split())


def test_the_plain_tree_is_not_scikit_learns_default(tmp_path, capsys):
    run(tmp_path, noisy_blobs(), "--hdbscan", "--min-size", 15)
    assert "scikit-learn's default is --min-samples 15" in capsys.readouterr().err


def assert_as_defined(result, found):
    assert result.labels["hdbscan"].tolist() == found.labels and max(found.labels) > 0
    assert result.scores["hdbscan_strength"] == pytest.approx(found.strengths)
    assert result.scores["hdbscan_outlier_score"] == pytest.approx(found.outlier_scores)


@pytest.mark.parametrize(
    ("ending", "flags", "ways"),
    [
        ("csv", "--max-cluster-size 50", {"most": 50}),
        (
            "parquet",
            "--cluster-selection-method leaf --cluster-selection-epsilon 0.135"
            " --allow-single-cluster",
            {"method": "leaf", "epsilon": 0.135, "single": True},
        ),
    ],
)
def test_ways_of_picking_and_columns_from_a_stored_tree(tmp_path, ending, flags, ways):
    points = noisy_blobs()
    text = "x,y\n" + "".join(f"{x},{y}\n" for x, y in points) + "bad,1\n"
    stored = run(tmp_path, text, "--min-samples", 5, "--skip-bad-rows")
    words = f"{stored.out} -o {tmp_path}/cut -k 2 --hdbscan --min-size 10 {flags} --annotate"
    words += f" --strengths --outlier-scores --condensed-tree --output-format {ending}"
    assert cut.main([*words.split(), "--cell-points", "150"]) == 0
    result, found = Clustering(tmp_path / "cut"), by_definition(distances_of(points), 5, 10, **ways)
    assert_as_defined(result, found)
    assert found.labels != by_definition(distances_of(points), 5, 10).labels

    annotated = getattr(pd, f"read_{ending}")(tmp_path / f"cut/annotated.{ending}")
    added = result.labels_frame("pandas").drop(columns="id")
    assert [*annotated] == ["x", "y", "k_2", "hdbscan", "hdbscan_strength", "hdbscan_outlier_score"]
    assert np.allclose(annotated[[*added]][:-1], added) and annotated.iloc[-1, 2:].isna().all()

    nodes = result.condensed_tree.to_pandas()
    assert sorted(zip(nodes["size"], nodes.top, nodes.bottom, strict=True)) == found.nodes
    assert (nodes.top[1:].to_numpy() == nodes.bottom[nodes.parent[1:]].to_numpy()).all()
    picked = nodes.dropna(subset="cluster").sort_values("cluster")
    assert picked["size"].tolist() == result.clusters["hdbscan"]["size"].tolist()
    assert picked.persistence.tolist() == pytest.approx(found.persistence)


def test_forests_given_distances_and_bits():
    points, options = noisy_blobs(150), {"hdbscan": True, "min_size": 6, "min_samples": 3}
    options |= {"strengths": True, "outlier_scores": True}
    near = np.where((distances := distances_of(points)) <= 0.08, distances, np.inf)
    forest = cluster(points, max_distance=0.08, **options)
    assert forest.summary["trees"] > 5
    assert_as_defined(forest, by_definition(near, 3, 6))
    assert_as_defined(cluster(near, metric="precomputed", **options), by_definition(near, 3, 6))

    bits = fingerprints(150)
    tanimoto = cluster(np.packbits(bits, axis=1), metric="tanimoto", unpack="bytes", **options)
    assert_as_defined(tanimoto, by_definition(distances_of(bits, "jaccard"), 3, 6))


def test_each_group_has_the_scores_that_it_would_have_alone():
    points, groups = noisy_blobs(203), np.r_[np.arange(200) % 2, 2, 2, 2]
    frame = pd.DataFrame({"g": groups, "x": points[:, 0], "y": points[:, 1]})
    frame.loc[7, "x"], options = None, {"strengths": True, "outlier_scores": True}
    options |= {"min_size": 40, "min_samples": 3, "allow_single_cluster": True}
    found = annotate(frame, group_by="g", hdbscan=True, skip_bad_rows=True, **options)
    assert found.loc[7].isna().sum() == 4
    for _, own in found.dropna().groupby("g"):
        alone = by_definition(distances_of(own[["x", "y"]]), 3, 40, single=True)
        assert by_first_row(own.hdbscan) == alone.labels
        assert own.hdbscan_strength.tolist() == pytest.approx(alone.strengths)
        assert own.hdbscan_outlier_score.tolist() == pytest.approx(alone.outlier_scores)
