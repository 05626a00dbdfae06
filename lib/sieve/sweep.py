"""The sweep: find every pair that precedes its ceiling."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.graph.forest import drop_edge_cycles
from lib.kernel.rows import Rows
from lib.sieve.added import Added
from lib.sieve.blocks import BLOCK, Blocks, cut_into_blocks, phases
from lib.sieve.leaf_order import SETTLED, LeafOrder
from lib.sieve.recheck import recheck
from lib.sieve.screens import Screen, best_screen, tight_runs
from lib.sieve.second_look import SecondLook
from lib.sieve.trial import Trials
from lib.threads import streamed

_MOST_HELD = 1 << 18  # edges; beyond this, and two for each row, they are thinned
_LEAST_SHARED = 1 << 28  # pairs times columns: on less, threads only wait for each other
_FLOOD = 16  # passing pairs a row, at which they cost more than a new draft
_PASS_COST = 200  # a pair that passes, in pairs that do not


class Swept(NamedTuple):
    edges: np.ndarray  # in edge order, with no cycle
    finished: bool


class Batch(NamedTuple):
    edges: np.ndarray
    passed: int  # before thinning
    pairs: int  # that were looked at


class Wanted(NamedTuple):
    """Which pairs a sweep is for. With neither field, all."""

    split: int = 0  # those of a place before it and one from it on
    is_new: np.ndarray | None = None  # for each row. Those with a new row

    def count(self, leaves: LeafOrder) -> int:
        n = len(leaves.order)
        if self.split:
            return self.split * (n - self.split)
        old = 0 if self.is_new is None else n - int(np.count_nonzero(self.is_new[leaves.order]))
        return (n * (n - 1) - old * (old - 1)) // 2


ALL_PAIRS = Wanted()


def sweep(
    rows: Rows,
    leaves: LeafOrder,
    wanted: Wanted = ALL_PAIRS,
    *,
    must_finish: bool,
    threads: int,
    trials: Trials | None = None,
) -> Swept:
    """Unless it `must_finish`, a sweep ends early where a new draft would be quicker."""
    total, most = wanted.count(leaves), max(_MOST_HELD, 2 * rows.n)
    held, count, passed, seen = [np.empty(0, EDGE)], 0, 0, 0
    advance = meter.gauge()
    for phase in _phases(rows, leaves, wanted, threads, trials):
        done = seen / max(1, total)
        flooded = passed > _FLOOD * rows.n and passed * _PASS_COST > done * seen
        if flooded and done < 1 / 3 and not must_finish:
            return Swept(leaves.thin(np.concatenate(held)), False)
        for batch in phase:
            held.append(batch.edges)
            count += len(batch.edges)
            passed, seen = passed + batch.passed, seen + batch.pairs
            advance(min(1.0, seen / total))
            if count > most:
                held, count = [leaves.thin(np.concatenate(held))], 0
    return Swept(leaves.thin(np.concatenate(held)), True)


def _phases(
    rows: Rows, leaves: LeafOrder, wanted: Wanted, threads: int, trials: Trials | None = None
) -> Iterator[Iterator[Batch]]:
    gaps, split, pairs = leaves.gaps.copy(), wanted.split, wanted.count(leaves)
    if not pairs:
        return
    has_old = pairs < ALL_PAIRS.count(leaves)
    for start, stop in tight_runs(rows, leaves):
        if not split or start < split < stop:
            run, within = leaves.part(start, stop), wanted._replace(split=split and split - start)
            yield from _phases(rows, run, within, threads)
            pairs -= within.count(run)
        gaps[start + 1 : stop] = SETTLED
    leaves = leaves._replace(gaps=gaps)
    threads, batch = sharing(pairs, rows.width, threads)
    if has_old and wanted.is_new is not None:
        added = Added(leaves, wanted.is_new)
        blocks, visits = added.blocks, added.phases(batch)
    else:
        blocks = cut_into_blocks(leaves, split)
        visits = phases(blocks, batch)
    screen = best_screen(
        rows, leaves, blocks, split=split, pairs=pairs, threads=threads, trials=trials
    )
    scan = BlockScanner(rows, blocks, screen)
    for phase in visits:
        yield streamed(scan, phase, threads)


def sharing(pairs: float, width: int, threads: int) -> tuple[int, int]:
    """Return the threads that so many pairs are worth, and the pairs of blocks in a batch."""
    threads = threads if pairs * (width + 64) >= _LEAST_SHARED else 1
    return threads, int(np.clip(pairs / BLOCK**2 / (16 * threads), 2, 256))


class BlockScanner:
    """It screens and rechecks a batch of pairs of blocks."""

    def __init__(self, rows: Rows, blocks: Blocks, screen: Screen | SecondLook) -> None:
        """The screen is of the blocks' `lined` rows."""
        self._rows, self._blocks, self._flag = rows, blocks, screen.flagger(blocks)

    def __call__(self, pairs: np.ndarray) -> Batch:
        held, passed = np.empty(0, EDGE), 0
        for edges in self.passing(pairs):
            held, passed = np.concatenate([held, edges]), passed + len(edges)
            if len(held) > _MOST_HELD:
                held = drop_edge_cycles(held, self._rows.n)
        return Batch(held, passed, self.count(pairs))

    def passing(self, pairs: np.ndarray) -> Iterator[np.ndarray]:
        flags = np.empty((len(pairs), BLOCK, BLOCK // 8), np.uint8)
        live = np.empty(len(pairs), bool)
        self._flag(pairs, flags, live)
        return recheck(self._rows, self._blocks, pairs, flags, live)

    def count(self, pairs: np.ndarray) -> int:
        """Count the pairs of rows in some pairs of blocks."""
        return int(self._blocks.sizes[pairs[:, 0]] @ self._blocks.sizes[pairs[:, 1]])
