"""Which cluster of today carries on the number of which earlier one, and what became of each.

Today's clusters are known here by their *index*: 0, 1, ... by first row, as a fresh run numbers
them. The *heir* of an earlier cluster is the one that holds the first of its rows that is still in
a cluster. Each takes the lowest number that it is heir to, or else one that was never used.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

NONE = -1  # for a cluster: that of noise, and of a row that a run lacks
KINDS = ("new", "grown", "shrunk", "merged", "split", "vanished")
NEW, GROWN, SHRUNK, MERGED, SPLIT, VANISHED = range(len(KINDS))


def _integers(*names: str) -> np.dtype:
    return np.dtype([(name, "<i8") for name in names])


# The rows that an earlier cluster and one of today share, within one range of today's rows.
# `first` is the lowest number that one of them had in the earlier run.
OVERLAP = _integers("number", "index", "range", "first", "rows")
BEQUEST = _integers("number", "index", "size")  # an earlier cluster, its heir and its own size
# `other` is the cluster that one merged into, or split from.
CHANGE = _integers("cluster", "kind", "size", "previous_size", "other")

_UNSET = 2**63 - 1

Batches = Callable[[], Iterable[np.ndarray]]  # each call is one pass


def overlaps(numbers: np.ndarray, indices: np.ndarray, rows: np.ndarray, range: int) -> np.ndarray:
    """From each row's earlier cluster, its cluster today, and its number in the earlier run."""
    from lib.kernel.distinct import distinct

    firsts, which = distinct(np.column_stack([numbers, indices]).astype(np.int64))
    lowest = np.full(len(firsts), _UNSET)
    np.minimum.at(lowest, which, rows)
    found = _records(OVERLAP, numbers[firsts], indices[firsts], range, lowest, np.bincount(which))
    return found[(found["number"] != NONE) | (found["index"] != NONE)]


def bequests(shared: Batches, start: int, count: int) -> np.ndarray:
    """Of the earlier clusters among so many numbers from `start`, given all their overlaps."""
    sizes, firsts, heirs = np.zeros(count, np.int64), np.full(count, _UNSET), np.full(count, NONE)
    for batch in shared():
        np.add.at(sizes, batch["number"] - start, batch["rows"])
        batch = batch[batch["index"] != NONE]
        np.minimum.at(firsts, batch["number"] - start, batch["first"])
    for batch in shared():
        batch = batch[batch["first"] == firsts[batch["number"] - start]]
        heirs[batch["number"] - start] = batch["index"]
    at = np.flatnonzero(sizes)
    return _records(BEQUEST, start + at, heirs[at], sizes[at])


def endings(left: np.ndarray, into: np.ndarray | None = None) -> np.ndarray:
    """The changes of bequests whose numbers go out of use: merged `into` others, or vanished."""
    kind, other = (VANISHED, NONE) if into is None else (MERGED, into)
    return _records(CHANGE, left["number"], kind, 0, left["size"], other)


def unused(ranks: np.ndarray) -> np.ndarray:
    """Stands for the number of each rank among those that a task gives out, and the reverse."""
    return NONE - 1 - ranks


class Successors(NamedTuple):
    numbers: np.ndarray  # by index, with `unused` ones
    changes: np.ndarray


def successors(shared: Batches, left: Batches, start: int, count: int) -> Successors:
    """Of so many clusters of today from index `start`, given all their overlaps and bequests."""
    sizes, before = np.zeros((2, count), np.int64)
    numbers, sources = np.full((2, count), _UNSET)
    for batch in shared():
        np.add.at(sizes, batch["index"] - start, batch["rows"])
        batch = batch[batch["number"] != NONE]
        np.minimum.at(sources, batch["index"] - start, batch["number"])
    for batch in left():
        np.minimum.at(numbers, batch["index"] - start, batch["number"])
    for batch in left():
        batch = batch[batch["number"] == numbers[batch["index"] - start]]
        before[batch["index"] - start] = batch["size"]

    is_heir = numbers != _UNSET
    is_split = ~is_heir & (sources != _UNSET)
    numbers[~is_heir] = unused(np.arange(np.count_nonzero(~is_heir)))
    kinds = np.select([is_split, ~is_heir, sizes > before], [SPLIT, NEW, GROWN], SHRUNK)
    changes = _records(CHANGE, numbers, kinds, sizes, before, np.where(is_split, sources, NONE))
    return Successors(numbers, changes[sizes != before])


def count_kinds(changes: np.ndarray) -> np.ndarray:
    return np.bincount(changes["kind"], minlength=len(KINDS))


def _records(dtype: np.dtype, *columns: np.ndarray | int) -> np.ndarray:
    records = np.empty(np.size(columns[0]), dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        records[name] = column
    return records
