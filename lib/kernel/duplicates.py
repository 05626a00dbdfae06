"""Find equal points, so that a search need see only the first copy of each."""

import numpy as np

from lib.edges import make_edges
from lib.geometry.space import Space
from lib.hashing import hash_rows, mix
from lib.kernel.distinct import first_equal
from lib.kernel.jit import jit
from lib.kernel.rows import CODES, Rows, as_rows, decode
from lib.kernel.weights import differ
from lib.norms import BITWISE
from lib.threads import in_slices

Copies = tuple[np.ndarray, np.ndarray]  # edges from first copies to the others; the first copies


def zero_edges(points: np.ndarray) -> Copies:
    """Return an edge to each repeated point from its first copy, and the first copies' rows."""
    firsts = first_equal(points)
    is_first = firsts == np.arange(len(points))
    copies = np.flatnonzero(~is_first)
    return make_edges(firsts[copies], copies, 0.0), np.flatnonzero(is_first)


def point_hashes(rows: Rows, threads: int | None = None) -> np.ndarray:
    """Return hashes that are equal for equal points, whatever values they were mapped from."""
    hashes, rows = np.empty(rows.n, np.uint64), rows.as_bytes() if rows.kind == CODES else rows
    factors = mix(np.arange(rows.width)) | np.uint64(1)
    in_slices(
        lambda a, b: _hash(rows, a, factors, hashes[a:b]), rows.n, 4 * rows.slice_rows, threads
    )
    return mix(hashes)


def value_hashes(values: np.ndarray, space: Space) -> np.ndarray:
    """Return hashes of points that agree between batches, as packed categories would not."""
    return hash_rows(values) if space.norm in BITWISE else point_hashes(as_rows(values, space))


def equal_points(rows: Rows, threads: int | None = None) -> Copies:
    """Find the copies among rows. Those whose hash an unequal point took first are missed."""
    zeros, _ = zero_edges(point_hashes(rows, threads))
    return _only(zeros[~differ(rows, zeros)], rows.n)


def settled_copies(copies: Copies, cores: np.ndarray | None) -> Copies:
    """Keep the copies whose one tree edge is to their first: with cores, those whose core is 0.

    Any other can tie with an edge to an earlier row. But it has fewer than K copies, so it stays.
    """
    zeros, _ = copies
    return copies if cores is None else _only(zeros[cores[zeros["v"]] == 0], len(cores))


def find_copies(table: np.ndarray, space: Space | None, cores: np.ndarray | None) -> Copies:
    """Return the settled copies among some points, or among the values of a `space`."""
    copies = zero_edges(table) if space is None else equal_points(as_rows(table, space))
    return settled_copies(copies, cores)


def spare_blanks(values: np.ndarray, min_samples: int = 1) -> np.ndarray:
    """Return the rows with every value missing, after the first `min_samples` of them.

    Each is at distance 0 from all rows, and the first such row has been there before it. So its
    one tree edge is to row 0. That many of them also make every core distance 0.
    """
    return np.flatnonzero(~values.any(axis=1))[min_samples:]


def to_first_row(rows: np.ndarray, n: int) -> Copies:
    return _only(make_edges(np.zeros_like(rows), rows, 0.0), n)


def _only(zeros: np.ndarray, n: int) -> Copies:
    kept = np.ones(n, bool)
    kept[zeros["v"]] = False
    return zeros, np.flatnonzero(kept)


@jit
def _hash(rows: Rows, start: int, factors: np.ndarray, hashes: np.ndarray) -> None:
    point = np.empty(rows.width)
    words, minus_zero = point.view(np.uint64), np.uint64(1) << np.uint64(63)
    for i in range(len(hashes)):
        decode(rows, start + i, point)
        total = np.uint64(0)
        for j in range(len(words)):
            word = np.uint64(0) if words[j] == minus_zero and rows.norm not in BITWISE else words[j]
            word = (word ^ word >> np.uint64(32)) * factors[j]
            total += (word ^ word >> np.uint64(29)) * factors[j]
        hashes[i] = total
