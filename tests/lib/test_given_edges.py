"""The kernels behind lists of pairs: texts, and the order and the sum of weights of either sign."""

import math

import numpy as np
import pytest

from lib.arrow import string_array
from lib.edges import make_edges, rank_among, sort_edges
from lib.geometry.moments import add_sums, exact_sum
from lib.kernel import texts


@pytest.mark.parametrize("collides", [False, True])
def test_texts_are_numbered_as_they_first_appear(monkeypatch, collides):
    rng, numbers = np.random.default_rng(0), {}
    words = ["é" * size + str(at) for size, at in rng.integers(0, 20, (900, 2))] + [""] * 2
    monkeypatch.setattr(texts, "_AT_ONCE", 100)
    if collides:
        monkeypatch.setattr(texts, "hash_texts", lambda some: np.zeros(len(some), np.uint64))
    array = string_array(["unseen", *words])[1:]
    firsts, found = texts.distinct_texts(array)
    assert found.tolist() == [numbers.setdefault(word, len(numbers)) for word in words]
    assert texts.take_texts(array, firsts[::-1]).to_pylist() == list(numbers)[::-1]


@pytest.mark.parametrize("distinct", [7, 10**9])
@pytest.mark.parametrize("rows", [1000, 2**40])
def test_weights_of_either_sign_are_sorted_ranked_and_summed(distinct, rows):
    rng = np.random.default_rng(1)
    u, weights = rng.integers(rows, size=70_000), rng.integers(-distinct, distinct, 70_000) / 3
    edges = make_edges(u, u + rng.integers(1, 50, len(u)), weights)
    expected = edges[np.lexsort((edges["v"], u, weights))]
    assert (sort_edges(edges) == expected).all()
    ranks = rank_among(expected, expected[[20_000, 50_000]])
    assert (np.diff(ranks) >= 0).all() and ranks[[0, 20_000, 50_000]].tolist() == [0, 1, 2]
    assert add_sums([exact_sum(expected["weight"])]) == math.fsum(weights)
