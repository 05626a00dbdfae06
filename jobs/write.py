"""Write the parts of the result's tables. In CSV, only each table's first part has the header.

in:     labels, numbers, column, sizes, scores, ids; tree, names; skipped; ranks, beaten;
        successors, changes, matches, removed
key:    a range of rows; after those, a part of the tree, a part of the changes, a range of removed
        rows, and a split with bad rows
files:  TABLE/part-*, for all tables but those of jobs.write_rows; ids/part-*
side:   for each range, its marks, for the report and for the steps that read the input again
report: for each range, the checksums of its labels, and its rows with a link to their keeper
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np

from jobs.runtime import row_changes
from jobs.runtime.job import Blocks, Records
from jobs.runtime.keepers import Keepers, Keeping, keepers_of_range
from jobs.runtime.marks import write_marks
from jobs.runtime.numbering import Numbering, renumbered
from jobs.runtime.ranges import (
    LABEL_KINDS,
    LabelJob,
    RangeLabels,
    ids_at,
    ids_of_range,
    ids_to_ranges,
    labels_of_range,
)
from jobs.runtime.reports import TreePart, WrittenLabels
from jobs.runtime.row_changes import Changes, RowChanges
from jobs.runtime.tree import read_part
from lib import meter
from lib.arrow import string_array, with_gaps
from lib.checksums import labels_checksum
from lib.edges import MAX_ROWS, row_of
from lib.geometry.space import Space
from lib.graph.succession import KINDS
from lib.records import codec
from lib.records import ids as text
from lib.records.blocks import Block, gather, of_kind
from lib.stored_tree import part_name

CLUSTERS_HEADER = ("cut", "cluster", "size", "first_id")
CHANGES_HEADER = ("cut", "cluster", "change", "size", "previous_size", "other")
CHAINS_HEADER = ("cut", "cluster", "size", "longest_link", "depth")
SKIPPED_HEADER = ("file", "line", "cause", "text")
DROPPED_HEADER = ("id", "kept_id", "cluster")


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    cuts: list[str]
    score_columns: list[str]
    clusters: bool  # whether that table is wanted
    chains: bool  # likewise
    range_rows: int
    ranges: int
    batch: int  # as in jobs.name_edges
    parts: dict[int, TreePart]
    skipping: dict[int, tuple[str, int]]  # each split with bad rows: its file and line offset
    parquet: bool
    has_ids: bool
    id_type: str | None  # Arrow's name for it, if ids were given as integers
    numbering: Numbering | None  # with --previous
    row_changes: RowChanges | None  # likewise
    keeping: Keeping | None  # with --keep
    rereads: bool  # whether a later step reads the input again
    marks: bool  # whether the driver reads those of the labels

    @property
    def first_change_key(self) -> int:
        return self.ranges + max(self.parts, default=0) + 1

    @property
    def first_removed_key(self) -> int:
        return self.first_change_key + (self.numbering.parts.total if self.numbering else 0)

    @property
    def first_split_key(self) -> int:
        return self.first_removed_key + (self.row_changes.earlier_ranges if self.row_changes else 0)


class Write(LabelJob[Params, WrittenLabels]):
    READS = (
        *(*LABEL_KINDS, "scores", "ids", "tree", "names", "skipped", "ranks", "beaten"),
        *("successors", "changes", "matches", "removed"),
    )
    WAVES = 1

    def mapper(self, key: int, block: Block) -> Records:
        params = self.params
        if block.kind == "ids":
            first = params.space.first_row(block.tag)
            for group, ids in ids_to_ranges(self, block, first, params.range_rows):
                yield group, ids
                if params.ranges == 1:  # then the tree's parts look their ids up themselves
                    yield from ((1 + part, ids) for part in params.parts)
        elif block.kind in LABEL_KINDS:
            yield from self.labels_to_ranges(key, block)
        elif params.numbering and block.kind == "successors":
            clusters, numbers = block.arrays
            numbers = params.numbering.resolved(numbers, block.tag[1])
            yield key, block._replace(payload=(clusters, numbers))
        elif params.numbering and block.kind == "changes":
            for part, changes in params.numbering.by_part(block):
                yield params.first_change_key + part, changes
        elif params.row_changes and block.kind in ("matches", "removed"):
            keys = (params.range_rows, params.first_removed_key)
            yield from params.row_changes.to_ranges(self, block, *keys)
        elif params.keeping and block.kind == "ranks":
            yield from params.keeping.to_ranges(self, block, params.range_rows)
        elif block.kind in ("scores", "beaten"):
            yield key, block
        elif block.kind == "skipped":
            yield params.first_split_key + key, block
        elif block.kind == "names":
            yield params.ranges + key, block
        elif block.tag == (key, 0):  # the reducer reads the edges from their file
            yield params.ranges + key, Block("part", (), params.parts[key].edges, ())
            if params.keeping:
                yield from params.keeping.links_to_ranges(
                    self, key, params.parts, params.range_rows
                )

    def reducer(self, key: int, values: Blocks) -> None:
        blocks, params = self.hold(values), self.params
        if key < params.ranges:
            self._write_range(key, blocks)
        elif key < params.first_change_key:
            self._write_tree(key - params.ranges, blocks)
        elif key < params.first_removed_key:
            self._write_changes(key - params.first_change_key, blocks)
        elif key < params.first_split_key:
            self._write_removed(key - params.first_removed_key, blocks)
        else:
            self._write_skipped(key - params.first_split_key, blocks)

    def _write_range(self, part: int, blocks: list[Block]) -> None:
        params, start = self.params, part * self.params.range_rows
        found = [labels_of_range(blocks, cut, start) for cut in range(len(params.cuts))]
        labels = [each.labels for each in found]
        if params.numbering:
            labels = [renumbered(own, blocks, cut) for cut, own in enumerate(labels)]
        if params.has_ids:
            ids = ids_of_range(blocks)
            self.write_tree_file(part_name("ids", part), codec.pieces(text.to_arrays(ids)))
        else:
            ids = np.arange(start, start + len(labels[0]))
        keepers = self._write_dropped(part, blocks, ids, labels[0]) if params.keeping else None
        scores = gather(of_kind(blocks, "scores")) if params.score_columns else ()
        if params.cuts:
            self._write_labels(part, ids, labels, scores, keepers.linked if keepers else 0)
        for cut, each in enumerate(found if params.clusters or params.chains else ()):
            self._write_clusters(cut, part, ids, each._replace(labels=labels[cut]))
        if params.row_changes:
            for cut, own in enumerate(labels):
                changes = params.row_changes.of_range(blocks, cut, own, start)
                self._write_row_changes(cut, part, ids, changes)
        if params.rereads or (params.marks and labels):
            is_kept = keepers.is_kept if keepers else None
            is_checked = params.rereads and params.has_ids
            write_marks(self.side_files, part, labels, scores, is_kept, ids if is_checked else None)

    def _write_labels(
        self,
        part: int,
        ids: Any,
        labels: list[np.ndarray],
        scores: Sequence[np.ndarray],
        linked: int,
    ) -> None:
        header = ("id", *self.params.cuts, *self.params.score_columns)
        self._write_part("labels", part, header, [[self._typed(ids), *labels, *scores]])
        checksums = [labels_checksum(own, part * self.params.range_rows) for own in labels]
        self.report(part, WrittenLabels(checksums=checksums, linked=linked))

    def _write_clusters(self, cut: int, part: int, ids: Any, found: RangeLabels) -> None:
        params = self.params
        at, number = found.firsts - part * params.range_rows, cut * params.ranges + part
        columns = [_repeated(params.cuts[cut], len(at)), found.labels[at], found.sizes]
        if params.clusters:
            firsts = self._typed(_at(ids, at))
            self._write_part("clusters", number, CLUSTERS_HEADER, [[*columns, firsts]])
        if params.chains:
            longest, depths = found.chains
            longest = with_gaps(longest[depths > 0], depths > 0)
            self._write_part("chains", number, CHAINS_HEADER, [[*columns, longest, depths]])

    def _write_dropped(
        self, part: int, blocks: list[Block], ids: Any, labels: np.ndarray
    ) -> Keepers:
        texts = ids if self.params.has_ids else text.blanks(len(ids))
        keepers = keepers_of_range(blocks, labels, texts, part * self.params.range_rows)
        at, kept = np.flatnonzero(~keepers.is_kept), keepers.ids if texts is ids else keepers.rows
        columns = [self._typed(_at(ids, at)), self._typed(kept), labels[at]]
        self._write_part("dropped", part, DROPPED_HEADER, [columns])
        return keepers

    def _write_removed(self, part: int, blocks: list[Block]) -> None:
        assert self.params.row_changes
        arrays = [block.arrays for block in blocks]
        rows, labels = (np.concatenate([each[at] for each in arrays]) for at in (2, 3))
        ids = text.from_arrays(arrays) if self.params.has_ids else rows
        for cut in range(len(self.params.cuts)):
            changes = self.params.row_changes.removed(rows, labels, cut)
            self._write_row_changes(cut, self.params.ranges + part, ids, changes)

    def _write_row_changes(self, cut: int, part: int, ids: Any, changes: Changes) -> None:
        params, (at, columns) = self.params, changes
        assert params.row_changes
        # Removed ids need not fit the type of today's.
        fit = params.row_changes.id_type == params.id_type or not params.row_changes.earlier_ranges
        ids = self._typed(_at(ids, at)) if fit else _at(ids, at)
        number = cut * (params.ranges + params.row_changes.earlier_ranges) + part
        columns = [_repeated(params.cuts[cut], len(at)), ids, *columns]
        self._write_part("row_changes", number, row_changes.HEADER, [columns])

    def _write_tree(self, part: int, blocks: list[Block]) -> None:
        def columns(batch: int, edges: np.ndarray) -> list[Any]:
            ends = [row_of(edges["u"]), row_of(edges["v"])]
            if params.has_ids and params.ranges == 1:
                ends = [self._typed(ids_at(ids, rows)) for rows in ends]
            elif params.has_ids:
                names, at = string_array([]), np.empty(2 * len(edges), np.int64)
                if named := [block.arrays for block in of_kind(blocks, "names", batch)]:
                    at[np.concatenate([places for *_, places in named])] = np.arange(len(at))
                    names = text.from_arrays(named)
                ends = [self._typed(text.take(names, at[end::2])) for end in (0, 1)]
            return [*ends, params.space.reported(edges["weight"])]

        params, ids = self.params, ids_of_range(blocks)
        size = params.batch if params.has_ids else MAX_ROWS
        batches = enumerate(read_part(params.parts[part].uri, size))
        tables = starmap(columns, meter.each(batches, params.parts[part].edges // size + 1))
        header = ("source", "target", "similarity" if params.space.scores else "distance")
        self._write_part("mst", part, header, tables, first=min(params.parts))

    def _write_changes(self, part: int, blocks: list[Block]) -> None:
        (changes,) = gather(blocks)
        changes = changes[np.argsort(changes["cluster"])]
        columns = [
            _repeated(self.params.cuts[blocks[0].tag[0]], len(changes)),
            changes["cluster"],
            text.take(string_array(KINDS), changes["kind"]),
            *(changes[name] for name in CHANGES_HEADER[3:]),
        ]
        self._write_part("changes", part, CHANGES_HEADER, [columns])

    def _write_skipped(self, split: int, blocks: list[Block]) -> None:
        def batch(line: int) -> list[Any]:
            causes, texts = (
                [block.arrays for block in of_kind(blocks, "skipped", split, field, line)]
                for field in (0, 1)
            )
            numbers = np.concatenate([arrays[2] for arrays in causes]) + offset
            files = string_array([name] * len(numbers))
            return [files, numbers, *map(text.from_arrays, (causes, texts))]

        (name, offset), first = self.params.skipping[split], min(self.params.skipping)
        batches = map(batch, sorted({block.tag[2] for block in blocks}))
        self._write_part("skipped", split, SKIPPED_HEADER, batches, first=first)

    def _typed(self, ids: Any) -> Any:
        is_cast = self.params.parquet and self.params.id_type
        return ids.cast(self.params.id_type) if is_cast else ids

    def _write_part(
        self,
        table: str,
        part: int,
        header: Sequence[str],
        batches: Iterable[list[Any]],
        first: int = 0,
    ) -> None:
        """Each batch is a list of columns."""
        if self.params.parquet:
            from lib.output.parquet import as_table, parquet_pieces

            tables = (as_table(header, columns) for columns in batches)
            self.write_file(f"{part_name(table, part)}.parquet", parquet_pieces(tables))
        else:
            from lib.output.tables import csv_pieces

            pieces = csv_pieces(header if part == first else (), batches)
            self.write_file(part_name(table, part), pieces)


def _at(ids: Any, at: np.ndarray) -> Any:
    return ids[at] if isinstance(ids, np.ndarray) else text.take(ids, at)


def _repeated(name: str, count: int) -> Any:
    return text.take(string_array([name]), np.zeros(count, np.int64))


if __name__ == "__main__":
    Write.run()
