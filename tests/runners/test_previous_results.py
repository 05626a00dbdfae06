"""Which results --previous finds, takes and refuses, and what it says of the tree."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from lib.hashing import row_hashes
from lib.stored_tree import npy_pieces
from runners import cut, slc
from runners.api import Clustering, InputError, cluster
from tests.chains import Chain, as_csv, row_maker
from tests.pipeline import Result, as_file, refusal, run
from tests.releases.cases import INPUTS, RELEASE_1, RELEASES, flags

MAKE = row_maker(13, np.random.default_rng(0))
ROWS = [MAKE() for _ in range(60)]
OLD, TODAY = as_csv(ROWS[10:]), as_csv(ROWS)
FLAGS = ("--id-column", "name", "--distance", 2)


def followed(*results, name="distance_2"):
    """The last one's labels by the rules, from the groups of all."""
    chain = Chain()
    for result in map(Clustering, results):
        labels, _ = chain.follow(dict(zip(result.ids, result.labels[name].tolist(), strict=True)))
    return labels


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def old(tmp_path):
    return run(tmp_path, OLD, *FLAGS).out


def test_stored_hashes_never_change():
    values = np.array([[0, 1, 2], [200, 0, 7]])
    numbers = [11584276403535311622, 10026037923689213844]
    codes = [17483382035911558900, 1959872502440868357]
    for dtype in ("u1", "f2", "f8"):
        assert row_hashes(values.astype(dtype), False).tolist() == numbers
    for dtype in ("u1", "u8"):
        assert row_hashes(values.astype(dtype), True).tolist() == codes
    assert row_hashes(np.array([[-0.0, 1, 2]]), False)[0] == row_hashes(values, False)[0]


def test_small_edits_change_a_hash():
    signs = 1.0 - 2 * (np.arange(1 << 14)[:, None] >> np.arange(14) & 1)
    swaps = np.unique(
        np.random.default_rng(0).permuted(np.tile(np.arange(9), (9999, 1)), axis=1), axis=0
    )
    for values, categorical in ((signs, False), (swaps, False), (swaps << 59, True), (swaps, True)):
        assert len(set(row_hashes(values, categorical).tolist())) == len(values)


def test_a_result_has_the_hash_of_each_row_in_a_new_format(tmp_path):
    result, values = run(tmp_path, TODAY, *FLAGS), np.array([values for _, values in ROWS])
    (part,) = (result.out / "_tree" / "hashes").iterdir()
    assert np.fromfile(part, "<u8").tolist() == row_hashes(values, False).tolist()
    assert result.summary["format_version"] == 3


@pytest.mark.parametrize("name", RELEASES[1].results)
@pytest.mark.slow
def test_a_result_of_release_1_gives_its_numbers(tmp_path, name):
    path, options = RELEASES[1].results[name]
    header, *lines = (INPUTS / path).read_text(encoding="utf-8").splitlines(keepends=True)
    data = tmp_path / path
    data.write_text("".join([header, *lines[:-3]]), encoding="utf-8")
    before, words = content(RELEASE_1 / name), flags(options)
    today = run(tmp_path, data, *words, "--previous", RELEASE_1 / name, "--cell-points", 16)
    fresh = run(tmp_path, data, *words)
    for each in (each["name"] for each in today.summary["cuts"]):
        assert today.labels(each) == followed(RELEASE_1 / name, fresh.out, name=each)
    assert today.summary["previous"]["tree"].endswith("has no hashes of its rows")
    assert today.bytes[1] == fresh.bytes[1] and content(RELEASE_1 / name) == before


@pytest.mark.parametrize(
    ("then", "now", "why"),
    [
        (["--standardize"], ["--standardize"], "--standardize moves"),
        (["--standardize"], [], "--standardize moves"),
        (["--eta=0.5"], [], "previous one is approximate"),
        ([], ["--eta=0.5"], "depends on its own draft"),
        (["--max-distance=2"], [], "lacks edges"),
        (["--max-distance=2"], ["--max-distance=2.5"], "lacks edges"),
        (["--max-distance=3"], ["--max-distance=2"], "extended"),
        ([], ["--max-distance=2"], "extended"),
        (["--output-format=parquet", "--min-size=2"], ["--method=sieve"], "extended"),
    ],
)
@pytest.mark.slow
def test_other_settings_get_what_exactness_needs(tmp_path, then, now, why):
    old, fresh = run(tmp_path, OLD, *FLAGS, *then), run(tmp_path, TODAY, *FLAGS, *now)
    today = run(tmp_path, TODAY, *FLAGS, *now, "--previous", old.out)
    assert why in today.summary["previous"]["tree"] and today.bytes[1] == fresh.bytes[1]
    assert today.labels("distance_2") == followed(old.out, fresh.out)


def test_the_same_columns_may_come_in_another_order(tmp_path, old):
    cells = (line.split(",") for line in TODAY.splitlines())
    turned = "".join(",".join(row[::-1]) + "\n" for row in cells)
    expected, result = (run(tmp_path, text, *FLAGS, "--previous", old) for text in (TODAY, turned))
    assert result.bytes == expected.bytes and result.summary["previous"]["changed_rows"] == 0
    assert result.summary["previous"]["tree"].startswith("extended")


def test_a_new_missing_value_changes_the_rows_that_have_it(tmp_path):
    hamming = (*FLAGS, "--metric=hamming")
    old = run(tmp_path, OLD, *hamming, "--missing=9")
    today = run(tmp_path, TODAY, *hamming, "--missing=9,0", "--previous", old.out)
    assert today.bytes[1] == run(tmp_path, TODAY, *hamming, "--missing=9,0").bytes[1]
    assert today.summary["previous"]["changed_rows"] == sum(0 in row for _, row in ROWS[10:])


@pytest.mark.parametrize(
    ("data", "words", "why"),
    [
        (TODAY, [*FLAGS, "--metric=l1"], "has l2, and this run has l1"),
        (TODAY, [*FLAGS, "--box=9", "--max-distance=2"], "this run has l2 with --box 9.0,"),
        (TODAY, [*FLAGS, "--ignore-columns=c4"], "has 13 columns, and this run has 12 columns"),
        (TODAY.replace("c1,c2", "c2,x"), FLAGS, "'c1' as feature 2, and this run has 'c2' as"),
        (TODAY, ["--ignore-columns=name"], "id column 'name', and this run has no id column"),
    ],
    ids=["metric", "box", "fewer", "names", "ids"],
)
def test_another_metric_or_other_columns_are_refused(tmp_path, capsys, old, data, words, why):
    assert why in refusal(tmp_path, capsys, data, *words, "--previous", old)
    assert why in refusal(tmp_path, capsys, data, *words, "--previous", old, "--dry-run")


@pytest.mark.parametrize(
    ("metric", "then", "why"),
    [("hamming", "--missing=0", "hamming with missing values"), ("haversine", "--unit=m", ", m,")],
)
def test_options_that_change_the_metric_are_refused(tmp_path, capsys, metric, then, why):
    data, words = "lat,lon\n0,1\n2,3\n", ("--metric", metric, "--distance", 1)
    old = run(tmp_path, data, *words, then).out
    assert why in refusal(tmp_path, capsys, data, *words, "--previous", old)


def test_the_previous_result_is_never_changed(tmp_path, capsys, old):
    before, words = content(old), [str(as_file(tmp_path, TODAY)), *map(str, FLAGS), "--overwrite"]
    (tmp_path / "link").symlink_to(old)
    for places in ([old], [old / "next"], [tmp_path / "link"], [tmp_path / "b", "--work-dir", old]):
        assert slc.main([*words, "--previous", str(old), "-o", *map(str, places)]) == 2
        assert "is never changed" in capsys.readouterr().err
    run(tmp_path, TODAY, *FLAGS, "--previous", old)
    assert content(old) == before
    assert "holds no finished result" in refusal(
        tmp_path, capsys, TODAY, "--previous", old / "x", *FLAGS
    )


def sort_labels(path):
    header, *lines = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(sorted(lines, key=lambda line: line.split(",")[1])))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("labels.csv", sort_labels),
        ("labels.csv", lambda path: path.write_text(path.read_text().replace(",0\n", ",99\n"))),
        ("labels.csv", lambda path: path.write_text(path.read_text().replace(",0\n", ",\n"))),
        ("labels.csv", lambda path: path.write_text("id,other\n")),
        ("labels.csv", lambda path: path.unlink()),
        ("_tree/hashes/part-00000", lambda path: path.write_bytes(path.read_bytes()[8:])),
        (
            "_tree/edges/part-00000",
            lambda path: path.write_bytes(b"".join(npy_pieces(np.empty(0)))),
        ),
        ("_tree/edges/part-00000", lambda path: path.write_bytes(path.read_bytes()[:-9])),
        ("_tree/edges/part-00000", lambda path: path.unlink()),
        ("_tree/ids/part-00000", lambda path: path.unlink()),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, capsys, old, name, damage):
    damage(old / name)
    line = refusal(tmp_path, capsys, TODAY, *FLAGS, "--previous", old)
    assert f"{old}: the stored result is damaged" in line


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_awkward_ids_are_matched(tmp_path, ending):
    ids = ["=A1", "'=A1", "''", "a,b", "two\nlines", "\r", "+7", "7", "007", "NA", 'é"', "-5"]
    options = {"id_column": "id", "distance": 1, "output_format": ending, "cell_points": 5}
    table = {"id": ids, "x": [10.0 * row for row in range(12)]}
    frame = pd.DataFrame(table)
    old = cluster(frame, tmp_path / "old", **options)
    today = cluster(frame[::-1], previous=old, **options)
    assert today.labels["distance_1"].tolist() == list(range(12))[::-1] and today.changes == []
    assert today.clusters["distance_1"].tolist() == [(1, row) for row in range(12)]


@pytest.mark.parametrize("previous", ["latest", "results/{date:%Y/%m/%d}/"])
@pytest.mark.slow
def test_a_schedule_with_a_first_day_and_missed_ones(tmp_path, monkeypatch, capsys, previous):
    monkeypatch.chdir(tmp_path)

    def day(date, rows, *more):
        words = [as_file(tmp_path, as_csv(rows)), "-o", "results/{date:%Y/%m/%d}", *FLAGS, *more]
        assert slc.main([*map(str, words), "--previous", previous, "--date", date]) == 0
        return Result(tmp_path / "results" / date.replace("-", "/"))

    first = day("2029-12-30", ROWS[20:])
    assert first.summary["previous"] is None and "all clusters are new" in capsys.readouterr().err
    assert {line[2] for line in first.table("changes.csv")[1:]} == {"new"}
    shutil.copytree(first.out, first.out.with_name("31"))
    (first.out.with_name("31") / "_SUCCESS").unlink()
    second, third = day("2030-01-03", ROWS[10:]), day("2030-01-04", ROWS)
    assert third.labels("distance_2") == followed(first.out, second.out, third.out)
    again = day("2030-01-03", ROWS[10:], "--overwrite")  # neither from itself nor from a later day
    assert [each.summary["previous"]["out"] for each in (second, third, again)] == [
        str(each.out) for each in (first, second, first)
    ]


def test_cuts_are_known_by_value_and_their_numbers_outlast_a_gap(tmp_path, old):
    used = Result(old).cut("distance_2")["clusters"]
    spelled = run(tmp_path, OLD, "--id-column=name", "--distance=2.0", "--previous", old)
    assert spelled.labels("distance_2.0") == Result(old).labels("distance_2")
    assert len(spelled.table("changes.csv")) == 1
    gap = run(tmp_path, OLD, "--id-column=name", "--previous", spelled.out)
    back = run(tmp_path, OLD, *FLAGS, "--previous", gap.out)
    assert back.labels("distance_2") == [used + n for n in Result(old).labels("distance_2")]
    assert "has no such cut" in back.summary["warnings"][0]


def test_new_cuts_keep_numbers_and_can_be_followed(tmp_path, old):
    today = run(tmp_path, TODAY, *FLAGS, "--previous", old, "--report")
    largest = max(labels := today.labels("distance_2"), key=labels.count)
    assert re.search(r"</i>cluster (\d+)", (today.out / "report.html").read_text())[1] == str(
        largest
    )
    for name, more in (("afresh", []), ("kept", ["--previous", str(today.out)])):
        assert cut.main([str(today.out), "--distance=2", "-o", str(tmp_path / name), *more]) == 0
    afresh = Result(tmp_path / "afresh")
    assert afresh.bytes == run(tmp_path, TODAY, *FLAGS).bytes != today.bytes
    assert "numbered afresh" in afresh.summary["warnings"][0] and "previous" not in afresh.summary
    after = run(tmp_path, TODAY, *FLAGS, "--previous", tmp_path / "kept")
    assert after.bytes == today.bytes and "pairs of 0 rows" in after.summary["previous"]["tree"]


def test_a_kept_tree_serves_another_cut(tmp_path, capsys, old):
    words = [
        as_file(tmp_path, TODAY),
        "-o",
        tmp_path / "b",
        *FLAGS,
        "--max-distance=2",
        "--previous",
        old,
    ]
    assert slc.main([*map(str, words), "-k", "1"]) == 2
    capsys.readouterr()
    assert slc.main([*map(str, words)]) == 0
    assert ", whole" not in capsys.readouterr().err
    assert Result(tmp_path / "b").labels("distance_2") == followed(old, tmp_path / "b")


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ("a,b,d\nx,y,1\ny,z,5\n", "a,b,d\nw,z,1\nx,y,1\n"),
        ("id,x,y,z,v\nx,0,1,5,9\ny,1,0,5,9\nz,5,5,0,9\nv,9,9,9,0\n", "a,b,d\nw,z,1\nx,y,1\n"),
    ],
)
def test_given_distances_keep_their_numbers(tmp_path, then, now):
    words = ("--metric=precomputed", "--distance=2")
    today = run(tmp_path, now, *words, "--previous", run(tmp_path, then, *words).out)
    assert today.labels("distance_2") == [1, 1, 0, 0]


def test_an_array_may_get_its_first_masked_cell(tmp_path):
    table = np.ma.masked_equal([[1, 2], [3, 4], [1, 9]], 9)
    old = cluster(table[:2], tmp_path / "old", metric="hamming", distance=0)
    today = cluster(table, metric="hamming", distance=0, previous=old)
    assert today.labels["distance_0"].tolist() == [0, 1, 0]


def test_from_python(tmp_path):
    points = np.array([[0.0], [5], [9]])
    with pytest.raises(InputError, match="kept no files"):
        cluster(points, distance=1, previous=cluster(points, distance=1))
    cluster(points[:2], tmp_path / "old", distance=1)
    today = cluster(points, distance=1, previous=tmp_path / "old", output_format="parquet")
    line = {"cluster": 2, "change": "new", "size": 1, "previous_size": 0, "other": -1}
    assert today.changes == [{"cut": "distance_1", **line}]
    with pytest.warns(UserWarning, match="most rows differ from those with their number"):
        cluster(points[::-1] + 1, distance=1, previous=tmp_path / "old")


def test_a_dry_run_counts_on_the_previous_tree(tmp_path, capsys):
    np.save(tmp_path / "a.npy", rows := np.random.default_rng(0).random((1000, 20)))
    cluster(rows[:990], tmp_path / "old")
    words = [
        f"{tmp_path}/a.npy",
        "-o",
        f"{tmp_path}/b",
        "--previous",
        f"{tmp_path}/old",
        "--dry-run",
    ]
    assert slc.main(words) == 0
    assert "about 10 rows" in (said := capsys.readouterr().out) and "pairs: up to 9.9e+03" in said
    assert slc.main([*words, "--standardize"]) == 0
    assert "afresh, as --standardize" in (said := capsys.readouterr().out) and "5.0e+05" in said
