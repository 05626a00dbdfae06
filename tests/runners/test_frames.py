"""`import mrslc`: frames in and out, and new cuts of a result."""

import dataclasses
import datetime
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mrslc
from lib.formats import ReadOptions
from runners import api
from runners.request.keywords import FrameOptions
from runners.request.settings import Execution, Outputs, Problem
from tests.pipeline import command
from tests.reference import ROOT
from tests.tables import keepers_by_pandas, labels_by_dbscan, users_table

LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.table(frame.reset_index(drop=True)),
    "batch": lambda frame: pa.record_batch(frame.reset_index(drop=True)),
    "views": lambda frame: pa.table(pl.from_pandas(frame)),
}
OPTIONS = {"columns": ["x", "y"], "distance": 0.5}


def as_pandas(frame):
    return frame.reset_index(drop=True) if isinstance(frame, pd.DataFrame) else frame.to_pandas()


@pytest.mark.parametrize("library", LIBRARIES)
def test_annotate_returns_the_same_kind_of_frame(library):
    given = LIBRARIES[library](frame := users_table().set_axis(np.arange(300)[::-1] // 2))
    found = mrslc.annotate(given, **OPTIONS, k=1, group_by="site")
    added = {
        "k_1": pd.factorize(frame["site"])[0],
        "distance_0.5": labels_by_dbscan(frame, by="site"),
    }
    pd.testing.assert_frame_equal(as_pandas(found), as_pandas(given).assign(**added))
    assert type(found) is type(given) and len(as_pandas(given).columns) == 7
    assert library != "pandas" or found.index.equals(frame.index)


@pytest.mark.parametrize("library", LIBRARIES)
def test_skipped_rows_shift_nothing(library):
    frame = users_table(60)
    frame.loc[[0, 17, 59], "x"], good = np.nan, ~frame.index.isin([0, 17, 59])
    given, labels = LIBRARIES[library](frame), labels_by_dbscan(frame[good])
    with pytest.warns(UserWarning, match="3 bad rows"):
        found = as_pandas(mrslc.annotate(given, **OPTIONS, skip_bad_rows=True))["distance_0.5"]
        kept = mrslc.deduplicate(given, "max:score", **OPTIONS, skip_bad_rows=True)
    assert (found.notna() == good).all() and found[good].tolist() == labels.tolist()
    keepers = np.unique(keepers_by_pandas(frame[good], labels, "max:score"))
    assert as_pandas(kept)["name"].tolist() == frame[good]["name"].iloc[keepers].tolist()


@pytest.mark.parametrize("rule", ["first", "min:score", "longest:text", "max:seen"])
def test_deduplicate_keeps_rows_whole_and_their_index(rule):
    frame = users_table().set_index("name").assign(anything=[object()] * 300)
    keepers = keepers_by_pandas(frame, labels_by_dbscan(frame, min_size=3), rule)
    found = mrslc.deduplicate(frame, keep=rule, **OPTIONS, min_size=3)
    pd.testing.assert_frame_equal(found, frame.iloc[np.unique(keepers)])


def test_pairs_label_their_records():
    pairs = pd.DataFrame({"left": [3, 1], "right": [1, 4], "score": [0.95, 0.2]})
    records = pd.DataFrame({"id": [4, 3, 2, 1], "size": [0, 1, 2, 3]})
    options = {"metric": "precomputed", "similarity": 0.9, "records": records}
    assert mrslc.annotate(pairs, **options)["similarity_0.9"].tolist() == [0, 1, 2, 1]
    assert mrslc.deduplicate(pairs, "max:size", **options)["id"].tolist() == [4, 2, 1]


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda f: mrslc.annotate(f.assign(k_2=0), columns="x", k=2), "already has a column 'k_2'"),
        (lambda f: mrslc.annotate(f, columns="x"), "needs a cut"),
        (
            lambda f: mrslc.annotate(np.eye(3), k=2),
            "takes a pandas, polars, Arrow or Spark frame, not ndarray",
        ),
        (lambda f: mrslc.annotate(pl.from_pandas(f).lazy(), k=2), "not LazyFrame"),
        (lambda f: mrslc.annotate(f, k=2, metric="precomputed"), "takes as `records` a pandas"),
        (lambda f: mrslc.deduplicate(f, columns="x", k=[1, 2]), "exactly one cut"),
        (lambda f: mrslc.deduplicate(f, "max:nothing", k=1), "matches no column; the columns are"),
        (lambda f: mrslc.deduplicate(f, "max:site", k=1), "row 1: --keep max:site compares"),
        (lambda f: mrslc.deduplicate(f, "longest:x", k=1), "counts characters"),
        (lambda f: mrslc.cluster(f, columns="x", k=1, annotate=True), "give `out`, or call"),
    ],
)
def test_refusals(call, expected):
    with pytest.raises(mrslc.InputError, match=expected):
        call(users_table(20))


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_result_is_cut_again_with_no_new_tree(tmp_path, has_folder):
    frame, out = users_table(), tmp_path / "out" if has_folder else None
    first = mrslc.cluster(frame, out, columns=["x", "y"], id_column="name", k=2)
    again = pickle.loads(pickle.dumps(first)).cut(distance=0.5, min_size=3).cut(distance=0.5)
    assert again.labels["distance_0.5"].tolist() == labels_by_dbscan(frame).tolist()
    assert [*first.labels] == ["k_2"] and again.ids == first.ids and again.out is None
    assert "whole" not in dict(again.summary["step_seconds"]) and (again.edges == first.edges).all()
    assert mrslc.Clustering(again.cut(tmp_path / "saved", k=3).out).labels["k_3"].max() == 2
    with pytest.raises(TypeError, match="unexpected keyword argument 'metric'"):
        first.cut(metric="l1")


DAYS = [datetime.date(2024, 1, day) for day in (9, 3, 5)]


@pytest.mark.parametrize(
    "ids", [np.array([9, 3, 5], "u2"), ["007", " b", "=c"], DAYS, [1.5, 2.0, 3.0]]
)
@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
@pytest.mark.filterwarnings("ignore:.*spaces around")
def test_frames_of_a_result_have_ids_in_their_own_type(library, ids):
    given = LIBRARIES[library](frame := pd.DataFrame({"id": ids, "x": [0.0, 5.0, 1.0]}))
    result = mrslc.cluster(given, id_column="id", k=1).cut(k=2)
    frames = result.labels_frame(), result.edges_frame(), result.clusters_frame()
    assert all(type(found) is type(given) for found in frames)
    (labels, edges, clusters), (a, b, c) = map(as_pandas, frames), as_pandas(given)["id"]
    pd.testing.assert_frame_equal(labels, as_pandas(given)[["id"]].assign(k_2=[0, 1, 0]))
    assert edges.to_numpy().tolist() == [[a, c, 1], [b, c, 4]] and len(frame) == 3
    assert clusters.to_numpy().tolist() == [["k_2", 0, 2, a], ["k_2", 1, 1, b]]


def test_a_clusters_number_stands_beside_its_size_in_a_chain(tmp_path):
    days = [
        pd.DataFrame({"id": list(ids), "x": x}) for ids, x in (("ab", [0, 9]), ("cba", [5, 9, 9]))
    ]
    old = mrslc.cluster(days[0], tmp_path / "old", id_column="id", distance=1)
    new = mrslc.cluster(days[1], id_column="id", distance=1, previous=old)
    assert new.clusters_frame("arrow").select(["cluster", "size"]).to_pydict() == {
        "cluster": [2, 0],
        "size": [1, 2],
    }
    assert [[*row.values()] for row in new.row_changes] == [
        ["distance_1", "new", "c", 2, None],
        ["distance_1", "moved", "b", 0, 1],
    ]


def test_the_names_are_those_of_the_old_imports():
    assert all(getattr(mrslc, name) is getattr(api, name) for name in api.__all__)
    assert all(hasattr(mrslc, name) for name in dir(mrslc)) and not hasattr(mrslc, "nothing")
    ours, old = (command("--help", module=name).stdout for name in ("mrslc", "runners.slc"))
    assert ours == old and "--annotate" in ours


def test_every_setting_is_a_typed_keyword():
    classes = (ReadOptions, Problem, Outputs, Execution)
    names = {field.name for cls in classes for field in dataclasses.fields(cls)}
    assert names - FrameOptions.__annotations__.keys() == {
        *("inputs", "reading", "cuts", "keep", "categorical", "places", "is_explicit", "distances"),
        *("scores", "id_stems", "whole_ids", "keeps_minus_one", "with_originals", "surveyed"),
        *("sets", "in_parts"),
    }


@pytest.mark.slow
def test_mypy_sees_the_types(tmp_path):
    (tmp_path / "job.py").write_text(
        "import mrslc\n"
        "reveal_type(mrslc.cluster([[0.0]], k=2).cut(k=1).labels)\n"
        "mrslc.annotate([1], min_size='five')\n"
        "mrslc.nothing\n"
    )
    words = [sys.executable, "-m", "mypy", "--follow-imports=silent", "job.py"]
    done = subprocess.run(
        words, cwd=tmp_path, env={"PYTHONPATH": str(ROOT)}, capture_output=True, text=True
    )
    for expected in ("dict[str, numpy.ndarray", '"min_size"', 'no attribute "nothing"', "2 errors"):
        assert expected in done.stdout.replace("builtins.", "")
