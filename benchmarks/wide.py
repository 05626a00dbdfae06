"""The sieve's suites: beside a pass, beside Prim, and in small tasks."""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.brute import check_sample
from benchmarks.data import file_of
from benchmarks.generated import HARD_SHAPES
from benchmarks.measure import (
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
from runners.engines import memory

PYPANNA_VARIABLE = "PYPANNA_PYTHON"
_PATIENCE = 120  # seconds, after which pypanna is stopped
_WAYS: tuple[dict[str, str], ...] = ({}, {"SLC_INSTRUCTIONS": "avx2"}, {"BENCH_ETA": "0.5"})
_HARD_SIZE = (30_000, 128)


def a_pass(n: int, d: int) -> float:
    """The seconds of n * n * d flops, at the best rate of numpy's float32 product."""
    side = np.random.default_rng(0).random((4000, 4000), np.float32)
    seconds = []
    for _ in range(4):
        start = time.perf_counter()
        side @ side
        seconds.append(time.perf_counter() - start)
    return n * n * d / (2 * len(side) ** 3 / min(seconds))


def _ours(path: Path, metric: str, how: dict[str, str]) -> Callable[[], Run]:
    return partial(solve, "ours", path, metric, 0, **how)


def _pypanna(path: Path, metric: str, ours: Run) -> str:
    if PYPANNA_VARIABLE not in os.environ:
        return "-"
    try:
        theirs = solve("pypanna", path, metric, _PATIENCE, python=os.environ[PYPANNA_VARIABLE])
    except TimeoutError:
        return f"< {ours.call / _PATIENCE:.3f}, stopped"
    # It works in float32, and may miss an edge by chance.
    agrees = np.allclose(ours.weights, theirs.weights, 1e-3, 1e-6)
    return f"{ours.call / theirs.call:.3f}" + ("" if agrees else ", another tree")


def passes(folder: Path) -> None:
    header = ("rows", "a pass, s", "ours, s", "MiB", "passes", "with AVX2 alone", "at eta 0.5")
    table("The sieve's kernel, in passes", *header, "to pypanna")
    sets = (
        ("fashion", "l2"),
        ("wordllama", "cosine"),
        ("glove", "cosine"),
        ("embeddings", "cosine"),
    )
    for name, metric in sets:
        path = file_of(folder, name, *((200_000, 384) if name == "embeddings" else ()))
        n, d = np.load(path, "r").shape
        unit = a_pass(n, d)
        ours, plain, rough = best_of(
            3 if unit < 20 else 1, *(_ours(path, metric, how) for how in _WAYS)
        )
        unit = min(unit, a_pass(n, d))
        check_sample(ours, path, metric)
        if not np.array_equal(ours.ends, plain.ends):
            sys.exit(f"the tree is another with AVX2 alone: {name}")
        check_agreement(ours, plain, name)
        if not (rough.weights <= 1.5 * ours.weights).all():
            sys.exit(f"an edge is too long for its eta: {name}")
        figures = (f"{unit:.1f}", f"{ours.call:.1f}", round(ours.mebibytes))
        shares = (f"{run.call / unit:.2f}" for run in (ours, plain, rough))
        row(f"{name} {n:,} x {d}", *figures, *shares, _pypanna(path, metric, ours))


def _beside_prim(title: str, path: Path, **how: str) -> None:
    (ours,), prim = best_of(2, _ours(path, "l2", how)), solve("prim", path)
    check_agreement(ours, prim, title)
    rows = np.load(path, "r")
    each = memory.sieved_bytes(Space("l2", rows.shape[1], dtype=rows.dtype.name))
    share = ours.mebibytes * 2**20 / memory.bytes_for(len(rows), each)
    row(title, f"{ours.call:.2f}", f"{ours.call / prim.call:.3f}", f"{share:.2f}")


def hard(folder: Path) -> None:
    header = ("rows", "s", "to Prim", "memory, to its bound")
    table(f"Rows that are hard on the bound, {_HARD_SIZE[0]:,} x {_HARD_SIZE[1]}, l2", *header)
    for shape in HARD_SHAPES:
        path = file_of(folder, shape, *((3000, 3000) if shape == "one-hot" else _HARD_SIZE))
        _beside_prim(shape, path)
    path = file_of(folder, "normal", *_HARD_SIZE)
    _beside_prim("normal, from a random draft", path, BENCH_BAD_DRAFT="1")


def _in_eighths(folder: Path, name: str, n: int, d: int, metric: str, *more: str) -> None:
    path, flags = file_of(folder, name, n, d), (f"--metric={metric}", *more)
    eighths = (*flags, "-r", "local", "--cell-points")
    slc(file_of(folder, name, 5000, d), *eighths, 2000)  # compiles what is not yet
    unit, ours, split = a_pass(n, d), slc(path, *flags), slc(path, *eighths, n // 8)
    unit = min(unit, a_pass(n, d))
    check_sample(ours, path, metric)
    check_agreement(split, ours, path.name)
    both = (f"{run.process:.1f} | {run.process / unit:.2f}" for run in (ours, split))
    row(f"{name} {n:,} x {d:,}, {metric}", *both, f"{split.process / ours.process:.2f}")


def others(folder: Path, sizes: tuple[int, ...] = (70_000, 60_000)) -> None:
    header = ("rows", "s", "passes", "eighths, s", "passes", "to one task")
    table("l1, linf and Hamming: the whole command, and in eighths with -r local", *header)
    for metric in ("l1", "linf"):
        _in_eighths(folder, "embeddings", sizes[0], 384, metric)
    _in_eighths(folder, "alleles", sizes[1], 3000, "hamming", "--missing=0")


def minutes(folder: Path) -> None:
    """Sizes at which the cost of starting the steps no longer counts."""
    others(folder, (220_000, 90_000))


def split(folder: Path, sizes: tuple[int, ...] = (300_000,)) -> None:
    header = ("rows", "options", "s", "passes", "largest process, MiB", "disk, to the input")
    table("Embeddings of 384 columns, cosine: the whole command, -k 10", *header, "s by step")
    flags = ("--metric", "cosine", "-k", 10)
    slc(file_of(folder, "embeddings", 30_000, 384), *flags, "-r", "local", "--cell-points", 20_000)
    for n in sizes:
        path, unit, runs = file_of(folder, "embeddings", n, 384), a_pass(n, 384), []
        small = ("-r", "local", "--cell-points", n // 8)
        for options in ((), small) if n < 1_000_000 else (small,):
            run, disk = with_disk(folder, lambda: slc(path, *flags, *options))  # noqa: B023
            runs.append(run)
            steps = ", ".join(f"{job} {s:.0f}" for job, s in run.summary["step_seconds"] if s >= 2)
            figures = (f"{run.process:.0f}", f"{run.process / unit:.2f}", round(run.mebibytes))
            named = " ".join(map(str, options)) or "default"
            row(f"{n:,}", named, *figures, f"{disk / path.stat().st_size:.1f}", steps)
        if len(runs) == 2:
            check_agreement(runs[0], runs[1], path.name)


def million(folder: Path) -> None:
    split(folder, (1_000_000,))
