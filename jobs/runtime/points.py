"""The bases of the jobs whose mapper partitions the input's rows."""

from collections.abc import Iterable
from itertools import groupby
from typing import Protocol, TypeVar

import numpy as np

from jobs.runtime.job import BlockJob, R, Records
from lib.geometry.space import Space
from lib.hashing import hash_rows, spread
from lib.partition.chunks import chunk_size
from lib.records.blocks import Block, batches, by_group


class HasSpace(Protocol):
    @property
    def space(self) -> Space: ...


P = TypeVar("P", bound=HasSpace)


class ValueJob(BlockJob[P, R]):
    """Subclasses give `take`. It gets runs of consecutive rows and tags its blocks with the first,
    so that a reducer which sorts its blocks by tag has its rows in order."""

    READS: tuple[str, ...] = ("points",)
    BATCH_BYTES = 8 << 20  # as float64

    @property
    def has_cores(self) -> bool:
        """Whether core distances travel with the rows, as the last array of each block."""
        return bool(getattr(self.params, "cores", ""))

    def take(self, rows: np.ndarray, values: np.ndarray) -> Records:
        raise NotImplementedError

    def mapper_init(self) -> None:
        self._run: list[Block] = []
        self._start = self._stop = 0

    def mapper(self, _: int, block: Block) -> Records:
        start = self.params.space.first_row(block.tag)
        if start != self._stop or self._stop - self._start >= self._batch_rows():
            yield from self.mapper_final()
            self._start = start
        self._run.append(block)
        self._stop = start + block.rows

    def mapper_final(self) -> Records:
        run, self._run = self._run, []
        for (values,) in batches(run, self._batch_rows()):
            rows = np.arange(self._start, self._start + len(values))
            self._start += len(values)
            yield from self.take(rows, values.astype(self.params.space.dtype, copy=False))

    def _batch_rows(self) -> int:
        return max(1, min(self.limit, self.BATCH_BYTES // (8 * self.params.space.d)))

    def collapse(
        self, blocks: list[Block], kept: list[Block], space: Space | None = None
    ) -> Iterable[np.ndarray]:
        """For more (vertices, points, ...) than a task may hold: yield zero edges to the copies,
        and leave the distinct points in `kept`. Points are first dealt by hash on the task's disk.

        With a `space`, the blocks hold its values in place of points.
        """
        from lib.kernel.duplicates import Collapser, value_hashes

        def pile_of(table: np.ndarray) -> np.ndarray:
            hashes = hash_rows(table, salt=-1) if space is None else value_hashes(table, space)
            return spread(hashes, piles)

        half = chunk_size(self.limit)
        piles = 3 * sum(block.rows for block in blocks) // self.limit
        dealt = self.hold(
            Block("pile", (pile, i), len(at), tuple(column[at] for column in batch))
            for i, batch in enumerate(batches(blocks, half))
            for pile, at in by_group(pile_of(batch[1]))
        )
        for _, pile in groupby(dealt, key=lambda block: block.tag[0]):
            collapser = Collapser(space, self.has_cores)
            yield from collapser.feed(batches(pile, half))
            kept += self.hold([Block("kept", (), len(collapser.kept[0]), collapser.kept)])


class PointJob(ValueJob[P, R]):
    """Subclasses give `partition`, which is as `take`, but gets points."""

    def partition(self, rows: np.ndarray, points: np.ndarray) -> Records:
        raise NotImplementedError

    def take(self, rows: np.ndarray, values: np.ndarray) -> Records:
        return self.partition(rows, self.params.space.points(values))

    def emit_crowd(self, cell: int, blocks: list[Block]) -> Records:
        """Pass a cell that is too large on to the sieve."""
        first = 0
        for vertices, points, *rest in batches(blocks, self._batch_rows()):
            cores = rest[-1:] if self.has_cores else []
            yield from self.emit(cell, "crowd", (cell, first), vertices, points, *cores)
            first += len(vertices)


def in_row_order(columns: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """The kernel breaks ties by position, so positions must follow rows."""
    vertices = columns[0]
    if (vertices[1:] > vertices[:-1]).all():
        return columns
    order = np.argsort(vertices, kind="stable")
    return tuple(column.take(order, axis=0) for column in columns)
