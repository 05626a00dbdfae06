"""`python -m benchmarks.compare [SUITE...]`: this project beside its peers, as Markdown tables.

Each ratio is ours over theirs, from the same run, so below 1 is better. Any two trees of one input
are checked to agree. Run it on an idle machine.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.batches import batches
from benchmarks.calls import calls, startup
from benchmarks.cluster import hadoop, shuffle, steps
from benchmarks.data import file_of, has_real
from benchmarks.explore import explain, report
from benchmarks.forests import forests, narrow_forests
from benchmarks.growth import command, growth, largest, plans
from benchmarks.measure import (
    Run,
    best_of,
    check_agreement,
    row,
    slc,
    solve,
    table,
)
from benchmarks.pairs import pairs
from benchmarks.robust import agreement, hdbscan_command, prediction, robust, sixty_million
from benchmarks.safety import checksums, files
from benchmarks.sets import fingerprints, hard_texts, texts, texts_in_one_task
from benchmarks.sketches import (
    recall_beside_exact,
    sketches,
    sketches_hard,
    sketches_ivf,
    sketches_split,
)
from benchmarks.spark import spark, spark_texts
from benchmarks.tables import annotate, groups
from benchmarks.traffic import chunks, traffic
from benchmarks.wide import hard, million, minutes, others, passes, split

Sizes = Sequence[tuple[int, int]]

SIZES = ((1_000_000, 2), (1_000_000, 3), (300_000, 5), (200_000, 8))


def ratios(ours: Run, theirs: Run, what: str) -> str:
    check_agreement(ours, theirs, what)
    return f"{ours.call / theirs.call:.2f} ({ours.mebibytes / theirs.mebibytes:.1f})"


def kernel(folder: Path, sizes: Sizes = SIZES) -> None:
    header = ("points", "l2, s", "MiB", "to quitefastmst", "l1 to l2", "linf to l2")
    table("Kernel: time ratio (memory ratio), best of 3", *header)
    kernels = (("ours", "l2"), ("quitefastmst", "l2"), ("ours", "l1"), ("ours", "linf"))
    for name in ("blobs", "uniform"):
        for n, d in sizes:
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


def quick(folder: Path) -> None:
    """Print the rows that the README's figures come from."""
    kernel(folder, SIZES[1:2])
    command(folder, ((11_000_000, 3),))
    growth(folder, (30_000_000,), turns=1)
    calls(folder)
    hdbscan_command(folder, SIZES[1:2])
    narrow_forests(folder)
    recall_beside_exact(folder)
    texts_in_one_task(folder)
    pairs(folder)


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
    calls,
    startup,
    traffic,
    chunks,
)
ON_REQUEST = (
    quick,
    fingerprints,
    sketches,
    sketches_ivf,
    sketches_hard,
    sketches_split,
    largest,
    plans,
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
