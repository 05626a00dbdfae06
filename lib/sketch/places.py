"""Line up the rows that must be weighed, so that most pairs have both ends in one chunk.

Rows that pairs connect get consecutive *places*, and within those so do the rows of each clump.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit
from lib.partition.chunks import Chunks

NO_PLACE = -1


class Places(NamedTuple):
    of_rows: np.ndarray  # or NO_PLACE
    total: int
    clump_ends: np.ndarray  # at the first row of each clump, the place after its last

    @classmethod
    def of(cls, components: np.ndarray, clumps: np.ndarray) -> "Places":
        """Both name each row's set by its first row. `components` is overwritten."""
        ends = np.zeros_like(clumps)
        return cls(components, _place(components, clumps, np.zeros_like(clumps), ends), ends)

    def clump_runs(self, chunks: Chunks) -> Iterator[tuple[int, int, int, int]]:
        """Yield two chunks, and the bounds of a run of their rows when they lie end to end.

        First comes each chunk alone, with the clumps that lie within it. Then come each two
        chunks that share a clump, with their parts of it.
        """
        size, edges = chunks.size, np.minimum(np.arange(chunks.total + 1) * chunks.size, self.total)
        across = np.column_stack([edges, edges])  # the places of the clump that each edge cuts
        _find_across(self.of_rows, self.clump_ends, size, across)
        for chunk in range(chunks.total):
            start, stop = (
                int(at) - chunk * size for at in (across[chunk, 1], across[chunk + 1, 0])
            )
            yield (chunk, chunk, start, stop) if start < stop else (chunk, chunk, 0, 0)
        for start, stop in np.unique(across[across[:, 0] < across[:, 1]], axis=0).tolist():
            for one, other in combinations(range(start // size, (stop - 1) // size + 1), 2):
                yield one, other, max(0, start - one * size), size + min(size, stop - other * size)


@bare_jit
def _place(components: np.ndarray, clumps: np.ndarray, free: np.ndarray, ends: np.ndarray) -> int:
    """`free` and `ends` first hold sizes, and then the next place of a component and a clump."""
    for row in range(len(clumps)):
        free[components[row]] += 1
        ends[clumps[row]] += 1
    count = 0
    for row in range(len(clumps)):
        component, clump = components[row], clumps[row]
        if component == row:
            if free[row] == 1:
                components[row], ends[row] = NO_PLACE, 0
                continue
            free[row], count = count, count + free[row]
        if clump == row:
            ends[row], free[component] = free[component], free[component] + ends[row]
        components[row] = ends[clump]
        ends[clump] += 1
    return count


@bare_jit
def _find_across(places: np.ndarray, ends: np.ndarray, size: int, across: np.ndarray) -> None:
    for row in range(len(places)):
        for edge in range(places[row] // size + 1, (ends[row] - 1) // size + 1):
            across[edge, 0], across[edge, 1] = places[row], ends[row]
