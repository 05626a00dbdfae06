"""How the reader lays out pairs, their records, and matrices whose lines differ in length."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from lib.errors import InputError
from lib.formats import ReadOptions
from lib.formats.given.records import records_options
from tests.lib.formats.support import read


def given(text, **options):
    return read(text.replace(" / ", "\n") + "\n", distances=True, **options)


def listed(table):
    sides = (zip(*(ids.to_pylist() for ids in batch.ends), strict=True) for batch in table.batches)
    return [
        (*ids, value) for ids, (value,) in zip(itertools.chain(*sides), table.rows, strict=True)
    ]


VALUED, LINKED = [("7", "5", 4), ("5", "6", 8)], [("7", "5", 0), ("5", "6", 0)]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("distance,a,b / 4,7,5 / 8,5,6", VALUED),
        ("from,SNPs,to / 7,4,5 / 5,8,6", VALUED),
        ("n,left,right / 4,7,5 / 8,5,6", VALUED),
        (",a,b,dist / 0,7,5,4 / 1,5,6,8", VALUED),
        ("Unnamed: 0,dist,p,q / 0,4,7,5 / 1,8,5,6", VALUED),
        ('"","i","j","x" / "1",7,5,4 / "2",5,6,8', VALUED),
        ("index,source,target,distance / 0,7,5,4 / 1,5,6,8", VALUED),
        (",neighbour,distance / 7,5,4 / 5,6,8", VALUED),
        ("id1,id2,p,mash_distance,score / 7,5,0.1,4,1 / 5,6,0.2,8,1", VALUED),
        ("x,y,4", [("x", "y", 4)]),
        ("4,x,y / 8,y,z", [("x", "y", 4), ("y", "z", 8)]),
        ("id_l,id_r / 7,5 / 5,6", LINKED),
        ("7,5 / 5,6", LINKED),
        ("left,right / 0,5 / 5,0", [("0", "5", 0), ("5", "0", 0)]),
        ("p,q,dist / 0,1,4 / 1,0,4 / 2,3,0", [("0", "1", 4), ("1", "0", 4), ("2", "3", 0)]),
        ("# From\tTo / 7\t5 / 5\t6", LINKED),
        ("x,y / y,z / #w,z", [("x", "y", 0), ("y", "z", 0), ("#w", "z", 0)]),
        ("source,target / ann,bo / cy,di / source,target", [("ann", "bo", 0), ("cy", "di", 0)]),
        ("db_a,no_a,db_b,no_b,d / p,1,q,1,4", [("p|1", "q|1", 4)]),
        ("source_l,id_l,source_r,id_r / p,1,q,1 / p,2,q,1", [("p|1", "q|1", 0), ("p|2", "q|1", 0)]),
    ],
)
def test_columns_go_by_their_names(text, pairs):
    table = given(text)
    assert (listed(table), table.warnings) == (pairs, "")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (",p,q / 0,7,5 / 1,5,6", "column 1 is left out as an index"),
        ("index,left,right / 0,7,5 / 1,5,6", "column 1 is left out as an index"),
        ("left,right,pair_id / 7,5,1 / 5,6,2", "column 3 is left out as an index"),
        ("id_l,id_r,weight,probability / 7,5,9,0 / 5,6,9,0", "'probability' is used"),
    ],
)
def test_a_column_that_is_left_out_in_doubt_gets_a_warning(text, said):
    assert listed(table := given(text)) == LINKED and said in table.warnings


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("a,b,c,d / 5,1,2,3 / 1,6,4,5 / 2,4,7,6 / 3,5,6,9", ""),
        ("0,1,2,3,9 / 1,0,4,5,9 / 2,4,0,6,9", "1234"),
    ],
)
def test_a_square_or_a_part_of_one_is_no_list(text, columns):
    assert not given(text, columns=columns, scores=True).layout.is_pairs


@pytest.mark.parametrize("columns", ["s,n,t,m,d", "d,s,n,t,m", "1,2,3,4,5"])
def test_named_columns_make_ids_of_several_parts(columns):
    assert listed(given("s,n,t,m,d / 1,7,2,7,4", columns=columns.split(","))) == [("1|7", "2|7", 4)]


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("x,y / 0.5,1.5 / 2.5,1 / 3,3", {}, "holds fractions, which are no ids"),
        ("a b 0.1 7 / b c 0.2 9", {"columns": "1234"}, "holds fractions, which are no ids"),
        (
            "id_l,id_r,ani,score / 1,2,3,0.9",
            {"scores": True},
            "any of 'ani', 'score'",
        ),
        ("a,b,d / x,y,1 / x,z,#DIV/0!", {}, "which is not a number"),
        ("a,b,d / x,y,-0.001", {}, "cannot be negative"),
    ],
)
def test_what_is_refused(text, options, said):
    with pytest.raises(InputError, match=said):
        given(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        *(f"a,b,{name} / x,y,3" for name in ("ANI", "pident", "Tanimoto", "KINSHIP", "bitscore")),
        *(f"a,b,{name} / x,y,3" for name in ("percent_identity", "cosineSim", "PI_HAT")),
        "x,y,98.5 / x,z,81 / y,z,79.9",
        "x,y,0.99 / x,z,0.8 / y,z,0.75",
        "x,x,1 / x,y,0.3 / y,y,1",
        "3 / x / y 98.5 / z 81 79.9",
    ],
)
def test_scores_that_are_read_as_distances_get_a_warning(text):
    assert "similarity" in given(text).warnings and not given(text, scores=True).warnings


@pytest.mark.parametrize("name", ["distance", "jaccard_distance", "dissimilarity", "manifold", "x"])
def test_distances_get_none(name):
    assert given(f"a,b,{name} / x,y,0.99 / x,z,0.1 / y,z,0.75 / z,z,0").warnings == ""


@pytest.mark.parametrize("text", ["a,b,distance / x,y,3", "x,x,0 / x,y,3"])
def test_distances_that_are_read_as_scores_get_a_warning(text):
    assert "give --distance" in given(text, scores=True).warnings


@pytest.mark.parametrize(
    ("text", "id_column", "ids"),
    [
        ("r1 / r2", None, "r1,r2"),
        ("7 / 5", None, "7,5"),
        ("a / b", None, "a,b"),
        ("COL.fna / N315.fna", None, "COL.fna,N315.fna"),
        ("COL / N315", "1", "COL,N315"),
        ("sample_name / s1 / s2", None, "s1,s2"),
        ("genome / g1.fna / g2.fna", None, "g1.fna,g2.fna"),
        ("rec / Ann Lee / Bo Li", None, "Ann Lee,Bo Li"),
        ("age,rec / 30,a / 41,b", None, "a,b"),
        (",id,name / 0,a,Ann / 1,b,Bo", None, "a,b"),
        ("u,v / a,Ann / b,Bo", "v", "Ann,Bo"),
    ],
)
def test_the_ids_of_records(text, id_column, ids):
    options = records_options(
        ReadOptions(id_column=id_column), given("rec_a,rec_b,d / x,y,1").layout
    )
    table = read(text.replace(" / ", "\n"), **vars(options))
    assert (",".join(id_ for id_, _ in listed(table)), table.warnings) == (ids, "")


def written(square, names, part, top, mark, wrap=0):
    n, lines = len(square), []
    for row, values in enumerate(square.tolist()):
        own = {
            "lower": values[: row + 1],
            "below": values[:row],
            "upper": values[row:],
            "above": values[row + 1 :],
        }.get(part, values)
        cells = [*names[row : row + 1], *(f"{value:g}" for value in own)]
        pieces = [cells[at : at + wrap] for at in range(0, len(cells), wrap)] if wrap else [cells]
        lines.append("\n  ".join(map(mark.join, pieces)))
    above = {"count": [f"  {n}"], "header": [mark.join(["id", *names])], "": []}[top]
    return "\n".join([*above, *lines]) + "\n"


@pytest.mark.parametrize("part", ["lower", "below", "upper", "above", "square"])
@pytest.mark.parametrize("n", [2, 3, 4, 9])
def test_every_triangle_is_filled_up(part, n):
    square = squareform(pdist(np.random.default_rng(n).integers(99, size=(n, 3)), "cityblock"))
    words, numbers = [f"iso_{row}" for row in range(n)], [str(101 + row) for row in range(n)]
    forms = [(words, top, mark, 0) for top in ("count", "header", "") for mark in " \t,;"]
    forms += [(numbers, "count", "\t", 0), (words, "count", " ", 3), (numbers, "header", ",", 0)]
    forms += [([f"E. coli {row}" for row in range(n)], "count", "\t", 0)]
    forms += [([], "", ",", 0)] * (n > 3)
    for names, top, mark, wrap in forms:
        table = read(text := written(square, names, part, top, mark, wrap), distances=True)
        found = np.minimum(table.values, table.values.T)
        np.fill_diagonal(found, 0)
        assert (found == square).all() and (not names or table.ids == names), text


@pytest.mark.parametrize(
    "rows", ["a,0 / b,1,0 / c,2,3,0 / d,4,5,6,0", "a,0,1,2,4 / b,1,0,3,5 / c,2,3,0,6 / d,4,5,6,0"]
)
@pytest.mark.parametrize("header", ["ID,A,B,C,D", "id,b,a,x,d"])
def test_a_matrix_whose_names_could_be_those_of_pairs(header, rows):
    assert given(f"{header} / {rows}").ids == list("abcd")


def test_a_triangle_below_the_line_that_names_its_delimiter():
    assert given("sep=; / ;a;b;c / a;0 / b;1;0 / c;2;3;0").ids == list("abc")


def test_a_long_wrapped_matrix_is_known_by_its_first_rows():
    square = squareform(pdist(np.random.default_rng(0).random((300, 2))).round(5))
    text = written(square, [f"s{row}" for row in range(300)], "square", "count", " ", 7)
    assert len(text) > 1 << 19
    assert (read(text, distances=True, split_bytes=1000).values == square).all()
