"""Candidate edges by the halo method: one partition step, exact."""

from dataclasses import replace

import numpy as np

from lib.geometry.sphere import chord_eta
from lib.partition.chunks import pair_copies
from runners.request.settings import Problem
from runners.run.steps import Steps
from runners.stages.facts import Figures
from runners.stages.graph import Graph
from runners.stages.ingest import Points
from runners.stages.pairs import all_pairs, solve_chunks


def halo_candidates(steps: Steps, problem: Problem, points: Points, figures: Figures) -> Graph:
    from jobs import halo
    from lib.partition.halo import plan_halo

    space = points.space
    # With missing values there is no triangle inequality, and so nothing to prune by.
    if space.skip_zero:
        return all_pairs(steps, points, figures)
    distinct = min(points.n, max(1.0, points.sample.distinct))
    eta = chord_eta(space.metric, problem.slack)
    plan = plan_halo(
        points.distinct_sample(), distinct, metric=space.code, eta=eta, limit=steps.limit
    )
    if plan.copies >= pair_copies(points.n, steps.limit):
        return all_pairs(steps, points, figures)

    steps.progress.say(
        f"{plan.cells:,} cells, with about {plan.copies / distinct:.2f} copies of a point"
    )
    params = halo.Params(space=space, halo=plan.halo)
    cells = steps.run(halo.HaloStep, params, [points.data], plan.cells)
    points.release(steps)
    links = [cells, *solve_chunks(steps, points, cells, figures)]
    homes, left = np.zeros((2, plan.cells), np.int64)
    for cell, report in cells.reports.items():
        homes[cell], left[cell] = report.own, report.open
    return replace(Graph.of(homes, links), open=left).with_merges(cells)
