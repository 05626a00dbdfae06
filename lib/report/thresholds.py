"""The stops of the page's slider, and the exact figures of a cut at each.

A stop is the shortest decimal between two heights of the tree, so that its command is easy to type.
"""

import math
import sys
from bisect import bisect_left, bisect_right
from decimal import ROUND_CEILING, Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lib.kernel.jit import jit
from lib.output.summary import Findings
from lib.report.axis import Axis
from lib.report.forest import Forest

_STOPS = 400
_DIGITS = 18  # which tell any two floats apart


class Stop(NamedTuple):
    typed: str
    edges: int  # that lie within it
    clusters: int  # as slc-cut counts them
    largest: int
    rows: int  # in clusters of two rows or more
    dropped: int  # by --keep


class Slider(NamedTuple):
    stops: list[Stop]  # from the tightest to the loosest
    start: int

    @classmethod
    def of(cls, forest: Forest, findings: Findings) -> "Slider":
        heights, axis, min_size = forest.heights, Axis.of(findings), findings["min_size"]
        typed = _thresholds(heights, findings, axis)
        counts = np.array([bisect_right(heights, height) for height in typed], np.int64)
        figures = np.empty((len(counts), 3), np.int64)
        _add_up(forest.smaller, forest.larger, forest.fits, max(2, min_size), counts, figures)
        joined, rows, largest = figures.T
        clusters = joined + (forest.n - rows) * (min_size == 1)
        columns = (counts, clusters, largest * (largest >= min_size), rows, rows - joined)
        stops = [*map(Stop, typed.values(), *(column.tolist() for column in columns))]
        first = _heights_of_cuts(heights, findings, axis)[:1]
        start = bisect_left([*typed], first[0]) if first else int(joined.argmax())
        return cls(stops, min(start, len(stops) - 1))


def _thresholds(heights: np.ndarray, findings: Findings, axis: Axis) -> dict[float, str]:
    """Return what is typed for each stop, by ascending height."""
    limit, asked = _limit(findings, axis), _heights_of_cuts(heights, findings, axis)
    around = np.searchsorted(heights, asked, "right") + np.array([[-1], [0]])  # so each has a stop
    spread = _spread(heights, is_whole=limit is None)
    marks = np.union1d(spread, heights[around[(around >= 0) & (around < len(heights))]]).tolist()
    low, high = (marks[0], marks[-1]) if marks else (limit or 0.0,) * 2
    room = (high - low) / 100 or 1.0  # for a stop below all links, and one above
    bottom = low - room if "scores" in findings else 0.0
    top = high + room if limit is None else limit
    typed = [_shortest(*ends, axis) for ends in pairwise(sorted({bottom, *marks, top}))]
    own = (_height_of(cut.get("similarity"), cut["distance"], axis) for cut in findings["cuts"])
    typed += [axis.typed(Decimal(repr(height))) for height in (limit, *own) if height is not None]
    found = {axis.height(text): text for text in filter(None, typed)}
    most = sys.float_info.max if limit is None else limit
    return {height: found[height] for height in sorted(found) if height <= most}


def _spread(heights: np.ndarray, *, is_whole: bool) -> np.ndarray:
    """Return all distinct heights, or some that are even by rank and some that are even by size."""
    is_last = np.append(heights[1:] != heights[:-1], True)[: len(heights)]
    if np.count_nonzero(is_last) <= _STOPS:
        return heights[is_last]
    first, last = int(is_last.argmax()), len(heights) - 1  # most may be copies, at a height of 0
    even = np.searchsorted(heights, np.linspace(heights[0], heights[-1], _STOPS // 3), "right") - 1
    ranks = [np.linspace(first, last, _STOPS // 2).astype(int), even]
    if is_whole:  # its last few edges join its main clusters
        ranks.append(-np.geomspace(1, last // _STOPS * 2, _STOPS // 8).astype(int))
    return heights[np.concatenate(ranks)]


def _shortest(low: float, high: float, axis: Axis) -> str | None:
    """Return the shortest threshold whose height is `low` or more, and below `high`."""
    coarsest = math.ceil(math.log10(max(abs(low), abs(high))))
    if low.is_integer() and abs(low) < 1e6:  # 7 alleles are not rounded to 10
        coarsest = min(coarsest, 0)
    for place in range(coarsest, coarsest - _DIGITS, -1):
        typed = axis.typed(Decimal(repr(low)).quantize(Decimal(1).scaleb(place), ROUND_CEILING))
        if low <= axis.height(typed) < high:
            return typed
    return None


def _height_of(similarity: float | None, distance: float | None, axis: Axis) -> float | None:
    return distance if similarity is None else axis.kind.distance_at(similarity)


def _limit(findings: Findings, axis: Axis) -> float | None:
    return _height_of(findings.get("min_similarity"), findings.get("max_distance"), axis)


def _heights_of_cuts(heights: np.ndarray, findings: Findings, axis: Axis) -> list[float]:
    """Return the thresholds of the run's cuts. That of -k is the last height that it keeps."""
    found = []
    for cut in findings["cuts"]:
        height = _height_of(cut.get("similarity"), cut["distance"], axis)
        if cut["k"] and len(heights):
            removed = math.inf if cut["spacing"] is None else cut["spacing"]
            removed = -removed if "scores" in findings and removed < math.inf else removed
            height = float(heights[max(0, bisect_left(heights, removed) - 1)])
        found += [] if height is None else [height]
    return found


@jit
def _add_up(
    smaller: np.ndarray,
    larger: np.ndarray,
    fits: np.ndarray,
    least: int,
    counts: np.ndarray,
    figures: np.ndarray,
) -> None:
    """After each count of edges, note the clusters of `least` rows, their rows and the largest."""
    clusters, rows, largest, start = 0, 0, 1, 0
    for stop in range(len(counts)):
        for edge in range(start, counts[stop]):
            a, b = smaller[edge], larger[edge]
            if fits[edge] and a + b >= least:
                clusters += 1 - (a >= least) - (b >= least)
                rows += a * (a < least) + b * (b < least)
                largest = max(largest, a + b)
        figures[stop, 0], figures[stop, 1], figures[stop, 2] = clusters, rows, largest
        start = counts[stop]
