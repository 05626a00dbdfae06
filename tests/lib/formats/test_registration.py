"""A format is one `Format` and its place in FORMATS."""

from dataclasses import replace

import numpy as np
import pytest

from lib.formats import readers
from lib.formats.columns.names import numbered
from lib.formats.layout import FirstRows
from lib.formats.parsing.originals import of_slab
from lib.formats.parsing.typed import ColumnBuilder
from lib.formats.readers.base import Format, by_rows
from runners.api import InputError, cluster
from tests.lib.formats.support import read
from tests.reference import brute_force

MAGIC = b"\0PAIRS"


def inspect(head, layout):
    rows = (head.size - len(MAGIC)) // 2
    return replace(layout, names=numbered(2), rows=rows, splittable=True), FirstRows([], [])


def read_pairs(stream, split, context):
    pairs = np.frombuffer(stream.read()[len(MAGIC) :], np.uint8).reshape(-1, 2)
    pairs = pairs[split.start : split.stop]
    builder = ColumnBuilder(context, line=0, rows=len(pairs))
    positions = context.layout.positions
    builder.put_numbers(range(len(positions)), pairs[:, positions])
    yield builder.build([], str, lambda _: of_slab(context.layout, pairs))


def test_a_new_format_is_recognised_named_split_and_clustered(tmp_path, monkeypatch):
    pairs = Format(
        name="pairs",
        unit="row",
        recognises=lambda head: head.magic.startswith(MAGIC),
        inspect=inspect,
        split_starts=by_rows,
        read=read_pairs,
    )
    monkeypatch.setattr(readers, "FORMATS", (pairs, *readers.FORMATS))
    points = np.random.default_rng(0).integers(1, 256, (30, 2), np.uint8)
    (path := tmp_path / "in").write_bytes(MAGIC + points.tobytes())

    table = read(path.read_bytes(), split_bytes=10)
    assert table.rows == points.tolist() and len(table.batches) > 5
    assert cluster(path).edges.tolist() == brute_force(points)
    assert cluster(path, format="PAIRS", columns=[2]).edges.tolist() == brute_force(points[:, 1:])
    with pytest.raises(InputError, match="npz, pairs, parquet, phylip, ply or xlsx, not 'x'"):
        cluster(path, format="x")
