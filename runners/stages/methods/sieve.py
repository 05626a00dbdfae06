"""The sieve: draft, order, arrange and sweep. All oversized partitions share each step."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, chain

import numpy as np

from jobs.runtime import reports
from jobs.runtime.merges import sampling_step
from jobs.runtime.side_files import ALL_ROWS
from lib.edges import EDGE, sort_edges
from lib.errors import InputError
from lib.geometry.space import Space
from lib.partition.chunks import ORDER_BYTES, Chunks
from runners.engines import memory
from runners.run.steps import Data, Done, Steps
from runners.stages.graph import Graph
from runners.stages.methods.base import Method, Plan, Reused, within_eta
from runners.stages.methods.forecast import announce_sweep, describe_sieve, is_timed
from runners.stages.methods.sweep import sweep_chunks
from runners.stages.methods.whole import whole_tree
from runners.stages.read.points import Points
from runners.stages.tree.kruskal import kruskal_if_it_fits

_FILL = 0.6  # of --cell-points, for a part of the draft: their sizes are known only roughly
_SAMPLED = 1 / 16  # of the members, and at most a quarter of --cell-points
_LEAST_BATCH = 1 << 16
_MOST_MEMBERS = 2**31 - 1


@dataclass(frozen=True)
class Oversized:
    """The partitions that are too large for a task, and whose trees are wanted."""

    data: Data
    kind: str  # of their blocks
    members: dict[int, int]
    space: Space
    sample: np.ndarray  # values like theirs, in random order
    cores: str  # as in `Points.core_files`
    min_samples: int = 1
    eta: float = 0.0
    reused: Reused | None = None
    has_many_copies: bool = False


def order_batch(steps: Steps) -> int:
    """Return the links that the `order` step sorts at a time."""
    return max(steps.cell_points, _LEAST_BATCH)


def _sieve_candidates(steps: Steps, plan: Plan[Points]) -> Graph:
    points = plan.rows
    oversized = Oversized(
        data=points.data,
        kind="points",
        members={ALL_ROWS: points.n},
        space=points.space,
        sample=points.sample.values,
        cores=points.core_files,
        eta=plan.weight_eta,
        min_samples=plan.problem.min_samples,
        reused=plan.reused,
        has_many_copies=2 * points.distinct < points.n and not points.space.skip_zero,
    )
    ordered, swept = _sieve(steps, oversized, plan)
    (report,) = ordered.reports.values()
    chunks = Chunks.of(points.n - int(report.copies.sum()), plan.cell_points, steps.slots)
    distinct = np.array([chunks.rows_in(chunk) for chunk in range(chunks.total)])
    graph = Graph.of(distinct + report.copies, [ordered, swept])
    graph = replace(graph, open=distinct).with_merges(ordered)
    return kruskal_if_it_fits(steps, graph, points, thins=False)  # the sweep has done that


def sieve_oversized(
    steps: Steps, points: Points, cells: Done[reports.Cell], max_weight: float = math.inf
) -> tuple[Done[reports.Links], ...]:
    """Sieve those cells of another method that were too large, and return the steps with links."""
    if not (members := _members(cells)):
        return ()
    space = points.space.of_points().up_to(min(max_weight, points.space.max_weight))
    sample = points.space.points(points.sample.values).astype(space.dtype)
    return _sieve(steps, Oversized(cells, "oversized", members, space, sample, points.core_files))


def sieve_groups(
    steps: Steps, plan: Plan[Points], cells: Done[reports.Cell], sample: np.ndarray
) -> tuple[Done[reports.Links], ...]:
    """Do the same for whole groups, which come as values, like those of the sample."""
    if not (members := _members(cells)):
        return ()
    space, cores = plan.rows.space, plan.rows.core_files
    return _sieve(
        steps, Oversized(cells, "oversized", members, space, sample, cores, eta=plan.weight_eta)
    )


def _members(cells: Done[reports.Cell]) -> dict[int, int]:
    return {cell: report.points for cell, report in cells.reports.items() if report.is_oversized}


def _sieve(
    steps: Steps, oversized: Oversized, plan: Plan[Points] | None = None
) -> tuple[Done[reports.Ordered], Done[reports.Swept]]:
    from jobs import arrange

    _check_order_task(steps, oversized)
    drafted = _draft(steps, oversized)
    ordered, chunks = _order(steps, oversized, drafted)
    timings = [report.pair_seconds for report in drafted.reports.values() if report.pair_seconds]
    if not oversized.reused:
        announce_sweep(steps, plan, list(chunks.values()), max(timings, default=None))

    *firsts, total = accumulate((each.total for each in chunks.values()), initial=0)
    params = arrange.Params(
        space=oversized.space,
        partitions=dict(zip(chunks, zip(firsts, chunks.values(), strict=True), strict=True)),
        places=ordered.side_files,
        marks=oversized.reused.side_files if oversized.reused else "",
        cores=oversized.cores,
    )
    arranged = steps.run(arrange.Arrange, params, [oversized.data, ordered], total)
    steps.drop([oversized.data], oversized.kind)
    steps.drop([ordered], "gaps")

    space, eta, only_new = oversized.space, oversized.eta, bool(oversized.reused)
    swept = sweep_chunks(steps, arranged, [*chunks.values()], space, eta=eta, only_new=only_new)
    steps.drop([arranged])
    return ordered, swept


def _check_order_task(steps: Steps, oversized: Oversized) -> None:
    most = max(oversized.members.values())
    if most > _MOST_MEMBERS:
        raise InputError(f"the sieve takes at most {_MOST_MEMBERS:,} rows, found {most:,}")
    if ORDER_BYTES * most > steps.task_room:
        steps.progress.warn(
            f"one task of the sieve needs {ORDER_BYTES * most >> 20:,} MiB to put {most:,} rows in"
            " order, which is more than --cell-points allows for: raise it if that task is killed"
        )


def _draft(steps: Steps, oversized: Oversized) -> Done[reports.Drafted]:
    from jobs import draft
    from lib.partition.parts import choose_centres
    from lib.sieve.tree import SAMPLED

    parts, keys, drafted, marks, size = {}, 0, oversized.members, "", steps.cell_points
    # An earlier tree is a draft of its rows. But only a draft of all rows can collapse the copies.
    if oversized.reused and not oversized.has_many_copies:
        old = oversized.reused.reports[0].old_rows
        if oversized.reused.reports[0].links == old - 1:
            drafted = {ALL_ROWS: drafted[ALL_ROWS] - old + old // SAMPLED + 1}
            marks = oversized.reused.side_files
    for partition, members in drafted.items():
        total = math.ceil(members / (_FILL * size))
        parts[partition] = draft.Parts(keys, total, min(_SAMPLED, size / 4 / members))
        keys += total + 1
    n, most = max(drafted.values()), max(each.total for each in parts.values())
    params = draft.Params(
        space=oversized.space,
        centres=choose_centres(
            oversized.sample, oversized.space, n=n, parts=most, cell_points=size
        ),
        partitions=parts,
        batch=order_batch(steps),
        eta=oversized.eta,
        timed=is_timed(n, oversized.space) and not oversized.reused,
        marks=marks,
        min_samples=oversized.min_samples,
        cores=oversized.cores,
    )
    return steps.run(draft.Draft, params, [oversized.data], keys)


def _order(
    steps: Steps, oversized: Oversized, drafted: Done[reports.Drafted]
) -> tuple[Done[reports.Ordered], dict[int, Chunks]]:
    from jobs import order

    batch, drafts = order_batch(steps), {}
    reused = list(filter(None, [oversized.reused]))
    every = batch // sampling_step(batch)
    for partition, members in oversized.members.items():
        own = [report for report in drafted.reports.values() if report.partition == partition]
        samples = [r.edge_sample for r in own] + [done.reports[0].edge_sample for done in reused]
        sample = np.concatenate([np.empty(0, EDGE), *chain.from_iterable(samples)])
        drafts[partition] = order.Drafts(
            members=members,
            chunks=Chunks.of(members - sum(r.copies for r in own), steps.cell_points, steps.slots),
            splitters=sort_edges(sample)[every::every],
        )
    params = order.Params(partitions=list(drafts.items()), max_weight=oversized.space.max_weight)
    ordered = steps.run(order.Order, params, [drafted, *reused], len(drafts))
    steps.drop([drafted])
    return ordered, {partition: each.chunks for partition, each in drafts.items()}


SIEVE = Method(
    name="sieve",
    candidates=_sieve_candidates,
    in_one_task=lambda steps, plan: whole_tree(steps, plan, eta=plan.weight_eta),
    point_bytes=memory.sieved_bytes,
    guarantee=within_eta,
    forecast=describe_sieve,
    extends_trees=True,
)
