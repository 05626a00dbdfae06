"""The table of the rows that are new, moved or removed since --previous."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jobs.runtime.job import AnyJob, Records
from lib.arrow import string_array, with_gaps
from lib.records import ids as text
from lib.records.blocks import Block, gather, of_kind

HEADER = ("cut", "id", "change", "cluster", "previous_cluster")
_KINDS = ("new", "moved", "removed")

Changes = tuple[np.ndarray, list[Any]]  # some rows' places, and their last three columns


@dataclass(frozen=True, kw_only=True)
class RowChanges:
    shared: list[int | None]  # for each cut, its place among the earlier ones
    earlier_rows: int = 1  # in a range of the earlier result
    earlier_ranges: int = 0
    id_type: str | None = None  # of the earlier result

    def to_ranges(self, job: AnyJob, block: Block, range_rows: int, first_key: int) -> Records:
        """Send matches to today's ranges, and removed rows to theirs, from `first_key` on."""
        if block.kind == "matches":
            _, now, _, labels = block.arrays
            kept = now >= 0
            return job.scatter(now[kept] // range_rows, "earlier", (), now[kept], labels[kept])
        *_, rows, labels = arrays = block.arrays
        keys = first_key + rows // self.earlier_rows
        return job.scatter_texts(keys, "removed", (), text.from_arrays([arrays]), rows, labels)

    def of_range(self, blocks: list[Block], cut: int, labels: np.ndarray, start: int) -> Changes:
        is_old, before = np.zeros(len(labels), bool), np.zeros(len(labels), np.int64)
        if (place := self.shared[cut]) is not None and (matched := of_kind(blocks, "earlier")):
            rows, earlier = gather(matched)
            is_old[rows - start], before[rows - start] = True, earlier[:, place]
        at = np.flatnonzero(~is_old | (before != labels))
        kinds = text.take(string_array(_KINDS), is_old[at].astype(np.int64))
        return at, [kinds, labels[at], with_gaps(before[at][is_old[at]], is_old[at])]

    def removed(self, rows: np.ndarray, labels: np.ndarray, cut: int) -> Changes:
        place = self.shared[cut]
        at = np.argsort(rows)[: 0 if place is None else None]
        kinds = text.take(string_array(_KINDS), np.full(len(at), _KINDS.index("removed")))
        return at, [
            kinds,
            with_gaps(at[:0], np.zeros(len(at), bool)),
            at if place is None else labels[at, place],
        ]
