"""What the engine tests share: the toy job's steps, and slc as a user runs it."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jobs.runtime import storage
from jobs.runtime.job import StepFile, read_records
from lib.records import blocks, codec
from runners.api import Clustering
from runners.engines.base import Step
from runners.run.results import TABLES
from tests.engines.toy_job import ToyJob

ROOT = Path(__file__).parents[2]


def unavailable(reason):
    """A skip would let CI pass without having tried anything."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def toy_step(folder, local, lines=3, rows=1000, reducers=4, manifest=True, shuffle="", **params):
    """A step over the numbers below lines * rows."""
    numbers = np.arange(lines * rows).reshape(lines, rows)
    encoded = (blocks.encode(blocks.Block("numbers", (), rows, (row,))) for row in numbers)
    storage.write(f"{folder}/input/part-0", (b"0:0\t" + line + b"\n" for line in encoded))
    step_file = local / "step"
    shipped = StepFile(
        params={"groups": 8, **params},
        folder=folder,
        cell_points=100,
        reducers=reducers,
        shuffle=shuffle,
    )
    step_file.write_bytes(codec.dumps(shipped))
    source = f"{folder}/input/part-0" if manifest else f"{folder}/input"
    return Step(
        job=ToyJob,
        step_file=str(step_file),
        inputs=[source],
        output=f"{folder}/output",
        reducers=reducers,
        manifest=manifest,
    )


def toy_result(step):
    """For each group: its part file, its sum, how many processes mapped it, and SLC_THREADS."""
    found = {}
    for entry in storage.store(step.output).list(step.output):
        if (name := entry.uri.rpartition("/")[2]).startswith("part-"):
            for key, block in read_records(io.BytesIO(storage.read(entry.uri))):
                found[key] = (int(name[5:10]), *block.array[0])
    return found


# Patches for the driver. The check of the nodes takes a job, so one run makes it for the others.
TRUSTING = """from runners.engines.streaming import StreamingEngine
StreamingEngine.check_nodes = lambda *_: None"""
WITH_REGIONS = """from lib.partition import layout
layout._REGION_COST, layout._REGION_CELLS = float("-inf"), 1"""


def start_slc(*arguments, patches=()):
    main = "from runners import slc; raise SystemExit(slc.main())"
    program = ["-c", "\n".join([*patches, main])] if patches else ["-m", "runners.slc"]
    return subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell has its background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process, code=0):
    """Wait for a run, check its exit code, and return what it printed."""
    try:
        out, errors = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == code, errors
    assert "Traceback" not in errors, errors
    return out + errors


def slc(*arguments, code=0, patches=()):
    return finish(start_slc(*arguments, patches=patches), code)


def names(folder):
    return [entry.uri[len(folder) + 1 :] for entry in storage.store(folder).list(folder)]


def summary(out):
    return json.loads(storage.read(f"{out}/summary.json"))


def tables(out):
    """The bytes of the tables in a finished OUT of either kind."""
    out = str(out)
    assert "_SUCCESS" in names(out)
    files = [name.removesuffix(".csv") for name in summary(out)["files"]]
    wanted = [table for table in TABLES if table in files]
    if storage.is_local(out):
        return [storage.read(f"{out}/{table}.csv") for table in wanted]
    return [b"".join(storage.store(out).read_folder(f"{out}/{table}")) for table in wanted]


def frame_of(out, table):
    """Each Parquet part on its own, as Spark and Athena read them."""
    parts = storage.store(out).list(f"{out}/{table}")
    assert all(part.uri.endswith(".parquet") for part in parts)
    frames = (pd.read_parquet(io.BytesIO(storage.read(part.uri))) for part in parts)
    return pd.concat(frames, ignore_index=True)


def assert_same_rows(parquet_out, csv_out):
    floats = dict.fromkeys(("distance", "similarity"), float)
    for table in set(TABLES) & set(summary(parquet_out)["files"]):
        expected = pd.read_csv(csv_out / f"{table}.csv", converters=floats)
        pd.testing.assert_frame_equal(frame_of(parquet_out, table), expected, check_exact=True)
    np.testing.assert_equal(Clustering(parquet_out).labels, Clustering(csv_out).labels)


def inline_tables(source, folder, *options):
    slc(source, "-o", folder / "inline", "-r", "inline", *options)
    return tables(folder / "inline")


def write_wide_points(path, count):
    """Float32 rows on which the default method is the sieve."""
    np.save(path, np.random.default_rng(7).normal(size=(count, 300)).astype(np.float32))
    return path


def jobs_of(out):
    return [job for job, _ in summary(out)["step_seconds"]]


def write_points(path, count, columns=2, levels=None):
    """Three blobs, or with `levels` categories. Rounding makes ties."""
    random = np.random.default_rng(7)
    if levels:
        points = random.integers(levels, size=(count, columns))
    else:
        centres = 8 * random.integers(3, size=(count, 1))
        points = (centres + random.normal(size=(count, columns))).round(2)
    np.savetxt(path, points, "%g", ",")
    return path
