"""Allele tables under --alleles, and the warnings that they get without it."""

import hashlib
import io
import json

import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.lib.formats.support import read

NO_CALLS = [
    *[
        "LNF",
        "PLNF",
        "PLOT3",
        "PLOT5",
        "LOTSC",
        "NIPH",
        "NIPHEM",
        "ALM",
        "ASM",
        "PAMA",
        "N",
        "X",
        "I",
        "T",
        "-",
        "0",
        "-1",
        "-12",
        "-123456789",
    ],
    *("", "NA", "?"),
]
LOCI = [f"lmo{i}" for i in range(8)]
PLAIN = [[str(3 + (i * j) % 7) for j in range(8)] for i in range(1500)]


def as_text(names, rows):
    return "".join("\t".join(row) + "\n" for row in (names, *rows))


def as_jsonl(names, rows):
    return "".join(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)


def as_parquet(names, rows):
    parquet.write_table(pa.table([*map(list, zip(*rows, strict=True))], names), out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("write", [as_text, as_jsonl, as_parquet])
def test_what_cells_mean(write):
    hashes = ["0e123456", "00000e12", "deadbeef", "1e000002", hashlib.sha1(b"").hexdigest()]
    cells = [*NO_CALLS, "lnf", "41", "INF-41", "41.0", "*41", "INF-*41", "100", "New#1", *hashes]
    data = write(["a", "b"], [["7", cell] for cell in cells])
    table = read(data, categorical=True, alleles=True, columns=("a", "b"))
    code = dict(zip(cells, table.values[:, 1].tolist(), strict=True))
    assert {cell for cell in cells if not code[cell]} == {*NO_CALLS, "lnf"}
    assert code["41"] == code["INF-41"] == code["41.0"] != code["*41"] == code["INF-*41"]
    assert len({code[cell] for cell in ("41", "*41", "100", "New#1", *hashes)}) == 9
    assert table.warnings == ""


@pytest.mark.parametrize("write", [as_text, as_jsonl, as_parquet])
def test_every_mark_is_listed_however_rare(write):
    rows = [*PLAIN, *([mark, *PLAIN[1][1:]] for mark in [*NO_CALLS, "INF-12345"])]
    said = read(write(LOCI, rows), categorical=True, split_bytes=5000).warnings
    assert set(said.split("--missing='")[1].split("'")[0].split(",")) == set(NO_CALLS)
    assert "'INF-12345' differ from '12345'" in said and "--alleles" in said


@pytest.mark.parametrize("write", [as_text, as_jsonl, as_parquet])
def test_only_marks_that_occur_are_listed(write):
    said = read(write(LOCI, [*PLAIN[:9], ["-5"] * 8]), categorical=True).warnings
    assert "--missing='-5'," in said


def test_marks_among_few_alleles():
    assert "='0,-3'" in read("a,b\n0,-3\n" + "1,2\n" * 9, categorical=True).warnings


def test_marks_beyond_those_declared():
    text = as_text(LOCI, [*PLAIN, ["0", "ASM", "NEW", *PLAIN[1][3:]]])
    assert "--missing='0,ASM'" in read(text, categorical=True, missing=("0",)).warnings
    assert "--missing='NEW'" in read(text, categorical=True, alleles=True).warnings
    assert read(text, categorical=True, alleles=True, missing=("NEW",)).warnings == ""


@pytest.mark.parametrize(
    "rows", ["Y,N\nN,N\nY,Y\n", "0,1\n2,0\n0,0\n", "-1,1\n1,1\n", "A,T\nA,G\n"]
)
def test_values_of_other_tables_are_no_marks(rows):
    assert read("first,second\n" + rows, categorical=True, header=True).warnings == ""


@pytest.mark.parametrize(
    "name",
    [
        "ST",
        "cgST",
        "rST",
        "CC",
        "clonal_complex",
        "clonal_complex (MLST)",
        "ST Complex",
        "Lineage",
        "sublineage",
        "HC10",
        "HC5 (indistinguishable)",
        "LINcode",
        "species",
        "year",
        "Country",
        "#Barcode",
        "isolate",
    ],
)
def test_columns_that_are_no_loci(name):
    text = as_text(
        ["FILE", name, *LOCI], [[f"s{i}", "11", *row] for i, row in enumerate(PLAIN[:9])]
    )
    table = read(text, categorical=True, alleles=True, id_column="FILE")
    assert (
        table.layout.columns == tuple(LOCI) and f"left out, as no loci: {name!r}" in table.warnings
    )
    assert repr(name) in read(text, categorical=True, id_column="FILE").warnings
    chosen = read(text, categorical=True, alleles=True, columns=(name, "lmo1"))
    assert (chosen.layout.d, chosen.warnings) == (2, "")


def test_words_are_no_loci_unless_most_columns_have_them():
    table = read("who,a,b,mood\nx,1,2,ill\ny,1,3,well\n", categorical=True, alleles=True)
    assert table.layout.columns == ("a", "b") and "--id-column 1" in table.warnings
    table = read("a,b\nadk_1,gdh_2\nadk_1,gdh_3\n", categorical=True, alleles=True, header=True)
    assert table.layout.columns == ("a", "b")
