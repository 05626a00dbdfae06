"""Hand on tree edges that are settled."""

from typing import Any

import numpy as np

from jobs.runtime.job import AnyJob, Records
from lib.edges import as_edges
from lib.hashing import mix

# Merges are undone level by level to label the rows, from the last Boruvka round down to these.
DUPLICATE_LEVEL, CELL_LEVEL, FIRST_ROUND_LEVEL = 0, 1, 2
# A level belongs to one step, so jobs.groups has its own.
GROUP_DUPLICATE_LEVEL, GROUP_LEVEL = -2, -1

_SAMPLED = 48  # of each task's worth of edges, to choose where the sorted tree is split


class Settled:
    """Collects the counts and the sample of one group's merges, for its report."""

    def __init__(self, job: AnyJob, group: int) -> None:
        self._job, self._group = job, group
        self._batches = 0
        self._by_level: dict[int, int] = {}
        self._sample: list[np.ndarray] = []

    @property
    def counts(self) -> dict[str, Any]:
        """Return its fields of a `Merges` report."""
        return {"by_level": self._by_level, "edge_sample": self._sample}

    def emit(self, level: int, merges: np.ndarray) -> Records:
        """The merges of one call must be all that lead to their anchors at this level."""
        if len(merges):
            self._batches += 1
            self._by_level[level] = self._by_level.get(level, 0) + len(merges)
            self._sample.append(sample_edges(merges, self._job.cell_points))
            tag = (level, self._group, self._batches)
            merges = merges if self._job.step.by_levels else as_edges(merges)
            yield from self._job.emit(self._group, "merges", tag, merges)


def sampling_step(cell_points: int) -> int:
    """Return k, where one edge in k is sampled."""
    return max(1, cell_points // _SAMPLED)


def sample_edges(edges: np.ndarray, cell_points: int) -> np.ndarray:
    draws = mix(edges["u"] * 31 + edges["v"])
    chosen = draws <= np.uint64((2**64 - 1) // sampling_step(cell_points))
    return as_edges(edges[chosen])
