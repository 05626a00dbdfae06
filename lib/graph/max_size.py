"""--max-size: a cluster of too many rows gives way to its largest subclusters that fit.

All edges of one length count as one event. So a subcluster is a whole cluster of the cut at some
distance, and depends on neither the order of the rows nor which of several tied trees was built.
The largest ones that fit are the same for every cut, and each row is in exactly one.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.graph.components import NOISE, Components
from lib.graph.labels import sized_root
from lib.kernel.boruvka import find
from lib.kernel.jit import inline, jit

_PROGRESS = np.dtype(
    [
        ("height", "f8"),  # the length of the latest edges
        ("waiting", "i8"),  # how many those are
        ("passed", "i8"),  # the shorter edges
        ("first_refused", "i8"),
    ]
)


class _State(NamedTuple):
    joined: np.ndarray  # by all edges so far. A root holds minus its size
    fitting: np.ndarray  # joined only by the edges whose cluster fits
    waiting: np.ndarray  # the roots that the latest edges ended
    progress: np.ndarray  # one record
    max_size: int


class Subclusters(NamedTuple):
    """Finding them takes 12 bytes a row, and they keep 4."""

    firsts: np.ndarray  # for each row, the first of its subcluster
    first_refused: int  # the rank of the shortest edge between two of them, or -1
    max_size: int

    @classmethod
    def of(cls, n: int, edges: Iterable[tuple[np.ndarray, ...]], max_size: int) -> "Subclusters":
        """`edges` yields the two ends and the distances of some edges, in edge order."""
        progress = np.array([(np.nan, 0, 0, -1)], _PROGRESS)
        rows = (np.full(n, -1, np.int32), np.arange(n, dtype=np.int32), np.empty(n, np.int32))
        state, none = _State(*rows, progress, min(n, max_size)), np.empty(0, np.int32)
        for u, v, distances in edges:
            _join(u.astype(np.int32), v.astype(np.int32), np.array(distances), state, False)
        _join(none, none, np.empty(0), state, True)
        firsts = Components.of(state.fitting).firsts()
        return cls(firsts, int(progress["first_refused"][0]), state.max_size)

    def split(
        self, labels: np.ndarray, sizes: np.ndarray, min_size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a cut's new labels, by first row, and their sizes. This uses `labels` up."""
        _name_by_firsts(labels, sizes > self.max_size, self.firsts)
        return Components.of(labels).labels(min_size)


@inline
def _end_height(state: _State) -> None:
    now = state.progress[0]
    for i in range(now.waiting):
        root = sized_root(state.joined, state.waiting[i])
        if -state.joined[root] <= state.max_size:
            x, y = find(state.fitting, root), find(state.fitting, state.waiting[i])
            state.fitting[max(x, y)] = min(x, y)
        elif now.first_refused < 0:
            now.first_refused = now.passed + i
    now.passed, now.waiting = now.passed + now.waiting, 0


@jit
def _join(u: np.ndarray, v: np.ndarray, distances: np.ndarray, state: _State, ends: bool) -> None:
    now, joined = state.progress[0], state.joined
    for i in range(len(u)):
        if distances[i] != now.height:
            _end_height(state)
            now.height = distances[i]
        x, y = sized_root(joined, u[i]), sized_root(joined, v[i])
        if joined[x] > joined[y]:
            x, y = y, x
        if x != y:  # always, unless an old result is damaged
            joined[x], joined[y] = joined[x] + joined[y], x
        state.waiting[now.waiting] = y
        now.waiting += 1
    if ends:
        _end_height(state)


@jit
def _name_by_firsts(labels: np.ndarray, is_large: np.ndarray, subclusters: np.ndarray) -> None:
    """Turn each label into the first row of the row's new cluster. A row of none stays alone."""
    firsts = np.full(len(is_large), -1, np.int32)
    for row, label in enumerate(labels):
        if label == NOISE:
            labels[row] = row
        elif is_large[label]:
            labels[row] = subclusters[row]
        else:
            firsts[label] = row if firsts[label] < 0 else firsts[label]
            labels[row] = firsts[label]
