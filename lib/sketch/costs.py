"""Choose the centre, the keys and the repetitions by a model of their cost on a sample.

The model's rates are constants, and not measured here, or the result would follow the processor.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.graph.components import Components
from lib.kernel.jit import jit
from lib.kernel.simd import count_bits
from lib.sketch import bound
from lib.sketch.bound import BITS, FIRST_BITS
from lib.sketch.design import TRIAL_NORMALS, Design, most_bucket_rows, most_listed, random_numbers
from lib.sketch.projection import LEAST_RADIUS, WORDS, Projection

# Nanoseconds of one core.
_SKETCH = 9  # a value of a row
_COPY, _SHUFFLE = 100, 900  # a sketch on its way to a bucket; on one machine, and on a cluster
_LINE_UP = 27  # a row in a repetition
_FIRST_SCREEN, _SECOND_SCREEN = 0.3, 80  # a pair
_WEIGH = 5  # a value of a listed pair
_DRAFT_ROW, _DRAFT, _SWEEP = 9000, 24, 0.004  # the sieve: a row, a value, a byte of a pair's code

_CLUSTER_ROWS = 1 << 23
_LEAST_SPLIT = 1 << 15  # rows of a bucket; no outer key makes them fewer
_CENTRAL_SHARES = (0, 0.03, 0.15)
_WIDEST_SINE = 0.9
_OUTER = np.unique(np.rint(1.25 ** np.arange(29)))
_KEY_BITS = np.unique(np.rint(1.08 ** np.arange(62)))
_ALIKE = 1 - np.arange(BITS + 1) / BITS  # the chance that a key's bit agrees, by the unlike bits


class Work(NamedTuple):
    """What is asked for."""

    space: Space
    n: int
    distinct: float
    new_share: float  # of the rows. Only pairs with a new one are looked at
    miss: float  # the chance, at most, of missing one pair
    seed: int

    @property
    def pairs(self) -> float:
        return self.distinct**2 / 2 * (1 - (1 - self.new_share) ** 2)


class Forecast(NamedTuple):
    design: Design
    compared: float  # pairs of sketches
    seconds: float  # of one core
    sieve_seconds: float


class _Trial(NamedTuple):
    """The sample's sketches around one centre."""

    centre: np.ndarray
    radii: np.ndarray
    unlike: np.ndarray  # the bits that differ, for each two rows
    counts: np.ndarray  # of the pairs with each such number


class _Pairs(NamedTuple):
    """What the sample tells of all pairs."""

    far: np.ndarray  # the share that fails the second screen with each number of unlike bits
    listed: float
    clumps: np.ndarray  # their sizes


class _Sieve(NamedTuple):
    """Its nanoseconds."""

    row: float
    pair: float


def best_forecast(sample: np.ndarray, work: Work) -> Forecast | None:
    """Return the quickest design, or None if the distance is too great for any."""
    d, limit = work.space.d, work.space.max_weight
    centre = np.median(work.space.points(sample[:512]), axis=0)
    trial = _try_centre(sample, work, centre)
    reach = limit / max(float(np.median(trial.radii)), limit, LEAST_RADIUS)
    sieve = _Sieve(_DRAFT_ROW + _DRAFT * d, _SWEEP * (32 + max(8, 0.75 * d * reach**2)))
    options = [(trial, radius, math.asin(limit / radius)) for radius in _radii(trial, limit)]
    if work.space.kind.is_normalized and limit < 1:  # all rows are at 1 from the origin
        options.append((_try_centre(sample, work, 0 * centre), 0.0, 2 * math.asin(limit / 2)))
    found = filter(None, (_forecast(work, sieve, *option) for option in options))
    return min(found, key=lambda forecast: forecast.seconds, default=None)


def _try_centre(sample: np.ndarray, work: Work, centre: np.ndarray) -> _Trial:
    """The normals are not those of the run, whose chances must not depend on the choice."""
    projection = Projection(work.space, centre, random_numbers(work.seed, TRIAL_NORMALS))
    sketches, radii = projection(sample)
    unlike, counts = np.empty((len(sample), len(sample)), np.int16), np.zeros(BITS + 1)
    _compare_all(sketches, unlike, counts)
    return _Trial(centre, radii, unlike, counts)


def _radii(trial: _Trial, limit: float) -> Iterator[float]:
    rising = np.sort(trial.radii)
    for radius in rising[[int(share * len(rising)) for share in _CENTRAL_SHARES]].tolist():
        if radius >= LEAST_RADIUS and limit <= _WIDEST_SINE * radius:
            yield radius


def _forecast(
    work: Work, sieve: _Sieve, trial: _Trial, radius: float, angle: float
) -> Forecast | None:
    n, d, flip = work.n, work.space.d, bound.flip_chance(angle, work.space.d)
    first, second = bound.screen_limits(flip, work.miss)
    far, listed, clumps = _pairs(work, trial, radius, second)
    outer_bits = _outer_bits(n, far)
    outer = _OUTER if outer_bits else _OUTER[:1]
    inner = bound.inner_repetitions(flip, work.miss, outer_bits, outer, _KEY_BITS)

    meeting = _ALIKE ** (outer_bits + _KEY_BITS[:, None])
    compared = work.pairs * (meeting @ far) + n * work.new_share / 2  # folded keys add some
    passing = work.pairs * (meeting @ (far * _passing(first))) + listed * meeting[:, second // 2]
    repetition = n * _LINE_UP + compared * _FIRST_SCREEN + passing * _SECOND_SCREEN
    costs = outer[:, None] * (n * (_SHUFFLE if n > _CLUSTER_ROWS else _COPY) + inner * repetition)
    i, j = np.unravel_index(costs.argmin(), costs.shape)
    if costs[i, j] == np.inf:
        return None
    counts = (int(outer[i]), int(_KEY_BITS[j]), int(inner[i, j]))
    schedule = bound.Schedule(outer_bits, *counts, first, second)
    in_clumps = clumps.sum() * sieve.row + clumps @ clumps * sieve.pair  # each pair up to twice
    return Forecast(
        design=Design(n, work.seed, trial.centre, radius, schedule),
        compared=float(schedule.repetitions * compared[j]),
        seconds=1e-9 * float(n * d * _SKETCH + costs[i, j] + listed * d * _WEIGH + in_clumps),
        sieve_seconds=1e-9 * (work.distinct * sieve.row + work.pairs * sieve.pair),
    )


def _pairs(work: Work, trial: _Trial, radius: float, second_limit: int) -> _Pairs:
    size, most = len(trial.radii), most_listed(work.n)
    a, b = np.divmod(np.flatnonzero(trial.unlike <= second_limit), size)
    partners, clumps = (np.bincount(a) - 1) * work.distinct / size, Components(size)
    clumps.join(a[partners[a] > most], b[partners[a] > most])
    firsts = clumps.firsts()
    is_kin = np.bincount(firsts)[firsts] > 2  # two may have met in the sample by chance
    kin = np.flatnonzero(is_kin)
    skipped = trial.unlike[np.ix_(kin, kin)][firsts[kin] == firsts[kin, None]]
    far = (trial.counts - np.bincount(skipped, minlength=BITS + 1) / 2) / trial.counts.sum()
    far[: second_limit + 1] = 0
    listed = float(np.minimum(partners, most) @ ~is_kin) / size * work.pairs / work.distinct
    central = np.flatnonzero(trial.radii < radius)
    clumps.join(central[:-1], central[1:])
    members = np.bincount(clumps.firsts())
    return _Pairs(far, listed, members[members > 1] * work.distinct / size)


def _outer_bits(n: int, far: np.ndarray) -> int:
    """Return the shortest outer key whose buckets are seldom too large, and enough for threads."""
    wanted, bits = min(most_bucket_rows(n) // 2, max(_LEAST_SPLIT, n // 4)), 0
    while n * (_ALIKE**bits @ far) > wanted and bits < _KEY_BITS[-1]:
        bits += 1
    return bits


def _passing(first_limit: int) -> np.ndarray:
    """Return about how often a pair passes the first screen, by its unlike bits in all."""
    deviation = np.sqrt(FIRST_BITS * (1 - FIRST_BITS / BITS) * _ALIKE * (1 - _ALIKE)) + 1e-9
    scores = (FIRST_BITS * (1 - _ALIKE) - first_limit - 0.5) / deviation
    return np.array([math.erfc(score / math.sqrt(2)) / 2 for score in scores])


@jit
def _compare_all(sketches: np.ndarray, unlike: np.ndarray, counts: np.ndarray) -> None:
    for p in range(len(sketches)):
        for q in range(len(sketches)):
            total = 0
            for j in range(WORDS):
                total += count_bits(sketches[p, j] ^ sketches[q, j])
            unlike[p, q] = total
        for q in range(p):
            counts[unlike[p, q]] += 1
