"""The page's two views of a forest: the top of its largest tree, and clusters against distance."""

import numpy as np
import pyarrow as pa

from lib.arrow import from_numpy
from lib.edges import rename_ends
from lib.graph.forest import kruskal
from lib.output.linkage import linkage_matrix
from lib.output.markup import (
    Scale,
    counted,
    label,
    margin_for,
    note,
    path,
    svg,
    text,
    x_axis,
    y_axis,
)
from lib.output.summary import Summary
from lib.output.tree_charts import MARKED_CUTS, dendrogram_chart

_STEPS = 400


def largest_tree_chart(edges: np.ndarray, ids: pa.Array | None, summary: Summary) -> str:
    if not len(edges):
        return note("No two rows are joined.")
    roots = kruskal(edges["u"], edges["v"], summary["n"])[1]
    is_inside = roots == np.bincount(roots).argmax()
    rows = np.flatnonzero(is_inside)
    linkage = linkage_matrix(rename_ends(edges[is_inside[edges["u"]]], np.cumsum(is_inside) - 1))
    cuts = [cut for cut in summary["cuts"] if (cut["spacing"] or 0) <= linkage[-1, 2]]
    names = rows if ids is None else ids.take(from_numpy(rows))
    about = f"It has {counted(len(rows), 'row')}, of {summary['n']:,} in all trees."
    return note(about) + dendrogram_chart(linkage, names, cuts, summary["min_size"])


def clusters_chart(weights: np.ndarray, summary: Summary) -> str:
    n, max_distance = summary["n"], summary.get("max_distance", float(weights.max(initial=0)))
    y = Scale(0, n, 250, 30)
    x = Scale(0, max_distance or 1, margin_for(y.ticks()), 850)
    parts = y_axis(x, y, y.ticks(), "clusters") + x_axis(x, y, x.ticks(8), "distance of the cut")
    distances = np.linspace(0, max_distance, _STEPS + 1)
    counts = n - np.searchsorted(weights, distances, "right")
    corners = (f"H{x.at(d)}V{y.at(c)}" for d, c in zip(distances, counts, strict=True))
    parts.append(path(f"M{x.start} {y.at(counts[0])}{''.join(corners)}", "line"))
    marks = [(c["distance"], c["name"]) for c in summary["cuts"] if c["distance"] is not None]
    for position, (distance, name) in enumerate(sorted(marks[:MARKED_CUTS])):
        at, level = x.at(min(distance, max_distance)), y.start - 10 - 14 * position
        parts.append(path(f"M{at} {y.end}V{y.start}", "cut"))
        shift, style = (-8, "mark end") if at > 700 else (8, "mark")
        parts.append(label(at + shift, level, text(name, 24), style))
    caption = "How many clusters a cut at each distance gives"
    caption += ", however small." if summary["min_size"] > 1 else "."
    return note(caption) + svg(880, 298, "Clusters against distance", parts)
