"""Parse the input.

in:     pieces   a task's share of the input files, described
out:    points   tag (split, offset)  values, in the narrowest type that holds them
apart:  ids      tag (split, offset)  text, and the rows' hashes
        skipped  tag (split, field, line)  the causes (field 0) or texts (1) of bad rows; lines
files:  hashes/part-*  of a task's rows
report: for each split, its counts or what is wrong with it; for a task's last, also the bounds,
        sums and sample of all its rows
"""

import os
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jobs.runtime import reports, storage
from jobs.runtime.job import BlockJob, Records
from lib import meter
from lib.arrow import string_array, string_bytes
from lib.errors import InputError
from lib.formats import Layout, ReadOptions, Split, SplitReader, inspect_file
from lib.geometry.box import wrap
from lib.geometry.moments import Moments
from lib.geometry.space import Space
from lib.partition.sample import LEAST, Sampler, most_sampled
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


@dataclass(frozen=True, kw_only=True)
class Params:
    options: ReadOptions
    like: Layout
    space: Space  # as far as the first file's head tells
    standardize: bool
    seed: int


SPLIT_ROWS = 1 << 40  # more than any split has
_LEAST_SAMPLE = 32  # of a task

Reading = Generator[tuple[int, Block], None, reports.SplitRead]


def open_piece(piece: Piece, params: Params) -> SplitReader | None:
    """Return a reader, or None if the piece's file has no rows."""
    store = storage.store(piece.uri)
    opener, options, seekable = partial(store.open, piece.uri), params.options, store.seekable
    layout = piece.layout or inspect_file(
        piece.name, piece.size, opener, options, seekable=seekable, like=params.like
    )
    if layout is None:
        return None
    check = params.space.kind.bad_rows
    return SplitReader(
        layout, piece.split, opener, options, seekable=seekable, check=check, size=piece.size
    )


class RowStatistics:
    """It collects what the driver needs of a task's rows. One a file would cost that too much."""

    def __init__(self, params: Params, cell_points: int, share: float) -> None:
        least = int(np.clip(3 * LEAST * share, _LEAST_SAMPLE, LEAST))
        most = max(least, int(most_sampled(cell_points, params.like.d) * share))
        if not params.space.kind.has_points:  # no method samples a matrix, whose rows are long
            least = most = 1
        self.sampler, self.moments = Sampler(params.seed, least, most), Moments(params.like.d)
        self.bounds: list[np.ndarray] = []

    def widen(self, values: np.ndarray) -> None:
        self.bounds = list(_bounds(np.vstack([*self.bounds, *_bounds(values)])))

    def values(self) -> reports.Values | None:
        if not self.bounds:
            return None
        sample, moments = self.sampler.sample(), self.moments.as_text()
        return reports.Values(bounds=self.bounds, sample=sample, moments=moments)


class Ingest(BlockJob[Params, reports.SplitRead]):
    READS = ("pieces",)

    def mapper(self, _: int, block: Block) -> Records:
        pieces, path = codec.loads(block.array), os.path.join(self._scratch, "hashes")
        part = pieces[0].number
        with open(path, "wb") as self._hashes:
            yield from self.divert(self._read_all(pieces), ("ids", "skipped"), part)
        if os.path.getsize(path):
            self.write_tree_file(part_name("hashes", part), storage.stream(path))

    def _read_all(self, pieces: list[Piece]) -> Records:
        share = sum(piece.share for piece in pieces)
        self._statistics = RowStatistics(self.params, self.cell_points, share)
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
            values = self._statistics.values() if piece is pieces[-1] else None
            self.report(piece.number, replace(report, values=values))

    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        params, split, statistics, rows, id_bytes = (
            self.params,
            piece.number,
            self._statistics,
            0,
            0,
        )
        kind = params.space.kind
        for batch in reader:
            values = kind.stored(wrap(batch.values, params.space.box))
            yield from self.emit(split, "points", (split, rows), values)
            hashes = kind.hashes(values)
            if kind.has_points:  # in a matrix, a new row changes all others
                self._hashes.write(hashes.data)
            if batch.ids is not None:
                yield from self.emit_ids(split, "ids", (split, rows), batch.ids, hashes)
                id_bytes += len(string_bytes(batch.ids))
            yield from self._skipped(split, reader)
            if params.standardize:
                statistics.moments.add(batch.values)
            statistics.widen(batch.values)
            statistics.sampler.add(values, hashes, split * SPLIT_ROWS + rows)
            rows += len(values)
        yield from self._skipped(split, reader)
        return reports.SplitRead(id_bytes=id_bytes)

    def _skipped(self, split: int, reader: SplitReader) -> Records:
        if bad := reader.take_skipped():
            lines = np.array([row.line for row in bad])
            for field in (0, 1):
                texts = string_array(row.text if field else row.cause for row in bad)
                yield from self.emit_ids(
                    split, "skipped", (split, field, bad[0].line), texts, lines
                )


def _bounds(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # numpy reduces slowly along a long, narrow table, so fold it into a wide one first.
    d, folded = values.shape[1], len(values) // 64 * 64
    wide, rest = values[:folded].reshape(-1, 64 * d), values[folded:]
    if folded:
        rest = np.vstack([wide.min(axis=0).reshape(-1, d), wide.max(axis=0).reshape(-1, d), rest])
    return rest.min(axis=0), rest.max(axis=0)


if __name__ == "__main__":
    Ingest.run()
