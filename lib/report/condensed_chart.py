"""The page's chart of HDBSCAN's condensed tree. Each cluster is a band, as thick as it has rows."""

import math

import numpy as np

from lib.hdbscan.selection import Picked
from lib.output.words import counted
from lib.report.markup import Scale, Ticks, label, note, number, path, svg, x_axis

_BANDS = 64
_ALL_ROWS_PIXELS, _LEAST_PIXELS, _GAP = 300, 14, 4
_LEFT, _RIGHT = 30, 680
_STEPS = 130  # of the axis, at which a band's rows are counted


def condensed_chart(picked: Picked, numbers: np.ndarray | None) -> str:
    """Draw the largest clusters of the largest tree. `numbers` has the name of each label."""
    clusters = picked.tree.clusters
    if not len(clusters):
        return note("No tree has --min-size rows.")
    children = _largest(clusters, picked.is_within)
    x = _log_scale(clusters[[*children]], picked.tree.exits)
    rows, root = _rows_along(picked, [*children], x), next(iter(children))
    pixels = _ALL_ROWS_PIXELS / clusters["size"][root]
    spans: dict[int, float] = {}
    for c in reversed(children):
        stacked = sum(spans[child] for child in children[c])
        spans[c] = max(stacked, max(_LEAST_PIXELS, pixels * clusters["size"][c]) + _GAP)

    bottom = 8 + math.ceil(spans[root])
    parts = x_axis(x, Scale(0, 1, bottom, 8), _log_ticks(x), "distance (log scale)")
    labels = {c: at for at, c in enumerate(picked.places.tolist()) if c in children}
    middles, styles = {root: 8 + spans[root] / 2}, {root: "band"}
    for c, below in children.items():
        start, end = (_at(x, clusters[name][c]) for name in ("top", "bottom"))
        style = "band picked" if c in labels else styles[c]
        parts.append(_band(rows[c] * pixels, start, end, middles[c], style))
        y = middles[c] - sum(spans[child] for child in below) / 2
        for child in below:
            middles[child], y = y + spans[child] / 2, y + spans[child]
            styles[child] = "band" if style == "band" else "band within"
            parts.append(path(f"M{end} {middles[c]:.1f}V{middles[child]:.1f}", "axis"))
        if c in labels:
            name = "" if numbers is None else f"cluster {numbers[labels[c]]}: "
            size = counted(int(picked.sizes[labels[c]]), "row")
            parts.append(label(_RIGHT + 12, round(middles[c]) + 4, name + size, "ink"))

    shown = f"Here are {len(children)} of its {len(clusters):,} nodes, large ones first. "
    caption = (
        f"{shown * (len(children) < len(clusters))}A band thins as rows leave"
        " it at shorter distances, and ends where it splits. Blue bands were picked, and the pale"
        " ones lie within those."
    )
    return note(caption) + svg(880, bottom + 48, "The condensed tree", parts)


def _largest(clusters: np.ndarray, is_within: np.ndarray) -> dict[int, list[int]]:
    """Return the clusters to draw, each after its parent, with those of its children.

    Those within a picked one get only the room that the others leave.
    """
    by_size = np.lexsort((clusters["size"], ~is_within))[::-1]
    children: dict[int, list[int]] = {int(by_size[0]): []}
    for c in map(int, by_size[1:]):
        if len(children) == _BANDS:
            break
        if (parent := int(clusters["parent"][c])) in children:
            children[parent].append(c)
            children[c] = []
    return children


def _log_scale(drawn: np.ndarray, exits: np.ndarray) -> Scale:
    """Return a scale of logarithms. A distance of 0 or infinity is drawn at one of its ends."""
    heights = np.append(drawn["bottom"], exits.max(initial=0, where=exits < np.inf))
    logs = np.log10(heights[(heights > 0) & (heights < np.inf)]).tolist() or [0.0]
    margin = max(max(logs) - min(logs), 1) / 20
    return Scale(min(logs) - margin, max(logs) + margin, _RIGHT, _LEFT)


def _at(x: Scale, height: float) -> float:
    return x.at(min(max(math.log10(height) if height else x.low, x.low), x.high))


def _log_ticks(x: Scale) -> Ticks:
    powers = range(math.floor(x.low), math.ceil(x.high))
    multiples = (1, 2, 3, 5, 7) if len(powers) < 3 else (1, 2, 5) if len(powers) < 5 else (1,)
    values = (m * 10.0**power for power in powers[:: 1 + len(powers) // 10] for m in multiples)
    return [(_at(x, v), number(v)) for v in values if v and x.low <= math.log10(v) <= x.high]


def _rows_along(picked: Picked, drawn: list[int], x: Scale) -> dict[int, np.ndarray]:
    """Return how many rows each of the clusters has, at each step from left to right."""
    clusters, homes, exits = picked.tree
    slots = np.full(len(clusters) + 1, len(drawn))
    slots[drawn] = range(len(drawn))
    with np.errstate(divide="ignore"):
        shares = (x.high - np.log10(exits, dtype=np.float64)) / (x.high - x.low)
    steps = np.clip(shares * _STEPS + 1, 0, _STEPS).astype(np.int64)
    cells = (len(drawn) + 1, _STEPS + 1)
    left = np.bincount(slots[homes] * cells[1] + steps, minlength=math.prod(cells)).reshape(cells)
    return {c: clusters["size"][c] - np.cumsum(left[at, :-1]) for at, c in enumerate(drawn)}


def _band(widths: np.ndarray, start: float, end: float, middle: float, style: str) -> str:
    step = (_RIGHT - _LEFT) / _STEPS
    first, last = (min(int((at - _LEFT) / step), _STEPS - 1) for at in (start, end))
    places = [start, *(_LEFT + step * np.arange(first + 1, last + 1)), max(end, start + 1)]
    halves = np.maximum(widths[[*range(first, last + 1), last]], 1) / 2
    upper = [f"{at:.1f} {middle - half:.1f}" for at, half in zip(places, halves, strict=True)]
    lower = [f"{at:.1f} {middle + half:.1f}" for at, half in zip(places, halves, strict=True)]
    return path("M" + "L".join([*upper, *reversed(lower)]) + "Z", style)
