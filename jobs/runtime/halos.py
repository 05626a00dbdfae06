"""The base of the two jobs whose mapper applies the halo rule to the input's rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from jobs.runtime.job import R, Records
from jobs.runtime.points import PointJob, by_large_group
from lib.edges import vertex
from lib.geometry.space import Space
from lib.partition.halo import Halo, Router, deal
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Placed:
    """The halo of all rows, or of one group."""

    halo: Halo
    first_key: int  # that of its cell 0
    homes: np.ndarray  # of the points that are nearest to each sample


@dataclass(frozen=True, kw_only=True)
class Routing:
    space: Space
    halos: list[Placed]
    large: np.ndarray | None  # the keys of their groups
    cores: str  # the side files of jobs.cores, if it ran


P = TypeVar("P", bound=Routing)


class HaloJob(PointJob[P, R]):
    """It sends each point to its own cell and to those that it visits, as blocks of one KIND."""

    KIND: str
    VISITOR: int  # the flag for a visit
    # Points are routed in packets of neighbours, and those are closer in a large batch.
    BATCH_BYTES, BATCH_CELLS = 48 << 20, 2

    @cached_property
    def _routers(self) -> list[Router]:
        return [Router(placed.halo) for placed in self.params.halos]

    def partition(self, batch: RowBatch) -> Records:
        for at, rows in by_large_group(batch, self.params.large):
            placed, routes = self.params.halos[at], self._routers[at].route(rows.values, rows.cores)
            points = rows.values.astype(self.params.space.of_points().dtype, copy=False)
            vertices = vertex(rows.numbers, placed.homes[routes.nearest])
            named = RowBatch(points, vertices=vertices, cores=rows.cores)
            for cell, own in deal(named, placed.halo, routes, self.VISITOR):
                yield from self.emit(placed.first_key + cell, self.KIND, (rows.first,), *own.arrays)
