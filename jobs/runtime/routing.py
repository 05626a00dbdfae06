"""The base of jobs whose mapper only sends rows to very many keys."""

from collections import defaultdict

import numpy as np

from jobs.runtime.job import BlockJob, P, R, Records
from lib.records.blocks import Block, gather


class RoutingJob(BlockJob[P, R]):
    """It collects its input before it scatters it, or each key would get blocks of a few rows.

    A subclass gives `route`. Blocks go together if they have one kind, and arrays of one width.
    """

    BYTES_A_POINT = 160  # of the input that is held: a third of the least that a point may take

    def route(self, kind: str, *arrays: np.ndarray) -> Records:
        raise NotImplementedError

    def mapper_init(self) -> None:
        self._held: dict[tuple[object, ...], list[Block]] = defaultdict(list)
        self._bytes = 0

    def mapper(self, _: int, block: Block) -> Records:
        arrays = block.arrays
        self._held[block.kind, arrays[-1].shape[1:]].append(block._replace(payload=arrays))
        self._bytes += sum(array.nbytes for array in arrays)
        if self._bytes > self.BYTES_A_POINT * self.cell_points:
            yield from self.mapper_final()

    def mapper_final(self) -> Records:
        while self._held:
            _, blocks = self._held.popitem()
            yield from self.route(blocks[0].kind, *gather(blocks))
        self._bytes = 0
