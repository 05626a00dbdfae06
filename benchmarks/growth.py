"""The whole command on millions of points: in one task, and in many small ones as n grows."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.data import file_of
from benchmarks.measure import (
    SMALL_TASKS,
    THREADS,
    Run,
    best_of,
    check_agreement,
    row,
    slc,
    solve,
    table,
    with_disk,
)
from lib.geometry.space import Space
from lib.partition.layout import Layout
from lib.records.rows import RowBatch

_TITLE = f"Growth, {' '.join(map(str, SMALL_TASKS))} -k 10"
_HEADER = ("points", "s", "microseconds a point", "largest process, MiB", "disk, bytes a point")
_COUNTS = ("steps", "cells", "replication")
# With so few, 30 million points take the steps of billions: regions, and labels by levels.
TINY_TASK_POINTS = 100_000
_ON_EMR = ((10**9, 3_300_000, 143), (10**10, 3_300_000, 143))  # the tasks of large.conf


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


def _in_small_tasks(folder: Path, n: int, size: int = SMALL_TASKS[-1]) -> Run:
    path = file_of(folder, "blobs", n, 3)
    run, disk = with_disk(folder, partial(slc, path, "-k10", "-r", "local", "--cell-points", size))
    return run._replace(summary=run.summary | {"disk": disk})


def _row(run: Run, *ratios: float) -> None:
    n, counts = run.summary["n"], (run.summary[name] for name in _COUNTS)
    cost = (f"{run.process:.1f}", f"{run.process / n * 1e6:.2f}", round(run.mebibytes))
    row(
        f"{n:,} x 3",
        *cost,
        run.summary["disk"] // n,
        *counts,
        *(f"{r:.2f}" for r in ratios),
        _stages(run),
    )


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


def plans(folder: Path) -> None:
    """Print the driver's plans for more points than a machine holds, and check one by a run."""
    table("Plans for 3-d blobs", "points", "--cell-points", "regions", "forecast replication")
    path = file_of(folder, "blobs", 30_000_000, 3)
    for n, size, slots in ((30_000_000, TINY_TASK_POINTS, THREADS), *_ON_EMR):
        sample = RowBatch(np.array(np.load(path, "r")[: size // 2]))
        layout = Layout(sample, n, space=Space("l2", 3), eta=0.0, cell_points=size)
        plan = layout.with_regions(layout.cells(), slots)
        row(
            f"{n:,}",
            f"{size:,}",
            plan.regions.cells if plan.regions else 0,
            f"{plan.copies / n:.2f}",
        )
    table("The first of them, -r local -k 10", *_HEADER, *_COUNTS, "s by stage")
    _row(_in_small_tasks(folder, 30_000_000, TINY_TASK_POINTS))
