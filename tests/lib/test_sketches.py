"""The sketch method's parts against scipy and numpy, and its promise against planted pairs."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.stats import binom

from lib.errors import InputError
from lib.geometry.space import Space
from lib.graph.components import Components
from lib.kernel import instructions
from lib.partition.chunks import Chunks
from lib.records.blocks import Block, gather_runs
from lib.sketch import bound, search
from lib.sketch.bound import BITS, Schedule
from lib.sketch.costs import Work, best_forecast
from lib.sketch.design import NORMALS, Design, random_numbers
from lib.sketch.forest import sketch_forest
from lib.sketch.keys import Keys, buckets_of
from lib.sketch.places import Places
from lib.sketch.projection import Projection
from tests.embeddings import partners, planted, share_found, unit

pytestmark = pytest.mark.slow  # most of their time is for compiling


def space_of(metric, d, limit=math.inf):
    space = Space(metric, d)
    return space.up_to(space.kind.max_weight(limit, None))


def bits_of(sketches):
    return np.unpackbits(sketches.view(np.uint8), axis=1, bitorder="little").astype(bool)


@pytest.mark.parametrize("flip", [0.002, 0.15, 0.3])
@pytest.mark.parametrize("miss", [0.5, 0.01, 1e-12])
def test_the_repetitions_keep_within_the_chance_and_are_no_more_than_that_takes(flip, miss):
    def missed(outer, bits, inner):
        alike = 1 - np.arange(second + 1) / BITS
        apart = (1 - alike**3 * (1 - (1 - alike**bits) ** inner)) ** outer
        screens = binom.sf(first, 256, flip) + binom.sf(second, BITS, flip)
        return screens + binom.pmf(np.arange(second + 1), BITS, flip) @ apart

    first, second = bound.screen_limits(flip, miss)
    outer, bits = np.array([1.0, 30, 300]), np.array([4.0, 12])
    inner = bound.inner_repetitions(flip, miss, 3, outer, bits)
    assert np.isfinite(inner[-1]).all()
    for (i, j), count in np.ndenumerate(inner):
        assert count == np.inf or missed(outer[i], bits[j], count) <= miss
        assert missed(outer[i], bits[j], min(count - 1, 10_000)) > 0.98 * miss


@pytest.mark.parametrize("name", instructions.available())
@pytest.mark.parametrize(("metric", "d"), [("cosine", 33), ("l2", 200)])
def test_sketches_are_the_signs_of_integer_products_on_any_processor(monkeypatch, name, metric, d):
    monkeypatch.setenv(instructions.VARIABLE, name)
    rng = np.random.default_rng(0)
    rows, centre = (
        rng.normal(size=(1301, d)) * 10.0 ** rng.integers(-9, 9, (1301, 1)),
        rng.random(d) / d,
    )
    sketches, radii = Projection(Space(metric, d), centre, random_numbers(5, NORMALS))(rows)
    centred = (unit(rows) if metric == "cosine" else rows) - centre
    normals = np.rint(bound.NORMAL_SCALE * random_numbers(5, NORMALS).standard_normal((BITS, d)))
    assert (bits_of(sketches) == (np.rint(bound.ROW_SCALE * unit(centred)) @ normals.T >= 0)).all()
    assert np.allclose(radii, np.linalg.norm(centred, axis=1), 1e-12, 0)


def test_a_cosine_sketch_does_not_depend_on_the_length_and_a_zero_row_has_none():
    rows, project = (
        np.random.default_rng(0).normal(size=(9, 40)),
        Projection(Space("cosine", 40), np.zeros(40), random_numbers(0, NORMALS)),
    )
    for factor in (2.0**-1000, 2.0**1000):
        assert (project(rows * factor).sketches == project(rows).sketches).all()
    with pytest.raises(InputError, match="zero vector"):
        project(0 * rows)


@pytest.mark.parametrize("shape", ["dense", "one column"])
def test_a_bit_differs_as_often_as_the_bound_says(shape):
    rng, space, shares = np.random.default_rng(0), Space("cosine", 64), []
    rows = unit(rng.normal(size=(64, 64))) if shape == "dense" else np.eye(64)
    both = np.vstack([rows, partners(rows, 0.1, rng)])
    for seed in range(60):
        bits = bits_of(
            Projection(space, np.zeros(64), random_numbers(seed, NORMALS))(both).sketches
        )
        shares.append((bits[:64] != bits[64:]).mean())
    assert 0.98 < np.mean(shares) / bound.flip_chance(math.acos(0.9), 64) < 1


@pytest.mark.parametrize("seed", range(12))
def test_the_search_has_each_pair_that_shares_a_key_and_passes_the_screens(monkeypatch, seed):
    """It is listed once, or else its rows are kin."""
    rng, n = np.random.default_rng(seed), 400
    most, bucket_rows = (3, 1000)[seed % 2], (1000, 90)[seed % 3 == 2]
    monkeypatch.setattr(search, "most_listed", lambda _: most)
    monkeypatch.setattr(search, "most_bucket_rows", lambda _: bucket_rows)
    bits = (rng.random((25, BITS)) < 0.5)[rng.zipf(1.4, n) % 25]
    bits ^= rng.random((n, BITS)) < rng.uniform(0, 0.15, (n, 1))
    sketches, is_new = (
        np.packbits(bits, 1, "little").view(np.int64),
        rng.random(n) < (1, 0.2)[seed > 5],
    )
    schedule = Schedule(int(rng.choice([0, 2, 9])), 3, int(rng.choice([3, 9, 20])), 11, 40, 150)
    design = Design(n, seed, np.empty(0), 0.0, schedule)
    keys, listed, kin = Keys.of(design), [], Components(n)
    for number, rows in buckets_of(sketches, keys, design):
        for runs in search.parts_of(len(rows), design):
            own = np.concatenate([rows[run] for run in runs])
            for pairs, are_kin in search.search_bucket(
                sketches[own], is_new[own], number, keys, design
            ):
                kin.join(*own[pairs].T) if are_kin else listed.extend(np.sort(own[pairs]).tolist())

    def unlike(positions):
        return squareform(pdist(bits[:, positions], "cityblock"))

    passes = (unlike(np.s_[:256]) <= 40) & (unlike(np.s_[:]) <= 150) & (is_new | is_new[:, None])
    drawn = (
        np.r_[one, other]
        for one, some in zip(keys.outer, keys.inner, strict=True)
        for other in some
    )
    wanted = np.triu(passes & np.any([unlike(key) == 0 for key in drawn], axis=0), 1)
    expected, found, clumps = (
        set(map(tuple, np.argwhere(wanted))),
        set(map(tuple, listed)),
        kin.firsts(),
    )
    assert len(expected) > 300 and found <= expected
    assert all(clumps[p] == clumps[q] for p, q in expected - found)
    assert len(found) == len(listed) or bucket_rows < n
    assert (found == expected) == (most > n)
    chained = Components(n)
    chained.join(*np.nonzero(wanted))
    assert (chained.firsts()[clumps] == chained.firsts()).all()


@pytest.mark.parametrize("seed", range(20))
def test_places_keep_components_together_and_runs_have_all_pairs_of_each_clump(seed):
    rng, clumps = np.random.default_rng(seed), Components(60)
    clumps.join(*rng.integers(60, size=(2, rng.integers(1, 50))))
    clumps, components = clumps.firsts(), Components.of(clumps.firsts().copy())
    components.join(*rng.integers(60, size=(2, 10)))
    labels = components.firsts().copy()
    placed = Places.of(components.firsts(), clumps)
    rows = np.argsort(placed.of_rows)[60 - placed.total :]
    assert sorted(rows) == np.flatnonzero(np.bincount(labels)[labels] > 1).tolist()
    assert np.count_nonzero(np.diff(labels[rows])) == len(set(labels[rows])) - 1
    size, together = int(rng.integers(1, 12)), set()
    for first, second, start, stop in placed.clump_runs(Chunks(placed.total, size)):
        held = np.r_[rows[first * size :][:size], rows[second * size :][:size]][start:stop]
        together |= {(p, q) for p, q in combinations(held, 2) if clumps[p] == clumps[q]}
    assert together == {(p, q) for p, q in combinations(range(60), 2) if clumps[p] == clumps[q]}


def test_runs_of_rows_are_gathered_across_blocks():
    blocks = [Block("x", (), len(part), (part,)) for part in np.split(np.arange(20), [3, 4, 11])]
    (found,) = gather_runs(blocks, [np.s_[2:4], np.s_[4:12], np.s_[18:30]])
    assert found.tolist() == [*range(2, 12), 18, 19]


@pytest.mark.parametrize(
    ("shape", "metric", "slack"),
    [
        ("spread", "cosine", 0.08),
        ("cone", "cosine", 0.3),
        ("central", "cosine", 0.4),
        ("central", "l2", 0.4),
    ],
)
def test_pairs_at_the_threshold_are_found_as_often_as_is_promised(shape, metric, slack):
    """A pair's chance is at least 0.4, whichever pair it is, and for most not much more."""
    n, seeds, found = 3000, 120, []
    rows, limit = planted(shape, n)
    if metric == "l2":
        rows, limit = 50 * rows + 1e4, 50 * math.sqrt(2 * limit) * (1 + 1e-6)
    space = space_of(metric, rows.shape[1], limit)
    design = best_forecast(rows[:2048], Work(space, 10**6, 10**6, 1.0, 0.6, 0)).design._replace(n=n)
    assert bool(design.radius) == (shape != "spread")
    for seed in range(seeds):
        edges = sketch_forest(rows, space, design._replace(seed=seed), 0)
        found.append(share_found(edges["u"], edges["v"], n))
    assert 0.4 <= np.mean(found) <= 0.4 + slack
    assert np.sum(found, axis=0).min() >= binom.ppf(1e-6, seeds, 0.4)
    radii = np.linalg.norm(rows - design.centre, axis=1)[: n // 2].reshape(-1, 2)
    is_central, is_astride = radii.max(axis=1) < design.radius, radii.min(axis=1) < design.radius
    if shape == "central":
        assert is_central.any() and np.all(found, axis=0)[is_central].all()
        assert np.mean(found, axis=0)[is_astride & ~is_central].mean() >= 0.4
