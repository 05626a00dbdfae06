"""The labels of all rows, and how they are found level by level where no task can hold them."""

import math
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from jobs import edge_clusters, label, lone_rows, number
from jobs.runtime import reports
from jobs.runtime.numbering import Numbering
from jobs.runtime.row_changes import RowChanges
from lib.edges import row_of
from lib.graph.buckets import add_counts, plan_buckets
from lib.graph.sizes import add_sizes
from lib.output.summary import Chained, CutSummary
from lib.rounding import ceil_div
from runners.request.cuts import Cut
from runners.run.steps import Data, Steps
from runners.stages.checks import no_such_cut
from runners.stages.tree.sort import Tree

_NO_EDGE = (0, 0, math.inf)


@dataclass(frozen=True, kw_only=True)
class Labelled:
    data: list[Data]
    found: list[reports.Clusters]  # for each cut
    cuts: list[CutSummary] = field(default_factory=list)
    # With --previous:
    numbering: Numbering | None = None
    row_changes: RowChanges | None = None
    chained: Chained = field(default_factory=lambda: Chained())


def label_by_levels(
    steps: Steps, tree: Tree, kept: list[int], *, min_size: int, rows: int
) -> Labelled:
    from jobs import tally

    removed = [(tree.edges(count, count + 1).tolist() or [_NO_EDGE])[0] for count in kept]
    buckets, ranges = plan_buckets(tree.homes, steps.cell_points), ceil_div(tree.n, rows)
    labels: list[Data] = []
    for level in sorted(tree.merges, reverse=True):
        params = label.Params(buckets=buckets, level=level, cuts=removed)
        labels.append(steps.run(label.Label, params, [tree.merges[level], *labels], buckets.total))
    if tree.trees > 1:
        lone = lone_rows.Params(n=tree.n, range_rows=rows, cuts=len(kept), first_part=tree.parts[0])
        labels.append(steps.run(lone_rows.LoneRows, lone, [tree.data], ranges))

    first_keys = [0, *accumulate(ceil_div(tree.n - count, steps.cell_points) for count in kept)]
    keys = tally.Params(first_keys=first_keys, range_rows=rows, min_size=min_size)
    tallied = steps.run(tally.Tally, keys, labels, first_keys[-1])
    data = [*labels, tallied]
    by_cut = [[r for r in tallied.reports.values() if r.cut == cut] for cut in range(len(kept))]
    if first_keys[-1] > len(kept):
        counts = np.array([add_counts(ranges, (r.begun for r in parts)) for parts in by_cut])
        bases = number.Params(
            bases=np.cumsum(counts, axis=1) - counts, range_rows=rows, min_size=min_size
        )
        data.append(steps.run(number.Number, bases, [tallied], ranges))
        steps.drop([tallied], "tallies")
    found = [
        reports.Clusters(kept=count, sizes=add_sizes([report.sizes for report in parts]))
        for count, parts in zip(kept, by_cut, strict=True)
    ]
    return Labelled(data=data, found=found)


def search_windows(steps: Steps, tree: Tree, cut: Cut, min_size: int, rows: int) -> int:
    """Return the most edges that leave k big clusters. This replays merges from the top down."""
    from lib.graph.labels import Replay

    assert cut.k is not None
    stop, most, ranges = tree.size, 0, ceil_div(tree.n, rows)
    while True:
        start = max(0, stop - steps.cell_points)
        below = label_by_levels(steps, tree, [start], min_size=min_size, rows=rows)
        edges = tree.edges(start, stop)
        ends = row_of(np.concatenate([edges["u"], edges["v"]]))
        params = edge_clusters.Params(rows=ends, range_rows=rows)
        looked_up = steps.run(edge_clusters.EdgeClusters, params, below.data, ranges)
        steps.drop(below.data)
        names, sizes = np.empty((2, len(ends)), np.int64)
        for report in looked_up.reports.values():
            names[report.at], sizes[report.at] = report.names, report.sizes
        _, firsts, index = np.unique(names, return_index=True, return_inverse=True)
        a, b, big = index[: len(edges)], index[len(edges) :], below.found[0].sizes
        replay = Replay(sizes[firsts], big=big.clusters, min_size=min_size, wanted=[cut.k])
        replay.join(a, b)
        if cut.k in replay.kept:
            return start + replay.kept[cut.k]
        most, stop = max(most, replay.most), start
        # Lower cuts only shed rows from the big clusters.
        if not stop or big.rows // min_size <= most:
            break
    raise no_such_cut(cut, min_size, f"the most that any cut gives is {most:,}")
