"""Exact results for tables as people save them, and exact messages for the others."""

import bz2
import gzip
import io

import numpy as np
import pyarrow as pa
import pytest

from lib.errors import InputError
from lib.formats import (
    WHOLE,
    ReadOptions,
    SplitReader,
    inspect_file,
)
from lib.formats.options import MAX_COLUMNS, MAX_LINE_BYTES
from tests.lib.formats.support import read

POINTS = [[1.5, 2.0], [-3.0, 4.25]]
CLEAN = "x,y\n1.5,2\n-3,4.25\n"
COMPRESSORS = [gzip.compress, bz2.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN + CLEAN[:4],
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        "x;y\n1,5;2\n-3;4,25\n",
        "sep=;\nx;y\n1,5;2\n;\n-3;4,25\n",
        'x,y\n"1,5",2\n-3,"4,25"\n',
        "x y\n1,5 2\n-3 4,25\n",
        "  x     y\n  1.5 \t 2 \n -3   4.25\n",
        ' "x" , "y"\n "1.5" , 2\n-3\u00a0, 4.25\n',
        "x|y\n+1.5|2.\n\u22123|425e-2\n",
        "Survey of 2024\n\nx,y\n1.5,2\n-3,4.25\n",
        "Survey,\n,\nx,y\n1.5,2\n-3,4.25\n",
        "Survey, final\n\nx,y\n1.5,2\n-3,4.25\n",
        '# a "note\n# one, two\nx,y\n1.5,2\n#9,9\n-3,4.25\n# end\n',
        "#one,two\nx,y\n1.5,2\n-3,4.25\n",
        "# x y\n1.5 2\n-3 4.25\n",
        "#x,y\n1.5,2\n-3,4.25\n",
    ],
)
@pytest.mark.parametrize("split_bytes", [3, 1000])
def test_same_as_a_clean_table(data, split_bytes):
    table = read(data, split_bytes=split_bytes)
    assert (table.rows, table.layout.columns) == (POINTS, ("x", "y"))


@pytest.mark.parametrize(
    ("data", "options", "rows"),
    [
        ("0\n1\n2\n3\n", {}, [[0], [1], [2], [3]]),
        ("x\n0\n1\n2\n3\n", {}, [[0], [1], [2], [3]]),
        ("my value\n0\n1e-9\n3e-9\n", {}, [[0], [1e-9], [3e-9]]),
        ("5", {}, [[5]]),
        ("1.5,2", {}, [[1.5, 2]]),
        ("x\n0,05\n1,5\n", {}, [[0.05], [1.5]]),
        ("1,5\n2,5\n", {"decimal": ","}, [[1.5], [2.5]]),
        ("1,5\n2,5\n", {"delimiter": ","}, [[1, 5], [2, 5]]),
        ('x,y\n"1,234.5",2\n"2,000",3\n', {}, [[1234.5, 2], [2000, 3]]),
        ("x;y\n1.234,5;2\n2.000;3\n", {}, [[1234.5, 2], [2000, 3]]),
        ("x;y\n1,234;2\n", {"decimal": "."}, [[1234, 2]]),
        ("x;y\n1,234;2\n", {"decimal": ","}, [[1.234, 2]]),
        ("0,1\n7,8\n", {"header": True}, [[7, 8]]),
        ("2 3\n1 2 3\n", {"skip_rows": 1}, [[1, 2, 3]]),
        ("a\tb c\n1\t2\n", {"delimiter": "tab", "columns": ("B C", "1")}, [[2, 1]]),
        (",0,1\n0,5,6\n1,7,8\n", {"columns": ("0", "1")}, [[5, 6], [7, 8]]),
        ("x,\n1,2\n3,4\n", {"header": True, "columns": ("1", "2")}, [[1, 2], [3, 4]]),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n', {"id_column": "1"}, [[5, 6], [7, 8]]),
        ("id,x\n1,5\n2,6\n", {"columns": ("id", "x")}, [[1, 5], [2, 6]]),
    ],
)
def test_values(data, options, rows):
    table = read(data, **options)
    assert table.rows == rows
    assert table.warnings == ""


@pytest.mark.parametrize("data", ["", "\n \n", "x,y\n", "x,y", "# note\n", "\ufeff", "x,y\n,\n"])
def test_no_rows(data):
    assert read(data) is None
    assert read(gzip.compress(data.encode())) is None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("x,y\n1,2\n3,nan\n", "line 3: column 'y' holds 'nan', which is not a finite"),
        ("x,y\n1,2\n\n3,1e999\n", "line 4: .*not a finite"),
        ("x,y\n1,2\n3,\n", "line 3: column 'y' is empty"),
        ("x,y\n1,2\n3\n", "line 3: expected 2 columns, found 1"),
        ("x,y\n1,2\n3,4,5\n", "line 3: expected 2 columns, found 3"),
        ("x,y\n3\n1,2\n4,5\n", "line 2: expected 2 columns, found 1"),
        ("x,y\n1,2,3\n4,5\n6,7\n", "line 2: expected 2 columns, found 3"),
        ("x,y\n1,2\n3,1_0\n", "line 3: .*'1_0'"),
        ("x,y\n1,2\n#N/A,4\n", "line 3: .*#N/A"),
        ("x,y\nNA,NA\n1,2\n", "line 2: .*'NA'"),
        ("NA,NA\n1,2\n3,4\n", "line 1: .*'NA'"),
        ("x\n1\n2\n3,4\n5\n6\n", "line 4: .*--decimal"),
        ('""\n1\n2\n', "line 1: .*empty"),
        ("nan\n1\n2\n", "line 1: .*finite"),
        ("1,\n1,2\n3,4\n", "line 1: column 2 is empty"),
        ("7\n1.5,2\n3,4\n", "line 1: expected 2 columns"),
        ("1,oops\n1,2\n3,4\n", "line 1: .*--header"),
        ("1.2.3\n1\n2\n", "line 1: .*--header"),
        ("oops\n1.5,2\n3,4\n", "line 1: .*--skip-rows 1"),
        ("0,1,2\n.5,.6,.7\n", "line 1: .*--header"),
        ('x\n1\n""\n2\n', "line 3: .*empty"),
        ('x,y\n1,2\n"3,4\n5,6\n', "line 3: a quote opens"),
        ("x\n1,5\n2,5\n", "--delimiter .*--decimal"),
        ("0,05\n2,5\n", "--delimiter .*--decimal"),
        ("x;y\n1,234;5\n", "line 2: .*--decimal"),
        ("x;y\n1.234;5\n", "line 2: .*--decimal"),
        ("x;y\n1,5;2,5\n3.5;1\n", "line 3: .*--decimal"),
        ("kind,x\na,1\nb,2\n", "'kind' holds text .*--ignore-columns kind"),
        (",x,y\n0,5,6\n1,7,8\n", "unnamed index.*--id-column 1"),
        ("Unnamed: 0,x\n0,5\n1,7\n", "unnamed index"),
        ("point_id,x\n11,5\n7,6\n", "looks like an id.*--id-column point_id"),
        (b"PK\x03\x04....", "zip"),
        (bytes(range(256)), "not text"),
    ],
)
@pytest.mark.parametrize("split_bytes", [2, 1000])
def test_refusals(data, message, split_bytes):
    with pytest.raises(InputError, match=message) as error:
        read(data, split_bytes=split_bytes)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("data", "flag"),
    [
        ("1,5\n2,5\n", "--decimal"),
        ("".join(f"{i},0.5\n" for i in range(9)), "--id-column 1"),
        ("0,1\n.5,.6\n", "--header"),
        ("0\n" + ".5\n" * 20, "--header"),
        ('Report\n""\nx\n1\n2\n', "--skip-rows"),
    ],
)
def test_doubts_are_warnings(data, flag):
    assert flag in read(data).warnings


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": "ab"},
        {"encoding": "zip"},
        {"decimal": ";"},
        {"format": "x"},
        {"skip_rows": -1},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match="--"):
        read("1,2\n", **options)


@pytest.mark.parametrize("split_bytes", [4, 1000])
def test_ids_stay_as_typed(split_bytes):
    data = '#Name,x\n#1,1\n007,2\n# note\nNA,3\nZoë,4\n"a,""b""\nc",5\n5" disk,6\n'
    table = read(data, id_column="name", split_bytes=split_bytes)
    assert table.ids == ["#1", "007", "NA", "Zoë", 'a,"b"\nc', '5" disk']
    assert table.lines == [2, 3, 5, 6, 7, 9]


ID_NAMES = (
    "id idx index key no. nr row row_names uuid ST name file sample strain isolate accession"
    " identifier point_id id_point pointId"
)


@pytest.mark.parametrize("name", ID_NAMES.split())
def test_a_first_column_named_like_an_id(name):
    with pytest.raises(InputError, match="looks like an id"):
        read(f"{name},x\n11,5\n7,6\n")


def test_a_row_of_totals_is_pointed_out():
    assert "totals" in read("id,x\na,1\nb,2\nTotal,3\n", id_column="id").warnings


def test_hashed_ids_without_a_header():
    assert read("#4,1.5\n7,2.5\n8,3\n", id_column="1").ids == ["#4", "7", "8"]
    assert read("#1,5,6\n#2,7,8\n", id_column="1").ids == ["#1", "#2"]
    assert read("#1,5,6\nb,7,8\nc,1,1\n", id_column="1").ids == ["#1", "b", "c"]


def test_a_comment_shaped_like_a_row_is_refused():
    with pytest.raises(InputError, match="line 3: this may be a comment or a row"):
        read("id,x\na,1\n# b,2\n", id_column="id")


def test_code_pages():
    data = "nom,é\nZoë,1\nJosé,2\n".encode("cp1252")
    assert read(data, columns=("é",)).warnings == ""
    table = read(data, id_column="nom")
    assert table.ids == ["Zoë", "José"]
    assert "--encoding" in table.warnings
    russian = "id,x\nМосква,1\n".encode("cp1251")
    assert read(russian, id_column="id", encoding="cp1251").ids == ["Москва"]
    with pytest.raises(InputError, match="line 2: .*--encoding"):
        read(russian, id_column="id")


def test_a_late_byte_that_is_not_utf8():
    data = b"id,x\n" + b"a,1\n" * 2000 + b"\xe9,2\n"
    assert read(data, columns=("x",)).totals.rows == 2001
    with pytest.raises(InputError, match="line 2002: .*--encoding"):
        read(data, id_column="id")


def test_later_files_follow_the_first():
    first = read(CLEAN).layout
    assert read("Y;X\n2;1,5\n4,25;-3\n", like=first).rows == POINTS
    assert read("1,5\n", like=first).rows == [[1, 5]]
    assert read("x;y\n1,234;2\n", like=read("x;y\n1,5;2\n").layout).rows == [[1.234, 2]]
    for other in ("x,z\n1,2\n", "x,y,z\n1,2,3\n", "1,2,3\n"):
        with pytest.raises(InputError, match="column"):
            read(other, like=first)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compression(compress):
    data = compress(CLEAN[:7].encode()) + compress(CLEAN[7:].encode())
    assert read(data, seekable=False).rows == POINTS
    with pytest.raises(InputError, match="truncated or corrupt"):
        read(data[:-3])


def test_late_damage_is_reported_but_a_storage_failure_is_raised():
    data = gzip.compress(b"1.5,2\n" * 100_000)
    options = ReadOptions(skip_bad_rows=True)
    layout = inspect_file("f", len(data), lambda: io.BytesIO(data), options)
    reader = SplitReader(layout, WHOLE, lambda: io.BytesIO(data[:-9]), options)
    list(reader)
    assert "truncated" in reader.outcome.error

    class Broken(io.RawIOBase):
        def read(self, count):
            raise ConnectionError

    with pytest.raises(ConnectionError):
        list(SplitReader(layout, WHOLE, Broken, options))


def test_skipping_checking_and_locating():
    def check(values):
        yield values[:, 0] > 90, "too far north"

    data = b"lat,id\n1,a\nx,b\n\n91,c\n2,\n-0.0,e\n"
    table = read(data, id_column="id", skip_bad_rows=True, check=check, split_bytes=9)
    assert table.ids == ["a", "e"]
    assert not np.signbit(table.values).any()
    assert [line for line, _ in table.skipped] == [3, 5, 6]
    options = ReadOptions(id_column="id", skip_bad_rows=True)
    reader = SplitReader(table.layout, WHOLE, lambda: io.BytesIO(data), options, check=check)
    assert reader.line_of(1) == 7
    with pytest.raises(InputError, match="f, line 3: too far north"):
        read("1\n\n91\nnan\n", check=check)


def test_limits():
    with pytest.raises(InputError, match="limit"):
        read(b"1" * (MAX_LINE_BYTES + 1))
    with pytest.raises(InputError, match="limit"):
        read(b"1," * MAX_COLUMNS + b"1\n")
