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
from lib.sketch.bound import (
    BITS,
    FIRST_BITS,
    Schedule,
    flip_chance,
    inner_repetitions,
    screen_limits,
)
from lib.sketch.design import (
    MOST_OUTER_WIDTH,
    TRIAL_NORMALS,
    Design,
    most_bucket_rows,
    most_listed,
    random_numbers,
)
from lib.sketch.projection import LEAST_RADIUS, WORDS, Projection

# Nanoseconds of one core.
_SKETCH = 9  # a value of a row
_COPY, _SHUFFLE = 100, 900  # a sketch on its way to a bucket; on one machine, and on a cluster
_LINE_UP = 14  # a row in a repetition
_FIRST_SCREEN, _SECOND_SCREEN = 0.4, 30  # a pair
_WEIGH = 5  # a value of a listed pair
_DRAFT, _SWEEP = 40, 0.003  # the sieve: a value of a row, and a byte of a pair's code

_CLUSTER_ROWS = 1 << 23
_LEAST_SPLIT = 1 << 15  # rows of a bucket; no outer key makes them fewer
_CENTRAL_SHARES = (0, 0.01, 0.04, 0.12, 0.3)
_WIDEST_SINE = 0.9
_OUTER = np.unique(np.rint(1.2 ** np.arange(36)))
_KEY_BITS = np.unique(np.rint(1.065 ** np.arange(80)))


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
    listed: float  # pairs of rows
    weighed_share: float  # of the rows, at most
    seconds: float  # of one core
    sieve_seconds: float


class _Trial(NamedTuple):
    """The sample's sketches around one centre."""

    centre: np.ndarray
    radii: np.ndarray
    unlike: np.ndarray  # the bits that differ, for each two rows
    shares: np.ndarray  # of the pairs with each such number


def best_forecast(sample: np.ndarray, work: Work) -> Forecast | None:
    """Return the quickest design, or None if the distance is too great for any."""
    space, width = work.space, work.space.max_weight
    centre = np.median(space.points(sample[:512]), axis=0)
    trial = _try_centre(sample, work, centre)
    code = np.clip(
        0.75 * space.d * (width / max(np.median(trial.radii), width, 1e-300)) ** 2, 8, None
    )
    rates = _SieveRates(_DRAFT * space.d, _SWEEP * (32 + float(code)))
    options = [(trial, radius, math.asin(width / radius)) for radius in _radii(trial, width)]
    if space.kind.is_normalized and width < 1:  # all rows are at 1 from the origin
        options.append((_try_centre(sample, work, 0 * centre), 0.0, 2 * math.asin(width / 2)))
    found = filter(None, (_forecast(work, rates, *option) for option in options))
    return min(found, key=lambda forecast: forecast.seconds, default=None)


class _SieveRates(NamedTuple):
    row: float
    pair: float


def _try_centre(sample: np.ndarray, work: Work, centre: np.ndarray) -> _Trial:
    """The normals are not those of the run, whose chances must not depend on the choice."""
    projection = Projection(work.space, centre, random_numbers(work.seed, TRIAL_NORMALS))
    sketches, radii = projection(sample)
    unlike, counts = _compare_all(np.ascontiguousarray(sketches))
    return _Trial(centre, radii, unlike, counts / counts.sum())


def _radii(trial: _Trial, width: float) -> Iterator[float]:
    rising = np.sort(trial.radii)
    for radius in rising[[int(share * len(rising)) for share in _CENTRAL_SHARES]].tolist():
        if radius >= LEAST_RADIUS and width <= _WIDEST_SINE * radius:
            yield radius


def _forecast(
    work: Work, sieve: _SieveRates, trial: _Trial, radius: float, angle: float
) -> Forecast | None:
    n, d, flip = work.n, work.space.d, flip_chance(angle, work.space.d)
    first, second = screen_limits(flip, work.miss)
    alike = 1 - np.arange(BITS + 1) / BITS
    far = np.where(np.arange(BITS + 1) > second, trial.shares, 0.0)
    outer_bits = _outer_bits(n, far, alike)
    outer, inner_bits = _OUTER if outer_bits else _OUTER[:1], _KEY_BITS
    inner = inner_repetitions(flip, work.miss, outer_bits, outer, inner_bits)

    listed, weighed_share, clumps = _near_pairs(work, trial, radius, second)
    meeting = alike ** (outer_bits + inner_bits[:, None])
    compared = work.pairs * (meeting @ far) + n * work.new_share / 2  # folded keys add some
    passing = (
        work.pairs * (meeting @ (far * _pass_chances(first))) + listed * meeting[:, second // 2]
    )
    repetition = n * _LINE_UP + compared * _FIRST_SCREEN + passing * _SECOND_SCREEN
    costs = outer[:, None] * (n * (_SHUFFLE if n > _CLUSTER_ROWS else _COPY) + inner * repetition)
    i, j = np.unravel_index(costs.argmin(), costs.shape)
    if costs[i, j] == np.inf:
        return None
    counts = map(int, (outer_bits, outer[i], inner_bits[j], inner[i, j]))
    schedule = Schedule(*counts, first, second)  # type: ignore[call-arg]
    # Across tasks, the sieve looks at each pair of a large clump twice.
    in_clumps = clumps.sum() * sieve.row + clumps @ clumps * sieve.pair
    return Forecast(
        design=Design(n, work.seed, trial.centre, radius, schedule),
        compared=float(schedule.repetitions * compared[j]),
        listed=listed,
        weighed_share=weighed_share,
        seconds=1e-9 * float(n * d * _SKETCH + costs[i, j] + listed * d * _WEIGH + in_clumps),
        sieve_seconds=1e-9 * (work.distinct * sieve.row + work.pairs * sieve.pair),
    )


def _outer_bits(n: int, far: np.ndarray, alike: np.ndarray) -> int:
    """Return the shortest outer key whose buckets are seldom too large, and enough for threads."""
    wanted = min(most_bucket_rows(n) // 2, max(_LEAST_SPLIT, n // 4))
    lengths = np.arange(16 * MOST_OUTER_WIDTH)
    is_small = n * (alike ** lengths[:, None] @ far) <= wanted
    return int(lengths[is_small][0] if is_small.any() else lengths[-1])


def _pass_chances(first_limit: int) -> np.ndarray:
    """Return about how often a pair with so many unlike bits in all passes the first screen."""
    share = np.arange(BITS + 1) / BITS
    deviation = np.sqrt(FIRST_BITS * (1 - FIRST_BITS / BITS) * share * (1 - share)) + 1e-9
    scores = (FIRST_BITS * share - first_limit - 0.5) / deviation
    return np.array([math.erfc(score / math.sqrt(2)) / 2 for score in scores])


def _near_pairs(
    work: Work, trial: _Trial, radius: float, second_limit: int
) -> tuple[float, float, np.ndarray]:
    """Estimate the listed pairs, the share of rows that are weighed, and the sizes of clumps."""
    size, most = len(trial.radii), most_listed(work.n)
    a, b = np.divmod(np.flatnonzero(trial.unlike <= second_limit), size)
    partners = (np.bincount(a, minlength=size) - 1) * work.distinct / size
    central, clumps = np.flatnonzero(trial.radii < radius), Components(size)
    clumps.join(central[:-1], central[1:])
    clumps.join(a[partners[a] > most], b[partners[a] > most])
    members = np.bincount(clumps.firsts())
    listed = float(np.minimum(partners, most).mean()) * work.pairs / work.distinct
    share = min(1.0, float(partners.mean()) + len(central) / size)
    return listed, share, members[members > 1] * work.distinct / size


@jit
def _compare_all(sketches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the unlike bits of each two sketches, and how many pairs have each such number."""
    unlike, counts = np.zeros((len(sketches), len(sketches)), np.int16), np.zeros(BITS + 1)
    for p in range(len(sketches)):
        for q in range(len(sketches)):
            total = 0
            for j in range(WORDS):
                total += count_bits(sketches[p, j] ^ sketches[q, j])
            unlike[p, q] = total
            counts[total] += q < p
    return unlike, counts
