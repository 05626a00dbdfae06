"""The sieve's step 4 after an earlier tree: a chunk meets the new rows of a run of chunks.

in:     pairs  tag (share,)  a task's share of (chunk, the run's first chunk, the one after it)
out:    as jobs.sweep
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs import sweep
from jobs.runtime.side_files import new_rows_of, read_chunk
from lib.edges import last_edge
from lib.partition.chunk_step import Held


@dataclass(frozen=True, kw_only=True)
class Params(sweep.Params):
    new_rows: np.ndarray  # of each chunk
    trailing: list[np.ndarray]  # as jobs.arrange reports them


class SweepNew(sweep.Sweep[Params]):
    def held(self, pairs: list[list[int]]) -> Iterator[Held]:
        params, space = self.params, self.params.space
        most = max(params.new_rows[first:stop].sum() for _, first, stop in pairs)
        values = np.empty((params.sizes.max() + most, space.d), space.dtype)
        for chunk, first, stop in pairs:
            run = first + np.flatnonzero(params.new_rows[first:stop])
            yield self._read(chunk, run.tolist(), values)

    def _read(self, whole: int, run: list[int], values: np.ndarray) -> Held:
        """Read rows in their leaf order. A gap stands for all those of the rows left out."""
        params, pieces, count = self.params, [], 0
        chunks = sorted({whole, *run})
        for before, chunk in zip([chunks[0], *chunks], chunks, strict=False):
            room, new = values[count:], np.empty(0, np.int64)
            if chunk in run:
                size = params.new_rows[chunk]
                vertices, gaps = read_chunk(params.chunks, new_rows_of(chunk), room[:size])
                new = vertices
            if chunk == whole:
                vertices, gaps, _ = read_chunk(params.chunks, chunk, room[: params.sizes[chunk]])
            skipped = [] if before == whole else [params.trailing[before]]
            between = params.highest[before + 1 : chunk]
            gaps[:1] = last_edge(np.concatenate([*skipped, between, gaps[:1]]))
            pieces.append((vertices, gaps, np.isin(vertices, new)))
            count += len(vertices)
        vertices, gaps, is_new = map(np.concatenate, zip(*pieces, strict=True))
        return Held(values[:count], vertices, gaps[1:], 0, is_new)


if __name__ == "__main__":
    SweepNew.run()
