"""The base of the jobs that parse the input, split by split."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jobs.runtime import reports, storage
from jobs.runtime.job import BlockJob, Records
from lib import meter
from lib.arrow import string_array
from lib.errors import InputError
from lib.formats import Layout, ReadOptions, Split, SplitReader, inspect_file
from lib.geometry.space import Space
from lib.records import codec
from lib.records.blocks import Block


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


@dataclass(frozen=True, kw_only=True)
class Params:
    options: ReadOptions
    like: Layout
    space: Space  # as far as the first file's head tells
    standardize: bool
    seed: int
    records: tuple[ReadOptions, Layout] | None = None  # as `options` and `like`, for --records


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


class ParseJob(BlockJob[Params, reports.SplitRead]):
    """A subclass gives `_read`, which emits a split's blocks and returns what it counted."""

    READS = ("pieces",)

    def mapper(self, _: int, block: Block) -> Records:
        pieces = codec.loads(block.array)
        yield from self.divert(self._read_all(pieces), ("ids", "skipped"), pieces[0].number)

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
            values = self._values() if piece is pieces[-1] else None
            self.report(piece.number, replace(report, values=values))

    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        raise NotImplementedError

    def _values(self) -> reports.Values | None:
        return None

    def _skipped(self, split: int, reader: SplitReader) -> Records:
        if bad := reader.take_skipped():
            lines = np.array([row.line for row in bad])
            for field in (0, 1):
                texts = string_array(row.text if field else row.cause for row in bad)
                yield from self.emit_ids(
                    split, "skipped", (split, field, bad[0].line), texts, lines
                )
