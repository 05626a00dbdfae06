"""The partition in which the sieve makes its draft: each row goes with its nearest centre.

Any partition gives an exact result. This one keeps most near rows together, and all equal ones.
"""

from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.graph.dendrogram import leaf_order
from lib.kernel.rows import as_rows
from lib.sieve.draft import draft_tree, nearest
from lib.sieve.screens import plain_screen
from lib.threads import thread_count

_CENTRES = 16  # for each part
_LEAST_CENTRES = 128
_PROBES = 8  # for each centre, to see how many rows it gets


class Centres(NamedTuple):
    values: np.ndarray  # in the order of their dendrogram
    shares: np.ndarray  # of all rows, that go to the centres before each, and half of its own


def choose_centres(sample: np.ndarray, space: Space, parts: int, limit: int) -> Centres:
    """From values in random order."""
    values = sample[: min(limit, max(_LEAST_CENTRES, _CENTRES * parts))]
    if len(values) > 1:
        values = values[leaf_order(draft_tree(as_rows(values, space), thread_count()))[0]]
    homes = route(sample[: _PROBES * len(values)], values, space)
    counts = np.bincount(homes, minlength=len(values)) + 0.5
    return Centres(values, (np.cumsum(counts) - counts / 2) / counts.sum())


def route(values: np.ndarray, centres: np.ndarray, space: Space) -> np.ndarray:
    """Each row's centre. It depends on the row's point alone, and not on the other rows."""
    rows, threads = as_rows(np.concatenate([centres, values]), space), thread_count()
    own, others = np.split(np.arange(rows.n), [len(centres)])
    return nearest(plain_screen(rows, threads, fitted_to=own), others, own, threads)
