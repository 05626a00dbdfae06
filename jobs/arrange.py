"""The sieve, step 3: write the rows once, in the order of the draft, as chunk files.

in:     points, or crowd; gaps
key:    a chunk
shelf:  for each chunk, its values, vertices, gaps and any cores; the same for its new rows alone
report: for each chunk, the last of its gaps in the edge order, and its new rows
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.crowds import INPUT, CrowdJob
from jobs.runtime.job import Records
from jobs.runtime.shelf import new_rows_of, read_column, write_chunk
from lib.edges import NO_EDGE, last_edge, last_edges
from lib.geometry.space import Space
from lib.partition.chunks import Chunks
from lib.records.blocks import Block, by_group


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    crowds: dict[int, tuple[int, Chunks]]  # the key of each one's first chunk, and its chunks
    places: str  # the shelf of jobs.order
    marks: str = ""  # that of jobs.reuse_tree, if it ran
    cores: str = ""  # the shelf of jobs.cores, if it ran


class Arrange(CrowdJob[Params, reports.Arranged]):
    READS = (*CrowdJob.READS, "gaps")

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "gaps":
            yield self.params.crowds[block.tag[0]][0] + block.tag[1], block
        else:
            yield from super().mapper(key, block)

    def members(
        self, crowd: int, first: int, vertices: np.ndarray, values: np.ndarray, *cores: np.ndarray
    ) -> Records:
        key, chunks = self.params.crowds[crowd]
        places = read_column(self.params.places, crowd, first, len(values))
        is_new = np.zeros(len(values), bool)
        if self.params.marks:
            is_new = read_column(self.params.marks, crowd, first, len(values))
        lined = np.flatnonzero(places >= 0)
        for chunk, at in by_group(places[lined] // chunks.size):
            at = lined[at]
            named = vertices[at] | (chunk if crowd == INPUT else 0)
            columns = (places[at] % chunks.size, named, *(c[at] for c in (values, is_new, *cores)))
            yield from self.emit(key + chunk, "rows", (crowd, chunk), *columns)

    def reducer(self, key: int, values: Iterable[Block]) -> Records:
        blocks, space = self.hold(values), self.params.space
        crowd, chunk, _ = blocks[0].tag
        size = self.params.crowds[crowd][1].rows_in(chunk)
        rows, vertices = np.empty((size, space.d), space.dtype), np.empty(size, np.int64)
        gaps, is_new = np.full(size, NO_EDGE), np.empty(size, bool)
        cores = [np.empty(size)] if self.has_cores else []
        for block in blocks:
            places, *columns = block.arrays
            if block.kind == "gaps":
                (gaps[places],) = columns
            else:
                for whole, column in zip((vertices, rows, is_new, *cores), columns, strict=True):
                    whole[places] = column
        write_chunk(self.shelf, key, rows, vertices, gaps, *cores)
        new, trailing = np.flatnonzero(is_new), gaps[:0]
        if len(new):
            lasts = last_edges(gaps, np.append(0, new[new < size - 1] + 1))
            between, trailing = lasts[: len(new)], lasts[len(new) :]
            write_chunk(self.shelf, new_rows_of(key), rows[new], vertices[new], between)
        report = reports.Arranged(highest=last_edge(gaps), new_rows=len(new), trailing=trailing)
        self.report(key, report)
        yield from ()


if __name__ == "__main__":
    Arrange.run()
