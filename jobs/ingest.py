"""Parse the input.

in:     pieces   a task's share of the input files, described
out:    points   tag (split, offset)  values, in the narrowest type that holds them
        ids      tag (split, offset)  text, and the rows' hashes
        skipped  tag (split, field, line)  the causes (field 0) or texts (1) of bad rows; lines
files:  hashes/part-*  of a task's rows
report: for each split, its counts, bounds, sums and sample, or what is wrong with it
"""

import os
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
from lib.geometry.arrays import bad_rows
from lib.geometry.box import wrap
from lib.geometry.moments import Moments
from lib.geometry.storing import compact
from lib.metrics import PRECOMPUTED
from lib.partition.sample import LEAST, Sampler, sampled_limit
from lib.records import codec
from lib.records.blocks import Block
from lib.stored_tree import part_name, row_hashes


@dataclass(frozen=True, kw_only=True)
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
    metric: str
    standardize: bool
    seed: int
    box: np.ndarray | None
    longest: float


Reading = Generator[tuple[int, Block], None, reports.SplitRead]


def open_piece(piece: Piece, params: Params) -> SplitReader | None:
    """None if the piece's file has no rows."""
    store = storage.store(piece.uri)
    opener, options, seekable = partial(store.open, piece.uri), params.options, store.seekable
    layout = piece.layout or inspect_file(
        piece.name, piece.size, opener, options, seekable=seekable, like=params.like
    )
    if layout is None:
        return None
    check = partial(bad_rows, params.metric)
    return SplitReader(
        layout, piece.split, opener, options, seekable=seekable, check=check, size=piece.size
    )


class Ingest(BlockJob[Params, reports.SplitRead]):
    READS = ("pieces",)

    def mapper(self, _: int, block: Block) -> Records:
        pieces, path = codec.loads(block.array), os.path.join(self._scratch, "hashes")
        with open(path, "wb") as self._hashes:
            yield from self._read_all(pieces)
        if os.path.getsize(path):
            self.write_file(part_name("hashes", pieces[0].number), storage.stream(path))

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
            self.report(piece.number, report)

    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        params, split = self.params, piece.number
        least = int(np.clip(3 * LEAST * piece.share, 512, LEAST))
        most = max(least, int(sampled_limit(self.limit, params.like.d) * piece.share))
        if params.metric == PRECOMPUTED:  # no method samples a matrix, whose rows are long
            least = most = 1
        moments, rows = Moments(params.like.d), 0
        sampler = Sampler(params.seed, least, most)
        bounds: list[np.ndarray] = []
        for batch in reader:
            values = batch.values
            if params.metric != "hamming":
                values = compact(wrap(values, params.box))
            yield from self.emit(split, "points", (split, rows), values)
            hashes = row_hashes(values, params.metric == "hamming")
            if params.metric != PRECOMPUTED:  # in a matrix, a new row changes all others
                self._hashes.write(hashes.data)
            if batch.ids is not None:
                yield from self.emit_ids(split, "ids", (split, rows), batch.ids, hashes)
            yield from self._skipped(split, reader)
            if params.standardize:
                moments.add(batch.values)
            bounds = list(_bounds(np.vstack([*bounds, *_bounds(batch.values)])))
            sampler.add(values, hashes, rows)
            rows += len(values)
        yield from self._skipped(split, reader)
        if not rows:
            return reports.SplitRead()
        found = reports.Values(bounds=bounds, sample=sampler.sample(), moments=moments.as_text())
        return reports.SplitRead(values=found)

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
