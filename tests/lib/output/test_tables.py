import csv
import io
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from lib.edges import EDGE
from lib.output.tables import format_rows, header_line, restore_id


def strings(values):
    return pa.array(values, pa.large_string())


def parse(data):
    return list(csv.reader(io.StringIO(bytes(data).decode(), newline="")))


def test_header():
    assert header_line(["id", "k_10", "distance_0.5"]) == b"id,k_10,distance_0.5\n"
    assert header_line(["a,b", "=c"]) == b'"a,b",\'=c\n'


def test_fields_of_an_edge_array():
    edges = np.array([(0, 2**62, 0.1), (1, 2, 3.0)], EDGE)
    rows = format_rows([edges["u"], edges["v"], edges["weight"], np.array([-1, 7], np.int32)])
    assert rows == b"0,4611686018427387904,0.1,-1\n1,2,3,7\n"


def test_no_rows():
    assert format_rows([strings([]), np.empty(0)]) == b""


@pytest.mark.parametrize("name", ["plain", "needs,quotes"])
def test_floats_read_back_exactly(name):
    values = np.random.default_rng(0).integers(0, 0x7FF << 52, 5000).view(np.float64)
    values[:4] = 0, 5e-324, np.finfo(float).max, 1e-9
    rows = parse(format_rows([strings([name] * len(values)), values]))
    assert [float(row[1]) for row in rows] == values.tolist()


@pytest.mark.parametrize(
    ("given", "written"),
    [(text, text) for text in ["007", "NA", "é", "a b", "a=b", "", "'a", "-5", "+.5", "-1e-9"]]
    + [(text, "'" + text) for text in ["=A1", "+A1", "-", "-5+A1", "@x", "\tx", "'=A1", "''-5"]]
    + [(text, f'"{text}"') for text in ["a,b", "a\nb", "a\rb", " a", "a "]]
    + [('a"b', '"a""b"'), ("\rx", '"\'\rx"'), ("-5\n", '"\'-5\n"')],
)
def test_an_id_is_changed_only_where_needed(given, written):
    assert format_rows([strings([given]), np.array([1])]) == f"{written},1\n".encode()


def test_an_empty_id_alone_is_no_blank_line():
    assert parse(format_rows([strings(["", "a"])])) == [[""], ["a"]]


def test_other_string_layouts():
    assert format_rows([pa.array(["a", "b,"]), pa.chunked_array([["c"], ["d"]])]) == (
        b'a,c\n"b,",d\n'
    )


def test_a_null_is_an_empty_cell():
    numbers = pa.array([None, 1])
    assert bytes(format_rows([strings(["a,", None]), numbers])) == b'"a,",\n,1\n'
    assert bytes(format_rows([numbers, numbers])) == b",\n1,1\n"


@pytest.mark.parametrize("seed", range(5))
def test_any_id_comes_back_and_slicing_changes_nothing(seed):
    rng = random.Random(seed)
    alphabet = "ab5.eé🌲''=+-@\t\r\n ,\";\\"
    ids = ["".join(rng.choices(alphabet, k=rng.randrange(5))) for _ in range(400)]
    columns = [strings(ids), np.random.default_rng(seed).random(400) * 1e12, strings(ids[::-1])]
    whole = format_rows(columns)
    rows = parse(whole)
    assert [restore_id(row[0]) for row in rows] == ids
    assert [restore_id(row[2]) for row in rows] == ids[::-1]
    for row in rows:
        if row[0].startswith(tuple("=+-@\t\r")):
            assert np.isfinite(float(row[0]))
    for step in (1, 7):
        parts = [format_rows([c[at : at + step] for c in columns]) for at in range(0, 400, step)]
        assert b"".join(parts) == whole


def test_pandas_is_not_imported():
    script = (
        "import sys, numpy; from lib.output.tables import *;"
        "format_rows([numpy.arange(3), numpy.ones(3)]); header_line(['id']);"
        "assert 'pyarrow.compute' not in sys.modules;"
        "header_line(['=a,b']); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])
