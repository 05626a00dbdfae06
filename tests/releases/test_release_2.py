"""What release 2 wrote is written still, and what it stored opens whole."""

import csv
import io

import pytest

from lib.output.tables import restore_id
from runners import cut, slc
from runners.api import Clustering
from tests.pipeline import Result
from tests.reference import labels_of
from tests.releases.cases import INPUTS, RELEASE_2, RELEASES, flags, tables

RESULTS = RELEASES[2].results
CELL_POINTS = [pytest.param(16, marks=pytest.mark.slow), 1000]


def options_of(name, **others):
    """A chain goes on from the stored result of the day before."""
    options = {**RESULTS[name][1], **others}
    if "previous" in options:
        options["previous"] = RELEASE_2 / options["previous"]
    return options


def old_tables(out):
    """Without the one that --previous has written since."""
    return {name: table for name, table in tables(out).items() if "row_changes" not in name}


def rows_of(name, table):
    """Of a stored table, as text, with no help from the code under test."""
    found = tables(RELEASE_2 / name)
    if f"{table}.csv" in found:
        return list(csv.DictReader(io.StringIO(found[f"{table}.csv"].decode(), newline="")))
    _, rows = found.get(f"{table}.parquet", ((), []))
    return [{key: "" if item is None else str(item) for key, item in row.items()} for row in rows]


def stored_ids(name):
    return [next(iter(row.values())) for row in rows_of(name, "labels")]


def stored_edges(name):
    rows = {id_: number for number, id_ in enumerate(stored_ids(name))}
    return [
        (rows[e["source"]], rows[e["target"]], float(e["distance"])) for e in rows_of(name, "mst")
    ]


@pytest.mark.parametrize("cell_points", CELL_POINTS)
@pytest.mark.parametrize("name", RESULTS)
def test_a_run_writes_the_same_tables(tmp_path, name, cell_points):
    words = flags(options_of(name, cell_points=cell_points))
    assert slc.main([str(INPUTS / RESULTS[name][0]), "-o", str(tmp_path), *words]) == 0
    assert old_tables(tmp_path) == tables(RELEASE_2 / name)
    new, old = Result(tmp_path).summary, Result(RELEASE_2 / name).summary
    assert [field for field in new if field in old] == list(old)
    assert all(type(new[field]) is type(value) for field, value in old.items())
    if "previous" in old:  # the old tree still spares work
        lasting = old["previous"].keys() - {"out"}
        assert {k: new["previous"][k] for k in lasting} == {k: old["previous"][k] for k in lasting}


@pytest.mark.parametrize("name", RESULTS)
def test_clustering_opens_a_stored_result(name):
    opened, labels = Clustering(RELEASE_2 / name), rows_of(name, "labels")
    assert opened.summary == Result(RELEASE_2 / name).summary
    assert list(map(str, opened.ids)) == list(map(restore_id, stored_ids(name)))
    assert opened.edges.tolist() == stored_edges(name)
    assert {cut: found.tolist() for cut, found in opened.labels.items()} == {
        cut: [int(row[cut]) for row in labels] for cut in list(labels[0])[1:]
    }
    changes = [(change["cut"], str(change["cluster"])) for change in opened.changes]
    assert changes == [(row["cut"], row["cluster"]) for row in rows_of(name, "changes")]


@pytest.mark.parametrize("cell_points", CELL_POINTS)
@pytest.mark.parametrize("name", RESULTS)
def test_cut_opens_a_stored_result(tmp_path, name, cell_points):
    stored, edges, n = str(RELEASE_2 / name), stored_edges(name), len(stored_ids(name))
    cutting = ("k", "distance", "min_size", "clusters", "output_format", "previous", "cell_points")
    options = options_of(name, cell_points=cell_points)
    same = {option: options[option] for option in cutting if option in options}
    assert cut.main([stored, "-o", str(tmp_path / "same"), *flags(same)]) == 0
    assert old_tables(tmp_path / "same") == tables(RELEASE_2 / name)

    k = n - len(edges) + 3
    assert cut.main([stored, "-o", str(tmp_path / "other"), "-k", str(k), "--report"]) == 0
    assert Result(tmp_path / "other").labels(f"k_{k}") == labels_of(n, edges[:-3])


def test_a_stored_result_annotates_its_input(tmp_path):
    source, stored = INPUTS / RESULTS["tuesday"][0], str(RELEASE_2 / "tuesday")
    assert cut.main([stored, str(source), "-o", str(tmp_path), "--distance=1", "--annotate"]) == 0
    found, header = Result(tmp_path), source.read_text().splitlines()[0].replace("\t", ",")
    assert found.table("annotated.csv")[0] == [*header.split(","), "distance_1"]
    assert [int(row[-1]) for row in found.table("annotated.csv")[1:]] == found.labels("distance_1")
