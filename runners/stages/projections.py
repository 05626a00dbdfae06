"""The paper's exact Hamming tree for more rows than a task holds, grown weight by weight."""

from math import comb

import numpy as np

from jobs import grow_forest
from lib.graph.buckets import plan_buckets
from runners.run.steps import Steps
from runners.stages.boruvka import boruvka
from runners.stages.facts import Figures
from runners.stages.graph import Graph, count_links
from runners.stages.ingest import Points

MOST_COLUMNS = 16


def suits_projections(n: int, d: int) -> bool:
    """Projections cost about 2**d lookups a row, and all pairs about n / 2 cheaper comparisons."""
    return d <= 7 or (d <= MOST_COLUMNS and 40 << d <= n)


def projection_forest(steps: Steps, points: Points, figures: Figures) -> Graph:
    from jobs import projection

    n, columns = points.n, np.flatnonzero(points.low != points.high).tolist()
    homes = np.diff(np.arange(0, n, steps.limit), append=n)
    parts = -(-3 * n // steps.limit)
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
