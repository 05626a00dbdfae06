"""The sweep: find every pair that precedes its ceiling."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.graph.forest import drop_edge_cycles
from lib.kernel.rows import Rows
from lib.sieve.blocks import BLOCK, Blocks, cut_into_blocks, phases
from lib.sieve.lineup import SETTLED, Lineup
from lib.sieve.recheck import recheck
from lib.sieve.screens import best_flagger, knots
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


def pair_count(n: int, split: int = 0) -> int:
    return split * (n - split) if split else n * (n - 1) // 2


def sweep(rows: Rows, lineup: Lineup, *, split: int = 0, patient: bool, threads: int) -> Swept:
    """With a `split`, only the pairs of a place before it and one from it on.

    Unless it is `patient`, a sweep ends early where a new draft would be quicker than going on.
    """
    total, most = pair_count(rows.n, split), max(_MOST_HELD, 2 * rows.n)
    held, count, passed, seen = [np.empty(0, EDGE)], 0, 0, 0
    reach = meter.gauge()
    for phase in _phases(rows, lineup, split, threads):
        done = seen / max(1, total)
        flooded = passed > _FLOOD * rows.n and passed * _PASS_COST > done * seen
        if flooded and done < 1 / 3 and not patient:
            return Swept(lineup.thin(np.concatenate(held)), False)
        for batch in phase:
            held.append(batch.edges)
            count += len(batch.edges)
            passed, seen = passed + batch.passed, seen + batch.pairs
            reach(seen / max(1, total))
            if count > most:
                held, count = [lineup.thin(np.concatenate(held))], 0
    return Swept(lineup.thin(np.concatenate(held)), True)


def _phases(rows: Rows, lineup: Lineup, split: int, threads: int) -> Iterator[Iterator[Batch]]:
    gaps, pairs = lineup.gaps.copy(), pair_count(len(lineup.order), split)
    for start, stop in knots(rows, lineup):
        if not split or start < split < stop:
            yield from _phases(rows, lineup.part(start, stop), split and split - start, threads)
            pairs -= pair_count(stop - start, split and split - start)
        gaps[start + 1 : stop] = SETTLED
    lineup = lineup._replace(gaps=gaps)
    blocks = cut_into_blocks(lineup, split)
    threads = threads if pairs * (rows.width + 64) >= _LEAST_SHARED else 1
    look = Looker(rows, lineup, blocks, pairs=pairs, split=split, threads=threads)
    batch = int(np.clip(pairs / BLOCK**2 / (16 * threads), 2, 256))
    for phase in phases(blocks, batch):
        yield streamed(look, phase, threads)


class Looker:
    """Screens and rechecks a batch of pairs of blocks."""

    def __init__(
        self, rows: Rows, lineup: Lineup, blocks: Blocks, *, pairs: float, split: int, threads: int
    ) -> None:
        self._rows, self._blocks = rows, blocks
        self._flag = best_flagger(rows, lineup, blocks, split=split, pairs=pairs, threads=threads)

    def __call__(self, pairs: np.ndarray) -> Batch:
        flags = np.empty((len(pairs), BLOCK, BLOCK // 8), np.uint8)
        live = np.empty(len(pairs), bool)
        self._flag(pairs, flags, live)
        held, passed = np.empty(0, EDGE), 0
        for edges in recheck(self._rows, self._blocks, pairs, flags, live):
            held, passed = np.concatenate([held, edges]), passed + len(edges)
            if len(held) > _MOST_HELD:
                held = drop_edge_cycles(held, self._rows.n)
        sizes = self._blocks.sizes
        return Batch(held, passed, int(sizes[pairs[:, 0]] @ sizes[pairs[:, 1]]))
