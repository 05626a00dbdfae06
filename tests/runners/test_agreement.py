"""An array, a frame, the estimator and a file of the same table give one tree, and one advice."""

import random
import warnings

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table
from scipy import sparse

from lib.mst import minimum_spanning_tree
from runners.api import InputError, SingleLinkage, cluster
from tests.pipeline import refusal, run
from tests.reference import brute_force

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = np.random.default_rng(0).integers(3, 7, (12, 5))
ABSENT = np.random.default_rng(1).random(ROWS.shape) < 0.2
TREE = brute_force(np.where(ABSENT, 0, ROWS), "hamming", missing=[0])


def spellings(value):
    if value is None:
        return [None, np.nan, pd.NA, "", b""]
    if isinstance(value, str):
        return [value, value.encode(), np.str_(value)]
    return [value, str(value), float(value), np.int16(value), str(value).encode(), f"{value}.0"]


def forms_of(rows, rng):
    mixed = [[rng.choice(spellings(cell)) for cell in row] for row in rows]
    text = np.array([["" if cell is None else str(cell) for cell in row] for row in rows])
    forms = [mixed, text, text.astype("S"), pd.DataFrame(mixed), pd.DataFrame(text, dtype="string")]
    if not any(isinstance(cell, str) for row in rows for cell in row):
        forms += [np.array(rows, "f4"), pd.DataFrame(rows, dtype="Int64")]
    return forms, "".join(",".join(row) + "\n" for row in text)


@pytest.mark.parametrize("seed", range(4))
def test_missing_values(tmp_path, seed):
    rng, mark = random.Random(seed), [0, -1, "N", None][seed]
    forms, text = forms_of(np.where(ABSENT, mark, ROWS.astype(object)).tolist(), rng)
    (path := tmp_path / "in.csv").write_text(text)
    for form in forms:
        for missing in spellings(mark):
            assert minimum_spanning_tree(form, "hamming", missing=[missing]).tolist() == TREE
        options = {"metric": "hamming", "missing": [rng.choice(spellings(mark))]}
        if rng.random() < 0.5:
            assert cluster(form, **options).edges.tolist() == TREE
        else:
            assert SingleLinkage(**options).fit(form).edges_.tolist() == TREE
    assert cluster(path, header=False, **options).edges.tolist() == TREE


def test_a_mark_that_float32_rounds():
    rows = np.where(ABSENT, -999.9, ROWS).astype("f4")
    assert cluster(rows, metric="hamming", missing=-999.9).edges.tolist() == TREE
    assert minimum_spanning_tree(rows, "hamming", missing=-999.9).tolist() == TREE


def test_masks():
    masked = np.ma.array(ROWS, mask=ABSENT)
    assert minimum_spanning_tree(list(masked), "hamming").tolist() == TREE
    assert SingleLinkage(metric="hamming").fit(masked).edges_.tolist() == TREE
    assert cluster(Table(masked), metric="hamming").edges.tolist() == TREE
    whole = ~ABSENT.any(axis=1)
    for call in (cluster, minimum_spanning_tree):
        with pytest.raises(InputError, match="is empty|masked"):
            call(masked)
    assert cluster(masked, skip_bad_rows=True).edges.tolist() == brute_force(ROWS[whole])


@pytest.mark.parametrize("wrap", [np.array, list, lambda a: pd.DataFrame(a).astype("Float64")])
def test_bad_rows_are_skipped_and_listed(wrap):
    rows = np.where(ABSENT, np.nan, ROWS)
    result = cluster(wrap(rows), skip_bad_rows=True)
    assert result.edges.tolist() == brute_force(ROWS[~ABSENT.any(axis=1)])
    assert [row["line"] - 1 for row in result.skipped] == np.flatnonzero(
        ABSENT.any(axis=1)
    ).tolist()


def advice(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("table", "metric", "word"),
    [
        (np.where(ABSENT, 0, ROWS), "hamming", "--missing='0'"),
        (np.array([["c3d2e1f0"], ["c3d2e1f1"]], object), "hamming", "--unpack"),
        (np.array([[0, 4, 9], [4, 0, 8], [9, 8, 0]]), "l2", "precomputed"),
        (np.array([[1], [5], [7]], "m8[ms]"), "l1", "milliseconds"),
    ],
)
def test_warnings(table, metric, word):
    assert word in advice(lambda: cluster(table, metric=metric))
    assert word in advice(lambda: SingleLinkage(metric=metric).fit(pd.DataFrame(table)))


def test_alleles(tmp_path, capsys):
    cells = np.where(ABSENT, "LNF", ROWS.astype(str)).astype(object)
    cells[0] = [cell if cell == "LNF" else f"INF-{cell}" for cell in cells[0]]
    frame = pd.DataFrame(cells, columns=list("abcde")).assign(ST=range(12))
    text = frame.to_csv(index=False)
    result = run(tmp_path, text, "--alleles", "--cell-points", 6)
    assert result.edges == TREE and result.summary["alleles"]
    forest = cluster(cells, alleles=True, max_distance=2).edges.tolist()
    assert forest == [edge for edge in TREE if edge[2] <= 2]
    assert SingleLinkage(alleles=True).fit(frame).edges_.tolist() == TREE
    for flags in (("--metric", "l2"), ("--unpack", "chars"), ("--method", "projections")):
        assert "--alleles" in refusal(tmp_path, capsys, text, "--alleles", *flags)


def test_an_astropy_table():
    names = np.array([f"s{i}" for i in range(12)], "S")
    table = Table({"name": names, "v": ROWS[:, :4].astype(">f4"), "w": MaskedColumn(ROWS[:, 4])})
    result = cluster(table, id_column="name")
    assert (result.edges.tolist(), result.ids[3]) == (brute_force(ROWS), "s3")
    sky = QTable({"ra": [10, 10] * units.deg, "dec": [60, 62] * units.deg})
    assert cluster(sky, metric="haversine", unit="deg").edges["weight"] == pytest.approx([2])
    sky["ra"] = sky["ra"].to(units.hourangle)
    with pytest.raises(InputError, match="'ra' is in hourangle"):
        cluster(sky, metric="haversine")


def test_a_frame_of_intervals():
    frame = pd.DataFrame({"size": pd.cut([1, 2, 9], 2), "kind": [1, 1, 1]})
    assert SingleLinkage(metric="hamming").fit_predict(frame).tolist() == [0, 0, 1]


def test_the_estimator_uses_every_column_of_a_frame():
    for names in (["id", "x"], ["x", "x"]):
        frame = pd.DataFrame([[0, 0], [1, 0], [9, 0]], columns=names)
        assert SingleLinkage().fit_predict(frame).tolist() == [0, 0, 1]


@pytest.mark.parametrize("call", [cluster, minimum_spanning_tree, SingleLinkage().fit])
def test_a_sparse_matrix_is_refused(call):
    with pytest.raises(InputError, match="toarray"):
        call(sparse.csr_array(ROWS))
