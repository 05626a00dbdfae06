"""Sketches, step 4: weigh the listed pairs, and build the exact forest of each clump.

in:     pairs, clumps  from jobs.place
        draft          from jobs.reuse_tree
key:    a chunk; after those, one for each two chunks that share a clump
out:    links
report: for each key, its links and the most rows that it held
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.links import emit_edges
from jobs.runtime.side_files import read_chunk
from lib.edges import as_links, make_edges
from lib.geometry.space import Space
from lib.partition.chunks import Chunks
from lib.records.blocks import Block, batches, by_group, of_kind

_AT_ONCE = 1 << 19  # pairs


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    chunks: Chunks
    files: str  # the side files of jobs.gather


class Weigh(BlockJob[Params, reports.CellEdges]):
    READS = ("pairs", "clumps", "draft")
    MAPPING = 0.05

    def mapper(self, _: int, block: Block) -> Records:
        if block.kind != "draft":
            yield block.tag[0], block
            return
        links = block.array[block.array["weight"] <= self.params.space.max_weight]
        edges = self._between_rows(links["a"], links["b"], links["weight"])
        yield from self.scatter(links["a"] % max(1, self.params.chunks.total), "old", (), edges)

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.forest import thin

        blocks, self._most = self.hold(values), 0
        old = (block.array for block in of_kind(blocks, "old"))
        new = (self._edges(run.tag, of_kind(blocks, "pairs")) for run in of_kind(blocks, "clumps"))
        links = thin(map(as_links, chain(old, *new)), self.cell_points)
        emitted = yield from emit_edges(self, key, links, "links")
        self.report(key, reports.CellEdges(**vars(emitted), points=self._most))

    def _edges(self, tag: tuple[int, ...], listed: list[Block]) -> Iterator[np.ndarray]:
        """Hold the first chunk, and read past it the second and those that its pairs lead to."""
        from lib.sketch.forest import clump_forests, near_edges

        (_, first, second, start, stop), space, size = (
            tag,
            self.params.space,
            self.params.chunks.size,
        )
        values = np.empty((2 * size, space.d), space.dtype)
        rows, clumps = np.empty((2, 2 * size), int)

        def read(chunk: int) -> None:
            at, count = 0 if chunk == first else size, self.params.chunks.rows_in(chunk)
            own, self._most = np.s_[at : at + count], max(self._most, at + count)
            rows[own], clumps[own] = read_chunk(self.params.files, chunk, values[own])

        for chunk in {first, second}:
            read(chunk)
        edges = clump_forests(values[start:stop], space, clumps[start:stop])
        yield self._between_rows(
            rows[start + edges["u"]], rows[start + edges["v"]], edges["weight"]
        )
        for chunk, blocks in groupby(self._by_far_chunk(listed), lambda block: block.tag[0]):
            if chunk != first:
                read(chunk)
            for (pairs,) in batches(blocks, _AT_ONCE):
                edges = near_edges(values, space, pairs % size + (0, size * (chunk != first)))
                yield self._between_rows(rows[edges["u"]], rows[edges["v"]], edges["weight"])

    def _by_far_chunk(self, listed: list[Block]) -> list[Block]:
        return self.hold(
            Block("pairs", (chunk, number), len(at), (pairs[at],))
            for number, (pairs,) in enumerate(batches(listed, _AT_ONCE))
            for chunk, at in by_group(pairs[:, 1] // self.params.chunks.size)
        )

    def _between_rows(self, a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return make_edges(
            self.vertices_of(np.minimum(a, b)), self.vertices_of(np.maximum(a, b)), weights
        )


if __name__ == "__main__":
    Weigh.run()
