"""Two methods for edges that the input lists: pairs of ids, and the entries of a sparse matrix."""

from dataclasses import replace
from typing import Any

import numpy as np

from jobs import pair_cores, pair_edges, reconcile
from jobs.runtime import reports
from lib.norms import LARGEST_VALUE
from lib.rounding import ceil_div, hash_groups
from runners.engines import memory
from runners.run.steps import Data, Done, Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Plan
from runners.stages.methods.matrix import MATRIX, asymmetry_error
from runners.stages.read.matrix import Matrix
from runners.stages.read.pairs import Pairs
from runners.stages.tree.kruskal import kruskal_if_it_fits

Edges = Done[reports.GivenEdges]


def _pair_candidates(steps: Steps, plan: Plan[Pairs]) -> Graph:
    pairs, problem = plan.rows, plan.problem
    if pairs.tree:
        graph = Graph.of(np.array([pairs.n]))
        return replace(graph, tree=pairs.tree, merge_count=pairs.tree.reports[0].edges)
    needs_each = problem.min_samples > 1 or problem.asymmetry not in (None, "closer")
    is_dense = pairs.count > memory.EDGES_A_POINT * max(pairs.n, plan.cell_points)
    thins = not needs_each and (is_dense or not steps.holds_components)
    params, ranges = pair_edges.Params(pairs.mentions, thins), len(pairs.space.first_rows) - 1
    edges = steps.run(pair_edges.PairEdges, params, [pairs.parsed, pairs.numbered], ranges)
    pairs.release(steps)
    if needs_each and pairs.count:
        edges = _reconciled(steps, plan, edges, pairs.count, problem.asymmetry or "closer")
    return _finished(steps, plan, edges)


def _entry_candidates(steps: Steps, plan: Plan[Matrix]) -> Graph:
    matrix = plan.rows
    if not matrix.count:  # no step can run on no input
        return Graph.of(row_homes(matrix.n, plan.cell_points))
    edges = _reconciled(steps, plan, matrix.data, matrix.count, plan.problem.asymmetry)
    if faults := [report.fault for report in edges.reports.values() if report.fault]:
        raise asymmetry_error(matrix, min(faults))
    return _finished(steps, plan, edges)


def _reconciled(steps: Steps, plan: Plan[Any], edges: Data, count: int, how: str | None) -> Edges:
    """Return one edge for each pair, up to the forest's limit. Only a matrix has no `how`."""
    params = reconcile.Params(
        groups=hash_groups(count, plan.cell_points),
        asymmetry=how,
        largest=0.0 if how else plan.rows.largest,
        max_weight=min(plan.rows.space.max_weight, LARGEST_VALUE),
    )
    done = steps.run(reconcile.Reconcile, params, [edges], params.groups)
    steps.drop([edges])
    return done


def _finished(steps: Steps, plan: Plan[Any], edges: Edges) -> Graph:
    homes, k = row_homes(plan.rows.n, plan.cell_points), plan.problem.min_samples
    if k > 1 and (count := Graph.of(homes, [edges]).link_count):
        params = pair_cores.Params(range_rows=max(1, plan.cell_points // k), min_samples=k)
        ranges = ceil_div(plan.rows.n, params.range_rows)
        raised = steps.run(pair_cores.PairCores, params, [edges], ranges)
        steps.drop([edges])
        edges = _reconciled(steps, plan, raised, count, "farther")
    return kruskal_if_it_fits(steps, Graph.of(homes, [edges]), plan.rows)


PAIRS = replace(MATRIX, name="pairs", candidates=_pair_candidates)
ENTRIES = replace(MATRIX, candidates=_entry_candidates)
