"""Category codes, and the header and warnings of categorical tables."""

import numpy as np
import pytest

from lib.errors import InputError
from lib.formats.parsing.categories import Coder, category_code
from tests.lib.formats.support import read


def test_equal_numbers_share_a_code():
    assert {*map(category_code, ["1", "1.0", " 1 ", "+1", "1e0", "1.000e+00"])} == {2}
    assert category_code("-0.0") == 1
    assert category_code("0.1") == category_code("1.000000000000000056e-01")


def test_different_values_do_not():
    cells = ["7", "007", "-7", "7.5", "", "a", "A", "\0a", "abcdefg", "abcdefgh", "1e999", "2e999"]
    cells += ["0", "1e-999", *map(str, [2**53, 2**53 + 1, 2**62 - 1, 2**62, 2**64, 2**64 + 1])]
    codes = {*map(category_code, cells)}
    assert len(codes) == len(cells)
    assert min(codes) > 0 and max(codes) < 2**64


@pytest.mark.parametrize(
    "numbers",
    [[0, -1, 5, 2**62, 2**63 - 1], [0.0, -0.0, -1.0, 0.1, 3.0, 2.0**62, 1e30, np.inf], [2**64 - 1]],
)
def test_arrays_and_text_agree(numbers):
    coder = Coder(["-1", "5"])
    assert coder.number_codes(np.array(numbers)).tolist() == [coder[str(n)] for n in numbers]


@pytest.mark.parametrize(
    ("cell", "dtype"), [("254", "u1"), ("255", "u2"), ("65535", "u4"), ("-1", "u8")]
)
def test_codes_are_narrow(cell, dtype):
    table = read(f"a,b\n1,-\n1,{cell}\n", categorical=True, missing=("-",))
    assert table.values.dtype == dtype
    assert table.rows == [[2, 0], [2, category_code(cell)]]


@pytest.mark.parametrize(
    ("data", "columns", "rows"),
    [
        ("colour,size\nred,big\nred,small\n", ("colour", "size"), 2),
        ("red,big\nred,small\nblue,big\n", ("1", "2"), 3),
        ("#colour,size\nred,big\nred,small\n", ("#colour", "size"), 2),
        ("a,b\n1,\n,\n,2\n", ("a", "b"), 2),
        ("LNF,-\n1,2\n1,3\n", ("1", "2"), 3),
        ("red,\nred,big\nred,big\n", ("1", "2"), 3),
    ],
)
def test_header(data, columns, rows):
    table = read(data, categorical=True)
    assert (table.layout.columns, table.totals.rows) == (columns, rows)


def test_id_like_first_columns():
    with pytest.raises(InputError, match="--id-column ST"):
        read("ST,a\n1,5\n2,5\n", categorical=True)
    with pytest.raises(InputError, match="--id-column 1"):
        read("".join(f"s{i},1,2\n" for i in range(30)), categorical=True)


def test_a_second_header_is_no_category():
    with pytest.raises(InputError, match="line 4: the row repeats the header"):
        read("a,b\n1,2\n1,3\na,b\n1,4\n", categorical=True)


def test_missing_warnings():
    profiles = "a,b,c\n1,0,7\n1,-,0\n1,2,3\n"
    assert "--missing='0,-'" in read(profiles, categorical=True, split_bytes=5).warnings
    assert "1 of 3 rows" in read(profiles, categorical=True, missing=("0", "-")).warnings
    assert read("a,b\n0,1\n0,0\n", categorical=True).warnings == ""
