"""The whole command on real HDFS and YARN, against the inline runner."""

import sys

import pytest

from jobs.runtime import storage
from tests.engines.support import inline_tables, names, slc, summary, tables, write_points

# A step takes some 15 s, so each case has the fewest steps at which Boruvka loops.
pytestmark = pytest.mark.hadoop

# In each job, the first try of reducer 0 does all its work and is then killed.
DOOMED = """#!/bin/sh
case $mapreduce_task_attempt_id in
  *_r_000000_0) "{python}" "$@"; echo "$mapreduce_job_reduces" >>"{log}"; kill -9 $$ ;;
  *) exec "{python}" "$@" ;;
esac
"""


def test_halo_on_hdfs_with_a_task_killed_in_every_job(hdfs, tmp_path):
    points = write_points(tmp_path / "points.csv", 1500)
    storage.write(f"{hdfs}/in/points.csv", [points.read_bytes()])
    python, log = tmp_path / "python", tmp_path / "killed"
    python.write_text(DOOMED.format(python=sys.executable, log=log))
    python.chmod(0o755)
    options = ("-k", 3, "--method", "halo", "--cell-points", 250)
    slc(f"{hdfs}/in", "-o", f"{hdfs}/out", *options, "-r", "hadoop", "--task-python-bin", python)
    assert tables(f"{hdfs}/out") == inline_tables(points, tmp_path, *options)
    assert summary(f"{hdfs}/out")["boruvka_rounds"] >= 2
    assert max(map(int, log.read_text().split())) >= 4
    assert not [name for name in names(f"{hdfs}/out") if name.startswith(("_work", "_lock"))]


def test_grid_from_s3_to_s3(hadoop, aws, bucket, tmp_path):
    points = write_points(tmp_path / "points.csv", 1500)
    storage.write(f"{bucket}/in/points.csv", [points.read_bytes()])
    options = ("--method", "grid", "--cell-points", 700)
    node = {**aws.environment, "AWS_ACCESS_KEY_ID": "node"}
    del node["AWS_ENDPOINT_URL"]  # the engine passes that on
    keys = [f"--cmdenv={name}={value}" for name, value in node.items()]
    aws.reset()
    slc(f"{bucket}/in/*.csv", "-o", f"{bucket}/out", *options, "-r", "hadoop", *keys)
    writers = {key for key, method, path in aws.s3_calls if method == "PUT" and "part-" in path}
    assert "node" in writers
    assert tables(f"{bucket}/out") == inline_tables(points, tmp_path, *options)
    assert summary(f"{bucket}/out")["boruvka_rounds"] >= 2


def test_projections_from_and_to_the_local_disk(hadoop, tmp_path):
    points = write_points(tmp_path / "points.csv", 600, columns=2, levels=40)
    options = ("--metric", "hamming", "--method", "projections", "--cell-points", 500)
    slc(points, "-o", tmp_path / "out", *options, "-r", "hadoop", "-Dmapreduce.job.reduces=2")
    assert tables(tmp_path / "out") == inline_tables(points, tmp_path, *options)
    assert summary(tmp_path / "out")["boruvka_rounds"] >= 2
