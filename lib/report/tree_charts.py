"""The page's charts of a tree: the top of its dendrogram, and spacing against k.

A forest has only the first, of its largest tree.
"""

import bisect
import math
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from lib.arrow import from_numpy
from lib.edges import rename_ends
from lib.graph.forest import kruskal
from lib.output.linkage import below_strays, last_splits, linkage_matrix
from lib.output.summary import CutSummary, Findings, count_trees
from lib.output.words import counted
from lib.report.markup import (
    Scale,
    Ticks,
    label,
    margin_for,
    note,
    number,
    path,
    svg,
    text,
    x_axis,
    y_axis,
)

_BRANCHES = 24
_BRANCH_PIXELS = 18
_LINEAR_K = 30
_MARKED_CUTS = 6

# Of the leaves: their ids, or their rows if those are not 0, 1, ...
Names: TypeAlias = pa.Array | np.ndarray | None


class Heights(NamedTuple):
    """How the heights of merges are shown. That of a score is the score negated."""

    noun: str
    sign: int

    @classmethod
    def of(cls, summary: Findings) -> "Heights":
        return cls("similarity", -1) if "scores" in summary else cls("distance", 1)

    def scale(self, lowest: float, highest: float, start: float, end: float) -> Scale:
        """Return a scale for merges. Distances start at 0, and scores just above the best."""
        if self.sign > 0:
            return Scale(0, highest or 1, start, end)
        return Scale(lowest - ((highest - lowest) / 20 or 1), highest, start, end)

    def ticks(self, scale: Scale, count: int = 6) -> Ticks:
        shown = Scale(-scale.high, -scale.low, scale.end, scale.start) if self.sign < 0 else scale
        return shown.ticks(count)

    def shown(self, height: float) -> str:
        return number(self.sign * height + 0.0)

    def marked(self, cuts: list[CutSummary]) -> list[tuple[float, CutSummary]]:
        """Return the cuts to draw, each with the height of the first edge that it removes."""
        spacings = ((cut["spacing"], cut) for cut in cuts if "oversized" not in cut)
        return [(self.sign * at, cut) for at, cut in spacings if at is not None][:_MARKED_CUTS]


def tree_charts(edges: np.ndarray, ids: pa.Array | None, summary: Findings) -> dict[str, str]:
    """Return the charts by their titles."""
    if count_trees(summary) > 1:
        return {"Top of the largest tree": largest_tree_chart(edges, ids, summary)}
    linkage = linkage_matrix(edges)
    return {
        "Top of the dendrogram": dendrogram_chart(linkage, ids, summary["cuts"], summary),
        "Spacing against k": spacing_chart(linkage, summary),
    }


def dendrogram_chart(
    linkage: np.ndarray, ids: Names, cuts: list[CutSummary], summary: Findings
) -> str:
    """Draw the last merges that have --min-size rows on both sides."""
    n, least, axis = len(linkage) + 1, summary["min_size"], Heights.of(summary)
    if n == 1:
        return note(f"There is one row ({_branch_name(0, linkage, ids)}), so nothing merges.")
    splits = last_splits(linkage, least, _BRANCHES).tolist()
    if not splits:
        return note(f"No split leaves two clusters of {least:,} rows.")
    heights, is_cut_short = linkage[splits, 2], len(splits) == _BRANCHES
    hidden = heights[0] if is_cut_short else -math.inf  # a cut this low splits a drawn branch
    drawn = splits[1:] if is_cut_short else splits
    sides = {n + merge: _sides(linkage, merge, drawn[0], least) for merge in drawn}
    branches = _branches(sides)
    marked = [(at, cut) for at, cut in axis.marked(cuts) if hidden < at <= heights[-1]]
    top = 8 + 14 * len(marked)
    bottom = top + _BRANCH_PIXELS * (len(branches) + 1)
    x = axis.scale(float(linkage[0, 2]), float(heights[-1]), 620, 30)
    title = f"{axis.noun} at which branches merge"
    parts = x_axis(x, Scale(0, 1, bottom, top), axis.ticks(x, 8), title)

    place = {}
    largest = max(_size(node, linkage) for node in branches)
    for position, node in enumerate(branches, 1):
        y: float = top + _BRANCH_PIXELS * position
        place[node] = (x.start, y)
        parts.append(label(x.start + 8, y + 4, _branch_name(node, linkage, ids), "ink"))
        if node >= n:
            width = max(1, 130 * _size(node, linkage) / largest)
            parts.append(f'<rect x="740" y="{y - 5}" width="{width:.1f}" height="10" class="bar"/>')
    for node, children in sides.items():
        (xa, ya), (xb, yb) = (place[child] for child in children)
        at = x.at(linkage[node - n, 2])
        parts.append(path(f"M{xa} {ya:g}H{at}V{yb:g}H{xb}", "line"))
        place[node] = (at, (ya + yb) / 2)
    for position, (spacing, cut) in enumerate(sorted(marked, key=lambda mark: -mark[0])):
        # Between the merges that the cut undoes and those it keeps, so as to cover neither.
        kept = max((h for h in heights if h < spacing), default=x.low)
        at = min(x.at(spacing) + 8, x.at(spacing / 2 + kept / 2))
        parts.append(path(f"M{at:g} {4 + 14 * position}V{bottom}", "cut"))
        parts.append(label(at + 5, 13 + 14 * position, text(cut["name"], 24), "mark"))

    if least > 1:
        caption = f"The last {len(sides)} splits" if is_cut_short else "All splits"
        caption += f" that leave {least:,} rows or more on both sides."
        caption += " A branch is named by its size where it splits off."
    else:
        caption = f"The last {len(sides)} of {counted(n - 1, 'merge')}."
        caption = caption if is_cut_short else "The whole tree."
        caption += " A branch is named by its size, or by its id if it is one row."
    if marked:
        caption += " Dashed lines are cuts."
    return note(caption) + svg(880, bottom + 48, "Top of the dendrogram", parts)


def spacing_chart(linkage: np.ndarray, summary: Findings) -> str:
    n, min_size, axis = len(linkage) + 1, summary["min_size"], Heights.of(summary)
    if n == 1:
        return note("Spacing needs at least two rows.")
    heights = linkage[:, 2]
    # Under --min-size a cut has more pieces than clusters, so find it by its spacing.
    marks = [
        (n - bisect.bisect_left(heights, spacing) if min_size > 1 else cut["clusters"], cut)
        for spacing, cut in axis.marked(summary["cuts"])
    ]
    marks = [(k, cut) for k, cut in marks if 2 <= k <= n]
    last = min(n, max([_LINEAR_K, *(k + k // 4 for k, _ in marks)]))
    logarithmic = last > 2 * _LINEAR_K
    warp = math.log if logarithmic else float
    if logarithmic:
        ks = sorted({*np.geomspace(2, last, 150).round().astype(int), *(k for k, _ in marks)})
        multiples = (1, 2, 5) if last < 10**5 else (1,)
        tick_ks = [m * 10**e for e in range(9) for m in multiples if 2 <= m * 10**e <= last]
    else:
        ks = list(range(2, last + 1))
        tick_ks = ks[:: 1 + last // 16]

    y = axis.scale(float(heights[0]), float(heights[-1]), 250, 30)
    x = Scale(warp(2), warp(last), margin_for(axis.ticks(y)), 850)
    title = "k, the number of clusters" + (" (log scale)" if logarithmic else "")
    parts = y_axis(x, y, axis.ticks(y), "spacing")
    parts += x_axis(x, y, [(x.at(warp(k)), f"{k:,}") for k in tick_ks], title)
    place = {k: (x.at(warp(k)), y.at(heights[n - k])) for k in ks}
    parts.append(path("M" + "L".join(f"{a} {b}" for a, b in place.values()), "line"))
    for k, (a, b) in place.items():
        if k <= _LINEAR_K or not logarithmic:
            tip = f"<title>k = {k}: {axis.shown(heights[n - k])}</title>"
            parts.append(f'<circle cx="{a}" cy="{b}" r="3" class="dot">{tip}</circle>')
    for position, (k, cut) in enumerate(sorted(marks, key=lambda mark: mark[0])):
        a, b = place[k]
        level = 46 + 14 * position
        parts.append(path(f"M{a} {min(b, level - 10)}V{y.start}", "cut"))
        parts.append(f'<circle cx="{a}" cy="{b}" r="4.5" class="mark"/>')
        parts.append(_cut_label(cut["name"], a, level))

    caption = f"Spacing is the {axis.noun} between the two closest of k clusters."
    drops = -np.diff(heights[: -_LINEAR_K - 1 : -1])
    if len(drops) > 1 and drops.max() > 0:
        k = int(drops.argmax()) + 2
        caption += (
            f" Up to k = {len(drops) + 1}, it {'falls' if axis.sign > 0 else 'rises'} most after"
            f" <b>k = {k}</b>, from {axis.shown(heights[n - k])} to"
            f" {axis.shown(heights[n - k - 1])}."
        )
    if min_size > 1:
        caption += " Here k counts every piece, however small."
    return note(caption) + svg(880, 298, "Spacing against k", parts)


def largest_tree_chart(edges: np.ndarray, ids: pa.Array | None, summary: Findings) -> str:
    if not len(edges):
        return note("No two rows are joined.")
    roots = kruskal(edges["u"], edges["v"], summary["n"])[1]
    is_inside = roots == np.bincount(roots).argmax()
    rows = np.flatnonzero(is_inside)
    linkage = linkage_matrix(rename_ends(edges[is_inside[edges["u"]]], np.cumsum(is_inside) - 1))
    sign = Heights.of(summary).sign
    cuts = [cut for cut in summary["cuts"] if sign * (cut["spacing"] or 0) <= linkage[-1, 2]]
    names = rows if ids is None else ids.take(from_numpy(rows))
    about = f"It has {counted(len(rows), 'row')}, of {summary['n']:,} in all trees."
    return note(about) + dendrogram_chart(linkage, names, cuts, summary)


def _cut_label(cut_name: str, x: float, y: float) -> str:
    """Return a cut's name beside its line at `x`, on the side that has room."""
    shift, style = (-8, "mark end") if x > 700 else (8, "mark")
    return label(x + shift, y, text(cut_name, 24), style)


def _sides(linkage: np.ndarray, merge: int, first: int, least: int) -> list[int]:
    """Under a split, the larger first: the next split from merge `first` on, or else a branch."""
    children = sorted(map(int, linkage[merge, :2]), key=lambda child: -_size(child, linkage))
    lower = (below_strays(linkage, child, least, first) for child in children)
    drawn = len(linkage) + 1 + first
    return [node if node >= drawn else child for child, node in zip(children, lower, strict=True)]


def _branches(sides: dict[int, list[int]]) -> list[int]:
    """The nodes that are not split further, from the top of the drawing down."""
    branches, stack = [], [max(sides)]
    while stack:
        if (node := stack.pop()) in sides:
            stack += reversed(sides[node])
        else:
            branches.append(node)
    return branches


def _size(node: int, linkage: np.ndarray) -> int:
    n = len(linkage) + 1
    return 1 if node < n else int(linkage[node - n, 3])


def _branch_name(node: int, linkage: np.ndarray, ids: Names) -> str:
    if node > len(linkage):
        return counted(_size(node, linkage), "row")
    if isinstance(ids, pa.Array):
        return "id " + text(ids[node].as_py(), 32)
    return f"row {node if ids is None else ids[node]}"
