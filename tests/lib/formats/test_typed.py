"""The formats with types: .npy, Parquet and JSON Lines."""

import gzip
import io
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lib.errors import InputError
from lib.formats.parsing import records, streams
from tests.lib.formats.support import read

POINTS = np.random.default_rng(0).normal(size=(23, 3))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, row_group_size=5)
    return file.getvalue()


def jsonl(rows):
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def every_format(array):
    return [
        npy(array),
        npy(np.asfortranarray(array)),
        npy(array.astype(">f8")),
        npy(np.rec.fromarrays(array.T)),
        parquet(x=array[:, 0], y=array[:, 1], z=array[:, 2]),
        parquet(v=array.tolist()),
        parquet(v=pa.array(array.tolist(), pa.list_(pa.float64(), 3))),
        jsonl(array.tolist()),
        jsonl({"z": row[0], "v": row[1:]} for row in array.tolist()),
    ]


@pytest.mark.parametrize("data", every_format(POINTS), ids=range(9))
def test_same_points(data):
    for table in (
        read(data),
        read(data, split_bytes=100),
        read(data, seekable=False),
        read(gzip.compress(data), split_bytes=100),
    ):
        assert table.rows == POINTS.tolist()
        assert table.lines == list(range(1, 24))
    assert read(data, columns=("3", "1")).rows == POINTS[:, [2, 0]].tolist()


def test_same_categories():
    array = np.array([[1, -1, 0.5], [1, 300, 0]])
    options = {"categorical": True, "missing": ("0",)}
    expected = read("1,-1,.5\n1,300,0\n", **options).rows
    for data in [*every_format(array), npy(array.astype(str))]:
        assert read(data, **options).rows == expected
    words = parquet(a=pa.array(["x", "x"]).dictionary_encode(), b=["007", None], c=[None, 1])
    assert read(words, **options).rows == read("a,b,c\nx,007,\nx,,1\n", **options).rows


@pytest.mark.parametrize(
    "data", every_format(np.where(POINTS[17, 1] == POINTS, np.nan, POINTS)), ids=range(9)
)
def test_the_bad_row_is_named(data):
    with pytest.raises(InputError, match="f, (row|line) 18: .*not a finite number"):
        read(data, split_bytes=100)
    assert read(data, skip_bad_rows=True).rows == np.delete(POINTS, 17, axis=0).tolist()


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_in_float32_is_named_without_a_warning():
    singles = np.array([0, 0x7F800001], np.uint32).view(np.float32)
    with pytest.raises(InputError, match=r"row 2: .*not a finite number"):
        read(parquet(x=[0.1, 0.2], y=singles))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(np.array([2**60, 2**53 + 1])), "row 2: .*exactly"),
        (npy(np.array([2**64 - 1], np.uint64)), "row 1: .*exactly"),
        (npy(np.zeros((2, 2, 2))), "shape"),
        (npy(np.array([{}])), "object"),
        (npy(np.array([1j])), "complex"),
        (npy(POINTS)[:-8], "shorter"),
        (npy(POINTS)[:20], "not a valid"),
        (parquet(x=[1, 2**63 - 1]), "row 2: .*exactly"),
        (parquet(x=[1.0, None]), "row 2: column 'x' is empty"),
        (parquet(v=[[1, 2], [3], [4, 5], None]), "row 2: .*1 items, expected 2"),
        (parquet(x=[1.0], kind=["a"]), "--ignore-columns kind"),
        (parquet(x=[1.0], __index_level_0__=[4]), "unnamed index"),
        (parquet(x=[1.0])[:-5], "Parquet"),
        (b'{"x": 1}\n{"x": 2\n', "line 2: not valid JSON"),
        (b'{"x": 1}\n{"x": 2, "x": 3}\n', "line 2: .*twice"),
        (b'{"x": 1, "y": 2}\n{"x": 2}\n', "line 2: column 'y' is empty"),
        (b'{"x": 1}\n' * 1500 + b'{"x": 2, "y": 3}\n', "line 1501: the key 'y'"),
        (b'[\n{"x": 1},\n{"x": 2}\n]\n', "expected JSON Lines"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_no_rows():
    assert read(npy(np.zeros((0, 3)))) is None
    assert read(parquet(x=pa.array([], pa.float64()))) is None


def test_ids():
    assert read(parquet(id=["007", "é"], x=[1, 2]), id_column="id").ids == ["007", "é"]
    assert read(parquet(id=[2**60 + 1], x=[1]), id_column="id").ids == [str(2**60 + 1)]
    assert read(npy(np.array([[7.0, 1.5]])), id_column="1").ids == ["7"]
    assert read(b'{"id": 1.50, "x": 1}\n', id_column="id").ids == ["1.50"]
    with pytest.raises(InputError, match="row 2: .*ids"):
        read(parquet(id=["a", None], x=[1, 2]), id_column="id")


def test_slow_imports_are_avoided(tmp_path):
    (tmp_path / "a").write_bytes(npy(POINTS))
    (tmp_path / "b").write_bytes(parquet(id=["a", "b"], v=[[1.0], [None]], w=["1", "2"]))
    script = f"""
import pathlib, sys
from lib.formats.parsing import records, streams
from tests.lib.formats.support import read
folder = pathlib.Path({str(tmp_path)!r})
for categorical in (False, True):
    read((folder / "a").read_bytes(), categorical=categorical)
assert "pyarrow" not in sys.modules
for categorical in (False, True):
    for data in ((folder / "b").read_bytes(), "id,x\\na,1\\n", "id,x\\na,1\\nb,\\n"):
        read(data, id_column="id", skip_bad_rows=True, categorical=categorical)
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])


def test_ids_that_are_bytes_or_padded_are_kept_apart_and_warned_of():
    table = read(parquet(id=[b"a", b"\xff", b"\\xff", b" \1", b"\1"], x=[0.5] * 5), id_column="id")
    assert table.ids == ["a", "0xff", "\\xff", "0x2001", "0x01"]
    assert "row 2: column 'id' has ids that are bytes" in table.warnings
    table = read(parquet(id=["a", "b  "], x=[0.5, 1]), id_column="id")
    assert table.ids == ["a", "b"] and "row 2: column 'id' has ids with spaces" in table.warnings


@pytest.mark.skipif(not hasattr(pa, "decimal32"), reason="this pyarrow has no such types")
def test_narrow_decimals():
    values = [Decimal("1.25"), Decimal("0.01")]
    data = parquet(a=pa.array(values, pa.decimal32(7, 2)), b=pa.array(values, pa.decimal64(18, 9)))
    assert read(data).rows == [[1.25, 1.25], [0.01, 0.01]]


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_names_in_version_3_of_npy():
    np.save(out := io.BytesIO(), np.array([(1, 2)], [("größe", "f8"), ("高さ", "f8")]))
    assert read(out.getvalue()).layout.columns == ("größe", "高さ")


@pytest.mark.parametrize(("gap", "most_seeks"), [(4 << 20, 0), (100, 500)])
def test_fortran_order_costs_a_store_few_requests(monkeypatch, gap, most_seeks):
    values, seeks, seek = np.random.default_rng(0).random((200, 100)), [], streams.Stream.seek
    np.save(out := io.BytesIO(), np.asfortranarray(values))

    def counting(self, *arguments):
        seeks.append(isinstance(self._raw, io.BytesIO))
        return seek(self, *arguments)

    monkeypatch.setattr(streams.Stream, "seek", counting)
    monkeypatch.setattr(records, "BATCH_CELLS", 1000)
    monkeypatch.setattr(records, "READ_BYTES", gap)
    monkeypatch.setattr("lib.formats.readers.npy.READ_BYTES", 4 * gap)
    assert (read(out.getvalue(), split_bytes=9000).values == values).all()
    assert sum(seeks) <= most_seeks
