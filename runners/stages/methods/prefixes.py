"""The method for texts and lists: their prefixes tell which sets must meet in a cell."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from jobs import bitmaps, deal_sets, prefixes, set_cells, teams, whole_sets
from jobs.runtime import reports
from lib.errors import InputError
from lib.geometry.space import Space
from lib.partition.set_cells import Budget, runs_within, shared_leaders
from lib.records.blocks import Block
from lib.rounding import ceil_div, hash_groups
from runners.run.progress import size_in_words
from runners.run.steps import Done, Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Method, Outline, Plan, exact
from runners.stages.read.files import Input
from runners.stages.read.sets import SetRows
from runners.stages.tree.kruskal import kruskal_if_it_fits

_POSTING_BYTES, _HELD_POSTING_BYTES = 16, 128  # in the shuffle, and in the task that groups them
_SIGNATURE_BYTES = 24
_HALF = 0.45  # of a task, for a run of files, whose last may go past it
_RANGES_A_TASK = 16  # at most, so that a lost task costs little
_MANY_PAIRS, _PAIRS_A_TOKEN = 1e9, 20


def _budget(space: Space, cell_points: int) -> Budget:
    return Budget.of(cell_points, space.d, space.max_weight)


def check_request_for_sets(given: Input) -> None:
    """Refuse what depends on whether the rows are bits, which only the file can tell."""
    problem, space = given.problem, given.space
    if not space.kind.is_ragged:
        raise InputError("--method prefixes is for texts and lists, and bits go by the sieve")
    if problem.method not in (None, PREFIXES.name):
        raise InputError(f"--method {problem.method} is for bits: texts and lists go by prefixes")
    if problem.min_samples > 1:
        raise InputError("with jaccard, --min-samples is for bits, and not for texts or lists")
    if space.max_weight >= 1:
        raise InputError(
            "jaccard on texts or lists needs a --max-distance below 1, or a --min-similarity above"
            " 0, such as 0.8: most pairs share nothing, and so are at 1"
        )


def _candidates(steps: Steps, plan: Plan[SetRows]) -> Graph:
    rows, budget = plan.rows, _budget(plan.rows.space, plan.cell_points)
    _announce(steps, rows)
    costs = budget.cost(rows.files.files["tokens"], rows.files.files["rows"])
    if rows.n <= plan.cell_points and costs.sum() <= budget.task_bytes:
        params = whole_sets.Params(space=rows.space, sets=rows.files)
        done = steps.run(whole_sets.WholeSets, params, manifest=[Block("all", (), rows.n, ())])
        graph = Graph.of(np.array([rows.n]))
        return replace(graph, tree=done, merge_count=done.reports[0].edges, cell_sizes=[rows.n])
    bounds = _runs(costs, min(_HALF * budget.task_bytes, costs.sum() / steps.slots))
    listed = _list_prefixes(steps, rows, budget, bounds)
    graph = Graph.of(row_homes(rows.n, plan.cell_points), [listed])
    if cells := _solve_cells(steps, rows, listed, budget, costs, bounds):
        graph = graph.with_links(cells)
    return kruskal_if_it_fits(steps, graph, rows)


def _postings(space: Space, n: int) -> int:
    return math.ceil(n * (space.max_weight * space.d + 1))


def _list_prefixes(
    steps: Steps, rows: SetRows, budget: Budget, bounds: list[int]
) -> Done[reports.Listed]:
    from lib.sets.prefixes import ranks_by

    keys = hash_groups(_postings(rows.space, rows.n) * _HELD_POSTING_BYTES, budget.task_bytes)
    params = prefixes.Params(
        sets=rows.files,
        bounds=bounds,
        ranks=ranks_by(rows.sample),
        max_distance=rows.space.max_weight,
        keys=max(keys, steps.slots),
        budget=budget,
    )
    tasks = steps.slots * ceil_div(len(bounds) - 1, _RANGES_A_TASK * steps.slots)
    shares = steps.shares("ranges", len(bounds) - 1, tasks)
    return steps.run(prefixes.Prefixes, params, groups=params.keys, manifest=shares)


def _solve_cells(
    steps: Steps,
    rows: SetRows,
    listed: Done[reports.Listed],
    budget: Budget,
    costs: np.ndarray,
    bounds: list[int],
) -> Done[reports.CellEdges] | None:
    """Return None if no two distinct sets can be near. `costs` and `bounds` are of the files."""
    if not any(report.members for report in listed.reports.values()):
        return None
    files, limit = rows.files, rows.space.max_weight
    ranges = files.first_rows[bounds[:-1]]
    leaders = shared_leaders(report.lowest for report in listed.reports.values())
    attaching = bitmaps.Params(sets=files, ranges=ranges, leaders=leaders)
    attached = steps.run(bitmaps.Bitmaps, attaching, [listed], len(ranges))
    steps.drop([listed], "members")

    keys = max(steps.slots, hash_groups(sum(attached.reports.values()), budget.task_bytes))
    seating = teams.Params(keys=keys, max_distance=limit, budget=budget)
    seated = steps.run(teams.Teams, seating, [attached], keys)
    steps.drop([attached])
    if not seated.reports:
        return None

    solving = set_cells.Params(sets=files, max_distance=limit)
    chunks = [*pairwise(_runs(costs, _HALF * budget.task_bytes))]
    by_teams = sum(report.cost for report in seated.reports.values())
    if by_teams > costs.sum() * max(1, len(chunks) - 1):
        steps.drop([seated])  # The teams overlap so much that all pairs of chunks are less work.
        return _solve_chunk_pairs(steps, solving, chunks)
    dealing = deal_sets.Params(sets=files, ranges=ranges, stride=keys)
    dealt = steps.run(deal_sets.DealSets, dealing, [seated], len(ranges))
    steps.drop([seated])
    count = sum(report.cells for report in seated.reports.values())
    cells = steps.run(set_cells.SetCells, solving, [dealt], count)
    steps.drop([dealt])
    return cells


def _runs(costs: np.ndarray, most: float) -> list[int]:
    """Return the first file of each run, and then the number of all."""
    return [*np.flatnonzero(np.diff(runs_within(costs, most), prepend=-1)).tolist(), len(costs)]


def _solve_chunk_pairs(
    steps: Steps, params: set_cells.Params, chunks: list[tuple[int, int]]
) -> Done[reports.CellEdges]:
    pairs = [*combinations(chunks, 2)] or [(chunks[0], (0, 0))]
    steps.progress.say(f"the work is quadratic: {len(pairs):,} pairs of {len(chunks):,} chunks")
    cells = np.array([(cell, *one, *other) for cell, (one, other) in enumerate(pairs)])
    lines = np.array_split(cells, ceil_div(len(cells), 10_000))
    manifest = [Block("chunks", (), len(some), (some,)) for some in lines]
    return steps.run(set_cells.SetCells, params, groups=len(cells), manifest=manifest)


def _announce(steps: Steps, rows: SetRows) -> None:
    """Say so if even the rarest tokens are common."""
    counts = np.sort(np.unique(rows.sample, return_counts=True)[1])
    share = _postings(rows.space, rows.n) / rows.tokens
    rare = counts[np.cumsum(counts) - counts < share * len(rows.sample)].astype(float)
    pairs = rare @ (rare - 1) / 2 * (rows.tokens / max(1, len(rows.sample))) ** 2
    if pairs > max(_MANY_PAIRS, _PAIRS_A_TOKEN * rows.tokens):
        steps.progress.say(
            f"the sets are drawn from few distinct items, so the work is quadratic: about"
            f" {pairs:.0e} pairs share one of their rarest"
        )


def _describe(outline: Outline) -> list[str]:
    space, n = outline.space, outline.n
    sets = f"sets: very roughly {n * space.d:.1e} tokens, {size_in_words(8 * n * space.d)} in files"
    shuffled = _POSTING_BYTES * _postings(space, n) + _SIGNATURE_BYTES * n
    moved = f"about {size_in_words(shuffled)} of prefixes, and the sets that have a near one"
    return [
        sets,
        f"moved: {'all sets, to one task' if n <= outline.cell_points else moved}",
        "work: about linear in the tokens, but quadratic if sets are drawn from few distinct items",
    ]


PREFIXES = Method(
    name="prefixes",
    candidates=_candidates,
    in_one_task=None,
    point_bytes=lambda space: _budget(space, 1).task_bytes,
    guarantee=exact,
    forecast=_describe,
)
