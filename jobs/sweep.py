"""The sieve, step 4: look at every pair of rows. A task holds one chunk and reads others past it.

in:     pairs  tag (share,)  a task's share of the pairs of chunks
out:    edges  those that precede their ceiling
report: for each share, its edges, a sample of those, and the rows of each pair
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Records
from jobs.runtime.merges import sample_edges
from jobs.runtime.side_files import read_chunk
from lib import meter
from lib.edges import last_edge
from lib.geometry.space import Space
from lib.partition.chunk_step import Held, passing_edges
from lib.records.blocks import Block
from lib.sieve.trial import Trials


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    chunks: str  # the side files of jobs.arrange
    sizes: np.ndarray  # of each chunk
    highest: np.ndarray  # each chunk's last gap in the edge order, that before it included
    eta: float


P = TypeVar("P", bound=Params)


class Sweep(BlockJob[P, reports.Swept]):
    READS = ("pairs",)

    def mapper(self, _: int, block: Block) -> Records:
        count, sizes, sample, trials = 0, [], [], Trials()
        for held in meter.each(self.held(block.array.tolist()), len(block.array)):
            edges = passing_edges(held, self.params.space, self.params.eta, trials)
            count += len(edges)
            sample.append(sample_edges(edges, self.cell_points))
            sizes.append(len(held.values))
            yield from self.emit(block.tag[0], "edges", (), edges)
        self.report(
            block.tag[0], reports.Swept(links=count, sizes=sizes, sample=[np.concatenate(sample)])
        )

    def held(self, pairs: list[list[int]]) -> Iterator[Held]:
        params, space, kept = self.params, self.params.space, None
        values = np.empty((2 * params.sizes.max(), space.d), space.dtype)
        for first, second in pairs:
            size = params.sizes[first]
            if first != kept:
                vertices, gaps, cores = read_chunk(params.chunks, first, values[:size])
                kept = first
            held = Held(values[:size], vertices, gaps[1:], 0, cores=cores)
            if second != first:
                held = self._with_chunk(held, values, second, params.highest[first + 1 : second])
            yield held

    def _with_chunk(self, held: Held, values: np.ndarray, chunk: int, between: np.ndarray) -> Held:
        split, stop = len(held.values), len(held.values) + self.params.sizes[chunk]
        vertices, gaps, cores = read_chunk(self.params.chunks, chunk, values[split:stop])
        gaps[:1] = last_edge(np.concatenate([between, gaps[:1]]))
        both = Held(values[:stop], np.r_[held.vertices, vertices], np.r_[held.gaps, gaps], split)
        return both if cores is None else both._replace(cores=np.r_[held.cores, cores])


if __name__ == "__main__":
    Sweep.run()
