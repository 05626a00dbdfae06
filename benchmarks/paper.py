"""`python -m benchmarks.paper FOLDER`: the paper's experiments, run for real, as figures.

The approximation at k is the tree's k-cluster spacing over the exact tree's. Tasks hold an eighth
of the rows, as on the paper's eight-core clusters, and run one after the other on one thread, so a
speed-up over Prim comes from the algorithm alone.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import data, generated
from benchmarks.figures import LOOSE, Trial, draw
from benchmarks.measure import check_agreement, row, slc, solve, table

ETAS = (0.1, 0.5, 1.0, 3.0)
# The paper ran with constants far above what its proof allows. These do so too.
EPSILONS = (0.2, 0.35, 0.5, 0.75)


def data_sets() -> Iterator[tuple[str, np.ndarray]]:
    if data.has_real():
        yield "house_colours: stand-in for the house image", data.real("house_colours")
        yield "shuttle", data.real("shuttle")
    yield "10-d blobs: stand-in for KDDCUP04Bio", generated.blobs(40_000, 10)
    yield "rounded 8-d blobs: stand-in for US Census", generated.blobs(50_000, 8).round()
    yield "3-d blobs: stand-in for HIGGS, SIFT10M", generated.blobs(500_000, 3)


def plans() -> Iterator[tuple[str, float, tuple[object, ...]]]:
    """Each trial's method, setting and flags."""
    for method in ("grid", "halo"):
        for eta in ETAS:
            yield method, eta, ("--method", method, "--eta", eta)
    loose = ("--method", "grid", "--levels", 6, "--repetitions", 1)
    for epsilon in EPSILONS:
        yield LOOSE, epsilon, (*loose, "--epsilon", epsilon)


def trials(folder: Path, name: str, points: np.ndarray) -> list[Trial]:
    path, (n, d) = folder / "points.npy", points.shape
    np.save(path, (points - points.mean(axis=0)) / points.std(axis=0))
    prim, found = solve("prim", path), []
    common = ("-r", "inline", "-k", 10, "--cell-points", n // 8)
    check_agreement(slc(path, *common), prim, name)

    for method, setting, flags in plans():
        run = slc(path, *common, *flags, SLC_THREADS="1")
        both_zero = (run.weights == 0) & (prim.weights == 0)
        by_k = np.divide(run.weights, prim.weights, out=np.ones(n - 1), where=~both_zero)[::-1]
        if method != LOOSE and by_k.max() > (1 + setting) * (1 + 1e-9):
            raise SystemExit(f"{name}: {method} broke its guarantee at eta {setting}")
        found.append(Trial(method, setting, by_k, prim.call / run.process, run.summary["steps"]))

    heading = (f"{name}, {n:,} x {d}", f"{prim.call:.1f}")
    for method, group in groupby(found, lambda trial: trial.method):
        own = list(group)
        worst = max(trial.by_k.max() for trial in own)
        speedups, steps = [trial.speedup for trial in own], [trial.steps for trial in own]
        row(*heading, method, f"{worst:.3f}", _span(speedups), _span(steps))
        heading = ("", "")
    return found


def _span(values: Sequence[float]) -> str:
    ends = (float(f"{end:.2g}") for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(f"{end:g}" for end in ends))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    header = ("data", "Prim, s", "method", "worst approximation", "speed-up", "steps")
    table("Over all four settings of each method", *header)
    with tempfile.TemporaryDirectory() as scratch:
        draw({name: trials(Path(scratch), name, points) for name, points in data_sets()}, folder)


if __name__ == "__main__":
    main()
