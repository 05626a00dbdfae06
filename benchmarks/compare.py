"""`python -m benchmarks.compare [SUITE...]`: this project beside its peers, as Markdown tables.

Each ratio is ours over theirs, from the same run, so below 1 is better. Any two trees of one input
are checked to agree. Run it on an idle machine.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.batches import batches
from benchmarks.cluster import hadoop, shuffle, steps
from benchmarks.data import file_of, has_real
from benchmarks.explore import explain, report
from benchmarks.forests import forests
from benchmarks.measure import (
    SMALL_TASKS,
    Run,
    best_of,
    check_agreement,
    row,
    slc,
    solve,
    table,
    with_disk,
)
from benchmarks.pairs import pairs
from benchmarks.robust import agreement, prediction, robust, sixty_million
from benchmarks.safety import checksums, files
from benchmarks.sets import fingerprints, hard_texts, texts
from benchmarks.sketches import sketches, sketches_hard, sketches_ivf, sketches_split
from benchmarks.spark import spark, spark_texts
from benchmarks.tables import annotate, groups
from benchmarks.traffic import chunks, traffic
from benchmarks.wide import hard, million, minutes, others, passes, split

SIZES = ((1_000_000, 2), (1_000_000, 3), (300_000, 5), (200_000, 8))


def ratios(ours: Run, theirs: Run, what: str) -> str:
    check_agreement(ours, theirs, what)
    return f"{ours.call / theirs.call:.2f} ({ours.mebibytes / theirs.mebibytes:.1f})"


def kernel(folder: Path) -> None:
    header = ("points", "l2, s", "MiB", "to quitefastmst", "l1 to l2", "linf to l2")
    table("Kernel: time ratio (memory ratio), best of 3", *header)
    kernels = (("ours", "l2"), ("quitefastmst", "l2"), ("ours", "l1"), ("ours", "linf"))
    for name in ("blobs", "uniform"):
        for n, d in SIZES:
            path = file_of(folder, name, n, d)
            ours, peer, *rest = best_of(
                3, *(partial(solve, who, path, metric) for who, metric in kernels)
            )
            others = (f"{run.call / ours.call:.2f}" for run in rest)
            beside = ratios(ours, peer, path.name)
            row(f"{name} {n:,} x {d}", f"{ours.call:.2f}", round(ours.mebibytes), beside, *others)


def _beside_peers(paths: list[Path], title: str) -> None:
    peers = ("quitefastmst", "mlpack", "fastcluster", "scikit-learn")
    table(f"{title}: time ratio (memory ratio)", "points", "ours, s", *peers)
    for path in paths:
        ours, cells = solve("ours", path), []
        n, d = np.load(path, "r").shape
        for peer in peers:
            if n > 100_000 and peer in peers[2:]:  # these look at all pairs
                cells.append("-")
                continue
            # The first peer always finishes, so that each tree is checked.
            patience = 0 if peer == peers[0] else round(max(25, 1.5 * ours.call))
            try:
                theirs = solve(peer, path, patience=patience)
                cells.append(ratios(ours, theirs, f"{path.name}, {peer}"))
            except TimeoutError:
                cells.append(f"< {ours.call / patience:.2f}, stopped")
        row(f"{path.stem.removesuffix(f'_{n}x{d}')} {n:,} x {d}", f"{ours.call:.2f}", *cells)


def peers(folder: Path) -> None:
    paths = [file_of(folder, name, 50_000, 3) for name in ("blobs", "uniform")]
    public = ("autzen_lidar_2m", "ladybird_pixels", "shuttle", "letter", "sift_5k")
    _beside_peers(paths + [file_of(folder, name) for name in public if has_real()], "Kernel")


def wide(folder: Path) -> None:
    _beside_peers([file_of(folder, name, 50_000, 128) for name in ("blobs", "uniform")], "High d")


def _stages(run: Run) -> str:
    return ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.summary["seconds"].items())


def command(folder: Path) -> None:
    header = ("points", "options", "s", "largest process, MiB", "peer, s", "ratio", "s by stage")
    table("Whole command, -k 10, beside a process that calls quitefastmst", *header)
    slc(file_of(folder, "blobs", 1_000_000, 3), "-k", 10, *SMALL_TASKS)  # compiles what is not yet
    for n, d, settings in ((11_000_000, 3, ((), SMALL_TASKS)), (2_458_285, 8, ((),))):
        path = file_of(folder, "blobs", n, d)
        peer = solve("quitefastmst", path)
        for flags in settings:
            ours = slc(path, "-k", 10, *flags)
            check_agreement(ours, peer, path.name)
            cells = (f"{ours.process:.1f}", round(ours.mebibytes), f"{peer.process:.1f}")
            options = " ".join(map(str, flags)) or "default"
            row(
                f"{n:,} x {d}", options, *cells, f"{ours.process / peer.process:.2f}", _stages(ours)
            )


def growth(folder: Path, sizes: tuple[int, ...] = (3_000_000, 30_000_000)) -> None:
    header = ("points", "s", "largest process, MiB", "disk, bytes a point", "steps", "cells")
    table(f"Growth, {' '.join(map(str, SMALL_TASKS))} -k 10", *header, "replication", "s by stage")
    for n in sizes:
        path = file_of(folder, "blobs", n, 3)
        run, disk = with_disk(folder, lambda: slc(path, "-k", 10, *SMALL_TASKS))  # noqa: B023
        counts = (run.summary[name] for name in ("steps", "cells", "replication"))
        row(
            f"{n:,} x 3",
            f"{run.process:.1f}",
            round(run.mebibytes),
            disk // n,
            *counts,
            _stages(run),
        )


def largest(folder: Path) -> None:
    growth(folder, (100_000_000,))


def hamming(folder: Path) -> None:
    header = ("profiles", "s", "MiB", "peer", "peer's call, s", "ratio")
    table("Hamming, whole command on a TSV file", *header)
    for n, d, name in ((100_000, 7, "prim"), (1_000_000, 7, ""), (20_000, 1500, "scipy")):
        path = file_of(folder, "profiles", n, d)
        text, rows = path.with_suffix(".tsv"), np.load(path)
        np.savetxt(text.with_name("few.tsv"), rows[:5000], "%d", "\t")
        slc(text.with_name("few.tsv"), "--metric", "hamming", "-k", 10)
        np.savetxt(text, rows, "%d", "\t")
        ours, cells = slc(text, "--metric", "hamming", "-k", 10), ("-", "-", "-")
        if name:
            peer = solve(name, path, "hamming")
            check_agreement(ours, peer, path.name)
            cells = (name, f"{peer.call:.1f}", f"{ours.process / peer.call:.3f}")
        row(f"{n:,} x {d:,}", f"{ours.process:.1f}", round(ours.mebibytes), *cells)


def startup(folder: Path) -> None:
    header = ("kernels", "s", "peer, s", "ratio")
    table("Whole command, 1,000 rows of CSV, -k 10, beside a process with quitefastmst", *header)
    path, text = file_of(folder, "blobs", 1000, 3), folder / "small.csv"
    np.savetxt(text, np.load(path), delimiter=",")
    with tempfile.TemporaryDirectory() as cache:
        whole = partial(slc, text, "-k", 10, SLC_CACHE_DIR=cache)
        for title, count in (("not yet compiled", 1), ("compiled (best of 5)", 5)):
            turns = [(whole(), solve("quitefastmst", path)) for _ in range(count)]
            check_agreement(*turns[0], text.name)
            ours, peer = (min(run.process for run in runs) for runs in zip(*turns, strict=True))
            row(title, f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.1f}")


USUAL = (
    kernel,
    peers,
    wide,
    passes,
    hard,
    others,
    split,
    forests,
    pairs,
    texts,
    hard_texts,
    annotate,
    groups,
    robust,
    prediction,
    agreement,
    batches,
    report,
    explain,
    command,
    checksums,
    files,
    steps,
    growth,
    hamming,
    startup,
    traffic,
    chunks,
)
ON_REQUEST = (
    fingerprints,
    sketches,
    sketches_ivf,
    sketches_hard,
    sketches_split,
    largest,
    million,
    sixty_million,
    minutes,
    shuffle,
    hadoop,
    spark,
    spark_texts,
)
SUITES: dict[str, Callable[[Path], None]] = {
    suite.__name__: suite for suite in (*USUAL, *ON_REQUEST)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument(
        "suites",
        nargs="*",
        metavar="SUITE",
        help=f"{', '.join(SUITES)} (default: all but the last {len(ON_REQUEST)})",
    )
    parser.add_argument("--folder", type=Path, help="keep the generated points here")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suite {min(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.suites or list(SUITES)[: len(USUAL)]:
            SUITES[name](folder)


if __name__ == "__main__":
    main()
