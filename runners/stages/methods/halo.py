"""The halo method: one partition step, whose cells hold every edge of the tree."""

from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from lib.graph.buckets import add_counts
from lib.partition.chunks import pair_copies
from lib.records.rows import RowBatch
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
    from jobs.runtime.halos import Placed
    from lib.partition.halo import Halo
    from lib.partition.layout import HaloPlan

# A halo cell sweeps its wide rows too, and routing them and shuffling their copies is dear.
_WIDE_HANDICAP = 4


def try_halo(problem: Problem, points: Points, cell_points: int, slots: int) -> "HaloPlan | None":
    """Lay cells out on the sample. Return None where the sieve has less to do."""
    from lib.kernel.choice import tree_prunes
    from lib.kernel.distinct import distinct
    from lib.kernel.floors import cores_at
    from lib.partition.layout import Layout, kept_points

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
    drawn = RowBatch(sample[firsts], cores=cores_at(points.sampled_cores, firsts))
    kept, eta = kept_points(points.n, points.distinct, problem.min_samples), _eta(problem, points)
    layout = Layout(drawn, kept, space=space.of_points(), eta=eta, cell_points=cell_points)
    plan = layout.with_regions(layout.cells(), slots)
    if rivalled:
        return plan if plan.copies * _WIDE_HANDICAP < pair_copies(kept, cell_points) else None
    return plan if plan.copies < pair_copies(points.n, cell_points) else None


def _eta(problem: Problem, points: Points) -> float:
    return points.space.kind.weight_eta(problem.effective_eta)


def halo_graph(
    steps: Steps,
    problem: Problem,
    points: Points,
    plans: list["HaloPlan"],
    large: np.ndarray | None = None,
) -> Graph:
    """Run the halo of all rows, or those of some `large` groups in the same steps."""
    from jobs import halo, regions
    from lib.partition.layout import exact

    check_homes(homes := sum(plan.halo.cells for plan in plans))
    has_regions, eta = any(plan.regions for plan in plans), _eta(problem, points)
    halos = [(plan.regions or exact(plan.halo)) if has_regions else plan.halo for plan in plans]
    count, first_cells = sum(own.cells for own in halos), {}
    routing: dict[str, Any] = {"space": points.space, "large": large, "cores": points.core_files}
    placed, source = _placed(halos, plans), points.data
    if has_regions:
        steps.progress.say(f"{count:,} regions, each of which is cut by a sample of its own")
        asked = regions.Params(**routing, halos=placed, eta=eta, min_samples=problem.min_samples)
        cut = steps.run(regions.Regions, asked, [points.data], count)
        steps.drop([points.data])
        *firsts, count = accumulate((report.cells for report in cut.reports.values()), initial=0)
        placed, source, first_cells = [], cut, dict(zip(cut.reports, firsts, strict=True))
    else:
        copies = sum(plan.copies for plan in plans) / sum(plan.points for plan in plans)
        steps.progress.say(f"{count:,} cells, with about {copies:.2f} copies of a point")
    params = halo.Params(**routing, halos=placed, is_exact=not eta, first_cells=first_cells)
    cells = steps.run(halo.HaloStep, params, [source], count)
    steps.drop([source] if has_regions else [])
    points.release(steps)
    found = cells.reports.values()
    own = add_counts(homes, (counts for report in found for counts in report.own))
    left = add_counts(homes, (counts for report in found for counts in report.open))
    graph = Graph.of(own, [cells, *sieve_oversized(steps, points, cells)])
    return replace(graph, open=left).with_merges(cells)


def _placed(halos: list["Halo"], plans: list["HaloPlan"]) -> list["Placed"]:
    """Number the keys and the homes of one group after those of another."""
    from jobs.runtime.halos import Placed

    keys = accumulate((halo.cells for halo in halos), initial=0)
    homes = accumulate((plan.halo.cells for plan in plans), initial=0)
    return [
        Placed(halo=halo, first_key=key, homes=home + plan.halo.cell)
        for halo, plan, key, home in zip(halos, plans, keys, homes, strict=False)
    ]


HALO = Method(
    name="halo",
    candidates=lambda steps, plan: halo_graph(steps, plan.problem, plan.rows, [plan.trial]),
    in_one_task=whole_tree,
    point_bytes=memory.point_bytes,
    guarantee=within_eta_if_split,
)
