"""The sieve, step 3: write the rows once, in the order of the draft, as chunk files.

in:     points, or oversized; gaps
key:    a chunk
side:   for each chunk, its values, vertices, gaps and any cores; the same for its new rows alone
report: for each chunk, the last of its gaps in the edge order, and its new rows
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.oversized import OversizedJob
from jobs.runtime.side_files import ALL_ROWS, new_rows_of, read_column, write_chunk
from lib.edges import NO_EDGE, last_edge, last_edges
from lib.geometry.space import Space
from lib.partition.chunks import Chunks
from lib.records.blocks import Block, by_group, of_kind
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    partitions: dict[int, tuple[int, Chunks]]  # the key of each one's first chunk, and its chunks
    places: str  # the side files of jobs.order
    marks: str = ""  # that of jobs.reuse_tree, if it ran
    cores: str = ""  # the side files of jobs.cores, if it ran


class Arrange(OversizedJob[Params, reports.Arranged]):
    READS = (*OversizedJob.READS, "gaps")

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "gaps":
            yield self.params.partitions[block.tag[0]][0] + block.tag[1], block
        else:
            yield from super().mapper(key, block)

    def members(self, partition: int, batch: RowBatch) -> Records:
        params, (key, chunks) = self.params, self.params.partitions[partition]
        places = read_column(params.places, partition, batch.first, batch.n)
        if params.marks:
            is_new = read_column(params.marks, partition, batch.first, batch.n)
            batch = batch._replace(is_new=is_new)
        placed, batch = np.flatnonzero(places >= 0), batch._replace(numbers=places % chunks.size)
        for chunk, at in by_group(places[placed] // chunks.size):
            own = batch.take(placed[at])
            own.vertices[:] |= chunk if partition == ALL_ROWS else 0
            yield from self.emit(key + chunk, "rows", (partition, chunk), *own.arrays)

    def reducer(self, key: int, values: Blocks) -> None:
        blocks, params = self.hold(values), self.params
        partition, chunk, _ = blocks[0].tag
        size = params.partitions[partition][1].rows_in(chunk)
        rows, vertices = np.empty((size, params.space.d), params.space.dtype), np.empty(size, int)
        gaps, is_new = np.full(size, NO_EDGE), np.zeros(size, bool)
        cores = np.empty(size) if params.cores else None
        whole = RowBatch(rows, vertices=vertices, cores=cores, is_new=is_new)
        for places, edges in (block.arrays for block in of_kind(blocks, "gaps")):
            gaps[places] = edges
        for batch in (RowBatch.of(block.arrays) for block in of_kind(blocks, "rows")):
            whole.put(batch.numbers, batch)
        write_chunk(self.side_files, key, rows, vertices, gaps, cores)
        new, trailing = np.flatnonzero(is_new), gaps[:0]
        if len(new):
            lasts = last_edges(gaps, np.append(0, new[new < size - 1] + 1))
            between, trailing = lasts[: len(new)], lasts[len(new) :]
            write_chunk(self.side_files, new_rows_of(key), rows[new], vertices[new], between)
        report = reports.Arranged(highest=last_edge(gaps), new_rows=len(new), trailing=trailing)
        self.report(key, report)


if __name__ == "__main__":
    Arrange.run()
