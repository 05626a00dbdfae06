"""All that decides which pairs a run finds. It follows from the rows and the seed alone."""

import math
from typing import NamedTuple

import numpy as np

from lib.sketch.bound import Schedule

SKETCH_BYTES = 133  # in the shuffle: the bits, the row's number, and whether it is new
BUCKET_BYTES = 280  # of memory for each row of a bucket that is being searched
PLACING_BYTES = 16  # of memory for each row of the input, in the one task that places them
MOST_OUTER_WIDTH = 7  # longer outer keys are folded to so many bits

NORMALS, TRIAL_NORMALS, KEYS = range(3)  # independent streams of random numbers


class Design(NamedTuple):
    n: int
    seed: int
    centre: np.ndarray
    radius: float  # rows nearer to the centre are *central*, and all their pairs are looked at
    schedule: Schedule

    @property
    def outer_width(self) -> int:
        return min(self.schedule.outer_bits, MOST_OUTER_WIDTH)

    @property
    def buckets(self) -> int:
        return self.schedule.outer << self.outer_width


def most_bucket_rows(n: int) -> int:
    """Return the sketches that are searched at once. --cell-points must not change the result."""
    return max(1 << 19, n // 16)


def most_listed(n: int) -> int:
    """Return the pairs that a bucket lists for one row. It then puts that row in a clump.

    Clumps can chain, and their work is quadratic, so a larger input lists more.
    """
    return max(32, math.isqrt(n) // 32)


def random_numbers(seed: int, stream: int) -> np.random.RandomState:
    """Return the one generator whose numbers no later numpy may change."""
    return np.random.RandomState([seed >> 32, seed & 0xFFFFFFFF, stream])
