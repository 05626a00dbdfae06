"""The base of jobs whose mapper only sends rows to very many keys."""

from collections import defaultdict

import numpy as np

from jobs.runtime.job import BlockJob, P, R, Records
from lib.records.blocks import Block, gather

_MOST_BYTES = 128 << 20  # enough for large blocks to thousands of keys


class RoutingJob(BlockJob[P, R]):
    """It collects its input before it scatters it, or each key would get blocks of a few rows.

    A subclass gives `route`. Blocks go together if they have one kind, arrays of one width, and the
    same first KEPT_TAGS numbers in their tags.
    """

    BYTES_A_POINT = 160  # of the input that is held: a third of the least that a point may take
    KEPT_TAGS = 0

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        raise NotImplementedError

    def mapper_init(self) -> None:
        self._held: dict[tuple[str, tuple[int, ...], object], list[Block]] = defaultdict(list)
        self._bytes = 0

    def mapper(self, _: int, block: Block) -> Records:
        return self.collect(block)

    def collect(self, block: Block) -> Records:
        arrays, tag = block.arrays, block.tag[: self.KEPT_TAGS]
        self._held[block.kind, tag, arrays[-1].shape[1:]].append(block._replace(payload=arrays))
        self._bytes += sum(array.nbytes for array in arrays)
        if self._bytes > min(self.BYTES_A_POINT * self.cell_points, _MOST_BYTES):
            yield from self.mapper_final()

    def mapper_final(self) -> Records:
        while self._held:
            (kind, tag, _), blocks = self._held.popitem()
            arrays = gather(blocks)
            del blocks
            yield from self.route(kind, tag, *arrays)
        self._bytes = 0
