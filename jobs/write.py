"""Write the parts of the result's tables. Only each table's first part has the header.

in:     labels, numbers, column, sizes, ids; tree, names; skipped
key:    a range of rows; after those, a part of the tree; after those, a split with bad rows
files:  labels/part-*, clusters/part-*, ids/part-*, mst/part-*, skipped/part-*
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jobs.runtime.job import BlockJob, Records
from jobs.runtime.ranges import (
    LABEL_KINDS,
    ids_of_range,
    ids_to_ranges,
    labels_of_range,
    labels_to_ranges,
)
from lib.arrow import string_array
from lib.edges import row_of
from lib.geometry.space import Space
from lib.geometry.sphere import Ruler
from lib.records import codec
from lib.records import ids as text
from lib.records.blocks import Block, gather, of_kind
from lib.stored_tree import part_name
from lib.threads import in_threads, thread_count

TREE_HEADER = ("source", "target", "distance")
CLUSTERS_HEADER = ("cut", "cluster", "size", "first_id")
_SLICE = 200_000


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    ruler: Ruler
    cuts: list[str]
    clusters: bool  # whether that table is wanted
    range_rows: int
    ranges: int
    parts: list[int]  # those of the tree that hold edges
    skipping: dict[int, tuple[str, int]]  # each split with bad rows: its file and line offset

    @property
    def first_split_key(self) -> int:
        return self.ranges + max(self.parts, default=0) + 1


class Write(BlockJob[Params, None]):
    READS = (*LABEL_KINDS, "ids", "tree", "names", "skipped")

    def mapper(self, key: int, block: Block) -> Records:
        params = self.params
        if block.kind == "ids":
            yield from ids_to_ranges(
                self, block, params.space.first_row(block.tag), params.range_rows
            )
        elif block.kind in LABEL_KINDS:
            yield from labels_to_ranges(self, key, block, params.range_rows)
        else:
            yield (
                key + (params.first_split_key if block.kind == "skipped" else params.ranges),
                block,
            )

    def reducer(self, key: int, values: Iterable[Block]) -> None:
        blocks, params = self.hold(values), self.params
        if key < params.ranges:
            self._write_labels(key, blocks)
        elif key < params.first_split_key:
            self._write_tree(key - params.ranges, blocks)
        else:
            self._write_skipped(key - params.first_split_key, blocks)

    def _write_labels(self, part: int, blocks: list[Block]) -> None:
        start, cuts = part * self.params.range_rows, self.params.cuts
        found = [labels_of_range(blocks, cut, start) for cut in range(len(cuts))]
        labels = [each.labels for each in found]
        if of_kind(blocks, "ids"):
            ids = ids_of_range(blocks)
            self.write_file(part_name("ids", part), codec.pieces(text.to_arrays(ids)))
        else:
            ids = np.arange(start, start + len(labels[0]))
        if cuts:
            header = () if part else ("id", *cuts)
            self.write_file(part_name("labels", part), _lines(header, [ids, *labels]))
        for cut, each in enumerate(found if self.params.clusters else ()):
            at, number = each.firsts - start, cut * self.params.ranges + part
            names = text.take(string_array([cuts[cut]]), np.zeros(len(at), np.int64))
            firsts = ids[at] if isinstance(ids, np.ndarray) else text.take(ids, at)
            columns = [names, each.labels[at], each.sizes, firsts]
            self.write_file(
                part_name("clusters", number), _lines(() if number else CLUSTERS_HEADER, columns)
            )

    def _write_tree(self, part: int, blocks: list[Block]) -> None:
        (edges,) = gather(of_kind(blocks, "tree"))
        ends = [row_of(edges["u"]), row_of(edges["v"])]
        if named := [block.arrays for block in of_kind(blocks, "names")]:
            at = np.empty(2 * len(edges), np.int64)
            at[np.concatenate([places for *_, places in named])] = np.arange(len(at))
            names = text.from_arrays(named)
            ends = [text.take(names, at[end::2]) for end in (0, 1)]
        header = TREE_HEADER if part == self.params.parts[0] else ()
        distances = self.params.ruler.distances(edges["weight"])
        self.write_file(part_name("mst", part), _lines(header, [*ends, distances]))

    def _write_skipped(self, split: int, blocks: list[Block]) -> None:
        def lines() -> Iterator[bytes | memoryview]:
            name, offset = self.params.skipping[split]
            header = ("file", "line", "cause", "text") if split == min(self.params.skipping) else ()
            for line in sorted({block.tag[2] for block in blocks}):
                causes, texts = (
                    [block.arrays for block in of_kind(blocks, "skipped", split, field, line)]
                    for field in (0, 1)
                )
                numbers = np.concatenate([arrays[2] for arrays in causes]) + offset
                files = string_array([name] * len(numbers))
                yield from _lines(header, [files, numbers, *map(text.from_arrays, (causes, texts))])
                header = ()

        self.write_file(part_name("skipped", split), lines())


def _lines(header: Sequence[str], columns: list[Any]) -> Iterator[bytes | memoryview]:
    from lib.output.tables import format_rows, header_line

    if header:
        yield header_line(header)
    wave = 2 * thread_count() * _SLICE
    for first in range(0, len(columns[0]), wave):
        yield from in_threads(
            lambda at: format_rows([column[at : at + _SLICE] for column in columns]),
            range(first, min(first + wave, len(columns[0])), _SLICE),
        )


if __name__ == "__main__":
    Write.run()
