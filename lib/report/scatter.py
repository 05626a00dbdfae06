"""The page's scatter plot of a sample, coloured by cluster."""

from typing import NamedTuple

import numpy as np

from lib.output.summary import Findings
from lib.output.words import counted
from lib.report.markup import Scale, margin_for, note, svg, text, x_axis, y_axis
from lib.report.plane import to_plane

# Okabe and Ito's colours and Paul Tol's light ones, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")
_PALE_COLOURS = ("#99ddff", "#eedd88", "#ffaabb", "#bbcc33")
_NOISE_COLOUR = "#b0b0b0"
_MAX_ASPECT = 20


class Scatter(NamedTuple):
    points: np.ndarray  # (m, d); category codes for Hamming; latitude, longitude for haversine
    labels: np.ndarray | None = None  # (m,) from the first cut; -1 for rows in no cluster
    is_whole: bool = False  # every other row equals one of these


def scatter_chart(scatter: Scatter, summary: Findings) -> str:
    m, n = len(scatter.points), summary["n"]
    plane = to_plane(scatter.points, summary["metric"], summary["columns"])
    x_title, y_title = plane.titles
    bottom = 490 if y_title else 170
    x, y = _scales(plane.xy, bottom, equal=y_title is not None)
    parts = x_axis(x, y, x.ticks(8), text(x_title, 80))
    if y_title is not None:
        parts += y_axis(x, y, y.ticks(8), text(y_title, 80))

    layers, legend = _colour_layers(scatter.labels, m)
    for colour, rows in layers:
        # A zero-length stroke with round caps is a dot in a third of a circle's bytes.
        dots = dict.fromkeys(f"M{x.at(a)} {y.at(b)}h0" for a, b in plane.xy[rows].tolist())
        width = 8 if m < 200 else 5.5 if len(dots) < 60 else 3.6
        parts.append(
            f'<path class="points" stroke="{colour}" stroke-width="{width}" d="{"".join(dots)}"/>'
        )

    is_whole = m >= n or scatter.is_whole
    caption = "Every row" if is_whole else f"A sample of {m:,} of the {n:,} rows"
    if scatter.labels is not None and summary["cuts"]:
        caption += f", coloured by its cluster in <b>{text(summary['cuts'][0]['name'])}</b>"
        caption += "" if is_whole else ". Small clusters may be missing from it"
    chart = svg(880, bottom + 48, "Scatter plot", parts)
    return note(f"{caption}. {plane.explanation}") + chart + legend


def _scales(xy: np.ndarray, bottom: int, equal: bool) -> tuple[Scale, Scale]:
    """Scales that hold every point, with one unit for both unless that flattens the picture."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    centre = low / 2 + high / 2
    extent = (high / 2 - low / 2) * 1.06
    if equal and (extent.min() == 0 or extent.max() / _MAX_ASPECT <= extent.min()):
        pixels = np.array([800, bottom - 30])
        extent = (extent / pixels).max() * pixels
    else:
        equal = False
    extent = np.where(extent > 0, extent, np.abs(centre) / 10 + 1)
    y = Scale(float(centre[1] - extent[1]), float(centre[1] + extent[1]), bottom, 30)
    left = max(60, margin_for(y.ticks(8)))
    if equal and left > 60:  # long labels narrow the plot; keep the units equal
        extent[1] *= 800 / (860 - left)
        y = y._replace(low=float(centre[1] - extent[1]), high=float(centre[1] + extent[1]))
    return Scale(float(centre[0] - extent[0]), float(centre[0] + extent[0]), left, 860), y


def _colour_layers(labels: np.ndarray | None, m: int) -> tuple[list[tuple[str, np.ndarray]], str]:
    """(colour, rows) from back to front, so that small clusters stay visible, and a legend."""
    if labels is None:
        return [(_COLOURS[0], np.arange(m))], ""
    clusters, sizes = np.unique(labels[labels >= 0], return_counts=True)
    ranked = clusters[np.argsort(-sizes, kind="stable")]
    named, others = ranked[: len(_COLOURS)], ranked[len(_COLOURS) :]
    layers, keys = [], []
    for colour, cluster in zip(_COLOURS, named, strict=False):
        layers.append((colour, np.flatnonzero(labels == cluster)))
        keys.append((colour, f"cluster {cluster}"))
    for offset, colour in enumerate(_PALE_COLOURS[: len(others)]):
        sharing = others[offset :: len(_PALE_COLOURS)]
        layers.append((colour, np.flatnonzero(np.isin(labels, sharing))))
    if len(others):
        keys.append((_PALE_COLOURS[0], f"pale colours: {counted(len(others), 'more cluster')}"))
    if (labels < 0).any():
        layers.insert(0, (_NOISE_COLOUR, np.flatnonzero(labels < 0)))
        keys.append((_NOISE_COLOUR, "in no cluster (-1)"))
    items = "".join(f'<li><i style="background:{colour}"></i>{name}</li>' for colour, name in keys)
    return layers, f'<ul class="legend">{items}</ul>'
