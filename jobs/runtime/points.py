"""The bases of the jobs whose mapper partitions the input's rows."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Protocol, TypeVar

import numpy as np

from jobs.runtime.job import BlockJob, R, Records
from jobs.runtime.side_files import ALL_ROWS, read_column
from lib.edges import rename_ends
from lib.geometry.space import Space
from lib.hashing import hash_rows, spread
from lib.partition.chunks import chunk_size
from lib.records.blocks import Block, batches, by_group, count_rows
from lib.records.rows import RowBatch


class HasSpace(Protocol):
    @property
    def space(self) -> Space: ...


P = TypeVar("P", bound=HasSpace)


def by_large_group(batch: RowBatch, large: np.ndarray | None) -> Iterator[tuple[int, RowBatch]]:
    """Yield the rows of each of these groups, with its place. Without groups, all rows are one."""
    if large is None:
        yield 0, batch
        return
    from lib.kernel.groups import places_among

    for place, at in by_group(places_among(large, batch.groups)):
        if place < len(large):
            yield place, batch._replace(groups=None).take(at)


class ValueJob(BlockJob[P, R]):
    """A subclass gives `take`, which gets runs of consecutive rows with their numbers.

    They have their core distances too, if the parameters name the side files `cores`. It tags its
    blocks with a run's first row, so a reducer that sorts its blocks by tag has its rows in order.
    """

    READS: tuple[str, ...] = ("points",)
    BATCH_BYTES = 8 << 20  # as float64
    BATCH_CELLS = 1  # a batch has at most so many times --cell-points rows

    def take(self, batch: RowBatch) -> Records:
        raise NotImplementedError

    def mapper_init(self) -> None:
        self._run: list[Block] = []
        self._start = self._stop = 0

    def mapper(self, _: int, block: Block) -> Records:
        start = self.params.space.first_row(block.tag)
        if start != self._stop or self._stop - self._start >= self.batch_rows:
            yield from self.mapper_final()
            self._start = start
        self._run.append(block)
        self._stop = start + block.rows

    def mapper_final(self) -> Records:
        run, self._run, files = self._run, [], getattr(self.params, "cores", "")
        for values, *groups in batches(run, self.batch_rows):
            rows = np.arange(self._start, self._start + len(values))
            cores = read_column(files, ALL_ROWS, self._start, len(rows)) if files else None
            self._start += len(values)
            values = values.astype(self.params.space.dtype, copy=False)
            keys = groups[0] if groups else None
            yield from self.take(RowBatch(values, numbers=rows, cores=cores, groups=keys))

    @property
    def batch_rows(self) -> int:
        most = self.BATCH_CELLS * self.cell_points
        return max(1, min(most, self.BATCH_BYTES // (8 * self.params.space.d)))

    def scatter_rows(
        self, groups: np.ndarray, kind: str, tag: tuple[int, ...], batch: RowBatch
    ) -> Records:
        """Emit each row to its group, keeping the rows' order."""
        for group, at in by_group(groups):
            own = batch if len(at) == batch.n else batch.take(at)
            yield from self.emit(group, kind, tag, *own.arrays)

    def emit_oversized(self, cell: int, blocks: list[Block]) -> Records:
        """Pass a cell that is too large on to the sieve."""
        first = 0
        for batch in RowBatch.stream(blocks, min(self.cell_points, self.batch_rows)):
            members = RowBatch(batch.values, vertices=batch.vertices, cores=batch.cores)
            yield from self.emit(cell, "oversized", (cell, first), *members.arrays)
            first += batch.n

    def collapse(self, blocks: list[Block], space: Space | None = None) -> Iterable[np.ndarray]:
        """If the blocks hold too many rows for a task, yield zero edges to the task's own copies.

        Only the distinct rows then stay in `blocks`. They are found by dealing the rows by hash
        on the task's disk. The blocks hold points, or else the values of `space`.
        """
        if (total := count_rows(blocks)) <= self.cell_points:
            return
        from lib.kernel.duplicates import find_copies, value_hashes

        def bucket_of(values: np.ndarray) -> np.ndarray:
            hashes = hash_rows(values, salt=-1) if space is None else value_hashes(values, space)
            return spread(hashes, 3 * total // self.cell_points)

        half = chunk_size(self.cell_points)
        dealt = self.hold(
            batch.take(at).block("bucket", bucket, number)
            for number, batch in enumerate(RowBatch.stream(blocks, half))
            for bucket, at in by_group(bucket_of(batch.values))
        )
        blocks.clear()
        for _, bucket in groupby(dealt, key=lambda block: block.tag[0]):
            kept: list[Block] = []  # equal rows arrive in row order, so these are the first copies
            for batch in RowBatch.stream(bucket, half):
                batch = RowBatch.gather([*kept, batch.block("kept")])
                zeros, firsts = find_copies(batch.values, space, batch.cores)
                kept = [(batch.take(firsts) if len(zeros) else batch).block("kept")]
                yield rename_ends(zeros[batch.is_own[zeros["v"]]], batch.vertices)
            blocks += self.hold(kept)


class PointJob(ValueJob[P, R]):
    """A subclass gives `partition`, which is like `take`, but gets points in place of values."""

    def partition(self, batch: RowBatch) -> Records:
        raise NotImplementedError

    def take(self, batch: RowBatch) -> Records:
        return self.partition(batch._replace(values=self.params.space.points(batch.values)))
