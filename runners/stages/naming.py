"""Carry the numbers of clusters on from the previous result, and count what changed."""

from dataclasses import dataclass

import numpy as np

from jobs import heirs, overlap, successors
from jobs.runtime.numbering import CutKeys, Numbering
from lib.graph.succession import KINDS, NEW, SPLIT
from lib.output.summary import next_clusters, value_name
from runners.request.settings import Outputs
from runners.run.steps import Data, Steps
from runners.stages.cuts import Labelled, range_rows
from runners.stages.matching import Matched


@dataclass(frozen=True, kw_only=True)
class Named:
    data: list[Data]
    numbering: Numbering | None  # None without cuts
    changes: list[dict[str, int]]  # for each cut, the count of each kind
    next_clusters: dict[str, int]  # as in the summary


def name_clusters(
    steps: Steps, labelled: Labelled, outputs: Outputs, matched: Matched | None
) -> Named:
    """With nothing `matched`, all clusters are new."""
    used = next_clusters(matched.previous.summary) if matched else {}
    if not outputs.cuts:
        return Named(data=[], numbering=None, changes=[], next_clusters=used)
    names = [value_name(cut.k, cut.distance) for cut in outputs.cuts]
    starts, size = [used.get(name, 0) for name in names], range_rows(steps, len(names))
    params = overlap.Params(
        range_rows=size, ranges=-(-steps.rows // size), shared=_shared(steps, outputs, matched)
    )
    earlier = [matched.data] if matched else []
    shared = steps.run(overlap.Overlap, params, [*labelled.data, *earlier], params.ranges)
    steps.drop(earlier)

    old = CutKeys.of(starts, steps.limit)
    new = CutKeys.of([found.sizes.clusters for found in labelled.found], steps.limit)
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
    return Named(
        data=[shared, *left, taken],
        numbering=Numbering(bases=bases, parts=CutKeys.of(ends, steps.limit)),
        changes=[dict(zip(KINDS, row, strict=True)) for row in counts.tolist()],
        next_clusters=used | dict(zip(names, ends, strict=True)),
    )


def _shared(steps: Steps, outputs: Outputs, matched: Matched | None) -> list[int | None]:
    """For each cut, its place among the earlier ones. It may have been spelled otherwise."""
    cuts = matched.previous.summary["cuts"] if matched else []
    places = {(cut["k"], cut["distance"]): place for place, cut in enumerate(cuts)}
    found = [places.get((cut.k, cut.distance)) for cut in outputs.cuts]
    for cut, place in zip(outputs.cuts, found, strict=True):
        if matched and place is None:
            steps.progress.warn(f"{cut.name}: the previous result has no such cut, so all is new")
    return found
