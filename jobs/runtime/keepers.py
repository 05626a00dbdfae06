"""What the jobs share that find the row which --keep takes from each cluster."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jobs.runtime.job import AnyJob, Records
from lib.graph.keepers import keepers_of
from lib.records import ids as text
from lib.records.blocks import Block, gather, of_kind


@dataclass(frozen=True, kw_only=True)
class Keeping:
    first_rows: np.ndarray  # of each split of the survey

    def to_ranges(self, job: AnyJob, block: Block, range_rows: int) -> Records:
        """Send a block of ranks on."""
        start = int(self.first_rows[block.tag[0]]) + sum(block.tag[1:])
        ranges = np.arange(start, start + block.rows) // range_rows
        return job.scatter(ranges, "ranks", (start,), block.array)


class Keepers(NamedTuple):
    is_kept: np.ndarray  # for each row of a range
    rows: np.ndarray  # for each of the others, its keeper
    ids: Any  # and that one's id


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
    return Keepers(is_kept, rows[places[~is_kept]], text.take(ids, places[~is_kept]))
