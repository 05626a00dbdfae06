"""Labels in four bytes a row, and where a cluster first passes a size, against scipy."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lib.graph import growth
from lib.graph.growth import Growth, Peaks, first_above


def random_tree(n, seed):
    rng = np.random.default_rng(seed)
    names, order = rng.permutation(n), rng.permutation(n - 1)
    return names[1:][order], names[rng.integers(np.arange(1, n))][order]


def components(n, u, v):
    """scipy numbers them by their first row."""
    return connected_components(coo_matrix((np.ones(len(u)), (u, v)), (n, n)), directed=False)[1]


@pytest.mark.parametrize("seed", range(6))
def test_labels_between_joins(seed):
    (u, v), grown, min_size = random_tree(200, seed), Growth(200), 1 + seed % 3
    for start, stop in ((0, 0), (0, 90), (90, 90), (90, 170), (170, 199)):
        grown.join(u[start:stop], v[start:stop])
        labels, sizes = map(np.concatenate, zip(*grown.labels(min_size, 7 + seed), strict=True))
        found = components(200, u[:stop], v[:stop])
        is_big = np.bincount(found) >= min_size
        assert labels.tolist() == np.where(is_big, np.cumsum(is_big) - 1, -1)[found].tolist()
        assert sizes.tolist() == np.bincount(found)[is_big].tolist()


@pytest.mark.parametrize("most", [2, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_peaks_give_the_right_edge_or_none(monkeypatch, seed, most):
    monkeypatch.setattr(growth, "_MOST_PEAKS", most)
    (u, v), grown, peaks = random_tree(120, seed), Growth(120), Peaks(6, 60)
    for at in range(0, 119, 10):
        peaks.add(np.add(*grown.join(u[at : at + 10], v[at : at + 10])))
    largest = [np.bincount(components(120, u[:end], v[:end])).max() for end in range(1, 120)]
    expected = {size: np.searchsorted(largest, size, "right") for size in range(1, 120)}
    assert first_above(120, [(u, v)], expected) == expected
    known = {size: peaks.first_above(size) for size in expected}
    assert all(rank in (None, expected[size]) for size, rank in known.items())
    assert (None in map(known.get, range(6, 61))) == (most == 2)
