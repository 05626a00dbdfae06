"""The page's charts of a tree: the top of its dendrogram, and spacing against k.

A forest has only the first, of its largest tree.
"""

import bisect
import math
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from lib.graph.growth import Growth
from lib.output.summary import CutSummary, Findings, count_trees
from lib.output.words import counted
from lib.report.forest import Forest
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


class _Branch(NamedTuple):
    """A cluster that the dendrogram does not split further."""

    row: int  # any of its rows
    size: int


_Node: TypeAlias = _Branch | int  # or the rank of the edge that makes a merge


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


def tree_charts(forest: Forest, ids: pa.Array | None, summary: Findings) -> dict[str, str]:
    """Return the charts by their titles."""
    if count_trees(summary) > 1:
        return {"Top of the largest tree": _largest_tree_chart(forest, ids, summary)}
    every = np.ones(len(forest.heights), bool)
    return {
        "Top of the dendrogram": _dendrogram_chart(forest, every, ids, summary["cuts"], summary),
        "Spacing against k": _spacing_chart(forest.heights, summary),
    }


def _dendrogram_chart(
    forest: Forest,
    is_own: np.ndarray,
    ids: pa.Array | None,
    cuts: list[CutSummary],
    summary: Findings,
) -> str:
    """Draw the last merges with --min-size rows on both sides. `is_own` marks one tree's edges."""
    least, axis = summary["min_size"], Heights.of(summary)
    if forest.n == 1:
        return note(f"There is one row ({_branch_name(_Branch(0, 1), ids)}), so nothing merges.")
    splits = _last_marked(is_own & (forest.smaller >= least), _BRANCHES)
    if not splits:
        return note(f"No split leaves two clusters of {least:,} rows.")
    heights, is_cut_short = forest.heights[splits], len(splits) == _BRANCHES
    hidden = heights[0] if is_cut_short else -math.inf  # a cut this low splits a drawn branch
    sides = _sides(forest, splits[1:] if is_cut_short else splits)
    branches = _branches(sides)
    marked = [(at, cut) for at, cut in axis.marked(cuts) if hidden < at <= heights[-1]]
    top = 8 + 14 * len(marked)
    bottom = top + _BRANCH_PIXELS * (len(branches) + 1)
    x = axis.scale(float(forest.heights[is_own.argmax()]), float(heights[-1]), 620, 30)
    title = f"{axis.noun} at which branches merge"
    parts = x_axis(x, Scale(0, 1, bottom, top), axis.ticks(x, 8), title)

    place: dict[_Node, tuple[float, float]] = {}
    largest = max(branch.size for branch in branches)
    for position, branch in enumerate(branches, 1):
        y: float = top + _BRANCH_PIXELS * position
        place[branch] = (x.start, y)
        parts.append(label(x.start + 8, y + 4, _branch_name(branch, ids), "ink"))
        if branch.size > 1:
            width = max(1, 130 * branch.size / largest)
            parts.append(f'<rect x="740" y="{y - 5}" width="{width:.1f}" height="10" class="bar"/>')
    for node, children in sides.items():
        (xa, ya), (xb, yb) = (place[child] for child in children)
        at = x.at(forest.heights[node])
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
        caption = f"The last {len(sides)} of {counted(int(is_own.sum()), 'merge')}."
        caption = caption if is_cut_short else "The whole tree."
        caption += " A branch is named by its size, or by its id if it is one row."
    if marked:
        caption += " Dashed lines are cuts."
    return note(caption) + svg(880, bottom + 48, "Top of the dendrogram", parts)


def _spacing_chart(heights: np.ndarray, summary: Findings) -> str:
    n, min_size, axis = len(heights) + 1, summary["min_size"], Heights.of(summary)
    if n == 1:
        return note("Spacing needs at least two rows.")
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


def _largest_tree_chart(forest: Forest, ids: pa.Array | None, summary: Findings) -> str:
    if not len(forest.heights):
        return note("No two rows are joined.")
    last, sign = int((forest.smaller + forest.larger).argmax()), Heights.of(summary).sign
    roots = forest.rooted.parts(np.zeros(forest.n, np.int32), np.empty(0, int))
    is_own, size = (
        roots[forest.u] == roots[forest.u[last]],
        forest.smaller[last] + forest.larger[last],
    )
    cuts = [cut for cut in summary["cuts"] if sign * (cut["spacing"] or 0) <= forest.heights[last]]
    about = f"It has {counted(size, 'row')}, of {forest.n:,} in all trees."
    return note(about) + _dendrogram_chart(forest, is_own, ids, cuts, summary)


def _cut_label(cut_name: str, x: float, y: float) -> str:
    """Return a cut's name beside its line at `x`, on the side that has room."""
    shift, style = (-8, "mark end") if x > 700 else (8, "mark")
    return label(x + shift, y, text(cut_name, 24), style)


def _last_marked(mask: np.ndarray, count: int) -> list[int]:
    """Most are often marked, and then the end of the mask is enough."""
    start = max(0, len(mask) - count) if mask[-count:].all() else 0
    return (start + np.flatnonzero(mask[start:])[-count:]).tolist()


def _sides(forest: Forest, splits: list[int]) -> dict[int, list[_Node]]:
    """Return what lies under each split, the larger side first: an earlier split, or a branch."""
    growth, sides = Growth(forest.n), dict[int, list[_Node]]()
    for start, split in zip([0, *splits], splits, strict=False):
        growth.join(forest.u[start:split], forest.v[start:split])
        latest = {growth.cluster_of(forest.u[earlier])[0]: earlier for earlier in sides}
        ends = (_Branch(*growth.cluster_of(int(end[split]))) for end in (forest.u, forest.v))
        sides[split] = [latest.get(end.row, end) for end in sorted(ends, key=lambda end: -end.size)]
    return sides


def _branches(sides: dict[int, list[_Node]]) -> list[_Branch]:
    """Return them from the top of the drawing down."""
    branches, stack = [], list[_Node]([max(sides)])
    while stack:
        if isinstance(node := stack.pop(), _Branch):
            branches.append(node)
        else:
            stack += reversed(sides[node])
    return branches


def _branch_name(branch: _Branch, ids: pa.Array | None) -> str:
    if branch.size > 1:
        return counted(branch.size, "row")
    return f"row {branch.row}" if ids is None else "id " + text(ids[branch.row].as_py(), 32)
