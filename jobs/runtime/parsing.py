"""The base of the jobs that parse the input, split by split."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jobs.runtime import reports, storage
from jobs.runtime.job import BlockJob, Records
from lib import meter
from lib.arrow import string_array, string_bytes
from lib.errors import InputError
from lib.formats import Layout, ReadOptions, Split, SplitReader, inspect_file
from lib.formats.options import Shingles
from lib.formats.partitions import Partition
from lib.formats.splits import Batch
from lib.geometry.box import wrap
from lib.geometry.space import Space
from lib.records import codec
from lib.records.blocks import Block
from lib.stored_tree import part_name


@dataclass(frozen=True)
class Piece:
    """One split of one file."""

    number: int
    name: str  # as the user knows the file
    uri: str
    size: int
    split: Split
    share: float  # of all the input's bytes
    layout: Layout | None  # None for a file in one piece, which its task inspects
    is_records: bool = False
    partition: Partition = ()


@dataclass(frozen=True, kw_only=True)
class Params:
    options: ReadOptions
    like: Layout
    space: Space  # as far as the first file's head tells
    standardize: bool
    seed: int
    records: tuple[ReadOptions, Layout] | None = None  # as `options` and `like`, for --records
    folder_groups: tuple[str, ...] = ()  # the columns of --group-by that are in a piece's partition

    def of_table(self, surveyed: tuple[str, ...] | None = None) -> "Params":
        """Return how to read the table that has a row for each label, with all its columns."""
        options, like = self.records or (self.options, self.like)
        options = replace(
            options, whole_ids=self.options.whole_ids, with_originals=True, surveyed=surveyed
        )
        return Params(
            options=options,
            like=like,
            space=self.space,
            standardize=False,
            seed=0,
            folder_groups=self.folder_groups,
        )


Reading = Generator[tuple[int, Block], None, reports.SplitRead]


def open_piece(piece: Piece, params: Params) -> SplitReader | None:
    """Return a reader, or None if the piece's file has no rows."""
    store = storage.store(piece.uri)
    opener, seekable = partial(store.open, piece.uri), store.seekable
    options, like = params.options, params.like
    if piece.is_records and params.records:
        options, like = replace(params.records[0], whole_ids=options.whole_ids), params.records[1]
    layout = piece.layout or inspect_file(
        piece.name, piece.size, opener, options, seekable=seekable, like=like
    )
    if layout is None:
        return None
    check = params.space.kind.bad_rows
    return SplitReader(
        layout, piece.split, opener, options, seekable=seekable, check=check, size=piece.size
    )


class StoredRows(NamedTuple):
    values: Any  # a table as it travels, or lib.sets.batch.Sets
    hashes: np.ndarray  # as a result stores them
    groups: np.ndarray | None  # with --group-by, each row's key
    unspaced: int = 0  # see lib.sets.tokens


def stored_rows(batch: Batch, piece: Piece, params: Params) -> StoredRows:
    keys = salts = None
    if batch.groups or params.folder_groups:
        from lib.kernel.groups import group_keys, words_of_keys

        folders = [dict(piece.partition).get(name) or "" for name in params.folder_groups]
        keys = group_keys(len(batch.values), batch.groups, folders)
        salts = words_of_keys(keys)[:, 0]
    if batch.sets is not None:
        from lib.sets.tokens import tokenize

        shingles = Shingles.of(params.options.shingles) if params.options.shingles else None
        sets, unspaced = tokenize(batch.sets, shingles, salts)
        return StoredRows(sets, np.add.reduceat(sets.tokens, sets.starts), keys, unspaced)
    values = params.space.kind.stored(wrap(batch.values, params.space.box))
    hashes = params.space.kind.hashes(values)
    return StoredRows(values, hashes if salts is None else hashes ^ salts, keys)


class ParseJob(BlockJob[Params, reports.SplitRead]):
    """A subclass gives `_read`, which emits a split's blocks and returns what it counted."""

    READS = ("pieces",)

    def mapper(self, _: int, block: Block) -> Records:
        pieces = codec.loads(block.array)
        yield from self.divert(
            self._read_all(pieces), ("ids", "skipped", "groups"), pieces[0].number
        )

    def _read_all(self, pieces: list[Piece]) -> Records:
        for piece in meter.each(pieces, len(pieces)):
            report = reports.SplitRead()
            try:
                if reader := open_piece(piece, self.params):
                    found = yield from self._read(piece, reader)
                    layout, outcome = reader.layout, reader.outcome
                    report = replace(
                        found, warnings=layout.warnings, outcome=outcome, id_type=layout.id_type
                    )
            except InputError as error:
                # Reported, so that the first in input order is the one shown.
                report = reports.SplitRead(error=str(error))
            self.report(piece.number, self._with_totals(report) if piece is pieces[-1] else report)

    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        raise NotImplementedError

    def _with_totals(self, report: reports.SplitRead) -> reports.SplitRead:
        """Add what is known of all the task's splits to the report of its last."""
        return report

    def _skipped(self, split: int, reader: SplitReader) -> Records:
        if bad := reader.take_skipped():
            lines = np.array([row.line for row in bad])
            for field in (0, 1):
                texts = string_array(row.text if field else row.cause for row in bad)
                yield from self.emit_ids(
                    split, "skipped", (split, field, bad[0].line), texts, lines
                )


class RowsJob(ParseJob):
    """A job that parses rows which are then measured. It stores their hashes in the result."""

    def _read_all(self, pieces: list[Piece]) -> Records:
        write = partial(self.write_tree_file, part_name("hashes", pieces[0].number))
        with self.gathering(write) as self._hashes:
            yield from super()._read_all(pieces)

    def _note_rows(
        self, split: int, offset: int, batch: Batch, stored: StoredRows
    ) -> Generator[tuple[int, Block], None, int]:
        """Hand on a batch's hashes, groups and ids, and return the bytes of the ids."""
        self._hashes.write(stored.hashes.data)
        if stored.groups is not None:
            from lib.kernel.groups import counted

            yield from self.emit(split, "groups", (), *counted(stored.groups))
        if batch.ids is None:
            return 0
        yield from self.emit_ids(split, "ids", (split, offset), batch.ids, stored.hashes)
        return len(string_bytes(batch.ids))
