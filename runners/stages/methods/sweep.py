"""Run the sieve's last step: decide which chunks meet, and in which task."""

import math
from itertools import accumulate, pairwise

import numpy as np

from jobs.runtime import reports
from lib.errors import RunError
from lib.geometry.space import Space
from lib.partition.chunks import Chunks, chunk_size
from lib.records.blocks import Block, by_group
from runners.run.steps import Done, Steps

_SHARES_A_SLOT = 4
_LEAST_PRODUCTS = 1e12  # pairs times columns in a task: enough to outweigh its start
_MOST_PRODUCTS = 1e14  # little to lose in a retry


def sweep_chunks(
    steps: Steps,
    arranged: Done[reports.Arranged],
    partitions: list[Chunks],
    space: Space,
    *,
    eta: float,
    only_new: bool,
) -> Done[reports.Swept]:
    from jobs import sweep, sweep_new

    found = list(arranged.reports.values())
    sizes = np.array([each.rows_in(at) for each in partitions for at in range(each.total)])
    highest = np.concatenate([report.highest for report in found])
    params = sweep.Params(
        space=space, chunks=arranged.side_files, sizes=sizes, highest=highest, eta=eta
    )
    if only_new:
        new, trailing = np.array([r.new_rows for r in found]), [r.trailing for r in found]
        shares = _shares(*_with_new_rows(sizes, new, steps.cell_points), space.d, steps.slots)
        more = sweep_new.Params(**vars(params), new_rows=new, trailing=trailing)
        swept = steps.run(sweep_new.SweepNew, more, manifest=shares)
    else:
        shares = _shares(*_all_pairs(sizes, partitions), space.d, steps.slots)
        swept = steps.run(sweep.Sweep, params, manifest=shares)
    if len(swept.reports) != len(shares):
        raise RunError(f"{len(shares) - len(swept.reports)} shares of the sweep were not done")
    return swept


def _all_pairs(sizes: np.ndarray, partitions: list[Chunks]) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of chunks within each partition, and the work of each."""
    firsts = pairwise(accumulate((each.total for each in partitions), initial=0))
    pairs = np.concatenate([np.column_stack(np.triu_indices(b - a)) + a for a, b in firsts])
    first, second = pairs.T
    return pairs, sizes[first] * sizes[second] / np.where(first == second, 2, 1)


def _with_new_rows(
    sizes: np.ndarray, new: np.ndarray, cell_points: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each chunk with each run of chunks whose new rows fit beside it, and give the work."""
    starts, held = [0], 0
    for chunk, count in enumerate(new.tolist()):
        if held + count > chunk_size(cell_points):
            starts, held = [*starts, chunk], 0
        held += count
    runs = list(pairwise([*starts, len(new)]))
    pairs = np.array([(chunk, *run) for chunk in range(len(sizes)) for run in runs])
    return pairs, np.outer(sizes, 1.0 + np.add.reduceat(new, starts)).reshape(-1)


def _shares(pairs: np.ndarray, work: np.ndarray, d: int, slots: int) -> list[Block]:
    """Cut the pairs into runs of about the same work, one for each task."""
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
