"""The Spark engine, on pyspark's own Spark in local mode."""

import sys

import pytest

from jobs.runtime import storage
from lib.errors import RunError
from runners.engines import make_engine
from tests.engines.support import (
    inline_tables,
    jobs_of,
    slc,
    tables,
    toy_result,
    toy_step,
    write_wide_points,
)

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("spark")]


def test_missing_packages_are_named_before_any_real_job(tmp_path):
    (tmp_path / "old/numba").mkdir(parents=True)
    (tmp_path / "old/numba/__init__.py").write_text("__version__ = '0.9'")
    python = tmp_path / "python"
    python.write_text(
        f'#!/bin/sh\nPYTHONPATH="{tmp_path}/old:$PYTHONPATH" exec "{sys.executable}" "$@"\n'
    )
    python.chmod(0o755)
    with (
        make_engine("spark", ["--python-bin", str(python)]) as engine,
        pytest.raises(RunError, match="needs numba 0.68 or later, found 0.9"),
    ):
        engine.run(toy_step(str(tmp_path), tmp_path))


def test_a_step_in_a_folder_with_a_space(tmp_path):
    step = toy_step(str(tmp_path / "a b"), tmp_path, rows=90_000)
    with make_engine("spark", []) as engine:
        engine.run(step)
    sums = {group: found[1] for group, found in toy_result(step).items()}
    assert sums == {group: sum(range(group, 270_000, 8)) for group in range(8)}


def test_the_sieve_from_s3_to_s3_equals_inline(bucket, tmp_path):
    points = write_wide_points(tmp_path / "points.npy", 1200)
    storage.write(f"{bucket}/in/points.npy", [points.read_bytes()])
    options = ("-k", 3, "--cell-points", 900)
    slc(f"{bucket}/in", "-o", f"{bucket}/out", *options, "-r", "spark")
    assert tables(f"{bucket}/out") == inline_tables(points, tmp_path, *options)
    assert "sweep" in jobs_of(f"{bucket}/out")
