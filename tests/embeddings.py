"""Rows for the sketch method, with pairs planted at a known distance."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

SHAPES = ("spread", "cone", "central", "clumps")


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def partners(rows, distances, rng):
    """A unit row at exactly that cosine distance from each."""
    aside = rng.normal(size=rows.shape)
    aside = unit(aside - (aside * rows).sum(axis=1, keepdims=True) * rows)
    cosines = np.reshape(1 - distances, (-1, 1))
    return cosines * rows + np.sqrt(1 - cosines**2) * aside


def planted(shape, n, d=48, seed=0):
    """Unit rows, and their threshold. Rows 2i and 2i + 1 are at just that distance, up to n / 2.

    A `cone` is so narrow that all rows are within 0.01. `central` has some rows at every distance
    from its axis. `clumps` has tight and loose near copies, and exact ones, in its second half.
    """
    rng, limit = np.random.default_rng(seed), 0.05
    rows = unit(rng.normal(size=(n, d)))
    if shape in ("cone", "central"):
        widths = np.full((n, 1), 0.06)
        widths[::14] *= rng.random((len(widths[::14]), 1)) if shape == "central" else 1
        rows, limit = unit(unit(np.ones((1, d))) + widths * rows), 1e-4
    rows[1 : n // 2 : 2] = partners(rows[: n // 2 : 2], limit * (1 - 1e-9), rng)
    if shape == "clumps":
        late = rng.permutation(np.arange(n // 2, n))
        for members, noise in zip(np.split(late[: n // 5], 4), (0, 1e-6, 0.005, 0.04), strict=True):
            rows[members] = partners(rows[members[:1]].repeat(len(members), 0), noise, rng)
    return rows, limit


def share_found(u, v, n):
    """Of the planted pairs, those that some edges join, if only through other rows."""
    labels = connected_components(coo_array((np.ones(len(u)), (u, v)), (n, n)), directed=False)[1]
    return labels[: n // 2 : 2] == labels[1 : n // 2 : 2]
