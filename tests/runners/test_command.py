"""The command line: what it refuses, what it leaves in OUT, and what it says."""

import gzip
import re
from datetime import datetime, timezone

import numpy as np
import pandas as pd
import pytest

from runners import slc
from runners.stages.read import splits
from runners.stages.tree import boruvka
from tests.pipeline import Result, as_file, command, run
from tests.reference import awkward_points, brute_force

GOOD = "x,y\n0,0\n1,0\n5,5\n"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", "", r"in.csv: .*empty"),
        ("x,y\n", "", r"in.csv: .*empty"),
        ("x,y\n1,2\n3,nan\n", "", r"in.csv, line 3: .*(?i:nan)"),
        ("x,y\n1,2\n3,4\n-inf,4\n", "", r"in.csv, line 4: .*inf"),
        ("x,y\n1,2\n3,4\n5\n6,7\n", "", r"in.csv, line 4: "),
        ("x,y\n1,2\n3,4\n5,six\n", "", r"in.csv, line 4: .*six"),
        ("x\n1\n1e200\n", "", r"in.csv, line 3: .*overflow"),
        ("x\n0\n1e-200\n", "", r"underflow"),
        ("x,y\n1,1\n0,0\n", "--metric cosine", r"in.csv, line 3: a zero vector"),
        ("lat,lon\n1,1\n95,0\n", "--metric haversine", r"in.csv, line 3: latitude"),
        ("x,y,z\n1,1,1\n", "--metric haversine", r"two columns"),
        ("name,x\na,1\nb,2\n", "", r"--id-column"),
        ("id,x\na,1\n\nb,2\na,3\n", "--id-column id", r"line 5: the id 'a' is repeated.*line 2$"),
        (GOOD, "-k 0", r"-k.* at least 1"),
        (GOOD, "-k -1", r"-k.* at least 1"),
        (GOOD, "-k 2.5", r"whole number"),
        (GOOD, "-k 4", r"-k 4 .* 3 rows"),
        (GOOD, "--distance -1", r"--distance.* 0 or more"),
        (GOOD, "--distance nan", r"--distance.* finite"),
        (GOOD, "--eta -1", r"--eta"),
        (GOOD, "--eta nan", r"--eta"),
        (GOOD, "--method grid --eta 0", r"halo is exact"),
        (GOOD, "--epsilon 0.1", r"need --method grid"),
        (GOOD, "--missing 0", r"--metric hamming"),
        (GOOD, "--metric l7", r"unknown metric"),
        (GOOD, "--cell-points 1", r"--cell-points"),
        (GOOD, "--columns x,q", r"q"),
        (GOOD, "--no-such-flag", r"unknown option --no-such-flag"),
        (GOOD, "-c absent.conf", r"absent.conf"),
        (GOOD, "-r cloud", r"unknown runner"),
        ("1," * 20 + "1\n", "--metric hamming --method projections", r"use --method sieve"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_out_as_it_was(tmp_path, capsys, content, flags, cause):
    words = [str(as_file(tmp_path, content)), "-q", *flags.split()]
    assert slc.main([*words, "-o", str(tmp_path / "new" / "out")]) == 2
    assert not (tmp_path / "new").exists()
    said = capsys.readouterr()
    (line,) = (line for line in said.err.splitlines() if "warning: " not in line)
    assert re.search(cause, line) and not said.out

    old = run(tmp_path, GOOD, "-k", 2).out
    before = snapshot(old)
    assert slc.main([*words, "-o", str(old), "--overwrite"]) == 2
    assert snapshot(old) == before


def test_a_task_in_another_process_tells_its_own_error(tmp_path):
    path = as_file(tmp_path, "x\n0\n1e-200\n")
    done = command(path, "-o", tmp_path / "out", "-r", "local", "-q")
    assert done.returncode == 2
    assert re.fullmatch(r"slc: error: two rows differ by less than .*\n", done.stderr)


def test_an_existing_result(tmp_path, capsys):
    out = run(tmp_path, GOOD, "-k", 2, "--linkage").out
    (out / "report.html").write_text("mine")
    (out / "notes.txt").write_text("mine")
    before, words = snapshot(out), [str(as_file(tmp_path, "0\n7\n")), "-o", str(out)]
    assert slc.main(words) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert slc.main([*words, "--skip-existing"]) == 0
    assert snapshot(out) == before

    assert slc.main([*words, "--overwrite"]) == 0
    assert Result(out).edges == [(0, 1, 7)]
    left = {"mst.csv", "summary.json", "_SUCCESS", "_tree", "report.html", "notes.txt"}
    assert {path.name for path in out.iterdir()} == left


def test_files_that_only_share_our_names_are_safe(tmp_path):
    (tmp_path / "labels.csv").write_text(GOOD)
    other = str(as_file(tmp_path, GOOD))
    assert slc.main([other, "-o", str(tmp_path), "-k", "2"]) == 2
    assert slc.main([str(tmp_path / "labels.csv"), "-o", str(tmp_path), "-k2", "--overwrite"]) == 2
    assert (tmp_path / "labels.csv").read_text() == GOOD


def test_a_round_limit_is_an_error(tmp_path, monkeypatch, capsys, by_levels):
    monkeypatch.setattr(boruvka, "round_limit", lambda vertices: 1)
    path = as_file(tmp_path, awkward_points("uniform", 200, 20, 0))
    assert slc.main([str(path), "-o", str(tmp_path / "out"), "--cell-points", "40"]) == 1
    assert "did not converge" in capsys.readouterr().err
    assert not (tmp_path / "out" / "_SUCCESS").exists()


@pytest.mark.slow
def test_same_bytes_for_any_runner_size_seed_and_split(tmp_path, monkeypatch):
    points = awkward_points("sorted", 3000, 2, 0)
    flags = ["--standardize", "-k", 7, "--distance", 0.04]
    first = run(tmp_path, points, *flags)
    scaled = (points - points.mean(axis=0)) / points.std(axis=0)
    assert first.summary["total_weight"] == pytest.approx(sum(e[2] for e in brute_force(scaled)))

    folder = tmp_path / "parts"
    folder.mkdir()
    a, b, c, d = (
        pd.DataFrame(part, columns=["x", "y"]) for part in np.split(points, [1, 900, 2000])
    )
    a.to_csv(folder / "a.csv", index=False)
    b.to_parquet(folder / "b.parquet")
    (folder / "c.tsv.gz").write_bytes(gzip.compress(c.to_csv(sep="\t", index=False).encode()))
    d.to_json(folder / "d.jsonl", orient="records", lines=True)
    (folder / "_SUCCESS").write_text("not data")
    assert run(tmp_path, folder, *flags, "--cell-points", 400, "--seed", 5).bytes == first.bytes
    assert run(tmp_path, folder, *flags, "--cell-points", 1500, "-r", "local").bytes == first.bytes
    monkeypatch.setenv("SLC_NO_SPILL", "1")
    assert run(tmp_path, points, *flags, "--cell-points", 700).bytes == first.bytes


def test_lines_are_counted_across_splits(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(splits, "_SPLIT_BYTES", (300, 300))
    rows = [f"r{i},{i * i}" for i in range(400)]
    rows[150], rows[390] = "r150,oops", "r390,1,2"
    path = as_file(tmp_path, "id,x\n" + "\n".join(rows))
    assert slc.main([str(path), "-o", str(tmp_path / "out"), "--id-column", "id"]) == 2
    assert "in.csv, line 152: " in capsys.readouterr().err

    result = run(tmp_path, path, "--id-column", "id", "--skip-bad-rows", "-k", 1)
    header, *skipped = result.table("skipped.csv")
    assert header == ["file", "line", "cause", "text"]
    assert [(row[0], row[1], row[3]) for row in skipped] == [
        (str(path), "152", "r150,oops"),
        (str(path), "392", "r390,1,2"),
    ]
    assert (result.summary["n"], result.summary["skipped_rows"]) == (398, 2)


def test_a_quoted_line_break_across_a_split(tmp_path, monkeypatch):
    monkeypatch.setattr(splits, "_SPLIT_BYTES", (100, 100))
    rows = [f'"r{i}\n1,2\n3,4\n",{i * i}' for i in range(60)]
    result = run(tmp_path, "id,x\n" + "\n".join(rows), "--id-column", "id")
    assert [float(row[2]) for row in result.table("mst.csv")[1:]] == list(range(1, 119, 2))


def test_standard_input_and_plain_log_lines(tmp_path):
    done = command("-", "-o", tmp_path / "out", "-k", 2, input=GOOD)
    assert Result(tmp_path / "out").labels("k_2") == [0, 0, 1]
    assert "k_2: 2 clusters; largest 2, 1; spacing 6.40312" in done.stdout
    assert "columns used (2): x, y" in done.stderr
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:]{8}Z \w", line) for line in done.stderr.splitlines())


def test_dates_in_paths(tmp_path):
    today = datetime.now(timezone.utc).date()
    for day, flags in ((today.isoformat(), []), ("2031-02-03", ["--date", "2031-02-03"])):
        (tmp_path / f"{day}.csv").write_text(GOOD)
        assert (
            slc.main([f"{tmp_path}/{{date}}.csv", "-o", f"{tmp_path}/{{date:%Y/%m}}", *flags]) == 0
        )
        assert Result(tmp_path / day[:4] / day[5:7]).summary["n"] == 3


def test_a_dry_run_writes_nothing(tmp_path, capsys):
    assert slc.main([str(as_file(tmp_path, GOOD)), "-o", str(tmp_path / "out"), "--dry-run"]) == 0
    assert "runner: inline" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


def test_large_input_goes_to_the_local_runner(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("runners.engines.memory.inline_memory", lambda: 1000)
    assert slc.main([str(as_file(tmp_path, GOOD)), "-o", str(tmp_path / "out"), "--dry-run"]) == 0
    assert "runner: local" in capsys.readouterr().out


def test_help_fits_a_screen(capsys):
    pages = {}
    for flag in ("--help", "--help-all", "--help-mrjob"):
        with pytest.raises(SystemExit, match="0"):
            slc.main([flag])
        pages[flag] = capsys.readouterr().out
    assert len(pages["--help"].splitlines()) <= 40 and "examples:" in pages["--help"]
    assert (
        "--cell-points" in pages["--help-all"]
        and "--cluster-id CLUSTER_ID" in pages["--help-mrjob"]
    )


@pytest.mark.parametrize(("distance", "warns"), [(0.3, True), (0, False), (1.5, False)])
def test_a_hamming_threshold_below_1_may_be_a_share(tmp_path, distance, warns):
    said = run(tmp_path, np.tri(10), "--metric=hamming", "--distance", distance).summary["warnings"]
    assert ("a share of the 10 columns, give 3" in " ".join(said)) == warns


def test_hamming_warnings(tmp_path):
    rows = np.random.default_rng(0).integers(1, 30, (60, 20))
    rows[:, 5:9], rows[7, 1:] = 0, 0
    assert "--missing" in run(tmp_path, rows, "--metric", "hamming").summary["warnings"][0]
    assert (
        "bridge"
        in run(tmp_path, rows, "--metric=hamming", "--missing", "-1,0").summary["warnings"][0]
    )


def test_an_option_that_is_given_two_values_is_warned_of(tmp_path):
    flags = ("-k", 1, "-k", 2, "--seed", 1, "--seed=1", "--min-size", 3, "--min-size=1")
    (warning,) = run(tmp_path, "0\n1\n5\n", *flags).summary["warnings"]
    assert warning.startswith("--min-size is given more than once") and "only 1 is used" in warning


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("--method halo --metric hamming --missing 0 --cell-points 30", "sieve"),
        ("--method halo --metric hamming", "sieve"),
        ("--method grid", "halo"),
    ],
)
def test_the_summary_names_the_method_that_ran(tmp_path, flags, method):
    rows = np.random.default_rng(0).integers(9, size=(60, 3))
    assert run(tmp_path, rows, *flags.split()).summary["method"] == method
