"""The sieve within one task."""

import numpy as np

from lib import meter
from lib.edges import EDGE, rename_ends
from lib.graph.forest import drop_edge_cycles
from lib.kernel.duplicates import zero_edges
from lib.kernel.rows import Rows
from lib.sieve.draft import MOST_BUCKET, draft_tree
from lib.sieve.lens import MOST_COLUMNS
from lib.sieve.lineup import Lineup
from lib.sieve.sweep import sweep

SAMPLED = 8  # one row in this many
_REDRAFTS = 4
_ROUGH_WIDTH = 64
_EVEN_ROWS = 30_000  # about where the draft takes as long as the sweep


def sieve_forest(
    rows: Rows,
    *,
    components: np.ndarray | None = None,
    limit: float = np.inf,
    eta: float = 0.0,
    threads: int,
) -> np.ndarray:
    """In edge order. Equal rows do no harm, but each costs as much as any other."""
    if rows.n < 2:
        return np.empty(0, EDGE)
    joins = np.empty(0, EDGE) if components is None else zero_edges(components)[0]
    with meter.part(_EVEN_ROWS / (_EVEN_ROWS + rows.n)):
        tree = drop_edge_cycles(good_draft(rows, threads, limit), rows.n, joins)
    for attempt in range(_REDRAFTS + 1):
        lineup = Lineup.of_tree(tree, joins).lowered(limit, eta)
        edges, finished = sweep(rows, lineup, patient=attempt == _REDRAFTS, threads=threads)
        tree = drop_edge_cycles(np.concatenate([tree, edges]), rows.n, joins)
        if finished:
            break
    return tree[tree["weight"] <= limit]


def good_draft(rows: Rows, threads: int, limit: float = np.inf) -> np.ndarray:
    """Buckets seldom span two clusters, so the exact tree of a sample is added to join those."""
    if rows.n <= MOST_BUCKET:
        return draft_tree(rows, threads)
    sample = np.sort(np.random.default_rng(0).choice(rows.n, rows.n // SAMPLED, replace=False))
    with meter.part(0.3):
        coarse = rename_ends(sieve_forest(rows.take(sample), limit=limit, threads=threads), sample)
    # Where few rows have a neighbour within the limit, that is most ceilings, whatever the draft.
    tree = draft_tree(
        rows, threads, _ROUGH_WIDTH if 4 * len(coarse) < len(sample) else MOST_COLUMNS
    )
    return drop_edge_cycles(np.concatenate([tree, coarse]), rows.n)
