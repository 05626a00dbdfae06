"""The partition in which the sieve makes its draft: each row goes with its nearest centre.

Any partition gives an exact result. This one keeps most near rows together, and all equal ones.
"""

from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.graph.dendrogram import leaf_order
from lib.kernel.rows import as_rows
from lib.sieve.draft import nearest
from lib.sieve.screens import plain_screen
from lib.sieve.tree import good_draft
from lib.threads import thread_count

_CENTRES = 16  # for each part, at least
_ROWS_A_CENTRE = 100  # so that routing takes a fiftieth of the sweep's time
_MOST_CELLS = 1 << 21  # of all centres, if the parts need no more
_PROBES = 4  # for each centre, to see how many rows it gets


class Centres(NamedTuple):
    values: np.ndarray  # in the order of their dendrogram
    shares: np.ndarray  # of all rows, that go to the centres before each, and half of its own


def choose_centres(
    sample: np.ndarray, space: Space, *, n: int, parts: int, cell_points: int
) -> Centres:
    """Pick centres for n rows from values in random order. Like centres share a part."""
    wanted = min(n // _ROWS_A_CENTRE, _MOST_CELLS // max(space.d, 256))
    values = sample[: min(cell_points, max(wanted, _CENTRES * parts))]
    if len(values) > 1:
        values = values[leaf_order(good_draft(as_rows(values, space), thread_count()))[0]]
    homes = route(sample[: _PROBES * len(values)], values, space)
    counts = np.bincount(homes, minlength=len(values)) + 0.01
    return Centres(values, (np.cumsum(counts) - counts / 2) / counts.sum())


def route(values: np.ndarray, centres: np.ndarray, space: Space) -> np.ndarray:
    """Return each row's centre. It depends on the row's point alone, and not on the other rows."""
    rows, threads = as_rows(np.concatenate([centres, values]), space), thread_count()
    own, others = np.split(np.arange(rows.n), [len(centres)])
    return nearest(plain_screen(rows, threads, fitted_to=own), others, own, threads)
