"""Heaps of every layout against a sort."""

import numpy as np
import pytest

from lib.kernel.heaps import offer_all


@pytest.mark.parametrize("k", [1, 2, 7, 8, 9, 16, 17, 100, 256, 257, 300])
def test_each_row_keeps_the_least_numbers_that_it_was_offered(k):
    rng = np.random.default_rng(k)
    rows, values = rng.integers(0, 3, 12 * k + 60), rng.integers(0, 2 * k, 12 * k + 60) / 4
    heaps = np.full((4, k), np.inf)
    offer_all(heaps, rows, values)
    for row, heap in enumerate(heaps[:3]):
        least = np.sort(values[rows == row])[:k]
        assert heap[0] == least[-1] and np.array_equal(np.sort(heap), least)
    assert np.isinf(heaps[3]).all()
