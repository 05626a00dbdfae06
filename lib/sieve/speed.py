"""Measure how fast this machine sweeps rows like these."""

import time

import numpy as np

from lib.edges import EDGE
from lib.geometry.space import Space
from lib.kernel.rows import as_rows
from lib.sieve.blocks import cut_into_blocks, phases
from lib.sieve.leaf_order import LeafOrder
from lib.sieve.screens import best_screen
from lib.sieve.sweep import BlockScanner
from lib.sieve.tree import good_draft

_ROWS = 4096
_SECONDS = 0.2


def seconds_a_pair(sample: np.ndarray, space: Space, *, pairs: float, eta: float) -> float | None:
    """Time one core in a sweep of so many pairs. Return None if the sample is too small.

    A sample is sparser than all rows, so its ceilings are higher and this errs on the long side.
    """
    rows = as_rows(sample[:_ROWS], space)
    if rows.n < _ROWS // 4:
        return None
    draft = good_draft(rows, 1, space.max_weight)
    leaves = LeafOrder.of_tree(draft, np.empty(0, EDGE)).lowered(space.max_weight, eta)
    blocks = cut_into_blocks(leaves, 0)
    screen = best_screen(rows, leaves, blocks, split=0, pairs=pairs, threads=1)
    scan = BlockScanner(rows, blocks, screen)
    first, *_, last = phases(blocks, 16)  # most of a long sweep is like its last phase
    scan(next(first)[:1])  # loads the compiled code
    seen, start = 0, time.perf_counter()
    for batch in last:
        seen += scan(batch).pairs
        if time.perf_counter() - start > _SECONDS:
            break
    return (time.perf_counter() - start) / seen
