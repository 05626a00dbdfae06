"""--min-samples and --hdbscan, beside their peers."""

import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score

import mrslc
from benchmarks.data import SHAPE_SETS, file_of, has_real, shape_set
from benchmarks.measure import SMALL_TASKS, best_of, check_agreement, row, slc, solve, table
from runners.api import Clustering

K, LEAST = 10, 100
_ROBUST = {"BENCH_MIN_SAMPLES": str(K), "BENCH_MIN_SIZE": str(LEAST)}
_FLAGS = ("--min-samples", K, "--hdbscan", "--min-size", LEAST)
_SETTINGS = ((5, 5), (10, 25), (25, 100))  # of --min-samples and --min-size


def robust(folder: Path) -> None:
    _kernel(folder)
    hdbscan_command(folder)
    _split(folder)


def sixty_million(folder: Path) -> None:
    table("60,000,000 x 3, --hdbscan -r local", "options", "s", "largest process, MiB", "clusters")
    path = file_of(folder, "blobs", 60_000_000, 3)
    for more in (SMALL_TASKS[2:], (*SMALL_TASKS[2:], "--strengths"), ()):
        run = slc(path, *_FLAGS, "-r", "local", *more)
        clusters = run.summary["cuts"][0]["clusters"]
        row(" ".join(map(str, more)), f"{run.process:.0f}", round(run.mebibytes), clusters)


def _kernel(folder: Path) -> None:
    table(f"Kernel at K = {K}, best of 3", "points", "s", "MiB", "to K = 1", "to quitefastmst")
    narrow = (("blobs", 1_000_000, 3, "l2"), ("blobs", 200_000, 8, "l2"))
    wide = (("fashion", 0, 0, "l2"), ("wordllama", 0, 0, "cosine"), ("glove", 0, 0, "cosine"))
    for name, n, d, metric in (*narrow, *wide, ("embeddings", 100_000, 384, "cosine")):
        path, beside = file_of(folder, name, n, d), "not run"
        solvers = ("ours", "quitefastmst") if name == "blobs" else ("ours",)
        robustly = (partial(solve, who, path, metric, 0, **_ROBUST) for who in solvers)
        plain, ours, *peers = best_of(3, partial(solve, "ours", path, metric), *robustly)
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


def hdbscan_command(
    folder: Path, sizes: Iterable[tuple[int, int]] = ((1_000_000, 3), (200_000, 8))
) -> None:
    header = (
        "points",
        "ours",
        "s",
        "MiB",
        "its call, s",
        "ratio",
        "its MiB",
        "adjusted Rand index",
    )
    table("HDBSCAN with strengths, beside fast_hdbscan", *header)
    slc(file_of(folder, "blobs", 1000, 3), *_FLAGS, "--strengths")  # compiles what is not yet
    for n, d in sizes:
        path = file_of(folder, "blobs", n, d)
        peer = solve("fast-hdbscan", path, "l2", 0, **_ROBUST)
        theirs = np.load(path.with_name("weights.npy"))
        call = solve("our-hdbscan", path, "l2", 0, **_ROBUST)
        whole = slc(path, *_FLAGS, "--strengths", keep="yes")
        for name, ours, labels in (
            ("estimator", call, np.load(path.with_name("weights.npy"))),
            ("command", whole, Clustering(folder / "out").labels["hdbscan"]),
        ):
            row(
                *(f"{n:,} x {d}", name, f"{ours.call:.1f}", round(ours.mebibytes)),
                *(f"{peer.call:.1f}", f"{ours.call / peer.call:.3f}", round(peer.mebibytes)),
                f"{adjusted_rand_score(theirs, labels):.4f}",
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


def prediction(folder: Path) -> None:
    import hdbscan

    header = ("old rows", "new rows", "ms", "its ms", "ratio", "adjusted Rand index")
    table("predict_with_strengths beside approximate_predict, best of 3", *header)
    for name, n, d, old in (
        ("blobs", 200_000, 3, 190_000),
        ("blobs", 60_000, 8, 50_000),
        ("glove", 0, 0, 20_000),
        ("fashion", 0, 0, 10_000),
    ):
        points = np.load(file_of(folder, name, n, d))[: old + min(old // 5, 10_000)].astype(float)
        ours = mrslc.HDBSCAN(25, K).fit(points[:old])
        peer = hdbscan.HDBSCAN(25, K - 1, prediction_data=True).fit(points[:old])
        predictors = (ours.predict_with_strengths, partial(hdbscan.approximate_predict, peer))
        for new in (points[old:], points[old : old + 1]):
            own, its = (min(repeat(partial(f, new), number=1, repeat=3)) for f in predictors)
            score = adjusted_rand_score(*(f(new)[0] for f in predictors))
            times = (f"{1000 * own:.2f}", f"{1000 * its:.2f}", f"{own / its:.2f}")
            row(f"{name} {old:,} x {points.shape[1]}", len(new), *times, f"{score:.3f}")


def agreement(folder: Path) -> None:
    warnings.simplefilter("ignore")
    title = "With scikit-learn's HDBSCAN: adjusted Rand index, and mean difference of the strengths"
    header = (f"K {k}, M {least}" for k, least in _SETTINGS)
    table(f"{title} (its own, on shuffled rows)", "points", *header)
    sets = {name: shape_set(name) for name in (SHAPE_SETS if has_real() else ())}
    sets |= {f"blobs x {d}": np.load(file_of(folder, "blobs", 20_000, d)) for d in (3, 8)}
    for name, points in sets.items():
        order, cells = np.random.default_rng(1).permutation(len(points)), []
        for k, least in _SETTINGS:
            ours = mrslc.HDBSCAN(least, k).fit(points)
            theirs, again = (HDBSCAN(least, k).fit(rows) for rows in (points, points[order]))
            cells.append(f"{_likeness(ours, theirs)} ({_likeness(again, theirs, order)})")
        row(name, *cells)


def _likeness(model: Any, theirs: Any, rows: Any = np.s_[:]) -> str:
    off = np.abs(model.probabilities_ - theirs.probabilities_[rows]).mean()
    return f"{adjusted_rand_score(model.labels_, theirs.labels_[rows]):.3f}, {off:.3f}"
