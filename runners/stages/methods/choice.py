"""The one place that picks a method, and with it makes the plan."""

from dataclasses import replace
from typing import Any

from lib.partition.chunks import chunk_size
from lib.rounding import ceil_div
from runners.request.settings import Problem
from runners.run.steps import Steps
from runners.run.stored import StoredResult
from runners.stages.checks import check_homes
from runners.stages.methods import (
    HALO,
    PIGEONHOLE,
    PREFIXES,
    PROJECTIONS,
    SIEVE,
    SKETCH,
    method_named,
)
from runners.stages.methods.base import Method, Plan
from runners.stages.methods.cores import with_cores
from runners.stages.methods.groups import GROUPS, with_groups
from runners.stages.methods.halo import try_halo
from runners.stages.methods.matrix import MATRIX
from runners.stages.methods.pairs import ENTRIES, PAIRS
from runners.stages.methods.prefixes import check_request_for_sets
from runners.stages.methods.projections import pigeonhole_pays, projections_pay, suits_pigeonhole
from runners.stages.methods.reuse import reuse_tree
from runners.stages.methods.sketch_plan import CERTAIN, miss_chance_of, promise, try_sketches
from runners.stages.previous.matching import match_rows
from runners.stages.read.files import Input
from runners.stages.read.points import Points


def expected_method(given: Input, n: int) -> Method:
    """Return the method that was asked for, or else the likeliest to be fastest for n rows."""
    if not given.space.kind.has_points:
        return PAIRS if given.layout.is_pairs else ENTRIES if given.layout.is_entries else MATRIX
    if given.space.kind.is_ragged or given.problem.method == PREFIXES.name:
        check_request_for_sets(given)
        return PREFIXES
    if given.group_names:
        return GROUPS
    if given.problem.method:
        return method_named(given.problem.method)
    if projections_pay(given.problem, given.space, n):
        return PROJECTIONS
    return SIEVE if given.space.is_wide else HALO


def tries_pigeonhole(problem: Problem) -> bool:
    return not (problem.method or problem.reading.group_by) and suits_pigeonhole(problem)


def make_plan(steps: Steps, given: Input, rows: Any, previous: StoredResult | None) -> Plan[Any]:
    """Pick the method and size the tasks, by the sample of the rows that were read.

    This runs the steps on which the choice depends: those for an earlier tree, and for cores.
    """
    problem = given.problem
    pays = tries_pigeonhole(problem) and pigeonhole_pays(rows)
    method = PIGEONHOLE if pays else expected_method(given, rows.n)
    matched = reused = trial = sketching = None
    if method is SKETCH:
        with steps.progress.timed("candidates"):
            sketching = try_sketches(steps, problem, rows)
        method = SKETCH if sketching else SIEVE if rows.space.is_wide else HALO
    steps.resize(method.point_bytes(rows.space))
    check_homes(ceil_div(rows.n, chunk_size(steps.cell_points)))  # some methods make more
    if previous:
        with steps.progress.stage("match"), previous.being_read():
            matched = match_rows(steps, previous, rows)
            matched, reused = reuse_tree(steps, matched, problem, method)
        if sketching and reused:
            old, spent = matched.same or 0, miss_chance_of(previous.summary) or 0.0
            sketching = sketching.extending(problem, rows.space, old, spent)

    exceeds_task = problem.kind.has_points and rows.n > steps.cell_points
    if given.group_names:
        with steps.progress.timed("candidates"):
            rows = with_groups(steps, rows, problem.min_samples)
        exceeds_task = len(rows.groups.large) > 0
    if problem.min_samples > 1 and exceeds_task:
        with steps.progress.stage("cores"):
            rows = with_cores(steps, rows, problem.min_samples)
    if method.in_one_task and rows.n <= (steps.cell_points if problem.levels is None else 1):
        name = _kernel_of_one_task(problem, rows, method).name
        method = replace(method, name=name, candidates=method.in_one_task)
    elif method in (HALO, SIEVE) and problem.method != SIEVE.name and not reused:
        point_bytes = HALO.point_bytes(rows.space)
        with steps.progress.timed("candidates"):  # only the sample tells whether the halo prunes
            trial = try_halo(problem, rows, steps.cell_points_for(point_bytes), steps.slots)
        method = HALO if trial else SIEVE
        if trial:
            steps.resize(point_bytes)
    if problem.is_sketched and not sketching:
        steps.progress.say(f"sketches would not be faster here, so the {method.name} runs instead")
        method = replace(method, guarantee=lambda *_: promise(problem) + CERTAIN)
    return Plan(problem, rows, method, steps.cell_points, matched, reused, sketching or trial)


def _kernel_of_one_task(problem: Problem, points: Points, chosen: Method) -> Method:
    """Return the method that a task with all rows follows. It heeds PROJECTIONS and SKETCH."""
    if chosen in (PROJECTIONS, GROUPS, SKETCH) or not problem.method:
        return chosen
    if suits_pigeonhole(problem) and pigeonhole_pays(points):
        return PIGEONHOLE
    return SIEVE if points.space.is_wide else HALO
