"""From the tree to a label for each row and cut."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jobs import cut_whole, edge_clusters, label, number
from lib.edges import row_of
from lib.errors import InputError
from lib.graph.buckets import add_counts, plan_buckets
from runners.request.settings import Cut, Outputs
from runners.run.steps import Done, Steps
from runners.stages.tree import Tree

_NO_EDGE = (0, 0, math.inf)


@dataclass(frozen=True)
class Labelled:
    data: list[Done]
    found: list[dict[str, Any]]  # for each cut: kept, clusters, rows, largest


def range_rows(steps: Steps, outputs: Outputs) -> int:
    """The rows of a part of labels.csv. A task holds a label for each of them and each cut."""
    return max(1, steps.limit * 8 // max(8, len(outputs.cuts)))


def check_cuts(outputs: Outputs, n: int) -> None:
    for cut in outputs.cuts:
        if cut.k is not None and cut.k > n:
            raise InputError(f"-k {cut.k} asks for more clusters than the {n:,} rows")
        if cut.k is not None and cut.k * outputs.min_size > n:
            raise _no_such_cut(cut, outputs.min_size, f"there are only {n:,} rows")


def label_rows(steps: Steps, tree: Tree, outputs: Outputs) -> Labelled:
    if not outputs.cuts:
        return Labelled([], [])
    least, rows = outputs.min_size, range_rows(steps, outputs)
    kept = [_kept(tree, cut, least) for cut in outputs.cuts]
    if tree.merges:
        kept = [
            count if count >= 0 else _search_cut(steps, tree, cut, least, rows)
            for cut, count in zip(outputs.cuts, kept, strict=True)
        ]
        return _label_by_levels(steps, tree, kept, least, rows)
    done = steps.run(
        cut_whole.CutWhole, cut_whole.Params(tree.n, kept, rows, least), [tree.data], 1
    )
    for cut, report in zip(outputs.cuts, done.reports.values(), strict=True):
        if report["kept"] < 0:
            raise _no_such_cut(cut, least, f"the most that any cut gives is {report['most']:,}")
    return Labelled([done], list(done.reports.values()))


def describe_cut(tree: Tree, cut: Cut, found: dict[str, Any]) -> dict[str, Any]:
    kept = found["kept"]
    below, above = tree.distances(kept - 1, kept), tree.distances(kept, kept + 1)
    return {
        "name": cut.name,
        "k": cut.k,
        "distance": cut.distance,
        "clusters": found["clusters"],
        "largest_sizes": sorted(found["largest"], reverse=True)[:10],
        "noise_rows": tree.n - found["rows"],
        "spacing": above[0] if above else None,
        "tie": bool(above) and below == above,
    }


def _kept(tree: Tree, cut: Cut, least: int) -> int:
    """How many edges stay; or minus the number of big clusters wanted, if that takes a search."""
    if cut.distance is not None:
        return tree.count_within(cut.distance)
    assert cut.k is not None
    return tree.n - cut.k if least == 1 else -cut.k


def _no_such_cut(cut: Cut, least: int, why: str) -> InputError:
    return InputError(f"no cut gives {cut.k} clusters of at least {least} rows: {why}")


def _label_by_levels(steps: Steps, tree: Tree, kept: list[int], least: int, rows: int) -> Labelled:
    from jobs import tally

    removed = [(tree.edges(count, count + 1).tolist() or [_NO_EDGE])[0] for count in kept]
    buckets = plan_buckets(tree.homes, steps.limit)
    labels: list[Done] = []
    for level in sorted(tree.merges, reverse=True):
        params = label.Params(buckets, level, removed)
        labels.append(steps.run(label.Label, params, [tree.merges[level], *labels], buckets.total))

    first_keys = [0, *np.cumsum([-(-(tree.n - count) // steps.limit) for count in kept]).tolist()]
    tallied = steps.run(tally.Tally, tally.Params(first_keys, rows, least), labels, first_keys[-1])
    data, ranges = [*labels, tallied], -(-tree.n // rows)
    by_cut = [[r for r in tallied.reports.values() if r["cut"] == cut] for cut in range(len(kept))]
    if first_keys[-1] > len(kept):
        counts = np.array(
            [add_counts(ranges, (r["ranges"] for r in reports)) for reports in by_cut]
        )
        bases = number.Params(np.cumsum(counts, axis=1) - counts, rows, least)
        data.append(steps.run(number.Number, bases, [tallied], ranges))
        steps.drop([tallied], "tallies")
    found = [
        {
            "kept": count,
            "clusters": sum(report["clusters"] for report in reports),
            "rows": sum(report["rows"] for report in reports),
            "largest": [size for report in reports for size in report["largest"]],
        }
        for count, reports in zip(kept, by_cut, strict=True)
    ]
    return Labelled(data, found)


def _search_cut(steps: Steps, tree: Tree, cut: Cut, least: int, rows: int) -> int:
    """The most edges that leave k big clusters. Merges are replayed in windows, from the top."""
    from lib.graph.labels import replay_merges

    assert cut.k is not None
    stop, most = tree.n - 1, 0
    while stop:
        start = max(0, stop - steps.limit)
        below = _label_by_levels(steps, tree, [start], least, rows)
        edges = tree.edges(start, stop)
        ends = row_of(np.concatenate([edges["u"], edges["v"]]))
        params = edge_clusters.Params(ends, rows)
        looked_up = steps.run(edge_clusters.EdgeClusters, params, below.data, -(-tree.n // rows))
        steps.drop(below.data)
        names, sizes = np.empty((2, len(ends)), np.int64)
        for at, name, size in looked_up.reports.values():
            names[at], sizes[at] = name, size
        _, firsts, index = np.unique(names, return_index=True, return_inverse=True)
        a, b, big = index[: len(edges)], index[len(edges) :], below.found[0]["clusters"]
        replay = replay_merges(a, b, sizes[firsts], big, least, cut.k)
        if replay.kept >= 0:
            return start + replay.kept
        most, stop = max(most, replay.most), start
        # Lower cuts only shed rows from the big clusters.
        if below.found[0]["rows"] // least <= most:
            break
    raise _no_such_cut(cut, least, f"the most that any cut gives is {most:,}")
