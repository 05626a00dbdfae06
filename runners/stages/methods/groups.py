"""--group-by: small groups share tasks, and the large ones share the steps of another method."""

from dataclasses import replace
from functools import partial

import numpy as np

from jobs.runtime import reports
from lib.geometry.space import Space
from lib.norms import MOST_TREE_DIMENSIONS
from lib.partition.chunks import cell_count
from lib.rounding import hash_groups
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.checks import check_homes
from runners.stages.graph import Graph
from runners.stages.methods.base import Method, Plan, R, within_eta
from runners.stages.methods.halo import halo_graph, try_halo
from runners.stages.methods.projections import pigeonhole_graph, pigeonhole_pays, suits_pigeonhole
from runners.stages.methods.sieve import SIEVE, sieve_groups
from runners.stages.methods.whole import whole_tree
from runners.stages.read.points import Points

_FILL = 0.8  # of --cell-points, for a cell that groups are hashed to
_KEY_BYTES = 48  # a row's key, and its place in the order of groups


def with_groups(steps: Steps, points: R, min_samples: int) -> R:
    """Count the groups, once the size of a task is known."""
    from jobs import count_groups

    keys = hash_groups(points.n, steps.cell_points)
    params = count_groups.Params(keys=keys, min_samples=min_samples)
    found = steps.run(count_groups.CountGroups, params, points.listed, keys).reports.values()
    groups = reports.GroupSizes(
        groups=sum(report.groups for report in found),
        too_small=sum(report.too_small for report in found),
        large=np.concatenate([report.large for report in found]),
        sizes=np.concatenate([report.sizes for report in found]),
    )
    steps.progress.say(f"{groups.groups:,} groups, of which {len(groups.large):,} exceed a task")
    if groups.too_small:
        steps.progress.warn(
            f"{groups.too_small:,} of the groups have fewer rows than --min-samples {min_samples},"
            " so none of their rows are joined"
        )
    return replace(points, groups=groups)


def _group_candidates(steps: Steps, plan: Plan[Points]) -> Graph:
    from jobs import groups as job

    points, problem, parts = plan.rows, plan.problem, plan.rows.large_groups()
    assert points.groups
    large, sampled = points.groups.large, [part for part in parts if len(part.sample.rows)]
    largest = max(sampled, key=lambda part: part.n, default=None)
    by_pigeonhole = (
        not problem.method and suits_pigeonhole(problem) and largest and pigeonhole_pays(largest)
    )
    tries = not by_pigeonhole and problem.method != SIEVE.name and _is_narrow(points.space)
    halos = {
        at: halo
        for at, part in enumerate(parts)
        if tries
        and len(part.sample.rows)
        and (halo := try_halo(problem, part, plan.cell_points, steps.slots))
    }
    split = list(range(len(parts)) if by_pigeonhole else halos)
    sieved = sorted(set(range(len(parts))) - set(split))
    in_small_groups = points.n - sum(part.n for part in parts)
    params = job.Params(
        space=points.space,
        large=large[np.array([*sieved, *split], int)],
        sieved=len(sieved),
        shared_cells=cell_count(in_small_groups, _FILL * steps.cell_points, steps.slots),
        first_home=len(parts) if by_pigeonhole else sum(own.halo.cells for own in halos.values()),
        min_samples=problem.min_samples,
        cores=points.core_files,
    )
    check_homes(params.first_home + (count := params.sieved + params.shared_cells))
    cells = steps.run(job.Groups, params, [points.data], count) if count else None

    graph = Graph.of(np.empty(0, np.int64))
    if by_pigeonhole:
        graph = pigeonhole_graph(steps, points)
    elif halos:
        graph = halo_graph(steps, problem, points, [*halos.values()], large[split])
    points.release(steps)
    if cells is None:
        return graph
    homes, left = np.zeros((2, count), np.int64)
    for cell, report in cells.reports.items():
        homes[cell], left[cell] = report.own, report.open
    own = [parts[at].sample.values for at in sieved if len(parts[at].sample.rows)]
    swept = sieve_groups(steps, plan, cells, np.concatenate(own or [points.sample.values]))
    graph = replace(graph, homes=np.append(graph.homes, homes), open=np.append(graph.open, left))
    return graph.with_links(cells, *swept).with_merges(cells)


def _is_narrow(space: Space) -> bool:
    """Tell whether a task has the memory for a kd-tree's copies, and so for a halo's cell."""
    return space.d <= MOST_TREE_DIMENSIONS


def _point_bytes(space: Space) -> int:
    """Each group is copied out of the task's rows."""
    solved = memory.point_bytes(space) if _is_narrow(space) else memory.sieved_bytes(space)
    return solved + space.d * space.item_bytes + _KEY_BYTES


GROUPS = Method(
    name="groups",
    candidates=_group_candidates,
    in_one_task=partial(whole_tree, is_quadratic=False),
    point_bytes=_point_bytes,
    guarantee=within_eta,
    spans=False,
)
