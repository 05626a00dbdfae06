"""Rows on their way between tasks, with all that goes with each one under its name."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lib.records.blocks import Block, batches, gather

Column = Any  # a vector with an item for each row, or None where a job has no use for it

# The halo's flags: other cells hold the point too; it only visits this cell; or this cell's region.
SHARED, VISITS_CELL, VISITS_REGION = 1, 2, 4
VISITS = VISITS_CELL | VISITS_REGION


class RowBatch(NamedTuple):
    values: np.ndarray  # (n, d); points, in a job that partitions those
    numbers: Column = None  # each row's place in the input, in its partition or in its chunk
    vertices: Column = None  # see lib.edges
    cores: Column = None  # with --min-samples
    flags: Column = None  # halo: see above
    components: Column = None  # grid
    is_new: Column = None  # with an earlier tree: whether the row's pairs need a look
    groups: Column = None  # with --group-by: see lib.kernel.groups

    @classmethod
    def of(cls, arrays: Iterable[Column]) -> "RowBatch":
        values, *columns = arrays
        return cls(values, *(column if np.ndim(column) == 1 else None for column in columns))

    @classmethod
    def gather(cls, blocks: Iterable[Block]) -> "RowBatch":
        return cls.of(gather(blocks))

    @classmethod
    def stream(cls, blocks: Iterable[Block], most: int) -> Iterator["RowBatch"]:
        """Yield the rows of the blocks in their order, at most so many at a time."""
        return map(cls.of, batches(blocks, most))

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def first(self) -> int:
        return int(self.numbers[0])

    @property
    def is_own(self) -> np.ndarray:
        """Tell for each row whether this task answers for it. Just one does."""
        return np.ones(self.n, bool) if self.flags is None else self.flags & VISITS == 0

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """Return the arrays for a block. An absent column travels as a table of no width."""
        absent = np.empty((self.n, 0), np.uint8)
        return tuple(absent if column is None else column for column in self)

    def block(self, kind: str, *tag: int) -> Block:
        return Block(kind, tag, self.n, self.arrays)

    def take(self, at: np.ndarray) -> "RowBatch":
        return RowBatch.of(column if column is None else column.take(at, 0) for column in self)

    def put(self, at: np.ndarray, other: "RowBatch") -> None:
        """Overwrite some rows, in the columns that both batches have."""
        for own, theirs in zip(self, other, strict=True):
            if own is not None and theirs is not None:
                own[at] = theirs

    def in_row_order(self) -> "RowBatch":
        """Sort the rows by vertex, since the kernel breaks ties by position."""
        if (self.vertices[1:] > self.vertices[:-1]).all():
            return self
        return self.take(np.argsort(self.vertices, kind="stable"))
