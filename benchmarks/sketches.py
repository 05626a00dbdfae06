"""The suites for --method sketch: beside our exact forest, beside faiss, on hard rows, at scale."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpora import sentence_vectors
from benchmarks.data import file_of
from benchmarks.measure import Run, best_of, row, slc, solve, table

_FOREST = ("--metric=cosine", "--max-distance=0.1")
_SKETCH, _RECALL = "--method=sketch", "--recall=0.99"
_N, _D, _SENTENCES = 1_000_000, 384, 500_000
_LISTS, _PROBES = (1024, 4096), (1, 2, 4, 8, 16, 32, 64)


def _warm(folder: Path) -> None:
    """Compile what is not yet."""
    for flags in ((), (_RECALL,), (_RECALL, "--cell-points=20000")):
        slc(_hard_rows(folder, "20,000 tight copies", 50_000)[0], *_FOREST, *flags)


def _inputs(folder: Path) -> dict[str, Path]:
    return {
        f"embeddings {_N:,} x {_D}": file_of(folder, "embeddings", _N, _D),
        f"sentences {_SENTENCES:,} x {_D}": sentence_vectors(folder, _SENTENCES),
    }


def _recall(ends: np.ndarray, exact: Run) -> float:
    """Return the share of the exact forest's edges that are among some pairs."""
    found, wanted = (np.sort(pairs) @ (1 << 32, 1) for pairs in (ends, exact.ends))
    return float(np.isin(wanted, found).mean())


def _check_same(run: Run, exact: Run, what: str) -> None:
    if not (np.array_equal(run.ends, exact.ends) and np.array_equal(run.weights, exact.weights)):
        sys.exit(f"the forest is not the exact one: {what}")


def sketches(folder: Path) -> None:
    header = ("rows", "run", "repetitions", "s", "MiB", "to the exact run", "edges found")
    table("Sketches: the whole command at 0.1, best of 2", *header)
    _warm(folder)
    for title, path in _inputs(folder).items():
        flags = ((), (_SKETCH,), (_RECALL,))
        runs = best_of(2, *(partial(slc, path, *_FOREST, *each) for each in flags))
        _check_same(runs[1], runs[0], title)
        for name, run in zip(("exact", _SKETCH, _RECALL), runs, strict=True):
            repetitions = run.summary.get("sketch", {}).get("repetitions", "")
            taken = (f"{run.process:.1f}", f"{run.mebibytes:,.0f}")
            ratio, found = run.process / runs[0].process, _recall(run.ends, runs[0])
            row(title, name, repetitions, *taken, f"{ratio:.2f}", f"{found:.5f}")


def recall_beside_exact(folder: Path) -> None:
    header = ("rows", "exact, s", f"{_RECALL}, s", "ratio", "edges found")
    table("Sketches: the whole command at 0.1", *header)
    _warm(folder)
    path = file_of(folder, "embeddings", _N, _D)
    exact, run = slc(path, *_FOREST), slc(path, *_FOREST, _RECALL)
    seconds = (f"{exact.process:.1f}", f"{run.process:.1f}", f"{run.process / exact.process:.2f}")
    row(f"embeddings {_N:,} x {_D}", *seconds, f"{_recall(run.ends, exact):.5f}")


def sketches_ivf(folder: Path) -> None:
    """faiss gets more probes until it finds as much as we do, or takes four times as long."""
    header = ("rows", "our recall", "our s", "lists", "probes", "its recall", "its s", "ratio")
    table("Sketches: the whole command beside faiss's IVF, trained and searched", *header)
    _warm(folder)
    for title, path in _inputs(folder).items():
        exact, ours = slc(path, *_FOREST), slc(path, *_FOREST, _RECALL)
        found = _recall(ours.ends, exact)
        for lists in _LISTS:
            for probes in _PROBES:
                index: dict[str, Any] = {"BENCH_LISTS": str(lists), "BENCH_PROBES": str(probes)}
                peer = solve("faiss-ivf", path, BENCH_LIMIT="0.1", **index)
                theirs = (lists, probes, f"{_recall(peer.ends, exact):.5f}", f"{peer.call:.1f}")
                row(
                    title,
                    f"{found:.5f}",
                    f"{ours.process:.1f}",
                    *theirs,
                    f"{ours.process / peer.call:.2f}",
                )
                if _recall(peer.ends, exact) >= found or peer.call > 4 * ours.process:
                    break


def sketches_split(folder: Path) -> None:
    header = ("rows", "repetitions", "steps", "s", "largest process, MiB", "to the first")
    table(f"Sketches: {_RECALL} -r local --cell-points 500000", *header)
    _warm(folder)
    flags = (*_FOREST, _RECALL, "-r", "local", "--cell-points=500000")
    runs = [slc(file_of(folder, "embeddings", n, _D), *flags) for n in (_N, 4 * _N)]
    for run in runs:
        counts = (
            f"{run.summary['n']:,}",
            run.summary["sketch"]["repetitions"],
            run.summary["steps"],
        )
        ratio = run.process / runs[0].process
        row(*counts, f"{run.process:.1f}", f"{run.mebibytes:,.0f}", f"{ratio:.1f}")
        print(run.summary["step_seconds"], file=sys.stderr)


HARD = ("narrow cone", "rows near the centre", "20,000 tight copies", "20,000 loose copies")


def _hard_rows(folder: Path, shape: str, n: int) -> tuple[Path, float]:
    """Return embeddings that are changed in one of the HARD ways, and their threshold."""
    rows, rng = np.load(file_of(folder, "embeddings", n, _D)), np.random.default_rng(0)
    if is_cone := shape in HARD[:2]:
        rows[::20] *= rng.random((len(rows[::20]), 1)) if shape == HARD[1] else 1
        rows = np.float32(_D**-0.5) + 0.1 * rows
    else:  # loose copies are about as far apart as the threshold
        noise = rng.standard_normal((20_000, _D)) * (0.05 if shape == HARD[2] else 0.33) / _D**0.5
        rows[rng.choice(n, 20_000, replace=False)] = rows[0] + noise
    np.save(path := folder / "hard.npy", rows)
    return path, 0.001 if is_cone else 0.1


def sketches_hard(folder: Path) -> None:
    header = (
        "shape",
        "rows",
        "--cell-points",
        "ran",
        "s",
        "MiB",
        "the sieve's MiB",
        "to the sieve",
    )
    table(f"Sketches on hard rows: {_SKETCH}", *header)
    _warm(folder)
    for shape in HARD:
        for n, size in ((30_000, 30_000), (200_000, 200_000), (200_000, 15_000)):
            path, limit = _hard_rows(folder, shape, n)
            flags = ("--metric=cosine", f"--max-distance={limit}", f"--cell-points={size}")
            run, exact = slc(path, *flags, _SKETCH), slc(path, *flags, "--method=sieve")
            _check_same(run, exact, shape)
            taken = (f"{run.process:.1f}", f"{run.mebibytes:,.0f}", f"{exact.mebibytes:,.0f}")
            ratio = f"{run.process / exact.process:.2f}"
            row(shape, f"{n:,}", f"{size:,}", run.summary["method"], *taken, ratio)
