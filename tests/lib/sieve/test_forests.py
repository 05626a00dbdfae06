"""Forests in one task: by pigeonhole, by digests, and after a rough draft."""

import numpy as np
import pytest

from lib.geometry.space import Space
from lib.kernel.rows import as_rows
from lib.mst import minimum_spanning_tree
from lib.norms import HAMMING
from lib.sieve import bucket_scan, pigeonhole, sweep
from lib.solver import spanning_forest
from tests.marks import slow_after
from tests.reference import (
    bit_forest,
    brute_force,
    forest_of,
    near_copies,
    profiles,
)


def packed_forest(hashes, limit):
    words = np.pad(hashes, ((0, 0), (0, -hashes.shape[1] % 8))).view(np.uint64)
    space = Space(
        "hamming", words.shape[1], np.zeros(1), max_weight=limit, bits=8 * hashes.shape[1]
    )
    return spanning_forest(words, space).tolist()


@pytest.fixture
def scans(monkeypatch):
    """The rows of each projection that is scanned. Even a few rows get projections."""
    sizes = []

    def counted(rows, *others, **keywords):
        sizes.append(rows.n)
        return bucket_scan.scan_buckets(rows, *others, **keywords)

    monkeypatch.setattr(pigeonhole, "scan_buckets", counted)
    monkeypatch.setattr(pigeonhole, "_ROW_COST", 0)
    return sizes


@pytest.mark.parametrize(("width", "limit"), [(8, 0), (8, 4), (8, 6.5), (32, 4), (32, 20), (3, 2)])
def test_hashes(scans, width, limit):
    hashes = near_copies(1500, width, width)
    assert packed_forest(hashes, limit) == bit_forest(hashes, limit)
    assert len(scans) == int(limit) + 1


def test_dense_buckets(scans):
    rng, hashes = np.random.default_rng(0), near_copies(5000, 8, 0)
    for rows, rate in ((slice(0, 200), 0.02), (slice(1000, 2300), 0.03)):
        hashes[rows] = hashes[rows][0] ^ np.packbits(rng.random((len(hashes[rows]), 64)) < rate, 1)
    hashes[3000:3700] = hashes[3000:3700] & 0x24 | 0x40
    hashes = rng.permutation(hashes)
    assert packed_forest(hashes, 2) == bit_forest(hashes, 2)
    assert scans


def test_a_large_bucket_is_dealt_again(scans, monkeypatch):
    monkeypatch.setattr(bucket_scan, "_MOST_ROWS", 600)
    hashes, space = near_copies(1400, 8, 0), Space("hamming", 1, np.zeros(1), max_weight=3, bits=64)
    hashes[:, 0] = 255 * (hashes[:, 0] > 127)
    words = hashes.view(np.uint64)
    found = pigeonhole.bucket_edges(
        words, as_rows(words, space), np.array([255], np.uint64), space=space, threads=2
    )
    assert forest_of(1400, np.concatenate([*found]).tolist()) == bit_forest(hashes, 3)
    assert len(scans) == 1 + 2 * 4


@pytest.mark.parametrize("seed", range(6))
def test_categories_by_pigeonhole(scans, seed):
    rows, limit = profiles(400, 12 + 20 * seed, 30, seed), 1 + 4 * seed
    found = minimum_spanning_tree(rows, "hamming", limit=limit).tolist()
    assert scans and found == brute_force(rows, "hamming", limit=limit)


def lineages(n, dtype, seed, missing):
    """Codes from 1, of which many fold alike."""
    rng = np.random.default_rng(seed)
    alphabet = rng.integers(1, np.iinfo(dtype).max, 2 + 9 * seed, dtype)
    rows = rng.choice(alphabet, (3, 260))[rng.integers(3, size=n)]
    changed = rng.random(rows.shape) < rng.choice([0, 0.004, 0.02], (n, 1))
    rows = np.where(changed, rng.choice(alphabet, rows.shape), rows)
    rows[:, :20] = alphabet[0]
    return rows * (rng.random(rows.shape) >= missing * rng.random((n, 1)) ** 4)


@pytest.mark.parametrize("missing", [0, 0.05, 1])
@pytest.mark.parametrize(("seed", "dtype"), slow_after(2, enumerate(["u1", "u2", "u4", "u8"])))
def test_categories_by_digests(seed, dtype, missing):
    rows, limit = lineages(800, dtype, seed, missing), (0, 2, 5, 30)[seed]
    space = Space("hamming", 260, np.zeros(1), skip_zero=bool(missing), max_weight=limit)
    ranks = np.unique(np.append(0 * rows[:1], rows, 0), return_inverse=True)[1][1:].astype("u1")
    assert space.is_digested
    assert spanning_forest(rows, space).tolist() == brute_force(ranks, "hamming", None, limit, [0])


def test_blocks_of_other_lineages_are_skipped(monkeypatch):
    looked, recheck = [], sweep.recheck

    def counted(rows, blocks, pairs, flags, live):
        looked.extend(live)
        return recheck(rows, blocks, pairs, flags, live)

    monkeypatch.setattr(sweep, "recheck", counted)
    spanning_forest(lineages(6000, "u2", 3, 0), Space.plain(HAMMING, 260, 5))
    assert np.mean(looked) < 0.6


def test_rows_that_are_all_alike_have_no_digest():
    rows = np.tile(np.arange(1, 301), (700, 1)) * (np.arange(700)[:, None] != np.arange(300))
    found = minimum_spanning_tree(rows, "hamming", limit=1, missing=[0])
    assert found.tolist() == [(0, v, 0) for v in range(1, 700)]


def test_few_near_copies_among_wide_rows():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1500, 100))
    points[::15] = points[7::15] + 0.05 * rng.normal(size=(100, 100))
    assert minimum_spanning_tree(points, limit=0.5).tolist() == brute_force(points, limit=0.5)
