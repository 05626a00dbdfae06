"""The suites for runs in many tasks, where steps are the cost."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.data import SHARED, file_of, has_real
from benchmarks.measure import ROOT, Run, best_of, release_1, row, slc, table

_HEADER = ("rows", "steps", "s", "largest process, MiB", "yardstick", "its steps", "its s", "ratio")
_MLST = {"mlst_neisseria": 18_169, "mlst_ecoli_achtman_4": 14_769}


def _row(title: str, ours: Run, yardstick: str, theirs: Run) -> None:
    cuts = [[cut["largest_sizes"] for cut in run.summary["cuts"]] for run in (ours, theirs)]
    if not np.array_equal(ours.ends, theirs.ends) or cuts[0] != cuts[1]:
        sys.exit(f"the results disagree: {title}")
    own, other = ((run.summary["steps"], f"{run.process:.1f}") for run in (ours, theirs))
    ratio = f"{ours.process / theirs.process:.2f}"
    row(title, *own, f"{ours.mebibytes:,.0f}", yardstick, *other, ratio)


def steps(folder: Path) -> None:
    table("Many tasks, -r local, best of 2", *_HEADER)
    old, hamming = release_1(folder), ("--metric=hamming", "-k10")
    for name, n in _MLST.items() if has_real() else ():
        path = folder / f"{name}.tsv.gz"
        path.write_bytes((SHARED / "data" / path.name).read_bytes())
        flags = (*hamming, "--id-column=ST", "--columns=2,3,4,5,6,7,8", "-r", "local")
        split = partial(slc, path, *flags, "--cell-points", n // 8)
        ours, theirs = best_of(2, split, partial(split, **old))
        _row(f"{name}, in eighths", ours, "release 1", theirs)

    whole = partial(slc, file_of(folder, "profiles", 2_000_000, 7), *hamming)
    ours, one = best_of(2, partial(whole, "-r", "local", "--cell-points", 250_000), whole)
    _row("profiles 2,000,000 x 7, in eighths", ours, "one task", one)

    if has_real():
        small = ("--distance=0.001", "-r", "local", "--cell-points", 500_000)
        halos = partial(slc, file_of(folder, "halos", 8_000_000), *small)
        ours, theirs = best_of(2, halos, partial(halos, **old))
        _row("halos 8,000,000 x 3, 3 million clusters", ours, "release 1", theirs)


@contextmanager
def _test_cluster() -> Iterator[dict[str, str]]:
    """The variables that lead to it."""
    words = [sys.executable, "-m", "tests.engines.hadoop_cluster", "--cores=2"]
    with subprocess.Popen(words, cwd=ROOT, stdout=subprocess.PIPE, text=True) as cluster:
        try:
            exports = (shlex.split(line)[1] for line in islice(cluster.stdout or (), 1, 4))
            yield dict(export.split("=", 1) for export in exports) or sys.exit("no cluster")
        finally:
            cluster.terminate()


def hadoop(folder: Path, n: int = 11_000_000) -> None:
    table("Blobs on the test Hadoop, from HDFS to a local OUT, -k 10, best of 2", *_HEADER)
    path = file_of(folder, "blobs", n, 3)
    with _test_cluster() as variables:
        put = [f"{variables['HADOOP_HOME']}/bin/hadoop", "fs", "-put", str(path), "/points.npy"]
        subprocess.run(put, env={**os.environ, **variables}, check=True, capture_output=True)
        command = partial(slc, "hdfs:///points.npy", "-k10", "-r", "hadoop", out=f"{folder}/out")
        # Containers have a cache of their own, so the first turn may compile the kernels.
        both: list[dict[str, str]] = [{}, release_1(folder)]
        ours, theirs = best_of(2, *(partial(command, **variables, **how) for how in both))
    _row(f"{n:,} x 3", ours, "release 1", theirs)
    for run in (ours, theirs):
        print(
            "\n" + ", ".join(f"{job} {seconds:.0f}" for job, seconds in run.summary["step_seconds"])
        )


def shuffle(folder: Path) -> None:
    """By Hadoop's own counters."""
    header = ("rows", "steps", "shuffled, MB", "bytes a row", "to the input")
    table("Embeddings of 384 columns on the test Hadoop, --cell-points 12500", *header)
    flags = ("--metric=cosine", "-k10", "--cell-points=12500", "-r", "hadoop", "-v")
    with _test_cluster() as variables:
        for n in (25_000, 100_000):
            path = file_of(folder, "embeddings", n, 384)
            run = slc(path, *flags, **variables)
            size = sum(map(int, re.findall(r"Reduce shuffle bytes=(\d+)", run.log)))
            figures = (round(size / 1e6), round(size / n), f"{size / path.stat().st_size:.2f}")
            row(f"{n:,}", run.summary["steps"], *figures)
