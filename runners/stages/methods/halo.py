"""The halo method: one partition step, whose cells hold every edge of the tree."""

from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from lib.partition.chunks import pair_copies
from runners.engines import memory
from runners.request.settings import Problem
from runners.run.steps import Steps
from runners.stages.checks import check_homes
from runners.stages.graph import Graph
from runners.stages.methods.base import Method, within_eta_if_split
from runners.stages.methods.sieve import sieve_oversized
from runners.stages.methods.whole import whole_tree
from runners.stages.read.points import Points

if TYPE_CHECKING:
    from lib.partition.halo import HaloPlan

# A halo cell sweeps its wide rows too, and routing them and shuffling their copies is dear.
_WIDE_HANDICAP = 4


def try_halo(problem: Problem, points: Points, cell_points: int) -> "HaloPlan | None":
    """Lay cells out on the sample. Return None where the sieve has less to do."""
    from lib.kernel.choice import tree_prunes
    from lib.kernel.distinct import distinct
    from lib.kernel.floors import cores_at
    from lib.partition.halo import plan_halo

    space, values = points.space, points.sample.values
    # With missing values there is no triangle inequality, and so nothing to prune by.
    # Nor can packed bits be routed.
    if space.skip_zero or space.kind.is_packed:
        return None
    rivalled = space.is_wide and problem.method is None
    if rivalled and space.is_digested:  # the sieve skips whole lineages, at less cost
        return None
    # Points are routed by a kd-tree.
    if rivalled and not space.kind.is_categorical and not tree_prunes(values[:4096], space):
        return None
    firsts = distinct(sample := space.points(values))[0]  # unequal values can map to one point
    sample, cores = sample[firsts], cores_at(points.sampled_cores, firsts)
    # Copies are collapsed only where there are --min-samples of them.
    kept = min(points.n, points.distinct * max(1, problem.min_samples - 1))
    space, eta = space.of_points(), space.kind.weight_eta(problem.effective_eta)
    plan = plan_halo(sample, kept, space=space, eta=eta, cell_points=cell_points, cores=cores)
    if rivalled:
        return plan if plan.copies * _WIDE_HANDICAP < pair_copies(kept, cell_points) else None
    return plan if plan.copies < pair_copies(points.n, cell_points) else None


def halo_graph(
    steps: Steps, points: Points, plans: list["HaloPlan"], large: np.ndarray | None = None
) -> Graph:
    """Run the halo of all rows, or those of some `large` groups in one step."""
    from jobs import halo

    *firsts, count = accumulate((plan.cells for plan in plans), initial=0)
    copies = sum(plan.copies for plan in plans) / sum(plan.points for plan in plans)
    check_homes(count)
    steps.progress.say(f"{count:,} cells, with about {copies:.2f} copies of a point")
    halos = [(first, plan.halo) for first, plan in zip(firsts, plans, strict=True)]
    params = halo.Params(space=points.space, halos=halos, large=large, cores=points.core_files)
    cells = steps.run(halo.HaloStep, params, [points.data], count)
    points.release(steps)
    homes, left = np.zeros((2, count), np.int64)
    for cell, report in cells.reports.items():
        homes[cell], left[cell] = report.own, report.open
    graph = Graph.of(homes, [cells, *sieve_oversized(steps, points, cells)])
    return replace(graph, open=left).with_merges(cells)


HALO = Method(
    name="halo",
    candidates=lambda steps, plan: halo_graph(steps, plan.rows, [plan.trial]),
    in_one_task=whole_tree,
    point_bytes=memory.point_bytes,
    guarantee=within_eta_if_split,
)
