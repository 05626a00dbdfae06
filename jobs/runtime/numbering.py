"""What the jobs share that carry the numbers of clusters on from an earlier run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lib.graph.succession import NONE, Batches, unused
from lib.records.blocks import Block, batches, by_group, of_kind
from lib.rounding import ceil_div


class CutKeys(NamedTuple):
    """A key for each cut and each run of `size` clusters."""

    firsts: np.ndarray  # each cut's first key, and then the number of all
    counts: Sequence[int]  # each cut's clusters
    size: int

    @classmethod
    def of(cls, counts: Sequence[int], size: int) -> "CutKeys":
        keys = (max(1, ceil_div(count, size)) for count in counts)
        return cls(np.cumsum([0, *keys]), counts, size)

    @property
    def total(self) -> int:
        return int(self.firsts[-1])

    def keys(self, cut: int, clusters: np.ndarray) -> np.ndarray:
        return self.firsts[cut] + clusters // self.size

    def cut_of(self, key: int) -> int:
        return int(np.searchsorted(self.firsts, key, "right")) - 1

    def clusters(self, cut: int, key: int) -> tuple[int, int]:
        """Return a key's first cluster, and how many it has."""
        start = (key - int(self.firsts[cut])) * self.size
        return start, min(self.size, self.counts[cut] - start)


def passes(blocks: list[Block], kind: str, most: int) -> Batches:
    return lambda: (batch for (batch,) in batches(of_kind(blocks, kind), most))


@dataclass(frozen=True, kw_only=True)
class Numbering:
    bases: np.ndarray  # for each key of jobs.successors, the first unused number that it gives out
    parts: CutKeys  # of the table of changes, by number

    def resolved(self, numbers: np.ndarray, key: int) -> np.ndarray:
        return np.where(numbers < NONE, self.bases[key] + unused(numbers), numbers)

    def by_part(self, block: Block) -> Iterator[tuple[int, Block]]:
        """An empty block stands for the first part, which has the header."""
        (cut, key, *_), changes = block.tag, block.array.copy()
        changes["cluster"] = self.resolved(changes["cluster"], key)
        parts: Iterable[tuple[int, np.ndarray]] = [(0, np.arange(0))]
        if len(changes):
            parts = by_group(self.parts.keys(cut, changes["cluster"]))
        return ((part, Block("changes", (cut,), len(at), (changes[at],))) for part, at in parts)


def renumbered(labels: np.ndarray, blocks: list[Block], cut: int) -> np.ndarray:
    """Return a range's labels with their clusters' numbers in place of their indices."""
    pairs = [np.column_stack(block.arrays) for block in of_kind(blocks, "successors", cut)]
    table = np.concatenate([[(NONE, NONE)], *pairs])
    table = table[np.argsort(table[:, 0])]
    return table[:, 1][np.searchsorted(table[:, 0], labels)]
