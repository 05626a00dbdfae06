"""--metric jaccard from end to end: texts, lists and bits, in files and from Python."""

import csv
import gzip
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist

import mrslc
from lib.formats.parsing import sets as set_cells
from runners import cut, slc
from tests.pipeline import Result, refusal, run
from tests.reference import kruskal, labels_of, robust_tree
from tests.sets import (
    SET_SHAPES,
    awkward_sets,
    awkward_texts,
    fingerprints,
    set_forest,
    shingles_of,
)

JACCARD = ("--metric", "jaccard")
NEAR = (*JACCARD, "--max-distance", 0.5)
WORDS = (*NEAR, "--shingles", "words:2")
TEXTS = awkward_texts(120, 0)
FOREST = set_forest([shingles_of(text, "words:2") for text in TEXTS], 0.5)


def saved(folder, name, content=None, **columns):
    path = Path(tempfile.mkdtemp(dir=folder)) / name
    rows = [*zip(*columns.values(), strict=True)]
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    elif name.endswith("parquet"):
        pq.write_table(pa.table(columns), path, row_group_size=50)
    elif "jsonl" in name:
        lines = (dict(zip(columns, row, strict=True)) for row in rows)
        text = "".join(json.dumps(line, ensure_ascii="gz" in name) + "\n" for line in lines)
        path.write_bytes(gzip.compress(text.encode()) if "gz" in name else text.encode())
    else:
        with open(path, "w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter="\t" if "tsv" in name else ",").writerows([columns, *rows])
    return path


@pytest.mark.parametrize("shape", SET_SHAPES)
def test_lists_give_the_same_bytes_whole_and_split(tmp_path, shape):
    lists = awkward_sets(shape, 200, 0)
    flags, path = (*JACCARD, "--min-similarity", 0.8), saved(tmp_path, "in.parquet", items=lists)
    whole, split = run(tmp_path, path, *flags), run(tmp_path, path, *flags, "--cell-points", 48)
    assert whole.edges == set_forest(lists, 0.2) and whole.bytes == split.bytes
    assert whole.labels("similarity_0.8") == labels_of(200, whole.edges)
    assert "whole_sets" in whole.jobs and "set_cells" in split.jobs
    assert split.summary["max_cell_points"] < 100 and split.summary["method"] == "prefixes"


@pytest.mark.slow
def test_a_clump_beyond_a_task_is_cut_into_chunks(tmp_path, either_way):
    lists = [
        *awkward_sets("clumps", 90, 0),
        *([*range(at, at + 220)] for at in range(0, 30_000, 200)),
    ]
    path = saved(tmp_path, "in.parquet", items=lists)
    result = run(tmp_path, path, *JACCARD, "--max-distance", 0.1, "--cell-points", 32)
    assert result.edges == set_forest(lists, 0.1) and "deal_sets" in result.jobs
    assert result.summary["max_cell_points"] <= 36


@pytest.mark.parametrize("lists", [[[1]], [[k] for k in range(9)], [[7, 8]] * 9, [[]] * 9])
def test_inputs_in_which_no_two_distinct_sets_are_near(tmp_path, lists):
    path = saved(tmp_path, "in.jsonl", items=lists)
    assert run(tmp_path, path, *NEAR, "--cell-points", 4).edges == set_forest(lists, 0.5)


@pytest.mark.parametrize("name", ["in.parquet", "in.jsonl", "in.jsonl.gz", "in.csv", "in.tsv"])
def test_texts_are_the_same_in_every_format(tmp_path, name):
    texts = [text.replace("\0", "") for text in TEXTS]
    path = saved(tmp_path, name, id=[f"doc{i}" for i in range(120)], text=texts, size=range(120))
    result = run(tmp_path, path, *NEAR, "--shingles", "chars:3", "--annotate")
    assert result.edges == set_forest([shingles_of(text, "chars:3") for text in texts], 0.5)
    assert [row[1] for row in result.table("annotated.csv")] == ["text", *texts]
    (warning,) = result.summary["warnings"]
    assert "'text' is empty; all such rows form one cluster" in warning


@pytest.mark.parametrize(
    ("name", "content", "flags", "labels"),
    [
        ("in.txt", '# a, b\n"a b\n\nc, d e\nC d, e\n', (), [0, 0, 1, 1]),
        ("in.txt", "a b\nA B\n", ("--header", "yes"), [0]),
        ("in.csv", 'text\n# a b\n"a, b"\n""\n', (), [0, 0, 1]),
        ("in.csv", "1,a b c\n2,A b c\n", (), [0, 0]),
        ("in.csv", ",title,body\n0,x y,a b\n1,x y,c d\n", ("--columns", "body"), [0, 1]),
        ("in.tsv", 'id\ttext\n1\t"a b\n2\ta b"\n3\tc\n', ("--quote", "none"), [0, 0, 1]),
        ("data", "id;text\n1;a, b\n2;a b\n", (), [0, 0]),
        (
            "in.jsonl",
            '{"a":{"t":"x \\ud83d"}}\n{"a":{"t":"X \\ud83d"}}\n',
            ("--columns", "a.t"),
            [0, 0],
        ),
    ],
)
def test_text_files_as_people_save_them(tmp_path, name, content, flags, labels):
    result = run(tmp_path, saved(tmp_path, name, content), *WORDS, "--annotate", *flags)
    assert result.labels("distance_0.5") == labels


def test_an_integer_is_the_same_item_in_every_file(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    saved(tmp_path, "a.parquet", tags=[[1, 2, 3], [2**62]], n=[1, 2]).rename(folder / "a.parquet")
    (folder / "b.jsonl").write_text(
        f'{{"tags": ["3", 2, 1, 1]}}\n{{"tags": [{2**62 + 1}], "x": 1}}\n'
    )
    assert run(tmp_path, folder, *NEAR).edges == [(0, 2, 0.0)]
    arrays = saved(tmp_path, "in.jsonl", '["a", "b"]\n[]\n["b", "a", "c"]\n')
    assert run(tmp_path, arrays, *NEAR).edges == [(0, 2, 1 / 3)]


def test_lists_of_counts_get_a_warning(tmp_path):
    path = saved(tmp_path, "in.parquet", counts=(3 * np.eye(8, dtype=int)).tolist())
    assert "look like counts" in run(tmp_path, path, *NEAR).summary["warnings"][0]


BITS = fingerprints(300, 72, 0.1, 0)
PACKED = np.packbits(BITS, axis=1)


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (BITS, ()),
        (PACKED, ("--unpack", "bytes")),
        ({"fp": [row.tobytes().hex() for row in PACKED]}, ("--unpack", "hex")),
        ({"fp": ["".join(map(str, row)) for row in BITS * 1]}, ("--unpack", "chars")),
        ({"fp": (BITS * 1).tolist()}, ()),
        ({"fp": BITS.tolist()}, ("--cell-points", 120)),
    ],
)
@pytest.mark.slow
def test_bits_have_whole_trees_with_the_weights_of_scipy(tmp_path, data, flags):
    data = saved(tmp_path, "in.parquet", **data) if isinstance(data, dict) else data
    result = run(tmp_path, data, "--metric", "tanimoto", "-k", 3, "--report", *flags)
    assert result.edges == kruskal(pdist(BITS, "jaccard"), range(300))
    assert result.summary["d"] == 72 and result.summary["method"] == "sieve"


@pytest.mark.slow
def test_bits_take_min_samples_groups_and_an_earlier_tree(tmp_path):
    distances, size = pdist(BITS, "jaccard"), ("--cell-points", 120)
    robust = run(tmp_path, BITS, *JACCARD, "--min-samples", 3, *size)
    assert robust.edges == robust_tree(distances, 3)
    groups = np.minimum(np.arange(300) % 7, 3)
    table = np.column_stack([groups, BITS])
    grouped = run(tmp_path, table, *NEAR, "--group-by", 1, *size)
    assert grouped.edges == set_forest([*map(np.flatnonzero, BITS)], 0.5, groups)
    earlier = run(tmp_path, BITS[:280], *NEAR)
    later = run(tmp_path, BITS, *NEAR, "--previous", earlier.out)
    assert later.edges == kruskal(distances, range(300), 0.5)
    assert "extended" in later.summary["previous"]["tree"]


@pytest.mark.parametrize("size", [(), ("--cell-points", 40)])
def test_groups_of_texts_are_never_joined(tmp_path, size):
    groups = [*"aab"] * 40
    path = saved(tmp_path, "in.parquet", site=groups, text=TEXTS)
    result = run(tmp_path, path, *WORDS, "--group-by", "site", "--keep", "first", *size)
    assert result.edges == set_forest([shingles_of(t, "words:2") for t in TEXTS], 0.5, groups)
    assert result.summary["groups"] == 2 and result.summary["kept_rows"] == 120 - len(result.edges)


def test_the_longest_text_is_kept_and_the_forest_is_cut_again(tmp_path):
    path, labels = saved(tmp_path, "in.parquet", id=range(120), text=TEXTS), labels_of(120, FOREST)
    flags = ("--keep", "longest:text", "--output-format", "parquet", "--report")
    result = run(tmp_path, path, *WORDS, "--id-column", "id", *flags)
    ranked = sorted(range(120), key=lambda row: (len(TEXTS[row]), -row))
    longest = sorted({labels[row]: row for row in ranked}.values())
    assert pq.read_table(result.out / "kept.parquet")["id"].to_pylist() == longest
    assert "jaccard of words:2" in (result.out / "report.html").read_text()
    again = tmp_path / "again"
    assert cut.main([str(result.out), "-o", str(again), "--similarity", "0.75", "--annotate"]) == 0
    near = [edge for edge in FOREST if edge[2] <= 0.25]
    assert [int(row[2]) for row in Result(again).table("annotated.csv")[1:]] == labels_of(120, near)


def test_clusters_of_texts_keep_their_numbers(tmp_path, capsys):
    texts = {"a": "p q r", "b": "p q r s", "c": "x y", "d": "m n"}
    flags = (*WORDS, "--id-column", "id")
    monday = run(tmp_path, saved(tmp_path, "in.csv", id=texts, text=texts.values()), *flags)
    path = saved(tmp_path, "in.csv", id="edcb", text=["new", "m n o", "X, y", "p q r s"])
    tuesday = run(tmp_path, path, *flags, "--previous", monday.out)
    assert tuesday.labels("distance_0.5") == [3, 2, 1, 0]
    assert tuesday.summary["previous"]["changed_rows"] == 1
    line = refusal(
        tmp_path, capsys, path, *flags, "--shingles", "chars:2", "--previous", monday.out
    )
    assert "has jaccard of words:2, and this run has jaccard of chars:2" in line


def test_texts_without_spaces_and_sets_of_few_items_are_pointed_out(tmp_path, capsys, monkeypatch):
    path = saved(tmp_path, "in.txt", "我们今天去公园散步。\n我们今天去公园跑步。\nsome words\n")
    (warning,) = run(tmp_path, path, *WORDS).summary["warnings"]
    assert "2 of the 3 texts" in warning and "chars:N" in warning
    assert slc.main([str(path), "-o", str(tmp_path / "dry"), *map(str, WORDS), "--dry-run"]) == 0
    assert "forest: jaccard up to 0.5, by prefixes" in capsys.readouterr().out
    monkeypatch.setattr("runners.stages.methods.prefixes._MANY_PAIRS", 0)
    for items, is_quadratic in ((14, True), (10_000, False)):
        baskets = np.random.default_rng(0).integers(items, size=(1000, 5)).tolist()
        run(tmp_path, saved(tmp_path, "in.parquet", items=baskets), *NEAR)
        assert ("the work is quadratic" in capsys.readouterr().err) == is_quadratic


TABLE = {"title": ["a b", "c"], "body": ["d", "e f"], "tags": [[1], [2, 3]]}


@pytest.mark.parametrize(
    ("name", "columns", "flags", "said"),
    [
        ("in.jsonl", TABLE, JACCARD, "needs a --max-distance below 1"),
        ("in.jsonl", TABLE, (*JACCARD, "--min-similarity", 0), "needs a --max-distance below 1"),
        ("in.jsonl", TABLE, (*JACCARD, "--min-similarity", 80), "from 0 to 1, found 80"),
        ("in.jsonl", TABLE, (*NEAR, "--min-samples", 2), "--min-samples is for bits"),
        ("in.jsonl", TABLE, (*NEAR, "--method", "sieve"), "texts and lists go by prefixes"),
        ("in.jsonl", TABLE, WORDS, "2 columns hold text; name one with --columns"),
        ("in.jsonl", TABLE, (*WORDS, "--columns", "tags"), "holds lists, which need no --shingles"),
        ("in.jsonl", TABLE, (*WORDS, "--columns", "title,body"), "--shingles takes one column"),
        ("in.jsonl", TABLE, (*NEAR, "--columns", "body"), "for texts give --shingles"),
        ("in.jsonl", TABLE, (*NEAR, "--shingles", "5"), "words:N or chars:N"),
        ("in.jsonl", TABLE, ("--shingles", "words:5"), "needs --metric jaccard"),
        ("in.parquet", {"v": [[0.25, 0.5], [0.1, 0.3]]}, NEAR, "give --metric cosine"),
        ("in.jsonl", {"v": [[0.25, 0.5], [0.1, 0.3]]}, NEAR, "give --metric cosine"),
        ("in.parquet", {"v": [[1, 2], [3, None]]}, NEAR, "row 2: column 'v' has an item that"),
        ("in.jsonl", {"v": [[1, 2], [3, [4]]]}, NEAR, "line 2: column 'v' has an item that"),
        ("in.parquet", {"t": ["a", None]}, WORDS, "row 2: column 't' is null"),
        ("in.jsonl", {"t": ["a", None]}, WORDS, "line 2: column 't' is null"),
        ("in.parquet", {"t": [b"a", b"\xff"]}, WORDS, "row 2: column 't' holds bytes that are not"),
        ("in.parquet", {"v": [[0, 1, 1], [1, 1], [1, 0, 0]]}, NEAR, "has 2 items, expected 3"),
        ("in.csv", {"a": [0, 1], "b": [1, 2]}, NEAR, "line 3: column 'b' holds 2, but"),
        ("in.csv", {"a": [0, 1], "b": [1, 1]}, (*NEAR, "--method", "prefixes"), "go by the sieve"),
    ],
)
def test_refusals(tmp_path, capsys, name, columns, flags, said):
    assert said in refusal(tmp_path, capsys, saved(tmp_path, name, **columns), *flags)


@pytest.mark.parametrize(("name", "place"), [("in.parquet", "row 2"), ("in.csv", "line 3")])
def test_a_text_past_the_limit_is_a_bad_row(tmp_path, capsys, monkeypatch, name, place):
    monkeypatch.setattr(set_cells, "MAX_SET_BYTES", 1 << 20)
    path = saved(tmp_path, name, text=["a b", "ab " * 400_000, "A B"])
    said = f"{name}, {place}: column 'text' has 1,200,000 bytes, and the limit for one row is 1 MiB"
    assert said in refusal(tmp_path, capsys, path, *WORDS)
    assert run(tmp_path, path, *WORDS, "--skip-bad-rows").edges == [(0, 1, 0.0)]


@pytest.mark.filterwarnings("ignore:.*is empty")
def test_from_python():
    texts = {"metric": "jaccard", "shingles": "words:2", "min_similarity": 0.5}
    for data in (
        TEXTS,
        pd.Series(TEXTS),
        pl.Series(TEXTS),
        np.array(TEXTS, object),
        pa.array(TEXTS),
    ):
        assert mrslc.cluster(data, **texts).edges.tolist() == FOREST
    assert mrslc.SingleLinkage(**texts).fit_predict(TEXTS).tolist() == labels_of(120, FOREST)
    kept = mrslc.deduplicate(pl.DataFrame({"text": TEXTS, "n": range(120)}), "max:n", **texts)
    assert len(kept) == 120 - len(FOREST)

    lists = [sorted({item % 1000 for item in items}) for items in awkward_sets("mutants", 80, 0)]
    dense = np.zeros((80, 1000))
    for row, items in enumerate(lists):
        dense[row, items] = -0.5
    sparse = csr_array(dense)
    sparse.data[sparse.indices == 7] = 0
    expected = set_forest([{*items} - {7} for items in lists], 0.3)
    lists = [{*items} - {7} for items in lists]
    mixed = [{(item, "x") if item % 2 else item for item in items} for items in lists]
    for data in (lists, sparse, mixed, pd.DataFrame({"tags": lists})):
        assert mrslc.cluster(data, metric="jaccard", max_distance=0.3).edges.tolist() == expected
    fitted = mrslc.SingleLinkage(metric="jaccard", max_distance=0.3).fit(sparse)
    assert fitted.edges_.tolist() == expected and fitted.n_features_in_ == 1000
