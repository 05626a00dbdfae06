"""Hamming by projections, for more rows than a task holds: the paper's exact tree, grown weight by
weight, and a forest of wider rows in one step."""

from math import comb

import numpy as np

from jobs import grow_forest
from lib.graph.buckets import plan_buckets
from runners.run.steps import Steps
from runners.stages.boruvka import boruvka
from runners.stages.facts import Figures
from runners.stages.graph import Graph, count_links, row_homes
from runners.stages.ingest import Points
from runners.stages.sieve import solve_crowds


def projection_forest(steps: Steps, points: Points, figures: Figures) -> Graph:
    from jobs import projection

    n, columns = points.n, np.flatnonzero(points.low != points.high).tolist()
    homes, parts = row_homes(n, steps.limit), _parts(steps, n)
    forest = Graph.of(homes, [])
    for weight in range(int(min(len(columns), points.space.longest)) + 1):
        params = projection.Params(space=points.space, columns=columns, weight=weight, parts=parts)
        found = steps.run(
            projection.Projection, params, [points.data], parts * comb(len(columns), weight)
        )
        figures.add_cells([report.points for report in found.reports.values()])
        if count_links(found):
            # The forest so far goes in again, as edges, beside the new ones.
            inputs = [*forest.merge_steps, found]
            buckets = plan_buckets(homes, steps.limit)
            united = steps.run(grow_forest.GrowForest, buckets, inputs, buckets.total)
            steps.drop(inputs)
            forest = boruvka(steps, Graph.of(homes, [united]), figures)
        if forest.merge_count == n - 1:
            break
    return forest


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
