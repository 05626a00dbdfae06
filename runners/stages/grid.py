"""Candidate edges by the paper's Algorithm 1, up to Boruvka. All repetitions share each step."""

import math

import numpy as np

from jobs import grid as grid_job
from lib.geometry.sphere import chord_eta
from lib.partition.grid import (
    ROOT,
    Estimate,
    Grid,
    derive_constants,
    fitting_depth,
    plan_level,
    random_grid,
)
from runners.request.settings import Problem
from runners.run.steps import Done, Steps
from runners.stages.graph import Figures, Graph
from runners.stages.ingest import Points
from runners.stages.pairs import solve_chunks

_SAMPLED = 200  # of each task's worth of covering points


def grid_candidates(steps: Steps, problem: Problem, points: Points, figures: Figures) -> Graph:
    grid = _make_grid(steps, problem, points)
    repetitions, sample = grid.constants.repetitions, points.space.points(points.sample.values)
    weight = min(points.n, max(1.0, points.sample.distinct)) / len(sample)
    estimates = [Estimate(sample, weight)] * repetitions
    sampling_step = max(1, min(points.n // 4096, max(16, steps.limit // _SAMPLED)))
    levels: list[dict[str, object]] = []
    figures.details["grid"] = {**grid.constants._asdict(), "levels": levels}

    data, depth, homes = points.data, grid.deepest + 1, None
    links: list[Done] = []
    while depth != ROOT:
        depth = _next_depth(steps, problem, grid, estimates, depth, len(levels))
        level = plan_level(grid, estimates, depth, steps.limit)
        params = grid_job.Params(points.space, grid, level, sampling_step)
        cells = steps.run(grid_job.GridStep, params, [data], level.first_tasks[-1])
        steps.drop([data], "points", "cover")
        links += [cells, *solve_chunks(steps, points, cells, figures, grid.join_limit(depth))]
        if homes is None:
            homes = np.array(
                [cells.reports.get(t, {"own": 0})["own"] for t in range(level.first_tasks[1])]
            )

        covers = [[points.space.points(points.sample.values[:1])[:0]] for _ in range(repetitions)]
        sizes = [0] * repetitions
        for task, report in cells.reports.items():
            covers[level.repetition(task)] += report.pop("sample")
            sizes[level.repetition(task)] += report["cover"]
        samples = [np.concatenate(cover) for cover in covers]
        estimates = [
            Estimate(s, size / max(1, len(s))) for s, size in zip(samples, sizes, strict=True)
        ]
        runs = len(level.splitters)
        levels.append(
            {
                "depth": None if depth == ROOT else depth,
                "tasks": len(cells.reports),
                "points": cells.total("own") // runs,
                "covering": cells.total("cover") // runs,
            }
        )
        data = cells
    assert homes is not None
    return Graph(homes, homes, links, sum(done.total("links") for done in links))


def _make_grid(steps: Steps, problem: Problem, points: Points) -> Grid:
    space = points.space
    low, high = space.bounds(points.low, points.high)
    constants = derive_constants(
        chord_eta(space.metric, problem.slack), points.n, len(low), steps.limit
    )
    if problem.epsilon is not None:
        constants = constants._replace(
            epsilon=problem.epsilon, boxes=math.ceil(problem.epsilon**-2)
        )
    constants = constants._replace(repetitions=problem.repetitions or constants.repetitions)
    return random_grid(space.code, constants, low, high, problem.seed)


def _next_depth(
    steps: Steps, problem: Problem, grid: Grid, estimates: list[Estimate], last: int, done: int
) -> int:
    """Levels whose cells fit a task together with their parents need no step of their own."""
    if problem.levels is not None:
        return min(problem.levels, grid.deepest) - done or ROOT
    depth = fitting_depth(grid, estimates, last - 1, steps.limit)
    if depth is not None:
        return depth
    left = round(len(estimates[0].points) * estimates[0].weight)
    steps.progress.warn(
        f"the grid's coverings stopped shrinking, with {left:,} points left. The guarantee holds,"
        " but the root takes quadratic work: use --method halo, or raise --eta or --cell-points"
    )
    return ROOT
