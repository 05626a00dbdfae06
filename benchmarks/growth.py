"""The whole command on millions of points: in one task, and in many small ones as n grows."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.data import file_of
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

_TITLE = f"Growth, {' '.join(map(str, SMALL_TASKS))} -k 10"
_HEADER = ("points", "s", "microseconds a point", "largest process, MiB", "disk, bytes a point")
_COUNTS = ("steps", "cells", "replication")


def _stages(run: Run) -> str:
    return ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.summary["seconds"].items())


def _warm(folder: Path) -> None:
    """Compile what is not yet."""
    slc(file_of(folder, "blobs", 1_000_000, 3), "-k", 10, *SMALL_TASKS)


def command(
    folder: Path, sizes: Sequence[tuple[int, int]] = ((11_000_000, 3), (2_458_285, 8))
) -> None:
    header = ("points", "s", "largest process, MiB", "peer, s", "ratio", "s by stage")
    table("Whole command, -k 10, beside a process that calls quitefastmst", *header)
    _warm(folder)
    for n, d in sizes:
        path = file_of(folder, "blobs", n, d)
        peer, ours = solve("quitefastmst", path), slc(path, "-k", 10)
        check_agreement(ours, peer, path.name)
        cells = (f"{ours.process:.1f}", round(ours.mebibytes), f"{peer.process:.1f}")
        row(f"{n:,} x {d}", *cells, f"{ours.process / peer.process:.2f}", _stages(ours))


def _in_small_tasks(folder: Path, n: int) -> Run:
    path = file_of(folder, "blobs", n, 3)
    run, disk = with_disk(folder, partial(slc, path, "-k", 10, *SMALL_TASKS))
    return run._replace(summary=run.summary | {"disk": disk})


def _row(run: Run, ratio: float) -> None:
    n, counts = run.summary["n"], (run.summary[name] for name in _COUNTS)
    cost = (f"{run.process:.1f}", f"{run.process / n * 1e6:.2f}", round(run.mebibytes))
    row(f"{n:,} x 3", *cost, run.summary["disk"] // n, *counts, f"{ratio:.2f}", _stages(run))


def growth(
    folder: Path, sizes: Sequence[int] = (3_000_000, 11_000_000, 30_000_000), turns: int = 2
) -> None:
    table(_TITLE, *_HEADER, *_COUNTS, "to quitefastmst", "s by stage")
    _warm(folder)
    for n in sizes:
        peer = partial(solve, "quitefastmst", file_of(folder, "blobs", n, 3))
        ours, theirs = best_of(turns, partial(_in_small_tasks, folder, n), peer)
        check_agreement(ours, theirs, f"{n:,} points")
        _row(ours, ours.process / theirs.process)


def largest(folder: Path) -> None:
    table(_TITLE, *_HEADER, *_COUNTS, "a point's cost, to the first", "s by stage")
    _warm(folder)
    runs = best_of(2, *(partial(_in_small_tasks, folder, n) for n in (11_000_000, 100_000_000)))
    costs = [run.process / run.summary["n"] for run in runs]
    for run, cost in zip(runs, costs, strict=True):
        _row(run, cost / costs[0])
