"""The base of the sieve's jobs that read rows.

A *crowd* is more rows than a task holds, whose tree is wanted: the whole input, or a cell of the
halo or the grid that was too large. Its *members* are numbered from 0.
"""

from typing import Protocol, TypeVar

import numpy as np

from jobs.runtime.job import R, Records
from jobs.runtime.points import HasSpace, ValueJob
from jobs.runtime.shelf import read_column
from lib.edges import vertex
from lib.records.blocks import Block

INPUT = -1  # the crowd of all rows. A member's number is its row


class HasCores(HasSpace, Protocol):
    @property
    def cores(self) -> str: ...  # the shelf of jobs.cores, if it ran


P = TypeVar("P", bound=HasCores)


def read_cores(params: HasCores, rows: np.ndarray) -> list[np.ndarray]:
    """For consecutive rows of the input: one more column with --min-samples, and else none."""
    return [read_column(params.cores, INPUT, int(rows[0]), len(rows))] if params.cores else []


class CrowdJob(ValueJob[P, R]):
    """Subclasses give `members`, which gets runs of consecutive ones."""

    READS: tuple[str, ...] = ("points", "crowd")
    BATCH_BYTES = 64 << 20  # large, since each batch is cut into a block for every chunk

    def members(
        self, crowd: int, first: int, vertices: np.ndarray, values: np.ndarray, *cores: np.ndarray
    ) -> Records:
        raise NotImplementedError

    def mapper(self, key: int, block: Block) -> Records:
        if block.kind == "points":
            yield from super().mapper(key, block)
        else:
            (crowd, *offsets), (vertices, points, *cores) = block.tag, block.arrays
            values = points.astype(self.params.space.dtype, copy=False)
            yield from self.members(crowd, sum(offsets), vertices, values, *cores)

    def take(self, rows: np.ndarray, values: np.ndarray) -> Records:
        cores = read_cores(self.params, rows)
        return self.members(INPUT, int(rows[0]), vertex(rows, 0), values, *cores)
