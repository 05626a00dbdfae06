"""The sizes of a cut's clusters, in short."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

LARGEST = 10
_LEAST_GIANT = 20  # rows

CLUSTER = np.dtype([("size", "<i8"), ("first", "<i8")])


class Sizes(NamedTuple):
    clusters: int
    rows: int  # in all of them
    largest: list[int]  # at most LARGEST, descending


def describe_sizes(sizes: np.ndarray) -> Sizes:
    # Selection is slow where most sizes are equal, so those of a sample set a floor first.
    some = np.sort(sizes[:: 1 + len(sizes) // 4096])[-LARGEST:]
    floor = some[0] if len(some) else 0
    largest = np.sort(np.append(sizes[sizes > floor], some[some == floor]))[-LARGEST:]
    return Sizes(len(sizes), int(sizes.sum()), sorted(largest.tolist(), reverse=True))


def has_giant(sizes: Sizes, n: int, min_size: int, *, k: int | None, by_threshold: bool) -> bool:
    """Tell whether one cluster has swallowed much of the n rows, and dwarfs all others.

    Those who ask for k clusters expect large ones, so it takes less under a threshold.
    """
    if k == 1 or not sizes.clusters:
        return False
    largest, second, *_ = *sizes.largest, min_size - 1
    times = 10 if not by_threshold else 2 if 2 * largest > n else 5
    return largest >= max(_LEAST_GIANT, n / 10, times * second)


def cluster_sizes(labels: np.ndarray) -> np.ndarray:
    """Count the rows of each number. Unlike `bincount`, this takes -1 and copies nothing."""
    sizes = np.zeros(labels.max() + 2, np.int64)
    np.add.at(sizes, labels, 1)
    return sizes[:-1]


def first_rows(labels: np.ndarray, begun: int = 0) -> np.ndarray:
    """Of each cluster but the `begun` that earlier rows have. They are numbered in that order."""
    highest = np.maximum.accumulate(np.maximum(labels, begun - 1))
    return np.flatnonzero(np.diff(highest, prepend=np.array(begun - 1, labels.dtype)))


def add_sizes(parts: Sequence[Sizes]) -> Sizes:
    """Each cluster is in one of the parts."""
    return Sizes(
        clusters=sum(part.clusters for part in parts),
        rows=sum(part.rows for part in parts),
        largest=sorted((size for part in parts for size in part.largest), reverse=True)[:LARGEST],
    )
