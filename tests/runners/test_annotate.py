"""--annotate and --keep: the user's own table out, against pandas."""

import csv
import datetime
import decimal
import json
import os

import laspy
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import mrslc
from lib.formats.parsing import parquet_batches, streams
from runners import cut, slc
from runners.stages.read import splits
from runners.stages.write import result
from tests.marks import slow_after
from tests.pipeline import Result, as_file, refusal, run
from tests.tables import keepers_by_pandas, labels_by_dbscan, users_table

CUT = ("--columns", "x,y", "--distance", 0.5)
PARQUET = ("--output-format", "parquet")
RULES = ("first", "max:score", "min:score", "longest:text", "max:seen")


@pytest.fixture
def small_splits(monkeypatch):
    monkeypatch.setattr(splits, "_SPLIT_BYTES", (1500, 1500))
    monkeypatch.setattr(streams, "READ_BYTES", 700)


def saved(folder, frame, ending):
    path = folder / f"table.{ending}"
    if ending == "parquet":
        frame.to_parquet(path, index=False, row_group_size=40)
    elif ending == "jsonl":
        frame.to_json(path, orient="records", lines=True, date_format="iso", double_precision=15)
    elif ending == "xlsx":
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False)
    return path


def recut(*words, code=0):
    assert cut.main([*map(str, words)]) == code


@pytest.mark.parametrize("rule", slow_after(2, RULES))
@pytest.mark.parametrize("size", [1000, 37])
def test_parquet_against_pandas(tmp_path, small_splits, capsys, rule, size):
    frame = users_table(seed=RULES.index(rule))
    flags = (*CUT, *PARQUET, "--min-size=3", "--id-column=name", "--cell-points", size)
    out = run(tmp_path, saved(tmp_path, frame, "parquet"), *flags, "--annotate", "--keep", rule).out
    labels = labels_by_dbscan(frame, min_size=3)
    keepers = keepers_by_pandas(frame, labels, rule)
    is_kept, read = keepers == np.arange(len(frame)), lambda name: pd.read_parquet(out / name)
    pd.testing.assert_frame_equal(
        read("annotated.parquet"), frame.assign(**{"distance_0.5": labels})
    )
    pd.testing.assert_frame_equal(read("kept.parquet"), frame[is_kept].reset_index(drop=True))
    names = frame["name"].to_numpy()
    dropped = np.column_stack([names, names[keepers], labels])[~is_kept]
    assert read("dropped.parquet").to_numpy().tolist() == dropped.tolist() and (labels < 0).any()
    assert f"{is_kept.sum()} rows kept, {len(dropped)} dropped" in capsys.readouterr().out


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "jsonl", "xlsx"])
@pytest.mark.parametrize("rule", slow_after(1, ["max:score", "min:seen", "longest:text"]))
def test_other_formats_in_one_task_and_in_many(tmp_path, request, ending, rule):
    path = saved(tmp_path, frame := users_table(120), ending)
    whole = run(tmp_path, path, *CUT, "--annotate", "--keep", rule)
    keepers = keepers_by_pandas(frame, labels := labels_by_dbscan(frame), rule)
    assert [row[0] for row in whole.table("kept.csv")[1:]] == list(
        frame["name"][np.unique(keepers)]
    )
    annotated = pd.read_csv(
        whole.out / "annotated.csv", parse_dates=["seen"], date_format="ISO8601"
    )
    expected = frame.assign(**{"distance_0.5": labels})
    pd.testing.assert_frame_equal(annotated, expected, check_dtype=False)

    request.getfixturevalue("small_splits"), request.getfixturevalue("by_levels")
    split = run(tmp_path, path, *CUT, "--annotate", "--keep", rule, "--cell-points", 25)
    assert {"contenders", "keepers", "label"} <= set(split.jobs)
    for name in ("annotated.csv", "kept.csv", "dropped.csv"):
        assert (split.out / name).read_bytes() == (whole.out / name).read_bytes()


@pytest.mark.slow
def test_the_local_runner_joins_its_tasks_parts(tmp_path, small_splits):
    path = saved(tmp_path, frame := users_table(), "parquet")
    out = run(tmp_path, path, *CUT, *PARQUET, "--annotate", "-r", "local").out
    expected = frame.assign(**{"distance_0.5": labels_by_dbscan(frame)})
    pd.testing.assert_frame_equal(pd.read_parquet(out / "annotated.parquet"), expected)
    assert parquet.ParquetFile(out / "annotated.parquet").num_row_groups > 1


CELLS = ["007", "1.10", " padded ", "NA", "", 'say "hi"', "a,b", "=1+1", "-5", "@x", "'=y", "é\t"]


@pytest.mark.parametrize("breaks", [[], ["two\nlines", "dos\r\nlines", "mac\rline\n\n"]])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_csv_keeps_each_cells_text(tmp_path, small_splits, delimiter, ending, breaks):
    rows = [["x", "note", "note", ""]]
    rows += [[f"{at}.50", cell, str(at), "z"] for at, cell in enumerate((CELLS + breaks) * 20)]
    with open(path := tmp_path / "in.csv", "w", newline="", encoding="utf-8") as file:
        quoting = csv.QUOTE_ALL if breaks else csv.QUOTE_MINIMAL
        csv.writer(file, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(
            rows
        )
    flags = ("--columns", "x", "-k", 1, "--annotate")
    written = run(tmp_path, path, *flags).table("annotated.csv")
    assert [[*map(mrslc.restore_id, row[:-1])] for row in written] == rows
    assert [row[1] for row in written[8:12]] == ["'=1+1", "-5", "'@x", "''=y"]
    typed = parquet.read_table(run(tmp_path, path, *flags, *PARQUET).out / "annotated.parquet")
    assert typed.column_names == ["x", "note", "note.1", "", "k_1"]
    assert typed["note"].to_pylist() == [row[1] for row in rows[1:]]


def test_bad_rows_stay_with_no_label(tmp_path):
    text = "x,note\n1,a\noops,b\n2\n# a comment\n\n3,c,d\n9,e\n1.2,f\n"
    flags = ("--columns=x", "--distance=1", "--skip-bad-rows", "--annotate", "--keep=first")
    found = run(tmp_path, text, *flags)
    expected = 'x,note,distance_1\n1,a,0\noops,b,\n2,,\n3,"c,d",\n9,e,1\n1.2,f,0\n'
    assert (found.out / "annotated.csv").read_text() == expected
    assert found.table("kept.csv")[1:] == [["1", "a"], ["9", "e"]]
    assert found.table("dropped.csv") == [["id", "kept_id", "cluster"], ["2", "0", "0"]]


def test_a_file_of_bad_rows_alone_and_rows_that_lack_too_much(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name, rows in (("a", "1,2,3\n"), ("b", "0,0,3\n"), ("c", "1,2,0\n")):
        (folder / f"{name}.csv").write_text(f"p,q,r\n{rows}")
    flags = ("--metric=hamming", "--missing=0", "--max-missing=0.5", "--distance=0", "--annotate")
    assert [row[-1] for row in run(tmp_path, folder, *flags).table("annotated.csv")[1:]] == [
        "0",
        "",
        "0",
    ]


NESTED = {
    "x": pa.array([0.5, 0.6, 7.0], pa.float32()),
    "tags": pa.array([["a", "é"], None, []]),
    "vector": pa.array([[1.5, 2], [3, 4], [5, 6]], pa.list_(pa.float32(), 2)),
    "meta": pa.array([{"q": 1, "on": datetime.date(2024, 1, 2)}, {"q": 5, "on": None}, None]),
    "map": pa.array([[("k", 1)], [], None], pa.map_(pa.string(), pa.int8())),
    "kind": pa.array(["=u", "v", "=u"]).dictionary_encode(),
    "blob": pa.array([b"\0\xff", None, b""]),
    "price": pa.array([decimal.Decimal("-1.50"), decimal.Decimal("-1.25"), None]),
    "at": pa.array([1, 2, None], pa.timestamp("ns", "Europe/Paris")),
    "big": pa.array([2**64 - 2, 2**64 - 1, 0], pa.uint64()),
    "flag": pa.array([False, True, None]),
    "odd": pa.array([-np.inf, 1e-7, None]),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((3, 1, 2), int)),
}


def test_parquet_keeps_every_type_and_csv_spells_each(tmp_path):
    notes = {"geo": "{}", "org.apache.spark.sql.parquet.row.metadata": "{}"}
    parquet.write_table(pa.table(NESTED, metadata=notes), path := tmp_path / "in.parquet")
    flags = ("--columns=x", "-k2", "--annotate")
    found = parquet.read_table(run(tmp_path, path, *flags, *PARQUET).out / "annotated.parquet")
    assert found.drop_columns("k_2").equals(parquet.read_table(path))
    assert found.schema.metadata == {b"geo": b"{}"}
    assert run(tmp_path, path, *flags).table("annotated.csv")[1] == [
        *("0.5", '["a", "é"]', "[1.5, 2]", '{"q": 1, "on": "2024-01-02"}', '[["k", 1]]', "'=u"),
        *("0x00ff", "-1.50", "1970-01-01 01:00:00.000000001+0100", str(2**64 - 2), "false"),
        *("-inf", "[1, 1]", "0"),
    ]


@pytest.mark.parametrize("column", ["meta.q", "price", "at", "big", "flag", "odd", "BIG", "10"])
def test_ranks_are_exact_in_every_type(tmp_path, column):
    parquet.write_table(pa.table(NESTED), path := tmp_path / "in.parquet")
    found = run(tmp_path, path, "--columns=x", "-k2", "--keep", f"max:{column}")
    assert found.table("dropped.csv")[1:] == [["0", "1", "0"]]


@pytest.mark.parametrize(
    "cells",
    [
        ("9", "10"),
        ("9007199254740992", "9007199254740993"),
        ("NA", "-inf"),
        ("", "-3e2"),
        ("2024-12-31", "2024-12-31 00:01"),
        ("2024-01-01T12:00:00+05:00", "2024-01-01T08:00:00Z"),
        ("2024-01-01", "9999-12-31"),
    ],
)
def test_text_is_ranked_by_its_value(tmp_path, cells):
    text = "x,c\n1,{}\n1,{}\n".format(*cells)
    found = run(tmp_path, text, "--columns=x", "-k1", "--keep=max:c")
    assert found.table("dropped.csv")[1:] == [["0", "1", "0"]]


def test_many_columns_are_read_in_strips(tmp_path, monkeypatch):
    limits = {"_STRIP_COLUMNS": 3, "_SMALL_GROUP_BYTES": 0, "_BATCH_BYTES": 3000}
    for name, limit in limits.items():
        monkeypatch.setattr(parquet_batches, name, limit)
    frame = users_table().assign(long=pd.Categorical(["a" * 900, "b"] * 150))
    frame.to_parquet(path := tmp_path / "in.parquet", row_group_size=200)
    found = pd.read_parquet(
        run(tmp_path, path, *CUT, *PARQUET, "--annotate").out / "annotated.parquet"
    )
    pd.testing.assert_frame_equal(found.drop(columns="distance_0.5"), frame)


def test_json_keys_and_types_may_come_late(tmp_path, small_splits):
    rows = [{"x": row, "n": 1, "mixed": 1.5, "meta": {"a": [row]}} for row in range(2000)]
    rows[-1] |= {"n": 2.5, "mixed": "one", "late": True, "meta": {"b": "é"}, "none": {}}
    (path := tmp_path / "in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    flags = ("--columns=x", "-k1", "--annotate")
    found = run(tmp_path, path, *flags, *PARQUET)
    first, *_, last = parquet.read_table(found.out / "annotated.parquet").to_pylist()
    more = {"mixed": "1.5", "late": None, "meta": {"a": [0], "b": None}, "none": None, "k_1": 0}
    assert first == rows[0] | more
    assert last == rows[-1] | {"meta": {"a": None, "b": "é"}, "none": "{}", "k_1": 0}
    lines = run(tmp_path, path, *flags).table("annotated.csv")
    assert lines[-1] == ["1999", "2.5", "one", '{"b": "\\u00e9"}', "true", "{}", "0"]


def test_files_with_other_columns_and_folders_that_stand_for_columns(tmp_path):
    tables = {
        "day=1/site=a%20b": {"x": [1.0], "n": pa.array([1], pa.int8()), "odd": [1]},
        "day=2/site=__HIVE_DEFAULT_PARTITION__": {
            "more": ["m"],
            "N": [2.5],
            "x": [1.0],
            "odd": [[2]],
        },
    }
    for folder, columns in tables.items():
        os.makedirs(tmp_path / "in" / folder)
        parquet.write_table(pa.table(columns), tmp_path / "in" / folder / "part.parquet")
    flags = ("--columns=x", "--distance=1", "--annotate", *PARQUET, "--group-by=day")
    found = parquet.read_table(run(tmp_path, tmp_path / "in", *flags).out / "annotated.parquet")
    assert found.to_pydict() == {
        **{"x": [1, 1], "n": [1, 2.5], "odd": ["1", "[2]"], "day": [1, 2], "site": ["a b", None]},
        **{"more": [None, "m"], "distance_1": [0, 1]},
    }


def test_arrays_scans_and_sequences(tmp_path):
    values, flags = np.array([[1, 2], [1, 3], [9, 9]], ">i2"), ("-k2", "--annotate")
    expected = [["1", "2", "k_2"], ["1", "2", "0"], ["1", "3", "0"], ["9", "9", "1"]]
    assert run(tmp_path, values, *flags).table("annotated.csv") == expected

    scan = laspy.create()
    scan.x, scan.y, scan.z, scan.intensity = *values.T, np.zeros(3), np.array([5, 6, 7])
    scan.write(path := tmp_path / "scan.laz")
    found = pd.read_parquet(run(tmp_path, path, *flags, *PARQUET).out / "annotated.parquet")
    assert found[["y", "intensity", "k_2"]].to_numpy().tolist() == [[2, 5, 0], [3, 6, 0], [9, 7, 1]]

    (path := tmp_path / "in.fasta").write_text(">a one\nACGT\n>b\nAC\nGA\n>c\nTTTT\n")
    kept = run(tmp_path, path, "--metric=hamming", "-k2", "--keep=first").table("kept.csv")
    assert kept[1:] == [["a", "ACGT", "a one"], ["c", "TTTT", "c"]]


def test_bytes_of_another_encoding_are_copied_with_a_warning(tmp_path):
    (path := tmp_path / "in.csv").write_bytes(b"x,town\n1,Bern\n2,Z\xfcrich\n")
    found = run(tmp_path, path, "--columns=x", "-k1", "--annotate")
    assert found.table("annotated.csv")[2] == ["2", "Zürich", "0"]
    assert any("line 3: bytes that are not UTF-8" in each for each in found.summary["warnings"])


@pytest.mark.parametrize("size", [100, 4])
def test_pairs_label_their_records(tmp_path, size):
    (records := tmp_path / "records.csv").write_text("id,quality\nc,1\na,2\nz,0\nb,3\nd,9\ne,1\n")
    flags = ("--metric=precomputed", "--similarity=95", "--records", records, "--cell-points", size)
    pairs, wanted = (
        "query,reference,ani\na,b,99\nb,c,96\nd,e,80\n",
        ("--annotate", "--keep=max:quality"),
    )
    found = run(tmp_path, pairs, *flags, *wanted)
    assert [row[2] for row in found.table("annotated.csv")[1:]] == list("001023")
    assert found.table("dropped.csv")[1:] == [["c", "b", "0"], ["a", "b", "0"]]
    recut(found.out, "-o", tmp_path / "again", "--similarity=80", *wanted)
    assert [row[0] for row in Result(tmp_path / "again").table("kept.csv")] == ["id", "z", "b", "d"]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("x,K_2\n1,a\n2,b\n", "-k2 --annotate", "in.csv already has a column 'K_2'"),
        ("x\n1\n2\n", "--annotate", "--annotate needs a cut"),
        ("x\n1\n2\n", "-k1 -k2 --keep=first", "exactly one cut, found 2: k_1, k_2"),
        ("x\n1\n2\n", "-k1 --keep=last", "--keep is first, max:COL"),
        ("x\n1\n2\n", "-k1 --keep=max:q", "--keep max:q matches no column; the columns are 'x'"),
        ("x,c\n1,5\n2,12/31/2024\n", "-k1 --keep=max:c", "line 3: --keep max:c compares numbers"),
        ("x,c\n1,2023\n2,2024-01-01\n", "-k1 --keep=min:c", "line 3: --keep min:c finds both"),
        ("a,b,x\np,q,1\n", "-k1 --annotate --metric=precomputed", "pairs with --records"),
    ],
)
def test_refusals_before_any_work(tmp_path, capsys, text, flags, expected):
    line = refusal(tmp_path, capsys, text, "--columns=x", *flags.split())
    assert expected in line and "tree is kept" not in line


def test_a_late_fault_in_the_column_of_keep_keeps_the_tree(tmp_path, capsys, small_splits):
    path = as_file(tmp_path, "x,c\n" + "1,5\n" * 900 + "2,five\n")
    words = [str(path), "-o", str(tmp_path / "out"), "--columns=x", "-k1"]
    assert slc.main([*words, "--keep=max:c"]) == 2
    assert "line 902: --keep max:c compares" in capsys.readouterr().err
    assert slc.main([*words, "--keep=longest:c"]) == 0
    assert "resuming after step 2" in capsys.readouterr().err
    assert Result(tmp_path / "out").table("kept.csv")[1:] == [["2", "five"]]


def test_an_input_that_changes_after_it_was_clustered_is_refused(tmp_path, capsys, monkeypatch):
    path, write = as_file(tmp_path, "x,c\n1,a\n2,b\n"), result.write_tables
    monkeypatch.setattr(
        result, "write_tables", lambda *a: (path.write_text("x,c\n1,a\n2,B\n"), write(*a))[1]
    )
    assert (
        slc.main([str(path), "-o", str(tmp_path / "out"), "--columns=x", "-k1", "--annotate"]) == 1
    )
    assert "in.csv changed while" in capsys.readouterr().err and not [*(tmp_path / "out").glob("*")]


def test_slc_cut_reads_the_input_as_its_run_did(tmp_path, capsys, small_splits):
    frame, path = users_table(), tmp_path / "in.txt"
    text = "made today\n" + frame.to_csv(sep="|", decimal=",", index=False) + "bad|row\n"
    path.write_text(text)
    reading = ("--skip-rows=1", "--decimal=,", "--skip-bad-rows", "--id-column=1", "--columns=y,x")
    wanted = ("--distance=0.5", "--annotate", "--keep=max:score", "--cell-points=70")
    first, direct = run(tmp_path, path, *reading), run(tmp_path, path, *reading, *wanted)
    recut(first.out, "-o", tmp_path / "a", *wanted)
    recut(
        tmp_path / "a", path.rename(moved := tmp_path / "moved.txt"), "-o", tmp_path / "b", *wanted
    )
    for name in ("annotated.csv", "kept.csv", "dropped.csv"):
        assert {(out / name).read_bytes() for out in (tmp_path / "a", tmp_path / "b")} == {
            (direct.out / name).read_bytes()
        }

    lines = text.splitlines(keepends=True)
    others = {
        "line 203: this is not the row": [
            *lines[:202],
            lines[202].replace("row", "wor"),
            *lines[203:],
        ],
        "line 9: this is not the row": [*lines[:8], lines[8].replace("|", "|1", 1), *lines[9:]],
        "has 299 rows, and the stored tree has 300": lines[:5] + lines[6:],
    }
    for expected, changed in others.items():
        moved.write_text("".join(changed))
        recut(first.out, moved, "-o", tmp_path / "c", *wanted, code=2)
        assert expected in capsys.readouterr().err
    recut(first.out, "-o", tmp_path / "c", *wanted, code=2)
    assert "name it after STORED" in capsys.readouterr().err
    recut(first.out, moved, "-o", tmp_path / "c", "-k2", code=2)
    assert "an INPUT is read only for" in capsys.readouterr().err


@pytest.mark.parametrize("size", [1000, 50])
def test_slc_cut_reads_a_tree_that_lacked_its_cut(tmp_path, capsys, size):
    path, out = saved(tmp_path, frame := users_table(), "csv"), tmp_path / "out"
    words = [
        str(path),
        "-o",
        str(out),
        "--columns=x,y",
        "--id-column=name",
        f"--cell-points={size}",
    ]
    words.append("--max-distance=0.5")
    assert slc.main([*words, "-k2"]) == 2 and "kept for slc-cut" in capsys.readouterr().err
    recut(out, "-o", tmp_path / "cut", "--annotate")
    assert Result(tmp_path / "cut").labels("distance_0.5") == labels_by_dbscan(frame).tolist()
    assert slc.main([*words, "--annotate"]) == 0 and "resuming" in capsys.readouterr().err
    assert Result(out).table("annotated.csv") == Result(tmp_path / "cut").table("annotated.csv")

    assert slc.main([*words, "-k2", "--overwrite"]) == 2
    recut(out, "-o", tmp_path / "older")
    assert "a later run left its tree in" in capsys.readouterr().err


def test_the_times_of_a_file_from_spark_stay_microseconds(tmp_path):
    """Spark's type for them is INT96. As nanoseconds, the year 9999 would become another."""
    times = [datetime.datetime(year, 12, 31, microsecond=1) for year in (1500, 2024, 9999)]
    columns = {"id": times, "x": [0.0, 0.1, 5.0], "y": [0.0] * 3, "all": [times] * 3}
    table = pa.table(columns, metadata={"org.apache.spark.version": "4.0.0"})
    parquet.write_table(table, path := tmp_path / "a.parquet", use_deprecated_int96_timestamps=True)
    out = run(tmp_path, path, *CUT, *PARQUET, "--id-column=id", "--annotate").out
    found = parquet.read_table(out / "annotated.parquet")
    assert found.to_pydict() == columns | {"distance_0.5": [0, 0, 1]}
