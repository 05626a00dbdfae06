"""Read bytes the way the pipeline does: inspect, split, read, combine."""

import io
from dataclasses import dataclass

import numpy as np

from lib.formats import (
    WHOLE,
    Layout,
    ReadOptions,
    SplitReader,
    combine_outcomes,
    inspect_file,
    plan_splits,
)
from lib.formats.totals import Totals
from lib.records import codec


class Pipe(io.RawIOBase):
    """Cannot seek, and returns less than was asked for."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def read(self, count=-1):
        return self._data.read(min(count, 1000))


@dataclass
class Table:
    layout: Layout
    totals: Totals
    batches: list
    skipped: list  # (line in the file, cause)
    lines: list

    @property
    def values(self):
        return np.concatenate([batch.values for batch in self.batches])

    @property
    def rows(self):
        return self.values.tolist() if self.batches else []

    @property
    def ids(self):
        return [id_ for batch in self.batches for id_ in batch.ids.to_pylist()]

    @property
    def warnings(self):
        return " ".join([*self.layout.warnings, *self.totals.warnings])


def shipped(value):
    copy = codec.loads(codec.dumps(value))
    assert copy == value
    return copy


def read(data, *, split_bytes=1 << 30, seekable=True, like=None, check=None, **options):
    data = data.encode() if isinstance(data, str) else data
    options = shipped(ReadOptions(**options))

    def opener():
        return io.BytesIO(data) if seekable else Pipe(data)

    layout = inspect_file("f", len(data), opener, options, seekable=seekable, like=like)
    if layout is None:
        return None
    layout = shipped(layout)
    for splits in (plan_splits(layout, len(data), split_bytes, seekable=seekable), [WHOLE]):
        readers = [
            SplitReader(layout, shipped(split), opener, options, seekable=seekable, check=check)
            for split in splits
        ]
        parts = [list(reader.with_lines()) for reader in readers]
        totals = combine_outcomes([shipped(reader.outcome) for reader in readers], options)
        if not totals.unsplittable:
            break
    table = Table(layout, totals, [], [], [])
    for reader, part, offset in zip(readers, parts, totals.line_offsets, strict=True):
        table.skipped += [(offset + row.line, row.cause) for row in reader.take_skipped()]
        for batch, lines in part:
            assert batch.values.flags.c_contiguous
            table.batches.append(batch)
            table.lines += (offset + lines).tolist()
    assert (totals.rows, totals.skipped) == (len(table.lines), len(table.skipped))
    return table
