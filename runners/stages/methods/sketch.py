"""The sketch method: sketch, place, gather and weigh. `sketch_plan` has made its design."""

from dataclasses import replace

from jobs import gather, place, sketch, weigh
from jobs.runtime import reports
from lib.geometry.space import Space
from lib.output.summary import SketchSummary
from lib.partition.chunks import NO_CHUNKS
from lib.sketch.design import BUCKET_BYTES, PLACING_BYTES, most_bucket_rows
from runners.engines import memory
from runners.run.steps import Done, Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Method, Outline, Plan
from runners.stages.methods.forecast import describe_sieve
from runners.stages.methods.sketch_plan import (
    announce_sketches,
    describe_sketches,
    keeps_promise,
    promise,
)
from runners.stages.methods.whole import whole_tree
from runners.stages.read.points import Points
from runners.stages.tree.kruskal import kruskal_if_it_fits


def _in_one_task(steps: Steps, plan: Plan[Points]) -> Graph:
    announce_sketches(steps, plan.trial, tasks=1)
    graph = whole_tree(steps, plan, is_quadratic=False, design=plan.trial.design)
    return replace(graph, sketch=_summary(plan))


def _candidates(steps: Steps, plan: Plan[Points]) -> Graph:
    points, design, reused = plan.rows, plan.trial.design, plan.reused
    _check_memory(steps, points.n)
    announce_sketches(steps, plan.trial, tasks=design.buckets)
    marks = reused.side_files if reused else ""
    searching = sketch.Params(space=points.space, design=design, marks=marks)
    found = steps.run(sketch.Sketch, searching, [points.data], design.buckets + 1)
    graph = replace(Graph.of(row_homes(points.n, plan.cell_points)), sketch=_summary(plan))
    if weighed := _weigh(steps, plan, found):
        graph = graph.with_links(weighed)
    return kruskal_if_it_fits(steps, graph, points)


def _weigh(steps: Steps, plan: Plan[Points], found: Done[int]) -> Done[reports.CellEdges] | None:
    """Return None if there can be no edge. The edges of an earlier forest join the new ones."""
    points, old = plan.rows, [done for done in [plan.reused] if done and done.reports[0].links]
    params = weigh.Params(space=points.space, chunks=NO_CHUNKS, files="")
    if any(found.reports.values()):
        placed = steps.run(place.Place, place.Params(n=points.n, slots=steps.slots), [found], 1)
        steps.drop([found])
        if (chunks := placed.reports[0].chunks).total:
            gathering = gather.Params(space=points.space, chunks=chunks, places=placed.side_files)
            gathered = steps.run(gather.Gather, gathering, [points.data], chunks.total)
            params = replace(params, chunks=chunks, files=gathered.side_files)
            weighed = steps.run(weigh.Weigh, params, [placed, *old], placed.reports[0].keys)
            steps.drop([placed, gathered])
            return weighed
    return steps.run(weigh.Weigh, params, old, 1) if old else None


def _check_memory(steps: Steps, n: int) -> None:
    needed = max(PLACING_BYTES * n, BUCKET_BYTES * most_bucket_rows(n))
    if needed > steps.task_room:
        steps.progress.warn(
            f"a task needs up to {needed >> 20:,} MiB for the sketches of {n:,} rows, which is more"
            " than --cell-points allows for: raise it if a task is killed"
        )


def _summary(plan: Plan[Points]) -> SketchSummary:
    schedule = plan.trial.design.schedule
    return {
        "miss_chance": plan.trial.miss_chance,
        "repetitions": schedule.repetitions,
        "key_bits": schedule.key_bits,
    }


def _describe(outline: Outline) -> list[str]:
    instead = "sketches would not be faster on the first rows, so expect an exact search"
    return describe_sketches(outline) or [instead, *describe_sieve(outline)]


def _point_bytes(space: Space) -> int:
    """The rows of a clump are copied for the sieve."""
    return memory.sieved_bytes(space) + space.d * space.item_bytes


SKETCH = Method(
    name="sketch",
    candidates=_candidates,
    in_one_task=_in_one_task,
    point_bytes=_point_bytes,
    guarantee=lambda plan, _: promise(plan.problem),
    forecast=_describe,
    extends_trees=True,
    tolerates=keeps_promise,
)
