"""The sieve after an earlier tree, against brute force."""

import numpy as np
import pytest

from benchmarks.generated import HARD_SHAPES, hard_rows
from lib.edges import EDGE, rename_ends
from lib.geometry.space import Space
from lib.sieve import sweep
from lib.sieve.added import Added
from lib.sieve.known import Known
from lib.sieve.leaf_order import LeafOrder
from lib.solver import spanning_forest
from tests.lib.sieve.support import METRICS
from tests.reference import brute_force, profiles


def extended(points, is_new, metric, limit=np.inf, missing=()):
    old = np.flatnonzero(~is_new)
    edges = np.array(brute_force(points[old], metric, limit=limit, missing=missing), EDGE)
    space = Space(metric, points.shape[1], np.zeros(1), bool(missing), max_weight=limit)
    return spanning_forest(points, space, known=Known(is_new, rename_ends(edges, old))).tolist()


@pytest.mark.parametrize("share", [0.002, 0.05, 0.3, 0.9])
def test_each_pair_with_a_new_row_is_met_under_its_own_ceiling_or_a_higher(share):
    rng, n = np.random.default_rng(1), 1500
    gaps, is_new = rng.permutation(n).astype(np.int32), rng.random(n) < share
    added, met = (
        Added(LeafOrder(np.arange(n), gaps, np.empty(0, EDGE)), is_new),
        np.full((n, n), -1),
    )
    blocks = added.blocks
    for i, j, between in (pair for phase in added.phases(7) for batch in phase for pair in batch):
        ranks = np.maximum(np.maximum.outer(blocks.after[i], blocks.before[j]), between)
        np.maximum.at(met, np.ix_(blocks.rows[i], blocks.rows[j]), n if i == j else ranks)
    later = np.triu(np.ones((n, n), bool), 1)
    ceilings, met = np.maximum.accumulate(np.where(later, gaps, 0), axis=1), np.maximum(met, met.T)
    wanted = later & (is_new | is_new[:, None])
    assert (met[wanted] >= ceilings[wanted]).all() and (met[later & ~wanted] == -1).all()
    assert np.mean(met[wanted] == ceilings[wanted]) > 0.5


@pytest.mark.parametrize("metric", METRICS)
def test_equals_brute_force_edge_for_edge(metric):
    for seed, shape in enumerate(HARD_SHAPES):
        points = hard_rows(shape, 700, 20, seed)
        is_new = np.random.default_rng(seed).random(700) < (0.02, 0.4, 0.15)[seed % 3]
        assert extended(points, is_new, metric) == brute_force(points, metric)


def test_short_quantizers_lose_no_edge(short_quantizers):
    points, is_new = hard_rows("integers", 900, 24, 0), np.arange(900) % 3 == 0
    assert extended(points, is_new, "l2") == brute_force(points)
    assert any(short_quantizers)


@pytest.mark.parametrize(
    ("d", "limit", "missing"), [(40, np.inf, ()), (40, np.inf, (0,)), (300, 36, (0,)), (40, 9, ())]
)
def test_categories(d, limit, missing):
    points, is_new = profiles(900, d, 3, d).astype("u2"), np.arange(900) % 3 == 1
    expected = brute_force(points, "hamming", limit=limit, missing=missing)
    assert len(expected) > 100 and extended(points, is_new, "hamming", limit, missing) == expected


def test_old_pairs_get_no_look(monkeypatch):
    seen, scan = [], sweep.BlockScanner.__call__
    monkeypatch.setattr(
        sweep.BlockScanner, "__call__", lambda *a: seen.append(scan(*a)) or seen[-1]
    )
    extended(hard_rows("normal", 1500, 20, 0), np.arange(1500) % 100 == 0, "l2")
    assert 15 * 1485 <= sum(batch.pairs for batch in seen) <= 2 * 15 * 1500
