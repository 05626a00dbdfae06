"""Candidate edges by the sieve: draft, order, arrange and sweep. All crowds share each step."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from jobs.runtime import reports
from jobs.runtime.crowds import INPUT
from jobs.runtime.merges import sampling_step
from lib.edges import EDGE, sort_edges
from lib.errors import InputError, RunError
from lib.geometry.space import Space
from lib.geometry.sphere import chord_eta
from lib.partition.chunks import ORDER_BYTES, Chunks
from lib.records.blocks import Block, by_group
from runners.engines import memory
from runners.request.settings import Problem
from runners.run.steps import Data, Done, Steps
from runners.stages.facts import Figures
from runners.stages.forecast import announce_sweep, is_timed
from runners.stages.graph import Graph
from runners.stages.ingest import Points

_FILL = 0.6  # of the limit, for a part of the draft: their sizes are known only roughly
_SAMPLED = 1 / 16  # of the members, and at most a quarter of the limit
_LEAST_BATCH = 1 << 16
_MOST_MEMBERS = 2**31 - 1
_SHARES_A_SLOT = 4
_LEAST_PRODUCTS = 1e12  # pairs times columns in a task: enough to outweigh its start
_MOST_PRODUCTS = 1e14  # little to lose in a retry


@dataclass(frozen=True, kw_only=True)
class Crowds:
    """Sets of rows that are too large for a task, and whose trees are wanted."""

    data: Data
    kind: str  # of their blocks
    members: dict[int, int]
    space: Space
    sample: np.ndarray  # values like theirs, in random order
    eta: float = 0.0


def sieve_candidates(steps: Steps, problem: Problem, points: Points, figures: Figures) -> Graph:
    crowds = Crowds(
        data=points.data,
        kind="points",
        members={INPUT: points.n},
        space=points.space,
        sample=points.sample.values,
        eta=chord_eta(problem.metric, problem.slack),
    )
    ordered, swept = _sieve(steps, crowds, figures)
    (report,) = ordered.reports.values()
    chunks = Chunks.of(points.n - int(report.copies.sum()), steps.limit, steps.slots)
    distinct = np.array([chunks.rows_in(chunk) for chunk in range(chunks.total)])
    graph = Graph.of(distinct + report.copies, [ordered, swept])
    return replace(graph, open=distinct).with_merges(ordered)


def solve_crowds(
    steps: Steps,
    points: Points,
    cells: Done[reports.UnitStep],
    figures: Figures,
    *,
    longest: float = math.inf,
) -> list[Done[reports.Links]]:
    """Count a unit step's cells, and sieve those that were too large, if there are any."""
    figures.add_cells([report.points for report in cells.reports.values() if not report.crowded])
    members = {cell: report.points for cell, report in cells.reports.items() if report.crowded}
    if not members:
        return []
    space = points.space.of_points().up_to(min(longest, points.space.longest))
    sample = points.space.points(points.sample.values).astype(space.dtype)
    crowds = Crowds(data=cells, kind="crowd", members=members, space=space, sample=sample)
    return list(_sieve(steps, crowds, figures))


def _sieve(
    steps: Steps, crowds: Crowds, figures: Figures
) -> tuple[Done[reports.Ordered], Done[reports.Swept]]:
    from jobs import arrange, sweep

    _check_order_task(steps, crowds)
    drafted = _draft(steps, crowds)
    ordered, chunks = _order(steps, crowds, drafted)
    paces = [report.pace for report in drafted.reports.values() if report.pace]
    announce_sweep(steps, list(chunks.values()), max(paces, default=None))

    firsts = dict(
        zip(chunks, accumulate((c.total for c in chunks.values()), initial=0), strict=False)
    )
    sizes = np.array([each.rows_in(at) for each in chunks.values() for at in range(each.total)])
    params = arrange.Params(
        space=crowds.space,
        crowds={crowd: (firsts[crowd], chunks[crowd]) for crowd in chunks},
        places=ordered.shelf,
    )
    arranged = steps.run(arrange.Arrange, params, [crowds.data, ordered], len(sizes))
    steps.drop([crowds.data], crowds.kind)
    steps.drop([ordered], "gaps")

    pairs = [
        np.column_stack(np.triu_indices(each.total)) + firsts[crowd]
        for crowd, each in chunks.items()
    ]
    settings = sweep.Params(
        space=crowds.space,
        chunks=arranged.shelf,
        sizes=sizes,
        highest=np.concatenate([report.highest for report in arranged.reports.values()]),
        eta=crowds.eta,
    )
    shares = _shares(np.concatenate(pairs), sizes, crowds.space.d, steps.slots)
    swept = steps.run(sweep.Sweep, settings, manifest=shares)
    if len(swept.reports) != len(shares):
        raise RunError(f"{len(shares) - len(swept.reports)} shares of the sweep were not done")
    steps.drop([arranged])
    figures.add_cells([size for report in swept.reports.values() for size in report.sizes])
    return ordered, swept


def _check_order_task(steps: Steps, crowds: Crowds) -> None:
    most = max(crowds.members.values())
    if most > _MOST_MEMBERS:
        raise InputError(f"the sieve takes at most {_MOST_MEMBERS:,} rows, found {most:,}")
    if ORDER_BYTES * most > memory.room_for(steps.limit, steps.point_bytes):
        steps.progress.warn(
            f"one task of the sieve needs {ORDER_BYTES * most >> 20:,} MiB to put {most:,} rows in"
            " order, which is more than --cell-points allows for: raise it if that task is killed"
        )


def _draft(steps: Steps, crowds: Crowds) -> Done[reports.Drafted]:
    from jobs import draft
    from lib.partition.parts import choose_centres

    parts, keys = {}, 0
    for crowd, members in crowds.members.items():
        total, sampled = math.ceil(members / (_FILL * steps.limit)), steps.limit / 4 / members
        parts[crowd] = draft.Parts(keys, total, min(_SAMPLED, sampled))
        keys += total + 1
    n, most = max(crowds.members.values()), max(each.total for each in parts.values())
    params = draft.Params(
        space=crowds.space,
        centres=choose_centres(crowds.sample, crowds.space, n=n, parts=most, limit=steps.limit),
        crowds=parts,
        batch=max(steps.limit, _LEAST_BATCH),
        eta=crowds.eta,
        timed=is_timed(n, crowds.space),
    )
    return steps.run(draft.Draft, params, [crowds.data], keys)


def _order(
    steps: Steps, crowds: Crowds, drafted: Done[reports.Drafted]
) -> tuple[Done[reports.Ordered], dict[int, Chunks]]:
    from jobs import order

    batch, drafts = max(steps.limit, _LEAST_BATCH), {}
    every = batch // sampling_step(batch)
    for crowd, members in crowds.members.items():
        own = [report for report in drafted.reports.values() if report.crowd == crowd]
        sample = np.concatenate([np.empty(0, EDGE), *(s for r in own for s in r.edge_sample)])
        drafts[crowd] = order.Drafts(
            members=members,
            chunks=Chunks.of(members - sum(r.copies for r in own), steps.limit, steps.slots),
            splitters=sort_edges(sample)[every::every],
        )
    params = order.Params(crowds=list(drafts.items()), longest=crowds.space.longest)
    ordered = steps.run(order.Order, params, [drafted], len(drafts))
    steps.drop([drafted])
    return ordered, {crowd: each.chunks for crowd, each in drafts.items()}


def _shares(pairs: np.ndarray, sizes: np.ndarray, d: int, slots: int) -> list[Block]:
    """Runs of pairs of chunks with about the same work, a run for each task."""
    first, second = pairs.T
    work = sizes[first] * sizes[second] / np.where(first == second, 2, 1)
    products = work.sum() * d / slots
    least, most = products / _MOST_PRODUCTS, products / _LEAST_PRODUCTS
    count = slots * math.ceil(max(least, min(most, _SHARES_A_SLOT), 1))
    shares = ((np.cumsum(work) - work / 2) * count / work.sum()).astype(np.int64)
    # Chunks differ in how many pairs pass, and a runner on one machine deals neighbours to a core.
    mixed = sorted(by_group(shares), key=lambda share: share[0] % slots)
    return [
        Block("pairs", (share,), 1 + int(1e9 * work[at].sum() / work.sum()), (pairs[at],))
        for share, at in mixed
    ]
