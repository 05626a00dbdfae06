"""-r spark, on pyspark's own Spark in local mode."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jobs.runtime import storage
from lib.errors import RunError
from lib.output.tables import restore_id
from runners.api import cluster
from runners.engines import client, make_engine
from runners.run.checkpoint import read_state
from tests.engines.support import (
    assert_same_rows,
    finish,
    inline_tables,
    jobs_of,
    names,
    slc,
    start_slc,
    tables,
    toy_result,
    toy_step,
    wait_for,
    write_wide_points,
)

# The CSV is read as docs/reference/output.md says, and then as it says not to.
READ = """
import json
from pyspark.sql import SparkSession

builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
spark = builder.config("spark.driver.bindAddress", "127.0.0.1").getOrCreate()
tables = [spark.read.parquet("parquet").select("id", "`distance_6.5`")]
tables += [spark.read.csv("csv", "id string, label long", multiLine=True, escape='"').dropna()]
naive = spark.read.csv("csv", header=True, multiLine=True, escape='"').count()
print(json.dumps([*(table.collect() for table in tables), naive]))
"""

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("spark")]


def python_with(folder, **modules):
    """Return a Python in which these modules stand in for the installed ones."""
    for name, source in modules.items():
        storage.write(f"{folder}/modules/{name}/__init__.py", [source.encode()])
    (python := folder / "python").write_text(
        f'#!/bin/sh\nPYTHONPATH="{folder}/modules:$PYTHONPATH" exec "{sys.executable}" "$@"\n'
    )
    python.chmod(0o755)
    return str(python)


@pytest.mark.parametrize(
    ("modules", "problem"),
    [
        ({"numba": "__version__ = '0.9'"}, "needs numba 0.68 or later, found 0.9"),
        ({"ujson": "raise ModuleNotFoundError(name='ujson')"}, "needs ujson, found none"),
    ],
    ids=["of the tasks", "of Spark's driver too"],
)
def test_missing_packages_are_named_before_any_real_job(tmp_path, modules, problem):
    with (
        make_engine("spark", ["--python-bin", python_with(tmp_path, **modules)]) as engine,
        pytest.raises(RunError, match=f"the nodes are not ready: .*{problem}. Set them up"),
    ):
        engine.run(toy_step(str(tmp_path), tmp_path))


def test_a_step_spreads_its_keys_with_only_spark_home_set(tmp_path, monkeypatch):
    home = Path(importlib.util.find_spec("pyspark").origin).parent
    monkeypatch.setenv("SPARK_HOME", str(home))
    monkeypatch.setenv("PATH", f"{Path(shutil.which('java')).parent}:/usr/bin:/bin")
    for name in ("pyspark", "pyspark.accumulators"):
        monkeypatch.setitem(sys.modules, name, None)
    step = toy_step(str(tmp_path / "a b"), tmp_path, 3, 90_000, 16, shuffle="spark", groups=16)
    with make_engine("spark", []) as engine:
        engine.run(step)
    sums = {group: found[:2] for group, found in toy_result(step).items()}
    assert sums == {group: (group, sum(range(group, 270_000, 16))) for group in range(16)}


def test_the_sieve_from_s3_to_s3_in_tables_that_spark_reads(bucket, tmp_path):
    points = write_wide_points(tmp_path / "points.npy", 1200)
    storage.write(f"{bucket}/in/points.npy", [points.read_bytes()])
    options = ("-k", 3, "--cell-points", 900, "--min-samples", 5, "--max-size", 200)
    on_spark = ("-r", "spark", "--spark-tmp-dir", f"{bucket}/tmp")
    slc(f"{bucket}/in", "-o", f"{bucket}/out", *options, *on_spark, "--output-format=parquet")
    inline_tables(points, tmp_path, *options)
    assert_same_rows(f"{bucket}/out", tmp_path / "inline")
    assert "sweep" in jobs_of(f"{bucket}/out") and not names(f"{bucket}/tmp")


def test_spark_reads_every_row_of_a_table_in_parts(bucket, tmp_path):
    ids = ["007", "=1+1", "NA", "Zoë", 'a,"b"', "two\nlines", *map("r{}".format, range(24))]
    frame = pd.DataFrame({"id": ids, "x": np.arange(30.0) ** 2})
    for ending in ("csv", "parquet"):
        out, options = f"{bucket}/{ending}", {"id_column": "id", "output_format": ending}
        cluster(frame, out, distance=6.5, cell_points=10, **options)
        for name in names(f"{out}/labels"):  # pyspark lacks the jars for S3
            storage.write(f"{tmp_path}/{ending}/{name}", storage.stream(f"{out}/labels/{name}"))
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    printed = subprocess.check_output([sys.executable, "-c", READ], cwd=tmp_path, env=environment)
    from_parquet, from_csv, naive = json.loads(printed)
    expected = sorted([name, max(0, row - 3)] for row, name in enumerate(ids))
    assert sorted(from_parquet) == expected and naive == 28
    assert sorted([restore_id(name), label] for name, label in from_csv) == expected


def test_one_application_runs_all_steps_and_a_killed_run_resumes(tmp_path):
    hashes = np.random.default_rng(0).integers(256, size=(400, 8), dtype=np.uint8)
    hashes[::2, 1:] = hashes[1::2, 1:]
    np.save(path := tmp_path / "a.npy", hashes)
    options = ("--metric=hamming", "--unpack=bytes", "--max-distance=3", "--method=pigeonhole")
    options += ("--annotate",)
    real = Path(sys.executable).with_name("spark-submit")
    (submit := tmp_path / "submit").write_text(
        f'#!/bin/sh\necho $$ "$@" >> "{tmp_path}/submitted"\nexec "{real}" "$@"\n'
    )
    submit.chmod(0o755)
    python = python_with(tmp_path, pandas="raise ModuleNotFoundError(name='pandas')")
    flags = ("-r", "spark", "--spark-submit-bin", submit, "--python-bin", python)
    flags += ("--spark-master", "local[2]", "-D", "spark.task.maxFailures=2")
    words = (path, "-o", out := tmp_path / "out", *options, "--cell-points", 300, *flags)

    first = start_slc(*words)
    wait_for(lambda: (read_state(f"{out}/_work") or {}).get("steps") or first.poll() is not None)
    first.kill()
    finish(first, -signal.SIGKILL)
    wait_for(lambda: not is_running(int((tmp_path / "submitted").read_text().split()[0])))
    assert "resuming after step" in slc(*words)

    assert tables(out) == inline_tables(path, tmp_path, *options)
    assert "pigeonhole" in jobs_of(out) and not (out / "_work").exists()
    _, second = (tmp_path / "submitted").read_text().splitlines()
    assert "--conf spark.task.maxFailures=2" in second and "--master local[2]" in second


def is_running(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def test_a_packed_environment_is_for_the_executors_alone(tmp_path, monkeypatch):
    submitted = []
    monkeypatch.setattr(client, "submit", lambda _, variables, *a, **k: submitted.append(variables))
    (tmp_path / "env.tar.gz").touch()
    packed = ["--archives", f"{tmp_path}/env.tar.gz#env", "--python-bin", "env/bin/python"]
    engine = make_engine("spark", ["--spark-master", "yarn", *packed])
    with engine, pytest.raises(RunError, match="left no answer"):
        engine.check_nodes(str(tmp_path))
    pythons = [submitted[0][name] for name in ("PYSPARK_PYTHON", "PYSPARK_DRIVER_PYTHON")]
    assert pythons == ["env/bin/python", sys.executable]
