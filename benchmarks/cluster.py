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
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.data import PUBLIC, file_of, has_real
from benchmarks.measure import ROOT, Run, best_of, check_agreement, row, slc, solve, table

_HEADER = ("rows", "steps", "s", "largest process, MiB", "yardstick", "its s", "ratio")
_MLST = ("mlst_neisseria", "mlst_ecoli_achtman_4")


def _check_cut(ours: Run, theirs: Run, title: str) -> None:
    """Their weights give the number of clusters, and scipy finds the sizes from our edges."""
    (cut,), n = ours.summary["cuts"], len(theirs.weights) + 1
    kept = n - cut["k"] if cut["k"] else np.count_nonzero(theirs.weights <= cut["distance"])
    count, labels = connected_components(coo_array((np.ones(kept), ours.ends[:kept].T), (n, n)))
    sizes = np.sort(np.bincount(labels))[::-1][:10].tolist()
    if (count, sizes) != (cut["clusters"], cut["largest_sizes"]):
        sys.exit(f"the clusters disagree: {title}")


def _row(title: str, ours: Run, yardstick: str, theirs: Run) -> None:
    check_agreement(ours, theirs, title)
    _check_cut(ours, theirs, title)
    own = (ours.summary["steps"], f"{ours.process:.1f}", f"{ours.mebibytes:,.0f}")
    row(title, *own, yardstick, f"{theirs.process:.1f}", f"{ours.process / theirs.process:.2f}")


def steps(folder: Path) -> None:
    table("Many tasks, -r local, best of 2", *_HEADER)
    hamming = ("--metric=hamming", "-k10")
    for name in _MLST if has_real() else ():
        path = folder / f"{name}.tsv.gz"
        path.write_bytes((PUBLIC / path.name).read_bytes())
        loci = np.loadtxt(path, int, delimiter="\t", skiprows=1, usecols=range(1, 8))
        np.save(array := folder / f"{name}.npy", loci)
        flags = (*hamming, "--id-column=ST", "--columns=2,3,4,5,6,7,8", "-r", "local")
        split = partial(slc, path, *flags, "--cell-points", len(loci) // 8)
        ours, peer = best_of(2, split, partial(solve, "prim", array, "hamming"))
        _row(f"{name}, in eighths", ours, "Prim", peer)

    whole = partial(slc, file_of(folder, "profiles", 2_000_000, 7), *hamming)
    ours, one = best_of(2, partial(whole, "-r", "local", "--cell-points", 250_000), whole)
    if not np.array_equal(ours.ends, one.ends):
        sys.exit("the tree in eighths is not that of one task")
    _row("profiles 2,000,000 x 7, in eighths", ours, f"one task, {one.summary['steps']} steps", one)

    path = file_of(folder, "halos", 8_000_000)
    np.save(doubles := path.with_stem("doubles"), np.load(path).astype(float))
    halos = partial(slc, path, "--distance=0.001", "-r", "local", "--cell-points", 500_000)
    ours, peer = best_of(2, halos, partial(solve, "quitefastmst", doubles))
    _row("halos 8,000,000 x 3, 3 million clusters", ours, "quitefastmst", peer)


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
        ours, peer = best_of(2, partial(command, **variables), partial(solve, "quitefastmst", path))
    _row(f"{n:,} x 3", ours, "quitefastmst", peer)
    print("\n" + ", ".join(f"{job} {seconds:.0f}" for job, seconds in ours.summary["step_seconds"]))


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
