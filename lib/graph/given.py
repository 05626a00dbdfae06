"""Edges that the input gives: two values for one pair, and core distances from the edges alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.edges import EDGE, make_edges
from lib.kernel.distinct import distinct
from lib.rounding import ROUNDING


class Fault(NamedTuple):
    """A cell that differs from its mirror image, or from 0 if it is on the diagonal."""

    row: int
    column: int
    weight: float
    mirrored: float


def reconciled(closer: np.ndarray, farther: np.ndarray, asymmetry: str | None) -> np.ndarray:
    """Return one weight for each pair. Where only one is given, that counts."""
    if asymmetry in (None, "closer"):
        return closer
    farther = np.where(farther < np.inf, farther, closer)
    return farther if asymmetry == "farther" else (closer + farther) / 2


def are_asymmetric(closer: np.ndarray, farther: np.ndarray, largest: float) -> np.ndarray:
    """Tell where both are given, and differ by more than rounding.

    A small distance is often 1 less a cosine, whose error does not shrink with it.
    """
    size = np.maximum(np.maximum(np.abs(closer), np.abs(farther)), min(largest, 1.0))
    with np.errstate(invalid="ignore"):
        return (farther - closer > ROUNDING * size) & (farther < np.inf)


def extremes(batches: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of a stream of edges once, with its least weight; and its greatest."""
    edges, greatest = np.empty(0, EDGE), np.empty(0)
    for batch in batches:
        every, weights = np.concatenate([edges, batch]), np.append(greatest, batch["weight"])
        firsts, pairs = distinct(np.column_stack([every["u"], every["v"]]))
        edges, least, greatest = every[firsts], every["weight"][firsts], weights[firsts]
        np.minimum.at(least, pairs, every["weight"])
        np.maximum.at(greatest, pairs, weights)
        edges["weight"] = least
    return edges, greatest


def one_for_each_pair(edges: np.ndarray, asymmetry: str | None) -> np.ndarray:
    edges, greatest = extremes([edges])
    edges["weight"] = reconciled(edges["weight"], greatest, asymmetry)
    return edges


def core_weights(
    batches: Iterable[tuple[np.ndarray, np.ndarray]], count: int, min_samples: int
) -> np.ndarray:
    """Return the core distances of `count` rows, from a stream of (row, weight) for each edge end.

    A row is its own first sample. One with too few edges has an infinite core distance.
    """
    rows, weights, ranks = np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64)
    for more_rows, more_weights in batches:
        rows, weights = np.append(rows, more_rows), np.append(weights, more_weights)
        order = np.argsort(weights)
        order = order[np.argsort(rows[order], kind="stable")]
        sizes = np.bincount(rows, minlength=count)
        ranks = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        order, ranks = order[ranks < min_samples - 1], ranks[ranks < min_samples - 1]
        rows, weights = rows[order], weights[order]
    cores = np.full(count, np.inf)
    cores[rows[ranks == min_samples - 2]] = weights[ranks == min_samples - 2]
    return cores


def mutual_reachability(edges: np.ndarray, n: int, min_samples: int) -> np.ndarray:
    """Raise each edge to the core distances of its rows. No pair may be there twice."""
    cores = core_weights(((edges[end], edges["weight"]) for end in "uv"), n, min_samples)
    weights = np.maximum(edges["weight"], np.maximum(cores[edges["u"]], cores[edges["v"]]))
    return make_edges(edges["u"], edges["v"], weights)


def within(edges: np.ndarray, max_weight: float) -> np.ndarray:
    """Return the edges up to a weight. An infinite one is no edge."""
    return edges[edges["weight"] <= min(max_weight, np.finfo(float).max)]
