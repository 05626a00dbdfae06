"""Hamming by projections, for more rows than a task holds: the paper's exact tree, grown weight by
weight, and a forest of wider rows in one step."""

from math import comb

import numpy as np

from jobs import grow_forest, join_rows
from lib.graph.buckets import plan_buckets
from runners.run.steps import Data, Steps
from runners.stages.boruvka import boruvka
from runners.stages.facts import Figures
from runners.stages.graph import Graph, count_links, row_homes
from runners.stages.ingest import Points
from runners.stages.sieve import solve_crowds


def projection_forest(steps: Steps, points: Points, figures: Figures) -> Graph:
    from jobs import projection

    n, columns = points.n, np.flatnonzero(points.low != points.high).tolist()
    forest, parts, components = Graph.of(row_homes(n, steps.limit), []), _parts(steps, n), ""
    for weight in range(int(min(len(columns), points.space.longest)) + 1):
        params = projection.Params(
            space=points.space, columns=columns, weight=weight, parts=parts, components=components
        )
        found = steps.run(
            projection.Projection, params, [points.data], parts * comb(len(columns), weight)
        )
        figures.add_cells([report.points for report in found.reports.values()])
        if count_links(found) and steps.by_levels:
            forest = _grown_in_rounds(steps, forest, found, figures)
        elif count_links(found):
            settings = join_rows.Params(n=n, weight=weight, components=components)
            joined = steps.run(join_rows.JoinRows, settings, [found], 1)
            steps.drop([found])
            forest, components = forest.with_merges(joined), joined.shelf
            figures.boruvka_rounds += 1
        if forest.merge_count == n - 1:
            break
    return forest


def _grown_in_rounds(steps: Steps, forest: Graph, found: Data, figures: Figures) -> Graph:
    """The forest so far goes to Boruvka again, as edges, beside the new ones."""
    inputs, buckets = [*forest.merge_steps, found], plan_buckets(forest.homes, steps.limit)
    united = steps.run(grow_forest.GrowForest, buckets, inputs, buckets.total)
    steps.drop(inputs)
    return boruvka(steps, Graph.of(forest.homes, [united]), figures)


def pigeonhole_candidates(steps: Steps, points: Points, figures: Figures) -> Graph:
    from jobs import pigeonhole
    from lib.sieve.pigeonhole import deal_columns, probed

    masks = deal_columns(probed(points.sample.values, points.space), points.space)
    params = pigeonhole.Params(space=points.space, masks=masks, parts=_parts(steps, points.n))
    cells = steps.run(pigeonhole.Pigeonhole, params, [points.data], params.parts * len(masks))
    points.release(steps)
    links = [cells, *solve_crowds(steps, points, cells, figures)]
    return Graph.of(row_homes(points.n, steps.limit), links)


def _parts(steps: Steps, n: int) -> int:
    """The keys of one projection. They are filled to a third, as its buckets are uneven."""
    return -(-3 * n // steps.limit)
