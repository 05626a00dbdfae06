"""The sieve in one task, against brute force."""

import numpy as np
import pytest

from benchmarks.generated import HARD_SHAPES, hard_rows
from benchmarks.solvers import random_draft
from lib.edges import make_edges, sort_edges
from lib.errors import InputError
from lib.geometry.space import Space
from lib.kernel import bitplanes
from lib.kernel.rows import as_rows
from lib.kernel.weights import weigh
from lib.kinds.storing import TYPES
from lib.mst import minimum_spanning_tree
from lib.sieve import sweep, tree
from tests.lib.sieve.support import METRICS
from tests.reference import brute_force, pair_distances, profiles


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_equals_brute_force_edge_for_edge(shape, metric):
    for seed, (n, d) in enumerate([(2, 40), (257, 33), (1100, 20)]):
        points = hard_rows(shape, n, d, seed)
        assert minimum_spanning_tree(points, metric).tolist() == brute_force(points, metric)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_every_path_equals_brute_force(each_path, metric):
    for shape in ("normal", "integers"):
        points = hard_rows(shape, 600, 37, 0)
        assert minimum_spanning_tree(points, metric).tolist() == brute_force(points, metric)


@pytest.mark.parametrize("metric", METRICS)
def test_short_quantizers_lose_no_edge(short_quantizers, metric):
    for seed, shape in enumerate(HARD_SHAPES):
        points = hard_rows(shape, 560, 24, seed)
        assert minimum_spanning_tree(points, metric).tolist() == brute_force(points, metric)
    rotated = {quantizer.rotation is not None for quantizer in short_quantizers if quantizer}
    assert rotated == {False, metric == "l2"}


@pytest.mark.parametrize("metric", [*METRICS, "hamming"])
def test_a_bad_draft_is_replaced_and_costs_no_edge(monkeypatch, metric):
    outcomes, swept = [], tree.sweep
    monkeypatch.setattr(tree, "good_draft", random_draft)
    monkeypatch.setattr(
        tree, "sweep", lambda *a, **k: outcomes.append(swept(*a, **k)) or outcomes[-1]
    )
    monkeypatch.setattr(sweep, "_MOST_HELD", 5000)
    points = profiles(3400, 12, 6, 0)
    found = minimum_spanning_tree(points, metric)
    assert [outcome.finished for outcome in outcomes[:: len(outcomes) - 1 or 1]] == [False, True]
    monkeypatch.undo()
    assert found.tolist() == minimum_spanning_tree(points, metric).tolist()


@pytest.mark.parametrize("metric", [*METRICS, "hamming"])
def test_a_bad_draft_that_is_kept_costs_no_edge(monkeypatch, metric):
    monkeypatch.setattr(tree, "good_draft", random_draft)
    monkeypatch.setattr(tree, "_REDRAFTS", 0)
    monkeypatch.setattr(sweep, "_MOST_HELD", 5000)
    points = profiles(700, 12, 6, 0)
    assert minimum_spanning_tree(points, metric).tolist() == brute_force(points, metric)


@pytest.mark.parametrize("missing", [(), (0,)])
@pytest.mark.parametrize(("d", "alleles"), [(5, 3), (130, 2), (70, 300)])
def test_hamming_over_several_blocks(d, alleles, missing):
    rows = profiles(620, d, alleles, d)
    found = minimum_spanning_tree(rows, "hamming", missing=missing)
    assert found.tolist() == brute_force(rows, "hamming", missing=missing)


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("factor", [1, 255, 2**50])
def test_codes_of_any_size_pack_to_the_same_distances(monkeypatch, factor, missing):
    monkeypatch.setattr(bitplanes, "_TABLE_CELLS", 3000)
    codes = profiles(300, 140, 256, 0) * factor
    codes[:, 3], codes[:, 5] = factor, codes[:, 5] > 0
    rows = as_rows(
        codes.astype(np.min_scalar_type(codes.max())), Space("hamming", 140, [0], missing)
    )
    found = weigh(rows, *np.triu_indices(300, 1))["weight"]
    assert (found == pair_distances(codes, "hamming", [0] * missing)).all()


@pytest.mark.parametrize("metric", ["l2", "linf", "hamming"])
@pytest.mark.parametrize("shape", ["integers", "tight"])
def test_components_and_limit(shape, metric):
    points, rng = hard_rows(shape, 1000, 9, 0), np.random.default_rng(0)
    components = rng.integers(0, 900, 1000)
    limit = brute_force(points, metric, components)[300][2]
    found = minimum_spanning_tree(points, metric, components=components, limit=limit)
    assert found.tolist() == brute_force(points, metric, components, limit)


@pytest.mark.parametrize("metric", [*METRICS, "hamming", "cosine"])
@pytest.mark.parametrize("eta", [0.05, 1])
def test_eta_keeps_its_bound_for_each_edge(monkeypatch, metric, eta):
    points = profiles(600, 30, 5, 0) + 1
    exact = minimum_spanning_tree(points, metric)["weight"]
    monkeypatch.setattr(tree, "good_draft", random_draft)
    found = minimum_spanning_tree(points, metric, eta=eta)["weight"]
    assert (exact <= found).all() and (found <= (1 + eta) * exact).all()


def test_eta_gives_up_short_edges_for_its_speed():
    points = hard_rows("normal", 3000, 40, 0)
    exact, rough = (minimum_spanning_tree(points, eta=eta)["weight"] for eta in (0, 0.2))
    assert exact.sum() < rough.sum() and (rough <= 1.2 * exact).all()
    with pytest.raises(InputError, match="eta must be"):
        minimum_spanning_tree(points, eta=-1)


def test_threads_change_nothing_even_with_eta(monkeypatch):
    monkeypatch.setattr(sweep, "_LEAST_SHARED", 0)
    points = hard_rows("normal", 9000, 40, 0)
    one, many = (minimum_spanning_tree(points, eta=0.1, threads=count) for count in (1, 5))
    assert one.tolist() == many.tolist()


@pytest.mark.parametrize("dtype", TYPES, ids=str)
@pytest.mark.parametrize("metric", ["l2", "cosine"])
@pytest.mark.parametrize("standardize", [False, True])
def test_rows_of_any_type_decode_to_the_bits_of_their_points(dtype, metric, standardize):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 256, (40, 71 * dtype.itemsize), np.uint8).view(dtype)
    values = np.where(np.isfinite(values), values, 1)
    values[np.abs(values.astype(float)) > 1e100] = 1
    mean, deviation = (rng.normal(size=71), rng.random(71)) if standardize else (None, None)
    space = Space(metric, 71, np.zeros(1), mean=mean, deviation=deviation)
    rows = as_rows(values, space)
    assert np.shares_memory(rows.data, values)
    assert (rows.points() == space.points(values)).all()


def test_every_float16_decodes_exactly():
    halves = np.arange(1 << 16).astype(np.uint16).view(np.float16)
    halves = halves[np.isfinite(halves)].reshape(-1, 64)
    assert (as_rows(halves, Space.plain(0, 64)).points() == halves.astype(float)).all()


def test_multiples_of_a_vector_are_one_point_under_cosine():
    points = np.tile(hard_rows("integers", 5, 40, 0), (4, 1)) * np.repeat([1, 2, 4, 8], 5)[:, None]
    zeros = minimum_spanning_tree(points, "cosine")[:15]
    assert zeros.tolist() == sort_edges(make_edges(np.arange(15) % 5, np.arange(5, 20), 0)).tolist()


def test_underflow_is_refused_in_wide_rows_too():
    with pytest.raises(InputError, match="underflows"):
        minimum_spanning_tree(np.eye(40) * 1e-200)
