"""Answers computed outside this project, and cuts that others published."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from runners.api import Clustering
from tests.pipeline import run
from tests.reference import (
    DATA,
    assert_expected_weights,
    case_name,
    expected_cases,
    needs_data,
    same_partition,
)

pytestmark = needs_data

PUBLISHED = ["scipy_QX", "fcps_atom", "fcps_chainlink", "fcps_target", "sipu_spiral"]
PUBLISHED += ["sipu_unbalance", "sipu_birch1", "sipu_worms_2"]


def check_case(tmp_path, case, *flags):
    cuts = [f"--distance={distance}" for distance in case["clusters_at_distance"]]
    result = run(tmp_path, DATA / case["file"], *case["flags"], *cuts, "-k", 10, *flags)
    summary, stored = result.summary, Clustering(result.out)
    assert (summary["n"], summary["d"], summary["guarantee"]) == (case["n"], case["d"], "exact")
    assert summary["total_weight"] == pytest.approx(case["total_weight"], rel=1e-9)
    assert_expected_weights(pd.read_csv(result.out / "mst.csv")["distance"].to_numpy(), case)
    for distance, clusters in case["clusters_at_distance"].items():
        assert len(np.unique(stored.labels[f"distance_{distance}"])) == clusters
    return result


def check_forest(tmp_path, tree, words, limit):
    """Up to the length of one of the tree's edges, it has the same edges and their components."""
    edges, n = Clustering(tree.out).edges, tree.summary["n"]
    reach = float(edges["weight"][len(edges) * 9 // 10])
    words, kept = [*words, "--max-distance", reach], edges[edges["weight"] <= reach]
    whole = run(tmp_path, *words)
    forest = Clustering(whole.out)
    assert np.array_equal(forest.edges, kept)
    graph = coo_array((np.ones(len(kept)), (kept["u"], kept["v"])), (n, n))
    expected = connected_components(graph, directed=False)[1]
    assert np.array_equal(forest.labels[f"distance_{reach}"], expected)
    if n < 100_000:  # the larger ones would add minutes
        assert run(tmp_path, *words, "--cell-points", limit).bytes == whole.bytes


@pytest.mark.parametrize("case", [c for c in expected_cases() if c["n"] < 20_000], ids=case_name)
@pytest.mark.slow
def test_small_cases_with_default_settings(tmp_path, case):
    check_case(tmp_path, case)


@pytest.mark.slow
@pytest.mark.parametrize("case", expected_cases(), ids=case_name)
def test_every_case_in_one_task_and_in_eighths(tmp_path, case):
    limit = max(4, case["n"] // 8)
    whole, split = check_case(tmp_path, case), check_case(tmp_path, case, "--cell-points", limit)
    assert split.summary["max_cell_points"] <= limit
    assert split.bytes == whole.bytes
    if whole.summary["method"] == "projections":
        assert split.summary["steps"] <= 25
        assert check_case(tmp_path, case, "--method", "halo").bytes == whole.bytes
    check_forest(tmp_path, whole, [DATA / case["file"], *case["flags"]], limit)


@pytest.mark.slow
def test_salmonella_in_one_task_and_in_eighths(tmp_path):
    counts = {0: 16_034, 2: 5215, 7: 2314, 20: 1314}
    words = [DATA / "cgmlst_salmonella_330.tsv.gz", "--metric=hamming", "--missing=0"]
    words += ["--id-column=genome", *(f"--distance={distance}" for distance in counts)]
    whole, split = run(tmp_path, *words), run(tmp_path, *words, "--cell-points", 52_790 // 8)
    assert whole.summary["total_weight"] == 78_944 and split.bytes == whole.bytes
    assert [cut["clusters"] for cut in whole.summary["cuts"]] == list(counts.values())
    check_forest(tmp_path, whole, words[:4], 52_790 // 8)


@pytest.mark.parametrize("name", ["cgmlst_agona", "mlst_ecoli_achtman_4"])
def test_alleles_needs_no_other_flag(tmp_path, name):
    (case,) = (case for case in expected_cases() if case["file"].startswith(name))
    check_case(tmp_path, {**case, "flags": ["--alleles"]})


def published_cuts(name):
    """The file, its coordinate columns, and for each cut its flag and published labels."""
    path = DATA / f"{name}.csv.gz"
    table, cuts = pd.read_csv(path), {}
    for column in table.columns:
        kind, _, value = column.partition("_")
        if kind == "distance":
            cuts[column] = (f"--distance={value}", table[column])
        elif kind in ("single", "maxclust"):
            cuts[f"k_{value.lstrip('k')}"] = (f"-k{value.lstrip('k')}", table[column])
    columns = ",".join(column for column in table.columns if column in ("x", "y", "z"))
    return [path, "--columns", columns, *(flag for flag, _ in cuts.values())], cuts, len(table)


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.slow
def test_published_cuts(tmp_path, name):
    words, cuts, n = published_cuts(name)
    for flags in ([], ["--cell-points", max(8, n // 8)]):
        result = run(tmp_path, *words, *flags)
        assert cuts and all(same_partition(result.labels(cut), cuts[cut][1]) for cut in cuts)


@pytest.mark.parametrize("name", PUBLISHED[:4])
@pytest.mark.slow
def test_published_cuts_by_the_grid_where_its_guarantee_implies_them(tmp_path, name):
    (words, cuts, n), eta = published_cuts(name), 0.1
    exact = run(tmp_path, *words)
    result = run(tmp_path, *words, "--method=grid", "--eta", eta, "--cell-points", n // 2)
    implied = 0
    for cut, (_, labels) in cuts.items():
        about = exact.cut(cut)
        longest_kept = exact.weights[n - about["clusters"] - 1]
        if (1 + eta) * longest_kept < (about["distance"] or about["spacing"] or np.inf):
            implied += 1
            assert same_partition(result.labels(cut), labels)
    assert implied


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["inline", "local"])
def test_the_grid_on_lidar(tmp_path, runner):
    (case,) = (case for case in expected_cases() if "autzen" in case["file"])
    result = run(tmp_path, DATA / case["file"], "-k10", "--method=grid", "--eta=0.5", "-r", runner)
    assert 1 - 1e-9 <= result.summary["total_weight"] / case["total_weight"] <= 1.5
    assert result.cut("k_10")["clusters"] == 10


@pytest.mark.parametrize(
    ("box", "groups"), [((), (461, 9600, 14497, 27824)), (("--box", 1), (396, 9580, 14488, 27823))]
)
@pytest.mark.slow
def test_published_friends_of_friends(tmp_path, box, groups):
    cuts = [f"--distance={length}" for length in (0.05, 0.01, 0.005, 0.001)]
    words = [DATA / "cosmo_32k.csv.gz", "--max-distance", 0.05, *cuts, *box]
    whole = run(tmp_path, *words)
    assert tuple(cut["clusters"] for cut in whole.summary["cuts"]) == groups
    assert run(tmp_path, *words, "--cell-points", 8000).bytes == whole.bytes
