"""What the jobs share that find the row which --keep takes from each cluster."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jobs.runtime.job import AnyJob, Records
from jobs.runtime.reports import TreePart
from jobs.runtime.tree import read_part
from lib.edges import row_of
from lib.graph.keepers import keepers_of
from lib.records import ids as text
from lib.records.blocks import Block, gather, of_kind

_EDGES_AT_ONCE = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Keeping:
    first_rows: np.ndarray  # of each split of the survey
    edges: int  # the first so many of the tree include all that lie within a cluster

    def to_ranges(self, job: AnyJob, block: Block, range_rows: int) -> Records:
        """Send a block of ranks on."""
        start = int(self.first_rows[block.tag[0]]) + sum(block.tag[1:])
        ranges = np.arange(start, start + block.rows) // range_rows
        return job.scatter(ranges, "ranks", (start,), block.array)

    def links_to_ranges(
        self, job: AnyJob, part: int, parts: dict[int, TreePart], range_rows: int
    ) -> Records:
        """Send each edge of a part of the tree to the ranges of its two ends."""
        left = self.edges - sum(parts[earlier].edges for earlier in parts if earlier < part)
        for edges in read_part(parts[part].uri, _EDGES_AT_ONCE) if left > 0 else ():
            u, v = row_of(edges["u"][:left]), row_of(edges["v"][:left])
            for own, other in ((u, v), (v, u)):
                yield from job.scatter(own // range_rows, "links", (), own, other)
            if (left := left - len(edges)) <= 0:
                break


class Keepers(NamedTuple):
    is_kept: np.ndarray  # for each row of a range
    rows: np.ndarray  # for each of the others, its keeper
    ids: Any  # and that one's id
    linked: int  # how many of the others have an edge to their keeper


def ranks_of_range(blocks: list[Block]) -> np.ndarray | None:
    return gather(ranked)[0] if (ranked := of_kind(blocks, "ranks")) else None


def keepers_of_range(blocks: list[Block], labels: np.ndarray, ids: Any, start: int) -> Keepers:
    """Take each cluster's best row in the range, unless one in another range has beaten it."""
    rows = start + np.arange(len(labels))
    places, winners = keepers_of(labels, ranks_of_range(blocks)), np.arange(len(labels))
    if beaten := [block.arrays for block in of_kind(blocks, "beaten")]:
        losers, others = (np.concatenate([arrays[at] for arrays in beaten]) for at in (2, 3))
        winners[losers - start] = len(rows) + np.arange(len(losers))
        rows, ids = np.append(rows, others), text.from_arrays([text.to_arrays(ids), *beaten])
    places = winners[places]
    is_kept = places == np.arange(len(places))
    links = (block.arrays for block in of_kind(blocks, "links"))
    linked = sum(int((rows[places[own - start]] == other).sum()) for own, other in links)
    return Keepers(is_kept, rows[places[~is_kept]], text.take(ids, places[~is_kept]), linked)
