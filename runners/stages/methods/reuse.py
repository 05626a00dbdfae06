"""Take from the tree of --previous what still holds, so that only new rows need a search."""

import math
from dataclasses import replace

from jobs import reuse_tree as job
from runners.request.settings import Problem
from runners.run.steps import Steps
from runners.run.stored import StoredResult
from runners.stages.methods.base import Method, Reused
from runners.stages.methods.sieve import order_batch
from runners.stages.methods.sketch_plan import miss_chance_of
from runners.stages.previous.matching import Matched
from runners.stages.read.stored import edges_within_reach, needs_check


def reuse_tree(
    steps: Steps, matched: Matched, problem: Problem, method: Method
) -> tuple[Matched, Reused | None]:
    """Return the match with a note on how the tree is found, and the old edges if they serve."""
    if not (why := _why_afresh(steps, matched, problem, method)):
        n, edges = steps.rows, edges_within_reach(steps, matched.previous)
        params = job.Params(
            edges=edges, checks=needs_check(steps, edges), rows_today=n, batch=order_batch(steps)
        )
        done = steps.run(job.ReuseTree, params, [matched.data], 1)
        if 2 * (old := done.reports[0].old_rows) >= n:
            cut_off = (matched.same or 0) - old
            more = f", {cut_off:,} of them cut off by changed or removed rows" if cut_off else ""
            how = f"extended by the pairs of {n - old:,} row{'s' * (n - old != 1)}{more}"
            return replace(matched, tree=how), done
        why = "changed and removed rows held most of the old one together"
        why = why if old else "the old rows are in another order, which can change ties"
    return replace(matched, tree=f"computed afresh, as {why}"), None


def why_never_reused(
    previous: StoredResult, problem: Problem, method: Method, n: int
) -> str | None:
    """Return why its tree is of no use to this run, as far as that is known before any work."""
    then, missed = previous.summary, miss_chance_of(previous.summary)
    is_too_rough = missed is None or not method.tolerates(problem, n, missed)
    lacks_edges = problem.longest_edge > then.get("max_distance", math.inf)
    is_approximate = problem.effective_eta or problem.overrides_grid
    reasons = (
        (not problem.kind.has_points, "given distances need no search"),
        (not previous.hash_files(), "the previous result has no hashes of its rows"),
        (problem.standardize or then["standardize"], "--standardize moves all rows"),
        (problem.min_samples > 1, "new rows change the core distances of old ones"),
        (is_approximate, "an approximate tree depends on its own draft"),
        (is_too_rough and problem.is_sketched, "the promise would not hold on the previous one"),
        (is_too_rough, "the previous one is approximate"),
        (lacks_edges, "the previous one lacks edges"),
        (problem.reading.group_by, "--group-by builds each group's tree anew"),
        (not method.extends_trees, f"the {method.name} method does not look at all pairs anyway"),
    )
    return next((why for holds, why in reasons if holds), None)


def _why_afresh(steps: Steps, matched: Matched, problem: Problem, method: Method) -> str | None:
    from lib.graph.pieces import ROW_BYTES

    if why := why_never_reused(matched.previous, problem, method, steps.rows):
        return why
    if 2 * (matched.same or 0) < steps.rows:
        return "most rows are new or changed"
    most = max(steps.rows, matched.previous.summary["n"])
    if most >= 2**31 or ROW_BYTES * most > steps.task_room:
        return f"no task of --cell-points holds {ROW_BYTES} bytes for each row"
    return None
