"""Lists of pairs: their records, their ids, and what one task and many make of them."""

import numpy as np
import pandas as pd
import pytest

from runners.api import Clustering, cluster
from runners.stages.read import splits
from tests.marks import slow_after
from tests.pipeline import as_file, refusal, run
from tests.reference import forest_of

GIVEN = ("--metric", "precomputed")
SIZES = [1000, 4]  # one task, and many


def random_pairs(seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(0, 40, (260, 2))
    ends[::5, 0] = 0
    return [
        (a, b, d)
        for (a, b), d in zip(ends.tolist(), (rng.integers(0, 30, 260) / 4).tolist(), strict=True)
        if a != b
    ]


def reference(pairs, n, asymmetry, min_samples, limit):
    """Fill a whole matrix, and take the definitions one by one."""
    low, high = np.full((n, n), np.inf), np.full((n, n), -np.inf)
    for a, b, d in pairs:
        low[a, b] = low[b, a] = min(low[a, b], d)
        high[a, b] = high[b, a] = max(high[a, b], d)
    high = np.maximum(low, high)
    table = {"closer": low, "farther": high, "mean": (low + high) / 2}[asymmetry]
    np.fill_diagonal(table, 0)
    cores = np.sort(table, axis=1)[:, min_samples - 1]
    table = np.maximum(table, np.maximum(cores, cores[:, None]))
    near = np.argwhere(np.triu(table <= limit, 1)).tolist()
    return forest_of(n, [(u, v, table[u, v]) for u, v in near])


@pytest.mark.parametrize(
    ("asymmetry", "min_samples", "limit"),
    slow_after(2, [("mean", 9, 99), ("farther", 1, 2), ("closer", 4, 2.5), ("closer", 44, 99)]),
)
def test_against_a_whole_matrix(tmp_path, either_way, asymmetry, min_samples, limit):
    pairs, records = random_pairs(min_samples), as_file(tmp_path, "\n".join(map(str, range(44))))
    text = "a,b,d\n" + "".join(f"{a},{b},{d}\n" for a, b, d in pairs)
    flags = (*GIVEN, "--records", records, "--asymmetry", asymmetry, "--min-samples", min_samples)
    whole, split = (
        run(tmp_path, text, *flags, "--max-distance", limit, "--cell-points", size)
        for size in (1000, 30)
    )
    assert whole.edges == reference(pairs, 44, asymmetry, min_samples, limit)
    assert whole.jobs == ["ingest_pairs", "whole_pairs", "cut_whole", "write"]
    assert split.bytes == whole.bytes and "reconcile" in split.jobs


PAIRS = "unique_id_l,unique_id_r,match_probability\n" + "c,a,0.9\ne,d,0.2\n" * 7


@pytest.mark.parametrize("size", SIZES)
def test_records_give_the_rows_and_their_order(tmp_path, size):
    records = as_file(tmp_path, "name,unique_id\nAnn,e\nBo,a\nCy,b\nDi,d\nEd,c\n")
    result = run(
        tmp_path, PAIRS, *GIVEN, "--records", records, "--similarity=0.9", "--cell-points", size
    )
    assert result.table("labels.csv")[1:] == [*map(list, ("e0", "a1", "b2", "d3", "c1"))]
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("records", "said"),
    [
        ("id\na\nc\ne\n", "in.csv, line 3: the id 'd' is not in --records"),
        ("id\na\nc\nd\ne\n\nc\n", "line 7: the id 'c' is repeated; it first stands at"),
    ],
)
def test_records_list_every_id_once(tmp_path, capsys, size, records, said):
    flags = (*GIVEN, "--records", as_file(tmp_path, records), "--cell-points", size)
    assert said in refusal(tmp_path, capsys, PAIRS, *flags)


def test_records_with_no_pair_at_all_and_with_a_matrix(tmp_path, capsys):
    flags = (*GIVEN, "--records", as_file(tmp_path, "id\n7\n5\n"), "--distance=0")
    assert run(tmp_path, "id_l,id_r\n", *flags).table("labels.csv")[1:] == [["7", "0"], ["5", "1"]]
    assert "is a matrix" in refusal(tmp_path, capsys, "0,4\n4,0\n", *flags)


def test_ids_of_several_columns_from_python():
    columns = [
        "source_dataset_l",
        "source_dataset_r",
        "unique_id_l",
        "unique_id_r",
        "first_name_l",
        "first_name_r",
    ]
    pairs = pd.DataFrame(
        [("crm", "web", 1, 1, "A", "A"), ("a|b", "a", "c", "b|c", "B", "C")], columns=columns
    )
    pairs["match_probability"] = [0.99, 0.5]
    records = [("web", 1), ("web", 2), ("crm", 1), ("a|b", "c"), ("a", "b|c")]
    result = cluster(pairs, metric="precomputed", similarity=0.9, records=records)
    assert result.ids == ["web|1", "web|2", "crm|1", "a\\|b|c", "a|b\\|c"]
    assert result.labels["similarity_0.9"].tolist() == [0, 1, 0, 2, 3]
    links = cluster(
        np.array([[3, 1], [1, 0], [7, 8]]), metric="precomputed", distance=0, records=range(9)
    )
    assert links.labels["distance_0"].tolist() == [0, 0, 1, 0, 2, 3, 4, 5, 5]


@pytest.mark.parametrize(
    ("lines", "ids", "said"),
    [
        ("1,2,1 2.0,3,1 1e+05,3,1 100000,1,1", "1 2 3 100000", "and the like are read as"),
        ("1.0,2.0,1 2.0,3.0,1", "1.0 2.0 3.0", ""),
        ("v,2,1 v,2.0,1 2.5,v,1", "v 2 2.0 2.5", "'2.0' and the like stay apart from '2'"),
        ("0,1,1 2,-1,-1 -1,3,inf 4,-1.0,3e38", "0 1 2 3 4", "links nothing in 3 pairs"),
        (f"0,{2**32 - 1},1 1,{2**32 - 1},1 2,{2**64 - 1},1", "0 1 2", "nothing in 3 pairs"),
        ("0,-1,1 1,2,1 -2,0,1", "0 -1 1 2 -2", ""),
        ("a,NA,1 b,NA,1", "a NA b", "'NA' is read as an id"),
        ("a,b,1 b,c,NA c,d,inf", "a b c d", "2 pairs with no finite value"),
        ("a,a,1e-7 a,b,-1e-7 b,c,1", "a b c", ""),
    ],
)
def test_what_only_the_whole_list_shows(tmp_path, monkeypatch, lines, ids, said):
    monkeypatch.setattr(splits, "_SPLIT_BYTES", (9, 9))  # so no split sees two spellings
    result = Clustering(run(tmp_path, "\n".join(["a,b,d", *lines.split()]), *GIVEN).out)
    assert result.ids == ids.split() and len(result.summary["warnings"]) == bool(said)
    assert said in " ".join(result.summary["warnings"])
