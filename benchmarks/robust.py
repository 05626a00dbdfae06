"""--min-samples and --hdbscan, beside their peers."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score

from benchmarks.data import SHAPE_SETS, file_of, has_real, shape_set
from benchmarks.measure import SMALL_TASKS, best_of, check_agreement, row, slc, solve, table
from runners.api import Clustering, cluster

K, LEAST = 10, 100
_ROBUST = {"BENCH_MIN_SAMPLES": str(K), "BENCH_MIN_SIZE": str(LEAST)}
_SETTINGS = ((5, 5), (10, 25), (25, 100))  # of --min-samples and --min-size


def robust(folder: Path) -> None:
    _kernel(folder)
    _command(folder)
    _split(folder)


def _kernel(folder: Path) -> None:
    table(f"Kernel at K = {K}, best of 3", "points", "s", "MiB", "to K = 1", "to quitefastmst")
    for name, n, d in (("blobs", 1_000_000, 3), ("blobs", 200_000, 8), ("fashion", 0, 0)):
        path, beside = file_of(folder, name, n, d), "not run"
        solvers = ("ours", "quitefastmst") if n else ("ours",)
        robustly = (partial(solve, who, path, "l2", 0, **_ROBUST) for who in solvers)
        plain, ours, *peers = best_of(3, partial(solve, "ours", path), *robustly)
        for peer in peers:
            check_agreement(ours, peer, path.name)
            beside = f"{ours.call / peer.call:.2f}"
        title = "{} {:,} x {}".format(name, *np.load(path, "r").shape)
        row(
            title,
            f"{ours.call:.2f}",
            round(ours.mebibytes),
            f"{ours.call / plain.call:.2f}",
            beside,
        )


def _command(folder: Path) -> None:
    header = ("points", "s", "MiB", "its call, s", "ratio", "its MiB", "adjusted Rand index")
    table(f"Whole command, --hdbscan --min-size {LEAST}, beside fast_hdbscan", *header)
    flags, out = ("--min-samples", K, "--hdbscan", "--min-size", LEAST), folder / "out"
    slc(file_of(folder, "blobs", 1000, 3), *flags)  # compiles what is not yet
    for n, d in ((1_000_000, 3), (200_000, 8)):
        path = file_of(folder, "blobs", n, d)
        ours, peer = slc(path, *flags, keep="yes"), solve("fast-hdbscan", path, "l2", 0, **_ROBUST)
        labels = Clustering(out).labels["hdbscan"], np.load(path.with_name("weights.npy"))
        row(
            f"{n:,} x {d}",
            *(f"{ours.process:.1f}", round(ours.mebibytes), f"{peer.call:.1f}"),
            *(f"{ours.process / peer.call:.2f}", round(peer.mebibytes)),
            f"{adjusted_rand_score(*labels):.4f}",
        )


def _split(folder: Path) -> None:
    header = ("--min-samples", "s", "to K = 1", "largest process, MiB", "steps", "replication")
    table(f"11,000,000 x 3, -k 10 {' '.join(map(str, SMALL_TASKS))}", *header)
    slc(file_of(folder, "blobs", 1_000_000, 3), "--min-samples", K, *SMALL_TASKS)
    path, counts = file_of(folder, "blobs", 11_000_000, 3), (1, K, 10 * K)
    runs = [slc(path, "-k", 10, "--min-samples", k, *SMALL_TASKS) for k in counts]
    check_agreement(runs[1], solve("quitefastmst", path, "l2", 0, **_ROBUST), path.name)
    for k, run in zip(counts, runs, strict=True):
        times = (f"{run.process:.1f}", f"{run.process / runs[0].process:.2f}")
        row(k, *times, round(run.mebibytes), run.summary["steps"], run.summary["replication"])


def agreement(folder: Path) -> None:
    warnings.simplefilter("ignore")
    title = "Adjusted Rand index with scikit-learn's HDBSCAN (its own, on shuffled rows)"
    table(title, "points", *(f"K {k}, M {least}" for k, least in _SETTINGS))
    for name in SHAPE_SETS if has_real() else ():
        points, cells = shape_set(name), []
        order = np.random.default_rng(1).permutation(len(points))
        for k, least in _SETTINGS:
            ours = cluster(points, hdbscan=True, min_samples=k, min_size=least).labels["hdbscan"]
            theirs, again = map(HDBSCAN(least, k, copy=True).fit_predict, (points, points[order]))
            scores = adjusted_rand_score(theirs, ours), adjusted_rand_score(theirs[order], again)
            cells.append("{:.3f} ({:.3f})".format(*scores))
        row(name, *cells)
