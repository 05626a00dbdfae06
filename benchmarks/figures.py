"""Draw the paper's figures from trials: a figure for each question, a panel for each data set."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

LOOSE = "grid, no guarantee"
PAPER_ROUNDS = 40

_STYLES: dict[str, dict[str, Any]] = {
    "grid": {"color": "#0072b2", "marker": "o", "markersize": 4, "zorder": 4},
    "halo": {"color": "#009e73", "marker": "s", "markersize": 7, "linewidth": 3.5, "zorder": 3},
    LOOSE: {"color": "#d55e00", "marker": "^", "markersize": 6, "zorder": 2},
}
_SETTING = "eta (epsilon if no guarantee)"
_SPEEDUP = "speed-up over Prim"


class Trial(NamedTuple):
    method: str
    setting: float  # eta, or epsilon where there is no guarantee
    by_k: np.ndarray  # the approximation at k = 2, 3, ... n
    speedup: float
    steps: int


Point = Callable[[Trial], tuple[float, float]]

_FIGURES: dict[str, tuple[str, str, Point | None]] = {
    "approximation_by_k": ("k", "approximation (eta or epsilon 0.5)", None),
    "approximation_by_eta": (_SETTING, "approximation at k = 10", lambda t: (t.setting, t.by_k[8])),
    "speedup_by_eta": (_SETTING, _SPEEDUP, lambda t: (t.setting, t.speedup)),
    "speedup_by_approximation": (
        "worst approximation, any k",
        _SPEEDUP,
        lambda t: (t.by_k.max(), t.speedup),
    ),
    "rounds": (_SETTING, "MapReduce steps", lambda t: (t.setting, t.steps)),
}


def draw(results: dict[str, list[Trial]], folder: Path) -> None:
    for file, (across, up, point) in _FIGURES.items():
        figure = Figure(figsize=(2.7 * len(results), 3.3), layout="constrained")
        (panels,) = figure.subplots(1, len(results), squeeze=False, sharey=True)
        for panel, (name, trials) in zip(panels, results.items(), strict=True):
            _plot(panel, trials, point, joined=across == _SETTING)
            panel.set_title(name.replace(": ", "\n"), fontsize=10)
            panel.set_xlabel(across)
            if up == _SPEEDUP:
                panel.axhline(1, color="grey", linewidth=0.7, label="Prim")
            elif file == "rounds":
                panel.axhline(PAPER_ROUNDS, color="grey", linewidth=0.7, label="the paper's most")
        _scale(panels[0], up)
        legend = panels[0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
        figure.savefig(folder / f"{file}.png", dpi=90, metadata={"Software": None})


def _plot(panel: Any, trials: list[Trial], point: Point | None, joined: bool) -> None:
    for method, style in _STYLES.items():
        own = [trial for trial in trials if trial.method == method]
        if point is None:
            (by_k,) = (trial.by_k for trial in own if trial.setting == 0.5)
            line = {"linewidth": 1, **style, "marker": None}
            panel.semilogx(np.arange(2, len(by_k) + 2), by_k, **line, label=method)
        else:
            x, y = zip(*map(point, own), strict=True)
            panel.plot(x, y, **style, linestyle="-" if joined else "", label=method)
            panel.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
            panel.ticklabel_format(axis="x", useOffset=False)


def _scale(panel: Any, up: str) -> None:
    """The y axis, which the panels share."""
    panel.set_ylabel(up)
    if up == _SPEEDUP:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_minor_formatter(NullFormatter())
    elif up.endswith("steps"):
        panel.set_ylim(bottom=0)
    else:
        # By the logarithm of the error, or the guaranteed methods would show as a flat line.
        stretch = (lambda y: np.arcsinh(200 * (y - 1)), lambda z: 1 + np.sinh(z) / 200)
        panel.set_yscale("function", functions=stretch)
        panel.set_yticks((1, 1.01, 1.03, 1.1, 1.3, 2, 4))
        panel.set_ylim(0.998, 5)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
