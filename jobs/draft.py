"""The sieve, step 1: a cheap tree for each part of a partition, and the exact tree of a sample.

in:     points, or oversized
key:    a part. A partition's last is its sample, whose tree joins those of the others
out:    draft   tag (partition,)  links between members
        copies  tag (partition,)  an edge to each repeated row of the input, from its first copy;
                and to each spare row with every value missing, from row 0
report: for each part, its counts and a sample of its links; from a sample, the speed of a sweep
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks, Records
from jobs.runtime.merges import sample_edges
from jobs.runtime.oversized import OversizedJob
from jobs.runtime.side_files import ALL_ROWS, read_column
from lib import meter
from lib.edges import as_links, make_edges, rename_ends
from lib.geometry.space import Space
from lib.hashing import mix
from lib.kernel.duplicates import spare_blanks, value_hashes
from lib.partition.chunk_step import part_draft
from lib.partition.chunks import chunk_size
from lib.partition.parts import Centres, route
from lib.records.blocks import count_rows, of_kind
from lib.records.rows import RowBatch
from lib.rounding import ceil_div
from lib.sieve.speed import seconds_a_pair
from lib.sieve.tree import SAMPLED
from lib.solver import spanning_forest

_LOWEST = 4  # members that are always in the sample: where edges tie, the tree ends at low rows


class Parts(NamedTuple):
    first: int  # the key of an oversized partition's first part
    total: int  # without the sample
    sampled: float  # the share of its members that are in the sample


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    centres: Centres
    partitions: dict[int, Parts]
    batch: int  # the links that the next step will sort at a time
    eta: float
    timed: bool  # whether the sweep is long enough to be announced
    marks: str = ""  # the side files of jobs.reuse_tree, if its edges are a draft of the old rows
    min_samples: int = 1
    cores: str = ""  # the side files of jobs.cores, if it ran


class Draft(OversizedJob[Params, reports.Drafted]):
    def members(self, partition: int, batch: RowBatch) -> Records:
        params, space, tag = self.params, self.params.space, (partition, batch.first)
        parts, is_drafted = params.partitions[partition], np.ones(batch.n, bool)
        if params.marks:
            is_new = read_column(params.marks, partition, batch.first, batch.n)
            is_drafted = is_new | (batch.numbers % SAMPLED == 0)
        if space.skip_zero and partition == ALL_ROWS:  # their edges lead to row 0
            blanks = spare_blanks(batch.values, params.min_samples)
            zeros, is_drafted[blanks] = make_edges(0 * blanks, batch.vertices[blanks], 0.0), False
            yield from self.emit(parts.first + parts.total, "copies", tag, zeros)
        if not is_drafted.any():
            return
        if not is_drafted.all():
            batch = batch.take(np.flatnonzero(is_drafted))
        homes = route(batch.values, params.centres.values, space)
        keys = parts.first + (params.centres.shares[homes] * parts.total).astype(np.int64)
        yield from self.scatter_rows(keys, "part", tag, batch)
        draws = mix(value_hashes(batch.values, space)) / 2.0**64
        sample = batch.take(np.flatnonzero((draws < parts.sampled) | (batch.numbers < _LOWEST)))
        yield from self.emit(parts.first + parts.total, "part", tag, *sample.arrays)

    def reducer(self, part: int, values: Blocks) -> Records:
        blocks, space, size = self.hold(values), self.params.space, self.cell_points
        partition = blocks[0].tag[0]
        parts, tag = self.params.partitions[partition], (partition,)
        is_sample = part == parts.first + parts.total
        # Equal rows share a part, so if all rows are drafted, the first here is the first of all.
        # Cells come without copies. With missing values, an unequal row at distance 0 can come
        # between two equal ones.
        collapse = partition == ALL_ROWS and not (is_sample or space.skip_zero or self.params.marks)
        copies, count, seconds, sample = 0, 0, None, []
        for blanks in of_kind(blocks, "copies"):
            copies += blanks.rows
            yield from self.emit(part, "copies", tag, blanks.array)
        blocks = of_kind(blocks, "part")
        if count_rows(blocks) > size:
            size = chunk_size(size)  # these batches are sorted, which takes a second copy
            for zeros in self.collapse(blocks, space) if collapse else ():
                copies += len(zeros)
                yield from self.emit(part, "copies", tag, zeros)

        every = meter.each(RowBatch.stream(blocks, size), ceil_div(count_rows(blocks), size))
        for batch in map(RowBatch.in_row_order, every):
            if is_sample:
                edges = spanning_forest(batch.values, space, cores=batch.cores, low_memory=True)
                seconds = seconds or self._pair_seconds(batch.values)
            else:
                edges, zeros = part_draft(batch.values, space, batch.cores, collapse=collapse)
                copies += len(zeros)
                yield from self.emit(part, "copies", tag, rename_ends(zeros, batch.vertices))
            links = rename_ends(as_links(edges), batch.vertices)
            links["a"], links["b"] = batch.numbers[links["a"]], batch.numbers[links["b"]]
            count += len(links)
            sample.append(sample_edges(links, self.params.batch))
            yield from self.emit(part, "draft", tag, links)
        report = reports.Drafted(
            partition=partition,
            links=count,
            copies=copies,
            edge_sample=sample,
            pair_seconds=seconds,
        )
        self.report(part, report)

    def _pair_seconds(self, rows: np.ndarray) -> float | None:
        if not self.params.timed:
            return None
        pairs = chunk_size(self.cell_points) ** 2
        return seconds_a_pair(rows, self.params.space, pairs=pairs, eta=self.params.eta)


if __name__ == "__main__":
    Draft.run()
