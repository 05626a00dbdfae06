"""The whole command with -r emr on moto, where each recorded step is run for real."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from jobs.runtime import storage
from runners.run import progress, watch
from runners.slc import main
from tests.chains import as_csv, row_maker
from tests.engines.support import (
    assert_same_rows,
    finish,
    frame_of,
    inline_tables,
    jobs_of,
    names,
    slc,
    start_slc,
    tables,
    unavailable,
    wait_for,
    write_points,
    write_wide_points,
)
from tests.engines.test_emr import CONFIGS, SMALL, granted
from tests.reference import ROOT
from tests.tables import keepers_by_pandas, labels_by_dbscan, users_table

pytestmark = pytest.mark.emr

# What the bootstrap expects to find on a node.
NODE_TOOLS = {
    "sudo": 'exec "$@"',
    "python3.11": f'exec {shlex.quote(sys.executable)} "$@"',
    "aws": f"""exec {shlex.quote(sys.executable)} -c '
import boto3, sys
assert sys.argv[1:3] == ["s3", "cp"]
boto3.client("s3").download_file(*sys.argv[3][5:].split("/", 1), sys.argv[4])' "$@" """,
}


@pytest.fixture
def command(bucket, tmp_path):
    storage.write(f"{bucket}/in/a.csv", [write_points(tmp_path / "a.csv", 1500).read_bytes()])
    return [f"{bucket}/in/", "-o", f"{bucket}/out/", "-k", 3, "-r", "emr", *SMALL]


def test_a_run_on_nodes_that_the_bootstrap_set_up(
    aws, emr, bucket, command, tmp_path, monkeypatch, capsys
):
    if sys.version_info < (3, 11):
        unavailable("the pinned packages need Python 3.11")
    (tools := tmp_path / "tools").mkdir()
    for name, line in NODE_TOOLS.items():
        (tools / name).write_text(f"#!/bin/sh\n{line}\n")
        (tools / name).chmod(0o755)

    def boot(cluster, request):
        node = {**os.environ, "PATH": f"{tools}:/usr/bin:/bin", "SLC_VENV": f"{tmp_path}/venv"}
        node.pop("PYTHONPATH", None)
        for action in request["BootstrapActions"]:
            (script := tmp_path / "action").write_bytes(
                emr.get(action["ScriptBootstrapAction"]["Path"])
            )
            script.chmod(0o755)
            subprocess.run(
                [script], cwd=tools, env=node, check=True, capture_output=True, text=True
            )

    # The config's own line comes first. This one is that of the manual, which also compiles.
    shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "tests", "docs"))
    build = ("-m", "pip", "wheel", "-q", "--no-deps", "-w", tools, tmp_path / "source")
    subprocess.run([sys.executable, *build], check=True)
    files = (CONFIGS / "bootstrap.sh", CONFIGS / "requirements.txt", *tools.glob("*.whl"))
    command += ["--bootstrap", f"sh {'# '.join(map(str, files))}# precomputed"]

    emr.boot = boot
    aws.s3_calls.clear()
    monkeypatch.setattr(progress, "FIRST_GAP_SECONDS", 0)
    monkeypatch.setitem(watch._SECONDS, "s3", 0.2)
    options = ("--cell-points", 900, "--python-bin", tmp_path / "venv/bin/python")
    assert main([*map(str, (*command, *options, "--output-format=parquet"))]) == 0
    said = capsys.readouterr().err
    readers = {key for key, method, path in aws.s3_calls if method == "GET" and "/in/" in path}
    assert "node" in readers
    inline_tables(tmp_path / "a.csv", tmp_path, "-k", 3)
    assert_same_rows(f"{bucket}/out", tmp_path / "inline")
    assert emr.states() == ["TERMINATED"]
    assert len(emr.steps) > 3
    assert any((tmp_path / "venv/kernels").rglob("*.nbc"))
    assert not [name for name in names(f"{bucket}/out") if name.startswith(("_work", "_lock"))]
    assert {operation for operation, _ in aws.emr_calls} <= granted("elasticmapreduce")
    assert re.search(r"step 2, halo_step: [1-9]\d?% done", said)


def test_a_tasks_own_error_reaches_the_user(aws, emr, bucket, command):
    from tests.engines.mock_aws import s3_error

    def deny(request, answer):
        denied = "/reports/" in request.path and request.method == "PUT"
        return s3_error(403, "AccessDenied") if denied else answer()

    aws.on_s3 = deny
    last = slc(*command, code=1).splitlines()[-1]
    assert re.search("step ingest failed: PermissionError.*AccessDenied.*/reports/", last)
    assert emr.states() == ["TERMINATED"]
    assert "_SUCCESS" not in names(f"{bucket}/out")


@pytest.mark.parametrize(("number", "code"), [("INT", 130), ("TERM", 143), ("KILL", -9)])
def test_a_signal_ends_the_cluster(emr, command, number, code):
    release = threading.Event()
    emr.before_step = lambda step: release.wait(120)
    try:
        run = start_slc(*command)
        wait_for(lambda: emr.steps or run.poll() is not None)
        run.send_signal(getattr(signal, f"SIG{number}"))
        finish(run, code)
        wait_for(lambda: emr.states() == ["TERMINATED"], 30 if number == "KILL" else 0)
    finally:
        release.set()


def test_a_signal_while_the_cluster_is_being_made_ends_it_too(aws, emr, command):
    def slow(operation, arguments, answer):
        if operation == "RunJobFlow":
            run.send_signal(signal.SIGTERM)
            threading.Event().wait(1)
        return answer()

    aws.on_emr = slow
    run = start_slc(*command)
    finish(run, 143)
    assert emr.states() == ["TERMINATED"]


def test_a_dry_run_starts_and_writes_nothing(aws, emr, bucket, command):
    aws.s3_calls.clear()
    printed = slc(*command, "--dry-run")
    assert '"ReleaseLabel": "emr-7.' in printed
    assert "warning: no subnet is named" in printed
    assert f'"Path": "{bucket}/out/_work/' in printed
    assert not aws.emr_calls
    assert {method for _, method, _ in aws.s3_calls} <= {"GET", "HEAD"}


def test_the_cron_line_is_a_valid_command(aws, bucket, tmp_path):
    line = (CONFIGS / "crontab").read_text().splitlines()[-1].partition("/bin/slc ")[2]
    line = line.partition(" >>")[0].replace("s3://BUCKET", bucket)
    storage.write(f"{bucket}/points/2030-01-02/a.csv", [b"%d,0\n" % i for i in range(20)])
    arguments = [word.replace("/etc/slc", str(CONFIGS)) for word in shlex.split(line)]
    printed = slc(*arguments, "--date", "2030-01-02", "--dry-run")
    assert f"{bucket}/results/2030-01-02" in printed and "no subnet" not in printed
    assert "previous: none yet" in printed


def test_two_days_of_a_schedule(aws, emr, bucket, tmp_path):
    """The first runs here, to save time. The second is killed once its clusters have numbers."""
    make = row_maker(13, np.random.default_rng(0))
    options = ("--id-column=name", "--distance=2", "--previous=latest", "--cell-points=500")

    def add(day, count):
        text = as_csv([make() for _ in range(count)]).encode()
        for root in (bucket, tmp_path):
            storage.write(f"{root}/in/{day}/a.csv", [text])
        for_root = [[f"{root}/in", "-o", f"{root}/out/{{date}}"] for root in (tmp_path, bucket)]
        slc(*for_root[0], *options, "--date", day)
        return (*for_root[1], *options, "--date", day)

    slc(*add("2030-01-01", 600), "-r", "inline")
    first, out = storage.store(bucket).list(f"{bucket}/out"), f"{bucket}/out/2030-01-03"
    command = (*add("2030-01-03", 40), "-r", "emr", *SMALL, "--python-bin", sys.executable)
    run = start_slc(*command)
    next(line for line in run.stderr if line.rstrip().endswith(", write"))
    run.kill()
    finish(run, -9)
    said = slc(*command)
    assert "resuming after step" in said and ", successors" not in said
    assert "extended by the pairs of 40 rows" in said and "sweep_new" in jobs_of(out)
    assert tables(out) == tables(tmp_path / "out" / "2030-01-03")
    assert storage.store(bucket).list(f"{bucket}/out/2030-01-01") == first


def test_the_sieve_reads_its_chunks_from_s3_past_late_attempts(aws, emr, bucket, tmp_path):
    emr.cut_short = True
    points = write_wide_points(tmp_path / "a.npy", 1200)
    storage.write(f"{bucket}/a.npy", [points.read_bytes()])
    options = ("--cell-points", 900, "-r", "emr", *SMALL, "--python-bin", sys.executable)
    slc(f"{bucket}/a.npy", "-o", f"{bucket}/out/", *options)
    assert tables(f"{bucket}/out") == inline_tables(points, tmp_path)
    assert "sweep" in jobs_of(f"{bucket}/out")
    readers = {key for key, verb, uri in aws.s3_calls if verb == "GET" and "/side_files/" in uri}
    assert readers == {"node"}
    assert not [name for name in names(f"{bucket}/out") if name.startswith("_work")]


def test_a_matrix_of_distances(aws, emr, bucket, tmp_path):
    points = np.random.default_rng(0).random(60)
    np.save(path := tmp_path / "a.npy", np.abs(points[:, None] - points))
    options = ("--metric", "precomputed", "--cell-points", 60)
    slc(path, "-o", f"{bucket}/out", *options, "-r", "emr", *SMALL, "--python-bin", sys.executable)
    assert tables(f"{bucket}/out") == inline_tables(path, tmp_path, *options)
    assert "matrix_tiles" in jobs_of(f"{bucket}/out")


def test_a_users_table_in_groups_against_pandas(aws, emr, bucket):
    frame, out = users_table(), f"{bucket}/out"
    for part, rows in enumerate((frame[:100], frame[100:])):
        storage.write(f"{bucket}/in/{part}.parquet", [rows.to_parquet(index=False)])
    options = ("--columns=x,y", "--group-by=site", "--max-distance=0.5", "--id-column=name")
    options += ("--annotate", "--keep=max:score", "--output-format=parquet", "--cell-points=250")
    slc(f"{bucket}/in", "-o", out, *options, "-r", "emr", *SMALL, "--python-bin", sys.executable)
    labels = labels_by_dbscan(frame, by="site")
    kept = frame.iloc[np.unique(keepers_by_pandas(frame, labels, "max:score"))]
    assert frame_of(out, "annotated").equals(frame.assign(**{"distance_0.5": labels}))
    assert frame_of(out, "kept").equals(kept.reset_index(drop=True))
    assert {"groups", "survey", "keepers"} <= set(jobs_of(out))
