"""The page's two views of the tree: the top of the dendrogram, and spacing against k.

Both read only a few rows of the linkage matrix, so their cost does not grow with n.
"""

import bisect
import math
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from lib.output.markup import (
    Scale,
    counted,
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
from lib.output.summary import CutSummary

_BRANCHES = 24
_BRANCH_PIXELS = 18
_LINEAR_K = 30
MARKED_CUTS = 6

# Of the leaves: their ids, or their rows if those are not 0, 1, ...
Names: TypeAlias = pa.Array | np.ndarray | None


def dendrogram_chart(linkage: np.ndarray, ids: Names, cuts: list[CutSummary]) -> str:
    n = len(linkage) + 1
    if n == 1:
        return note(f"There is one row ({_branch_name(0, linkage, ids)}), so nothing merges.")
    first = max(0, n - _BRANCHES)
    branches = _branches_from(linkage, first)
    hidden = linkage[first - 1, 2] if first else -1  # a cut this low splits a drawn branch
    marked = [(spacing, cut) for spacing, cut in _marked(cuts) if spacing > hidden]
    top = 8 + 14 * len(marked)
    bottom = top + _BRANCH_PIXELS * (len(branches) + 1)
    x = Scale(0, float(linkage[-1, 2]) or 1, 620, 30)
    parts = x_axis(x, Scale(0, 1, bottom, top), x.ticks(8), "distance at which branches merge")

    place = {}
    largest = max(_size(node, linkage) for node in branches)
    for position, node in enumerate(branches, 1):
        y: float = top + _BRANCH_PIXELS * position
        place[node] = (x.start, y)
        parts.append(label(x.start + 8, y + 4, _branch_name(node, linkage, ids), "ink"))
        if node >= n:
            width = max(1, 130 * _size(node, linkage) / largest)
            parts.append(f'<rect x="740" y="{y - 5}" width="{width:.1f}" height="10" class="bar"/>')
    for merge in range(first, n - 1):
        (xa, ya), (xb, yb) = (place[int(child)] for child in linkage[merge, :2])
        at = x.at(linkage[merge, 2])
        parts.append(path(f"M{xa} {ya:g}H{at}V{yb:g}H{xb}", "line"))
        place[n + merge] = (at, (ya + yb) / 2)
    for position, (spacing, cut) in enumerate(sorted(marked, key=lambda mark: -mark[0])):
        # Between the merges that the cut undoes and those it keeps, so as to cover neither.
        kept = max((h for h in linkage[max(0, first - 1) :, 2] if h < spacing), default=0)
        at = min(x.at(spacing) + 8, x.at(spacing / 2 + kept / 2))
        parts.append(path(f"M{at:g} {4 + 14 * position}V{bottom}", "cut"))
        parts.append(label(at + 5, 13 + 14 * position, text(cut["name"], 24), "mark"))

    caption = f"The last {len(branches) - 1} of {counted(n - 1, 'merge')}."
    caption = caption if first else "The whole tree."
    caption += " A branch is named by its size, or by its id if it is one row."
    if marked:
        caption += " Dashed lines are cuts."
    return note(caption) + svg(880, bottom + 48, "Top of the dendrogram", parts)


def spacing_chart(linkage: np.ndarray, cuts: list[CutSummary], min_size: int) -> str:
    n = len(linkage) + 1
    if n == 1:
        return note("Spacing needs at least two rows.")
    heights = linkage[:, 2]
    # Under --min-size a cut has more pieces than clusters, so find it by its spacing.
    marks = [
        (n - bisect.bisect_left(heights, spacing) if min_size > 1 else cut["clusters"], cut)
        for spacing, cut in _marked(cuts)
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

    y = Scale(0, float(heights[-1]) or 1, 250, 30)
    x = Scale(warp(2), warp(last), margin_for(y.ticks()), 850)
    title = "k, the number of clusters" + (" (log scale)" if logarithmic else "")
    parts = y_axis(x, y, y.ticks(), "spacing")
    parts += x_axis(x, y, [(x.at(warp(k)), f"{k:,}") for k in tick_ks], title)
    place = {k: (x.at(warp(k)), y.at(heights[n - k])) for k in ks}
    parts.append(path("M" + "L".join(f"{a} {b}" for a, b in place.values()), "line"))
    for k, (a, b) in place.items():
        if k <= _LINEAR_K or not logarithmic:
            tip = f"<title>k = {k}: {number(heights[n - k])}</title>"
            parts.append(f'<circle cx="{a}" cy="{b}" r="3" class="dot">{tip}</circle>')
    for position, (k, cut) in enumerate(sorted(marks, key=lambda mark: mark[0])):
        a, b = place[k]
        level = 46 + 14 * position
        parts.append(path(f"M{a} {min(b, level - 10)}V{y.start}", "cut"))
        parts.append(f'<circle cx="{a}" cy="{b}" r="4.5" class="mark"/>')
        shift, style = (-8, "mark end") if a > 700 else (8, "mark")
        parts.append(label(a + shift, level, text(cut["name"], 24), style))

    caption = "Spacing is the distance between the two closest of k clusters."
    drops = -np.diff(heights[: -_LINEAR_K - 1 : -1])
    if len(drops) > 1 and drops.max() > 0:
        k = int(drops.argmax()) + 2
        caption += (
            f" Up to k = {len(drops) + 1}, it falls most after <b>k = {k}</b>,"
            f" from {number(heights[n - k])} to {number(heights[n - k - 1])}."
        )
    if min_size > 1:
        caption += " Here k counts every piece, however small."
    return note(caption) + svg(880, 298, "Spacing against k", parts)


def _marked(cuts: list[CutSummary]) -> list[tuple[float, CutSummary]]:
    """The cuts to draw, each with its spacing."""
    return [(cut["spacing"], cut) for cut in cuts if cut["spacing"] is not None][:MARKED_CUTS]


def _branches_from(linkage: np.ndarray, first: int) -> list[int]:
    """The nodes that merges first, first+1, ... join, in drawing order: larger side on top."""
    n = len(linkage) + 1
    branches, stack = [], [2 * n - 2]
    while stack:
        node = stack.pop()
        if node < n + first:
            branches.append(node)
        else:
            children = map(int, linkage[node - n, 1::-1])
            stack += sorted(children, key=lambda child: _size(child, linkage))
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
