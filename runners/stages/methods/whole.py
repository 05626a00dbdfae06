"""Build and sort the tree in one task, for an input that fits one."""

from dataclasses import replace

import numpy as np

from jobs import whole
from lib.sketch.design import Design
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.graph import Graph
from runners.stages.methods.base import Plan
from runners.stages.methods.forecast import announce_whole
from runners.stages.read.points import Points


def whole_tree(
    steps: Steps,
    plan: Plan[Points],
    *,
    eta: float = 0.0,
    is_quadratic: bool = True,
    by_projections: bool = False,
    design: Design | None = None,
) -> Graph:
    points = plan.rows
    if is_quadratic and not plan.reused:
        announce_whole(steps, plan, eta)
    params = whole.Params(
        space=points.space,
        by_projections=by_projections,
        design=design,
        spare_bytes=steps.task_room - points.n * memory.sieved_bytes(points.space),
        eta=eta,
        min_samples=plan.problem.min_samples,
        roomy_rows=steps.task_room // memory.copied_bytes(points.space.d),
        marks=plan.reused.side_files if plan.reused else "",
    )
    done = steps.run(whole.Whole, params, [points.data, *filter(None, [plan.reused])], 1)
    graph = Graph.of(np.array([points.n]))
    return replace(graph, tree=done, merge_count=done.reports[0].edges, cell_sizes=[points.n])
