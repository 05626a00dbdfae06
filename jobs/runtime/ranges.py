"""Bring together what is known of each range of rows: its ids and its labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jobs.runtime.job import AnyJob, P, R, Records
from jobs.runtime.routing import RoutingJob
from lib.edges import row_of
from lib.errors import RunError
from lib.records import ids as text
from lib.records.blocks import Block, Spilled, batches, by_group, gather, of_kind

LABEL_KINDS = ("labels", "numbers", "column", "sizes")
_MANY_IDS = 1 << 20
_NO_CHAINS = (np.empty(0), np.empty(0, int))


def ids_to_ranges(job: AnyJob, block: Block, start: int, range_rows: int) -> Records:
    key, last = start // range_rows, (start + block.rows - 1) // range_rows
    if key == last and isinstance(block.payload, Spilled):  # it need not be copied
        yield key, block._replace(tag=(start, 0))
        return
    ids = text.from_arrays([block.arrays])
    for key, at in by_group(np.arange(start, start + len(ids)) // range_rows):
        yield from job.emit_ids(key, "ids", (start + int(at[0]),), ids.slice(at[0], len(at)))


def ids_of_range(blocks: list[Block]) -> Any:
    return text.gather(of_kind(blocks, "ids"))


def ids_at(ids: Any, rows: np.ndarray) -> Any:
    """Look up rows in no order. Among many ids, a kernel is worth the import of numba."""
    if len(ids) < _MANY_IDS:
        return text.take(ids, rows)
    from lib.kernel.texts import take_texts

    return take_texts(ids, rows)


def id_hashes(ids: Any) -> np.ndarray:
    from lib.kernel.texts import hash_texts

    return hash_texts(ids)


class LabelJob(RoutingJob[P, R]):
    """The base of jobs whose reducers need the labels of a range. Its params have `range_rows`."""

    KEPT_TAGS = 1  # the cut

    def labels_to_ranges(self, key: int, block: Block) -> Records:
        if block.kind in ("column", "sizes"):
            yield key, block
        else:  # labels by levels come in many small blocks, each with rows of every range
            yield from self.collect(block)

    def route(self, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        first, size = arrays[0], self.step.params.range_rows
        ranges = row_of(first) // size if kind == "labels" else first["range"]
        return self.scatter(ranges, kind, tag, *arrays)


class RangeLabels(NamedTuple):
    labels: np.ndarray  # each row's cluster number
    firsts: np.ndarray  # the ascending rows at which a cluster begins
    sizes: np.ndarray  # of those clusters
    chains: Sequence[np.ndarray] = ()  # with --chains: their longest links, and their depths


def labels_of_range(blocks: list[Block], cut: int, start: int) -> RangeLabels:
    if column := of_kind(blocks, "column", cut):
        begun = of_kind(blocks, "sizes", cut)
        firsts, sizes, *chains = gather(begun) if begun else (*np.empty((2, 0), int), *_NO_CHAINS)
        return RangeLabels(gather(column)[0], firsts, sizes, chains)
    at, tallies, numbers = clusters_of_range(blocks, cut, start)
    is_first = (tallies["first"][at] == np.arange(start, start + len(at))) & (numbers[at] >= 0)
    return RangeLabels(numbers[at], start + np.flatnonzero(is_first), tallies["size"][at[is_first]])


def clusters_of_range(
    blocks: list[Block], cut: int, start: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's index into the tallies and numbers of the range's clusters, and those."""
    vertices, names = gather(of_kind(blocks, "labels", cut))
    held: tuple[np.ndarray, ...] = ()
    for batch in batches(of_kind(blocks, "numbers", cut), len(names)):
        if held:
            batch = tuple(np.concatenate(pair) for pair in zip(held, batch, strict=True))
        known, firsts = np.unique(batch[0]["name"], return_index=True)
        held = tuple(column[firsts] for column in batch)
    at = np.full(len(names), -1)
    at[row_of(vertices) - start] = np.searchsorted(known, names)
    if at.min() < 0:
        raise RunError(f"a row from {start:,} on has no label, or two")
    return at, held[0], held[1]
