"""Count lines, and names that stand in comments."""

import pytest

from lib.errors import InputError
from tests.lib.formats.support import read

ROWS = "1.5 2 3\n4 5.5 6\n"
POINTS = [[1.5, 2, 3], [4, 5.5, 6]]


@pytest.mark.parametrize(
    "text",
    [
        "2\n" + ROWS,
        "2 3\n" + ROWS,
        "1\n1.5 2 3\n1\n4 5.5 6\n",
        "# a scan\n2\r\n" + ROWS,
        "//X,Y,Z\n2\n" + ROWS.replace(" ", ","),
    ],
)
@pytest.mark.parametrize("split_bytes", [5, 1000])
def test_a_count_line(text, split_bytes):
    table = read(text, split_bytes=split_bytes)
    assert (table.rows, table.warnings) == (POINTS, "")


def test_a_count_that_is_wrong():
    with pytest.raises(InputError, match="line 1: expected 3 columns"):
        read("7\n" + ROWS)
    assert read("3000\n" + ROWS * 1500).warnings == ""
    assert "5,000 rows, but there are 3,000" in read("5000\n" + ROWS * 1500).warnings
    table = read("9 2\nthe 0.5 1\nof 2 0.5\n", id_column="1")
    assert table.ids == ["the", "of"] and "9 rows, but there are 2" in table.warnings


def test_a_first_row_is_no_count():
    assert read("2 1\n3 4\n5 6\n").totals.rows == 3
    assert read("2\n3\n5\n").totals.rows == 3
    with pytest.raises(InputError, match="line 2: expected 3 columns"):
        read("x y z\n2\n" + ROWS)


@pytest.mark.parametrize(
    "above",
    [
        "//X Y Z\n",
        "// X Y Z\n",
        "#X Y Z\n#a = 1.0\n#Units: in Mpc\n",
        "# X Y Z\n# made by hand\n",
        "# made by hand\n# X Y Z\n",
        "# a scan\n# X Y Z\n# of 2024\n",
        "#X Y Z\n" + "#Om = 0.27; Ol = 0.73; h = 0.7\n#Box size: 50.0 Mpc/h\n" * 8,
    ],
)
@pytest.mark.parametrize("columns", [(), ("X", "Y", "Z")])
def test_names_in_comments(above, columns):
    table = read(above + ROWS, columns=columns)
    assert (table.layout.columns, table.rows) == (("X", "Y", "Z"), POINTS)


def test_titles_and_comments_that_only_resemble_these():
    assert read("// a scan\np q\n1.5 2\n3 4\n").layout.columns == ("p", "q")
    assert read("# 2024\na 1.5\nb 2\n", id_column="1").ids == ["a", "b"]


def test_names_above_a_column_of_words():
    table = read("#id x y\n#note: in mm\na 1.5 2\nb 3 4\n", id_column="1")
    assert (table.layout.columns, table.ids) == (("x", "y"), ["a", "b"])
    assert read("# 0.1 0.5\nthe 2 0.5\n", id_column="1").ids == ["#", "the"]


def test_names_that_are_no_coordinates():
    assert read("#mass v_max r\n#Units: in Mpc\n" + ROWS).layout.columns == ("mass", "v_max", "r")
    assert read("# mass v r\n# made by hand\n" + ROWS, columns=("v",)).rows == [[2], [5.5]]
    assert not read("# made by hand\n# in 2024\n" + ROWS).layout.has_header
    assert read("//X,Y\n1.5,2\n//X,Y\n3,4\n", columns=("//X",)).rows == [[1.5], [3]]
