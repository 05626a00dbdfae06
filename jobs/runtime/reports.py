"""What tasks tell the driver: one report for each group of a step.

They stand apart from their jobs, since a job runs as `__main__`, a name that the driver cannot
import. They are kept for resuming, so a field whose meaning changes needs a new name.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:  # every task imports this file, and few need these
    from lib.formats import SplitOutcome
    from lib.graph.buckets import HomeCounts, Hubs
    from lib.graph.given import Fault
    from lib.graph.matrix import Survey
    from lib.graph.sizes import Sizes
    from lib.partition.chunks import Chunks
    from lib.partition.sample import Sample


@dataclass(frozen=True, kw_only=True)
class Values:
    """What the good rows of a task's splits are like."""

    bounds: list[np.ndarray]  # each column's least and greatest value
    sample: Sample  # a row in it is its split times jobs.ingest.SPLIT_ROWS, plus its offset
    moments: list[tuple[str, str]]  # for --standardize


@dataclass(frozen=True, kw_only=True)
class MatrixValues:
    largest: float  # the greatest magnitude among the finite ones
    dtype: str  # one that holds them all
    columns: list[int]  # for each row with an id, the column of that name, or -1


@dataclass(frozen=True, kw_only=True)
class SetsRead:
    files: np.ndarray  # see jobs.runtime.set_files
    sample: np.ndarray  # of lib.sets.prefixes.TokenSample
    unspaced: int  # the texts that are mostly in a script without spaces


@dataclass(frozen=True, kw_only=True)
class SplitRead:
    error: str | None = None  # its file could not be inspected
    warnings: tuple[str, ...] = ()
    outcome: SplitOutcome | None = None  # None if its file has no rows
    values: Values | None = None  # with a task's last split, if the task has points
    sets: SetsRead | None = None  # likewise, if it has sets
    id_type: str | None = None
    id_bytes: int = 0  # of all its ids, or of its mentions
    mentions: int = 0  # of ids in a list of pairs
    edges: int = 0  # that its pairs or entries give
    matrix: MatrixValues | None = None
    columns: np.ndarray | None = None  # in a survey: all of them, as lib.output.originals has it
    has_times: bool | None = None  # in the column of --keep, if that has any value
    cells: list[list[str]] | None = None  # for each column of --show


@dataclass(frozen=True, kw_only=True)
class StrayId:
    """An id that --records repeats, or one that it lacks, whose `first` mention is this one."""

    id: str
    mention: int
    first: int

    @classmethod
    def first_of(
        cls, ids: Any, mentions: np.ndarray, firsts: np.ndarray, records: int | None
    ) -> StrayId | None:
        """The mentions ascend, and the first `records` of the input's are those of --records."""
        if records is None or not (is_stray := (mentions < records) != (firsts == mentions)).any():
            return None
        at = int(is_stray.argmax())
        return cls(id=ids[at].as_py(), mention=int(mentions[at]), first=int(firsts[at]))


@dataclass(frozen=True, kw_only=True)
class MatchedIds:
    firsts: tuple[np.ndarray, np.ndarray]  # ranges of mentions, and the new ids in each
    stray: StrayId | None


@dataclass(frozen=True, kw_only=True)
class NumberedIds:
    ids: int
    id_bytes: int


@dataclass(frozen=True, kw_only=True)
class RepeatedId:
    id: str
    row: int
    first_row: int


@dataclass(frozen=True, kw_only=True)
class ChunkFile:
    name: str  # of a chunk's file
    shelf: int  # only the chunks of one meet
    rows: int
    box: np.ndarray | None  # (d, 2) around its points, if it is a kd-tree


@dataclass(frozen=True, kw_only=True)
class CoreRange:
    rows: int
    sampled: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Links:
    links: int  # the edges that are handed on undecided

    @property
    def cell_sizes(self) -> list[int]:
        """Return the points of each unit step that this group ran."""
        return []


@dataclass(frozen=True, kw_only=True)
class SampledLinks(Links):
    sample: list[np.ndarray]


@dataclass(frozen=True, kw_only=True)
class LinksAndHubs(SampledLinks):
    hubs: Hubs


@dataclass(frozen=True, kw_only=True)
class GivenEdges(LinksAndHubs):
    fault: Fault | None = None


@dataclass(frozen=True, kw_only=True)
class Listed(GivenEdges):
    """Its edges join equal sets."""

    members: int
    lowest: np.ndarray  # the lowest rows of each long list


@dataclass(frozen=True, kw_only=True)
class Seated:
    cells: int
    cost: float  # the bytes that all of those take in their tasks


@dataclass(frozen=True, kw_only=True)
class Placed:
    chunks: Chunks
    keys: int  # of jobs.weigh


@dataclass(frozen=True, kw_only=True)
class CellEdges(GivenEdges):
    points: int

    @property
    def cell_sizes(self) -> list[int]:
        return [self.points]


@dataclass(frozen=True, kw_only=True)
class Cell(Links):
    points: int  # held at once, or passed on as an oversized partition
    is_oversized: bool = False  # too large for a task, and so left to the sieve

    @property
    def cell_sizes(self) -> list[int]:
        return [] if self.is_oversized else [self.points]


@dataclass(frozen=True, kw_only=True)
class Tile(Cell):
    survey: Survey


@dataclass(frozen=True, kw_only=True)
class StripCores:
    cores: np.ndarray
    survey: Survey


@dataclass(frozen=True, kw_only=True)
class GridTask(Cell):
    own: int  # the points whose home it is
    cover: int
    cover_sample: list[np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Merges(Links):
    by_level: dict[int, int]
    edge_sample: list[np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Region:
    cells: int


@dataclass(frozen=True, kw_only=True)
class HaloCell(Cell, Merges):
    own: list[HomeCounts]  # of the points that it answers for
    open: list[HomeCounts]  # of those, the vertices that are left to Boruvka


@dataclass(frozen=True, kw_only=True)
class GroupCell(Cell, Merges):
    own: int  # the points whose home it is
    open: int  # of those, the vertices that are left to Boruvka
    sizes: list[int]  # the rows of each batch of whole groups

    @property
    def cell_sizes(self) -> list[int]:
        return self.sizes


@dataclass(frozen=True, kw_only=True)
class GroupSizes:
    groups: int
    too_small: int  # of those, the ones with fewer rows than --min-samples
    large: np.ndarray  # the keys of those that no task holds
    sizes: np.ndarray  # and their rows


@dataclass(frozen=True, kw_only=True)
class Drafted(Links):
    partition: int
    copies: int
    edge_sample: list[np.ndarray]
    pair_seconds: float | None  # seconds a pair on one core


@dataclass(frozen=True, kw_only=True)
class Ordered(Merges, SampledLinks):
    copies: np.ndarray  # how many repeated rows have their first copy in each chunk


@dataclass(frozen=True, kw_only=True)
class Arranged:
    highest: np.ndarray  # one edge
    new_rows: int
    trailing: np.ndarray  # the last edge among the gaps after its last new row, if there are any


@dataclass(frozen=True, kw_only=True)
class Swept(SampledLinks):
    sizes: list[int]  # the rows of each pair of chunks

    @property
    def cell_sizes(self) -> list[int]:
        return self.sizes


@dataclass(frozen=True, kw_only=True)
class MinEdges(Merges):
    open: tuple[np.ndarray, np.ndarray]  # homes, and the vertices left in each


@dataclass(frozen=True, kw_only=True)
class TreePart:
    uri: str  # where tasks read it
    edges: int
    longest: float  # as a distance
    total: str  # an exact sum, for `add_sums`


@dataclass(frozen=True, kw_only=True)
class WholePairs:
    numbered: NumberedIds
    stray: StrayId | None
    part: TreePart


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """Those of a cut that have --min-size rows."""

    kept: int  # the edges below the cut
    sizes: Sizes
    infinite: int = 0  # clusters of equal rows, whose infinite stability broke up a larger one
    # For -k within groups, where `kept` counts the edges before the first that is removed:
    reached: int | None = None  # the groups that have k clusters
    ties: int = 0
    # With --max-size:
    oversized: int = 0  # the clusters that it split
    first_refused: int | None = None  # the rank of the shortest edge that it removed
    # If one cluster is a giant, the rank of the first edge that joins over half as many rows:
    half_giant: int | None = None


@dataclass(frozen=True, kw_only=True)
class FoundCut:
    kept: int


@dataclass(frozen=True, kw_only=True)
class NoSuchCut:
    most: int  # the big clusters that any cut gives


@dataclass(frozen=True, kw_only=True)
class Tallied:
    cut: int
    sizes: Sizes
    begun: tuple[np.ndarray, np.ndarray]  # ranges of rows, and the clusters that begin in each


@dataclass(frozen=True, kw_only=True)
class EndClusters:
    at: np.ndarray  # among the ends that were asked for
    names: np.ndarray
    sizes: np.ndarray


@dataclass(frozen=True, kw_only=True)
class MatchedRows:
    kept: int  # rows that both runs have
    same: int  # of those, the ones with the same hash


@dataclass(frozen=True, kw_only=True)
class Recalled:
    checksums: list[int]  # of a range's labels in each cut
    matched: MatchedRows | None  # None if rows have ids, and so are matched by a later step


@dataclass(frozen=True, kw_only=True)
class Reused(Links):
    old_rows: int  # whose pairs need no look. 0 if the unchanged rows are in another order
    edge_sample: list[np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Changes:
    counts: np.ndarray  # of each of lib.graph.succession.KINDS


@dataclass(frozen=True, kw_only=True)
class WrittenLabels:
    checksums: list[int]  # of a range's labels in each cut
    linked: int = 0  # with --keep: its dropped rows that have a tree edge to their keeper
