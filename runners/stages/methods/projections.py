"""Two methods for Hamming that group rows by their projections.

The paper's grows the exact tree weight by weight. Pigeonhole finds a forest in one step.
"""

from dataclasses import replace
from functools import partial
from math import comb

import numpy as np

from jobs import grow_forest, join_rows
from lib.errors import InputError
from lib.geometry.space import Space
from lib.graph.buckets import plan_buckets
from lib.norms import HAMMING
from lib.rounding import ceil_div
from runners.engines import memory
from runners.request.settings import Problem
from runners.run.steps import Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Method, Plan, exact
from runners.stages.methods.sieve import sieve_oversized
from runners.stages.methods.whole import whole_tree
from runners.stages.read.points import Points
from runners.stages.tree.boruvka import run_rounds

_MOST_COLUMNS = 16


def projections_pay(problem: Problem, space: Space, n: int) -> bool:
    """Weigh about 2**d lookups a row against the n / 2 cheaper comparisons of all pairs."""
    few = space.d <= 7 or (space.d <= _MOST_COLUMNS and 40 << space.d <= n)
    return few and _can_project(problem) and not space.kind.is_packed


def suits_pigeonhole(problem: Problem) -> bool:
    return _can_project(problem) and problem.max_distance is not None


def pigeonhole_pays(points: Points) -> bool:
    from lib.sieve.pigeonhole import paying_masks, probed

    space = points.space
    return paying_masks(probed(points.sample.values, space), space, points.distinct) is not None


def _can_project(problem: Problem) -> bool:
    is_plain = problem.min_samples == 1 and not problem.reading.has_missing
    return problem.kind.norm == HAMMING and is_plain


def _check_width(space: Space) -> None:
    if space.d > _MOST_COLUMNS:
        raise InputError(
            f"--method projections takes at most {_MOST_COLUMNS} columns, as it tries every"
            f" subset of them; found {space.d:,}: use --method sieve"
        )


def _projection_forest(steps: Steps, plan: Plan[Points]) -> Graph:
    from jobs import projection

    points, n, space = plan.rows, plan.rows.n, plan.rows.space
    parts = _parts(n, plan.cell_points)
    columns = np.flatnonzero(points.low != points.high).tolist()
    forest, components = Graph.of(row_homes(n, plan.cell_points)), ""
    for weight in range(int(min(len(columns), space.max_weight)) + 1):
        params = projection.Params(
            space=space, columns=columns, weight=weight, parts=parts, components=components
        )
        keys = parts * comb(len(columns), weight)
        found = steps.run(projection.Projection, params, [points.data], keys)
        forest = forest.with_links(found)
        if forest.link_count and not steps.holds_components:
            forest = _grown_in_rounds(steps, forest)
        elif forest.link_count:
            settings = join_rows.Params(n=n, weight=weight, components=components)
            joined = steps.run(join_rows.JoinRows, settings, [found], 1)
            steps.drop([found])
            forest = replace(forest.with_merges(joined), rounds=forest.rounds + 1)
            components = joined.side_files
        forest = forest.without_links()
        if forest.merge_count == n - 1:
            break
    return forest


def _grown_in_rounds(steps: Steps, forest: Graph) -> Graph:
    """Give Boruvka the forest so far again, as edges, beside the new ones."""
    inputs = [*forest.merge_steps, *forest.links]
    buckets = plan_buckets(forest.homes, steps.cell_points)
    united = steps.run(grow_forest.GrowForest, buckets, inputs, buckets.total)
    steps.drop(inputs)
    graph = Graph.of(forest.homes, [united])
    return run_rounds(steps, replace(graph, cell_sizes=forest.cell_sizes, rounds=forest.rounds))


def pigeonhole_graph(steps: Steps, points: Points) -> Graph:
    """Run the step on all rows, or with groups on the large ones."""
    from jobs import pigeonhole
    from lib.sieve.pigeonhole import deal_columns, probed

    groups, size = points.groups, steps.cell_points
    masks = deal_columns(probed(points.sample.values, points.space), points.space)
    keys = (len(masks) * _parts(n, size) for n in (groups.sizes.tolist() if groups else [points.n]))
    bounds, large = np.cumsum([0, *keys]), groups.large if groups else None
    params = pigeonhole.Params(space=points.space, masks=masks, bounds=bounds, large=large)
    cells = steps.run(pigeonhole.Pigeonhole, params, [points.data], int(bounds[-1]))
    points.release(steps)
    links = [cells, *sieve_oversized(steps, points, cells)]
    return Graph.of(groups.sizes if groups else row_homes(points.n, size), links)


def _parts(n: int, cell_points: int) -> int:
    """Count the keys of one projection. They are filled to a third, as its buckets are uneven."""
    return ceil_div(3 * n, cell_points)


PROJECTIONS = Method(
    name="projections",
    candidates=_projection_forest,
    in_one_task=partial(whole_tree, is_quadratic=False, by_projections=True),
    point_bytes=memory.point_bytes,
    guarantee=exact,
    check=_check_width,
)
PIGEONHOLE = Method(
    name="pigeonhole",
    candidates=lambda steps, plan: pigeonhole_graph(steps, plan.rows),
    in_one_task=partial(whole_tree, is_quadratic=False),
    point_bytes=memory.point_bytes,
    guarantee=exact,
)
