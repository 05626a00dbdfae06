"""The sieve within one task."""

import numpy as np

from lib import meter
from lib.edges import EDGE, rename_ends
from lib.graph.components import Components
from lib.graph.forest import drop_edge_cycles
from lib.kernel.duplicates import zero_edges
from lib.kernel.rows import Rows
from lib.sieve.draft import MOST_BUCKET, draft_tree
from lib.sieve.known import Known, edges_to_nearest
from lib.sieve.leaf_order import LeafOrder
from lib.sieve.quantizer import MOST_COLUMNS
from lib.sieve.sweep import Wanted, sweep

SAMPLED = 8  # one row in this many
_REDRAFTS = 4
_ROUGH_WIDTH = 64
_EVEN_ROWS = 30_000  # about where the draft takes as long as the sweep


def sieve_forest(
    rows: Rows,
    *,
    components: np.ndarray | None = None,
    max_weight: float = np.inf,
    eta: float = 0.0,
    known: Known | None = None,
    near: np.ndarray | None = None,
    threads: int,
) -> np.ndarray:
    """Return the forest in edge order. Equal rows do no harm, but cost as much as others.

    `near` has the edges that the search for the rows' cores met. They change only the speed.
    """
    if rows.n < 2:
        return np.empty(0, EDGE)
    joins = np.empty(0, EDGE) if components is None else zero_edges(components)[0]
    with meter.part(_EVEN_ROWS / (_EVEN_ROWS + rows.n)):
        if known:
            draft = _extended(rows, known, threads, max_weight)
        elif near is not None and len(near) > rows.n:
            draft = _completed(rows, near, threads)
        else:
            draft = good_draft(rows, threads, max_weight)
        tree = drop_edge_cycles(draft, rows.n, joins)
    wanted = Wanted(is_new=known.is_new if known else None)
    for attempt in range(_REDRAFTS + 1):
        leaves = LeafOrder.of_tree(tree, joins).lowered(max_weight, eta)
        is_last = attempt == _REDRAFTS
        edges, finished = sweep(rows, leaves, wanted, must_finish=is_last, threads=threads)
        tree = drop_edge_cycles(np.concatenate([tree, edges]), rows.n, joins)
        if finished:
            break
    return tree[tree["weight"] <= max_weight]


def good_draft(rows: Rows, threads: int, max_weight: float = np.inf) -> np.ndarray:
    """Buckets seldom span two clusters, so the exact tree of a sample is added to join those."""
    if rows.n <= MOST_BUCKET:
        return draft_tree(rows, threads)
    sample = _sample(rows.n)
    with meter.part(0.3):
        coarse = sieve_forest(rows.take(sample), max_weight=max_weight, threads=threads)
    # Where few rows have a neighbour within `max_weight`, that is most ceilings anyway.
    width = _ROUGH_WIDTH if 4 * len(coarse) < len(sample) else MOST_COLUMNS
    tree = draft_tree(rows, threads, width)
    return drop_edge_cycles(np.concatenate([tree, rename_ends(coarse, sample)]), rows.n)


def _sample(n: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(n, n // SAMPLED, replace=False))


def _completed(rows: Rows, near: np.ndarray, threads: int) -> np.ndarray:
    """Return the forest of these pairs, and the tree of a sample that has a row of each part."""
    cores = rows.cores[rows.at]
    for end in ("u", "v"):
        np.maximum(near["weight"], cores[near[end]], out=near["weight"])
    forest, parts = drop_edge_cycles(near, rows.n), Components(rows.n)
    parts.join(forest["u"], forest["v"])
    sample = np.union1d(_sample(rows.n), parts.firsts())
    coarse = sieve_forest(rows.take(sample), threads=threads)
    return np.concatenate([forest, rename_ends(coarse, sample)])


def _extended(rows: Rows, known: Known, threads: int, max_weight: float) -> np.ndarray:
    """Return edges that span the rows, the known ones among them."""
    new, old = np.flatnonzero(known.is_new), np.flatnonzero(~known.is_new)
    if not known.spans:  # the trees of a forest need an order too, in which like ones are near
        return np.concatenate([known.edges, good_draft(rows, threads, max_weight)])
    if not len(new):
        return known.edges
    found = [known.edges, edges_to_nearest(rows, new, old[::SAMPLED], threads)]
    if len(new) > 1:
        found.append(rename_ends(good_draft(rows.take(new), threads, max_weight), new))
    return np.concatenate(found)
