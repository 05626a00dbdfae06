"""A sample of the distinct rows: those whose values have the lowest hashes.

It does not depend on how rows are split or repeated, and its last hash tells about how many
distinct rows there are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lib.hashing import mix
from lib.norms import MOST_TREE_DIMENSIONS

RATE = 1 / 48
LEAST = 6144  # rows, where there are as many
_MOST_WIDE_CELLS = 1 << 26
_ALL = 2**64 - 1


class Sample(NamedTuple):
    """Every distinct row with a hash of at most `threshold`, by hash."""

    hashes: np.ndarray
    rows: np.ndarray  # where each first stands
    values: np.ndarray
    threshold: int
    groups: np.ndarray | None = None  # with --group-by

    @property
    def distinct(self) -> float:
        return len(self.hashes) * _ALL / max(1, self.threshold)

    @property
    def is_complete(self) -> bool:
        return self.threshold == _ALL

    def take(self, at: np.ndarray) -> "Sample":
        groups = None if self.groups is None else self.groups[at]
        return Sample(self.hashes[at], self.rows[at], self.values[at], self.threshold, groups)


def most_sampled(cell_points: int, d: int) -> int:
    """Return the bound on the sample. The sieve's tasks hold more wide rows than it needs."""
    return cell_points if d <= MOST_TREE_DIMENSIONS else min(cell_points, _MOST_WIDE_CELLS // d)


class Sampler:
    """Of one task's batches."""

    def __init__(self, seed: int, least: int, most: int) -> None:
        self._seed, self._least, self._most = seed, least, most
        self._parts: list[Sample] = []

    def add(
        self,
        values: np.ndarray,
        hashes: np.ndarray,
        first_row: int,
        groups: np.ndarray | None = None,
    ) -> None:
        parts, least, hashes = self._parts, self._least, mix(hashes, self._seed)
        known = parts[0].threshold if parts else _ALL  # no later merge raises it
        threshold = min(known, int(_ALL * max(RATE, 1.5 * least / len(values))))
        at = np.flatnonzero(hashes <= np.uint64(threshold))
        if len(at) < least or len(np.unique(hashes[at[: 4 * least]])) < least:  # many duplicates
            at, threshold = np.flatnonzero(hashes <= np.uint64(known)), known
        keys = None if groups is None else groups[at]
        parts.append(Sample(hashes[at], at + first_row, values[at], threshold, keys))
        # A merge copies the whole sample, so it waits for as many new rows.
        if len(parts) == 1 or sum(len(part.rows) for part in parts[1:]) >= len(parts[0].rows):
            self._parts = [self.sample()]

    def sample(self) -> Sample:
        return merge_samples(self._parts, self._least, self._most)


def merge_samples(samples: Sequence[Sample], least: int, most: int) -> Sample:
    """Keep RATE of the rows, within `least` and `most`. The samples are in row order."""
    threshold = min(sample.threshold for sample in samples)
    hashes, firsts = np.unique(np.concatenate([s.hashes for s in samples]), return_index=True)
    bounds = np.array([threshold, int(_ALL * RATE)], np.uint64)
    complete, usual = np.searchsorted(hashes, bounds, "right")
    count = int(min(complete, most, max(least, usual)))
    if count < complete:
        threshold = int(hashes[count]) - 1
    rows = np.concatenate([sample.rows for sample in samples])[firsts[:count]]
    values = np.concatenate([sample.values for sample in samples])[firsts[:count]]
    keys = [sample.groups for sample in samples if sample.groups is not None]
    groups = np.concatenate(keys)[firsts[:count]] if keys else None
    return Sample(hashes[:count], rows, values, threshold, groups)
