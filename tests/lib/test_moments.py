import math
import statistics

import numpy as np

from lib.geometry.moments import Moments, add_sums, exact_sum, mean_and_deviation
from lib.hashing import row_hashes
from lib.partition.sample import Sampler, merge_samples


def moments_of(parts):
    sums = [Moments(parts[0].shape[1]) for _ in parts]
    for moments, part in zip(sums, parts, strict=True):
        moments.add(part)
    return mean_and_deviation([moments.as_text() for moments in sums], sum(map(len, parts)))


def test_means_and_deviations_are_exact_for_any_split():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3000, 5)) * [1, 1e-200, 1e140, 1e-6, 0] + [0, 0, 0, 1e9, 0.1]
    values[:, 0] *= 10.0 ** rng.integers(-9, 9, 3000)
    for parts in ([values], np.split(values, [1, 700, 701])):
        mean, deviation = moments_of(parts)
        assert mean.tolist() == [statistics.mean(column) for column in values.T.tolist()]
        expected = [statistics.pstdev(column) or 1 for column in values.T.tolist()]
        np.testing.assert_allclose(deviation, expected, rtol=3e-16)


def test_totals_are_correctly_rounded():
    rng = np.random.default_rng(1)
    for values in (
        rng.random(5000) * 10.0 ** rng.integers(-9, 9, 5000),
        np.array([0, 5e-324, 1e-310]),
    ):
        parts = np.array_split(np.sort(values), 4)
        assert add_sums(map(exact_sum, parts)) == math.fsum(values)


def test_the_sample_ignores_splits_and_repeats():
    values = np.random.default_rng(2).random((100_000, 2))

    def of_split(split):
        sampler = Sampler(0, 100, 10**6)
        for batch in np.array_split(np.arange(len(split)), 1 + len(split) % 30):
            sampler.add(split[batch], row_hashes(split[batch], False), batch[0])
        return sampler.sample()

    def sample(splits):
        return merge_samples([*map(of_split, splits)], 100, 10**6)

    whole = sample([values])
    assert abs(whole.distinct / len(values) - 1) < 0.1
    assert (values[whole.rows] == whole.values).all()
    repeated = sample(np.array_split(np.concatenate([values, values[:50_000]]), 7))
    assert repeated.values.tolist() == whole.values.tolist()
