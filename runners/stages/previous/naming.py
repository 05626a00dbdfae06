"""Carry the numbers of clusters on from the previous result, and count what changed."""

from dataclasses import replace

import numpy as np

from jobs import heirs, overlap, successors
from jobs.runtime.numbering import CutKeys, Numbering
from jobs.runtime.row_changes import RowChanges
from lib.graph.succession import KINDS, NEW, SPLIT
from lib.output.summary import Chained, CutSummary, next_clusters, value_name
from lib.rounding import ceil_div
from runners.request.settings import Outputs
from runners.run.steps import Steps
from runners.stages.cut.labels import Labelled
from runners.stages.previous.matching import Matched


def name_clusters(
    steps: Steps, labelled: Labelled, outputs: Outputs, matched: Matched | None
) -> Labelled:
    """Return the labels with the numbers of their chain. With nothing `matched`, all are new."""
    used = next_clusters(matched.previous.summary) if matched else {}
    with steps.progress.stage("name"):
        if outputs.cuts:
            labelled, used = _numbered(steps, labelled, matched, used)
    since = matched.summary if matched else None
    return replace(labelled, chained=Chained(previous=since, next_clusters=used))


def _numbered(
    steps: Steps, labelled: Labelled, matched: Matched | None, used: dict[str, int]
) -> tuple[Labelled, dict[str, int]]:
    names = [*map(value_name, labelled.cuts)]
    starts, size = [used.get(name, 0) for name in names], steps.range_rows(len(names))
    places = _shared(steps, labelled.cuts, matched)
    params = overlap.Params(range_rows=size, ranges=ceil_div(steps.rows, size), shared=places)
    earlier = [matched.data] if matched else []
    shared = steps.run(overlap.Overlap, params, [*labelled.data, *earlier], params.ranges)

    old = CutKeys.of(starts, steps.cell_points)
    new = CutKeys.of([found.sizes.clusters for found in labelled.found], steps.cell_points)
    left = [steps.run(heirs.Heirs, old, [shared], old.total)] if matched else []
    taken = steps.run(successors.Successors, new, [shared, *left], new.total)
    steps.drop([shared, *left], "overlaps", "bequests")

    counts = np.zeros((len(names), len(KINDS)), int)
    bases, ends = np.zeros(new.total, int), list(starts)
    for key, report in (item for done in left for item in done.reports.items()):
        counts[old.cut_of(key)] += report.counts
    for key, report in taken.reports.items():
        cut = new.cut_of(key)
        counts[cut] += report.counts
        bases[key] = ends[cut]
        ends[cut] += int(report.counts[NEW] + report.counts[SPLIT])
    for described, row in zip(labelled.cuts, counts.tolist(), strict=True):
        described["changes"] = dict(zip(KINDS, row, strict=True))
    numbering = Numbering(bases=bases, parts=CutKeys.of(ends, steps.cell_points))
    data, rows = [*labelled.data, *earlier, shared, *left, taken], _row_changes(places, matched)
    labelled = replace(labelled, data=data, numbering=numbering, row_changes=rows)
    return labelled, used | dict(zip(names, ends, strict=True))


def _row_changes(places: list[int | None], matched: Matched | None) -> RowChanges:
    if matched is None:
        return RowChanges(shared=places)
    then, size = matched.previous.summary, matched.range_rows
    ranges = ceil_div(then["n"], size)
    return RowChanges(
        shared=places, earlier_rows=size, earlier_ranges=ranges, id_type=then.get("id_type")
    )


def _shared(steps: Steps, cuts: list[CutSummary], matched: Matched | None) -> list[int | None]:
    """Return each cut's place among the earlier ones. It may have been spelled otherwise."""
    earlier = matched.previous.summary["cuts"] if matched else []
    places = {value_name(cut): place for place, cut in enumerate(earlier)}
    found = [places.get(value_name(cut)) for cut in cuts]
    for cut, place in zip(cuts, found, strict=True):
        if matched and place is None:
            lack = "the previous result has no such cut, so all is new"
            steps.progress.warn(f"{cut['name']}: {lack}")
    return found
