"""`python -m benchmarks.paper FOLDER`: the paper's experiments, run for real, as figures.

The approximation at k is the tree's k-cluster spacing over the exact tree's. Tasks hold an eighth
of the rows, as on the paper's eight-core clusters, and run one after the other on one thread, so a
speed-up over Prim comes from the algorithm alone.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import data
from benchmarks.measure import check_agreement, row, slc, solve, table

ETAS = (0.1, 0.5, 1.0, 3.0)
# The paper ran with constants far above what its proof allows. These do so too.
EPSILONS = (0.2, 0.35, 0.5, 0.75)
STYLES: dict[str, dict[str, Any]] = {
    "grid": {"color": "#0072b2", "marker": "o"},
    "halo": {"color": "#009e73", "marker": "s"},
    "grid, no guarantee": {"color": "#d55e00", "marker": "^"},
}


class Trial(NamedTuple):
    method: str
    setting: float  # eta, or epsilon where there is no guarantee
    by_k: np.ndarray  # the approximation at k = 2, 3, ... n
    speedup: float
    steps: int


def data_sets() -> Iterator[tuple[str, np.ndarray]]:
    if data.has_real():
        yield "house_colours", data.real("house_colours")
        yield "shuttle", data.real("shuttle")
    yield "stand-in for KDDCUP04Bio", data.blobs(40_000, 10)
    yield "stand-in for HIGGS after PCA", data.blobs(120_000, 3)


def trials(folder: Path, name: str, points: np.ndarray) -> list[Trial]:
    path = folder / "points.npy"
    np.save(path, (points - points.mean(axis=0)) / points.std(axis=0))
    prim, found = solve("prim", path), []
    common = ("-r", "inline", "-k", 10, "--cell-points", len(points) // 8)
    check_agreement(slc(path, *common), prim, name)

    plans = [
        (method, eta, ("--method", method, "--eta", eta))
        for method in ("grid", "halo")
        for eta in ETAS
    ]
    loose = ("--method", "grid", "--levels", 6, "--repetitions", 1, "--epsilon")
    plans += [("grid, no guarantee", epsilon, (*loose, epsilon)) for epsilon in EPSILONS]  # type: ignore[misc]
    for method, setting, flags in plans:
        run = slc(path, *common, *flags, SLC_THREADS="1")
        by_k = np.divide(
            run.weights, prim.weights, out=np.ones(len(points) - 1), where=prim.weights > 0
        )[::-1]
        if method != "grid, no guarantee" and by_k.max() > 1 + setting:
            raise SystemExit(f"{name}: {method} broke its guarantee at eta {setting}")
        found.append(Trial(method, setting, by_k, prim.call / run.process, run.summary["steps"]))

    for method in STYLES:
        own = [trial for trial in found if trial.method == method]
        spans = ([t.speedup for t in own], [t.steps for t in own])
        cells = (f"{min(span):.2g} to {max(span):.2g}" for span in spans)
        worst = max(trial.by_k.max() for trial in own)
        row(
            f"{name}, {len(points):,} x {points.shape[1]}",
            f"{prim.call:.1f}",
            method,
            f"{worst:.3f}",
            *cells,
        )
    return found


def draw(results: dict[str, list[Trial]], folder: Path) -> None:
    from matplotlib.figure import Figure

    setting = "eta (epsilon where no guarantee)"
    figures = {
        "approximation_by_k": ("k (eta or epsilon 0.5)", "approximation", None),
        "approximation_by_eta": (
            setting,
            "approximation at k = 10",
            lambda t: (t.setting, t.by_k[8]),
        ),
        "speedup_by_eta": (setting, "speed-up over Prim", lambda t: (t.setting, t.speedup)),
        "speedup_by_approximation": (
            "worst approximation, any k",
            "speed-up over Prim",
            lambda t: (t.by_k.max(), t.speedup),
        ),
        "rounds": (setting, "MapReduce steps", lambda t: (t.setting, t.steps)),
    }
    for file, (across, up, point) in figures.items():
        figure = Figure(figsize=(3.1 * len(results), 3.1), layout="constrained")
        panels = figure.subplots(1, len(results))
        for panel, (name, found) in zip(panels, results.items(), strict=True):
            for method, style in STYLES.items():
                own = [trial for trial in found if trial.method == method]
                if point is None:
                    (by_k,) = (trial.by_k for trial in own if trial.setting == 0.5)
                    panel.semilogx(
                        np.arange(2, len(by_k) + 2), by_k, color=style["color"], label=method
                    )
                else:
                    panel.plot(*zip(*sorted(map(point, own)), strict=True), **style, label=method)
            if file.startswith("speedup"):
                panel.set_yscale("log")
                panel.axhline(1, color="grey", linewidth=0.7)
            else:
                panel.ticklabel_format(axis="y", useOffset=False)
            if file == "rounds":
                panel.axhline(40, color="grey", linewidth=0.7, label="the paper's most")
                panel.set_ylim(bottom=0)
            panel.set_title(name, fontsize=10)
            panel.set_xlabel(across)
        panels[0].set_ylabel(up)
        figure.legend(
            *panels[0].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=4,
            frameon=False,
        )
        figure.savefig(folder / f"{file}.png", dpi=80)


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
