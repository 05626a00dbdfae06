"""The grid: the paper's Algorithm 1, up to Boruvka. All repetitions share each step."""

import math
from dataclasses import replace

import numpy as np

from jobs import grid as grid_job
from lib.output.summary import GridLevel, GridSummary
from lib.partition.grid import (
    ROOT,
    Estimate,
    Grid,
    derive_constants,
    failure_bound,
    fitting_depth,
    plan_level,
    random_grid,
)
from runners.engines import memory
from runners.request.settings import Problem
from runners.run.steps import Steps
from runners.stages.checks import check_homes
from runners.stages.graph import Graph
from runners.stages.methods.base import Method, Plan, within_eta, within_eta_if_split
from runners.stages.methods.sieve import sieve_oversized
from runners.stages.methods.whole import whole_tree
from runners.stages.read.points import Points

_SAMPLED = 200  # of each task's worth of covering points


def _grid_candidates(steps: Steps, plan: Plan[Points]) -> Graph:
    points, grid = plan.rows, _make_grid(plan)
    epsilon, boxes, repetitions = grid.constants
    sample = points.space.points(points.sample.values)
    estimates = [Estimate(sample, points.distinct / len(sample))] * repetitions
    sampling_step = max(1, min(points.n // 4096, max(16, plan.cell_points // _SAMPLED)))
    data, depth, graph = points.data, grid.deepest + 1, Graph.of(np.empty(0))
    levels: list[GridLevel] = []
    while depth != ROOT:
        depth = _next_depth(steps, plan.problem, grid, estimates, last=depth, done=len(levels))
        level = plan_level(grid, estimates, depth, plan.cell_points)
        check_homes(level.first_tasks[1])
        params = grid_job.Params(
            space=points.space, grid=grid, level=level, sampling_step=sampling_step
        )
        cells = steps.run(grid_job.GridStep, params, [data], level.first_tasks[-1])
        steps.drop([data], "points", "cover")
        own = {task: report.own for task, report in cells.reports.items()}
        if not levels:
            graph = Graph.of(np.array([own.get(task, 0) for task in range(level.first_tasks[1])]))
        sieved = sieve_oversized(steps, points, cells, grid.join_length(depth))
        graph = graph.with_links(cells, *sieved)

        covers = [[sample[:0]] for _ in range(repetitions)]
        sizes = [0] * repetitions
        for task, report in cells.reports.items():
            covers[level.repetition(task)] += report.cover_sample
            sizes[level.repetition(task)] += report.cover
        samples = [np.concatenate(cover) for cover in covers]
        estimates = [
            Estimate(s, size / max(1, len(s))) for s, size in zip(samples, sizes, strict=True)
        ]
        runs = len(level.splitters)
        levels.append(
            {
                "depth": None if depth == ROOT else depth,
                "tasks": len(cells.reports),
                "points": sum(own.values()) // runs,
                "covering": sum(sizes) // runs,
            }
        )
        data = cells.data
    summary = GridSummary(epsilon=epsilon, boxes=boxes, repetitions=repetitions, levels=levels)
    return replace(graph, grid=summary)


def _make_grid(plan: Plan[Points]) -> Grid:
    problem, points, space = plan.problem, plan.rows, plan.rows.space
    low, high = plan.kind.bounds(*space.scaled(np.stack([points.low, points.high])))
    constants = derive_constants(plan.weight_eta, points.n, len(low), plan.cell_points)
    if problem.epsilon is not None:
        epsilon = float(problem.epsilon)
        constants = constants._replace(epsilon=epsilon, boxes=math.ceil(epsilon**-2))
    constants = constants._replace(repetitions=problem.repetitions or constants.repetitions)
    return random_grid(space.norm, constants, low, high, problem.seed)


def _next_depth(
    steps: Steps, problem: Problem, grid: Grid, estimates: list[Estimate], *, last: int, done: int
) -> int:
    """Return the next depth. Cells that fit a task with their parents need no step."""
    if problem.levels is not None:
        return min(problem.levels, grid.deepest) - done or ROOT
    depth = fitting_depth(grid, estimates, last - 1, steps.cell_points)
    if depth is not None:
        return depth
    left = round(len(estimates[0].points) * estimates[0].weight)
    steps.progress.warn(
        f"the grid's coverings stopped shrinking, with {left:,} points left. The guarantee holds,"
        " but the root takes quadratic work: use --method halo, or raise --eta or --cell-points"
    )
    return ROOT


def _guarantee(plan: Plan[Points], graph: Graph) -> str:
    if plan.problem.overrides_grid:
        return "none: no guarantee holds with --epsilon, --levels or --repetitions"
    if not graph.grid:
        return within_eta_if_split(plan, graph)
    return f"{within_eta(plan, graph)}, except with probability {failure_bound(plan.rows.n):.2g}"


GRID = Method(
    name="grid",
    candidates=_grid_candidates,
    in_one_task=whole_tree,
    point_bytes=memory.point_bytes,
    guarantee=_guarantee,
)
