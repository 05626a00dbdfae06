"""Quotes that are ordinary characters, quotes that enclose cells, and both in one file."""

import csv
import io
import random

import pytest

from lib.errors import InputError
from lib.formats.parsing import streams
from lib.formats.parsing.fast_text import FastParser
from tests.lib.formats.support import read

TOKENS = ['"', '"we', 'said"', '",', '5"', "'", ",", "#", "##ing", "#1", ";", "|", "2024", "nan"]


@pytest.mark.parametrize("seed", range(40))
def test_word_vectors_keep_every_token(seed, monkeypatch):
    rng = random.Random(seed)
    words = [*rng.sample(TOKENS, rng.randint(1, 8)), *(f"w{i}" for i in range(rng.choice([9, 90])))]
    rng.shuffle(words)
    rows = [[round(rng.gauss(0, 1), 4) for _ in range(4)] for _ in words]
    mark, end = rng.choice([" ", " ", "\t"]), rng.choice(["\n", " \n", "\r\n"])
    text = f"{len(words)} 4\n" * rng.randint(0, 1)
    text += "".join(mark.join([w, *map(str, r)]) + end for w, r in zip(words, rows, strict=True))
    monkeypatch.setattr(streams, "READ_BYTES", rng.choice([50, 1 << 20]))
    split_bytes, skipping = rng.choice([100, 1 << 20]), rng.random() < 0.5
    table = read(text, id_column="1", split_bytes=split_bytes, skip_bad_rows=skipping)
    assert (table.ids, table.rows, table.skipped) == (words, rows, [])


def test_among_strays_a_pair_of_quotes_is_part_of_the_word():
    table = read('" 1 2.5\n"a 1 3.5\n"b" 1 4.5\nb 1 5.5\n"" 1 6.5\n"c 1 7.5\n', id_column="1")
    assert table.ids == ['"', '"a', '"b"', "b", '""', '"c']


@pytest.mark.parametrize("seed", range(30))
def test_strays_and_true_cells_of_several_lines_anywhere(seed, monkeypatch):
    rng, lines, expected = random.Random(seed), ["id\tname\tx\tnote\n"], []
    clean = rng.choice([0, 1100])
    for row in range(clean + 30):
        cells = [f"r{row}", "a", str(row + 0.5), "b"]
        if row >= clean and rng.random() < 0.5:
            odd = ['"open', 'shut"', '"A" inn', '"two\nlines"', '"a\n\nb ""c""\n"', '"t\tb"']
            cells[rng.choice([1, 3])] = rng.choice(odd)
        lines.append("\t".join(cells) + "\n")
        expected.append([row + 0.5])
    monkeypatch.setattr(streams, "READ_BYTES", rng.choice([300, 1 << 20]))
    options = {"id_column": "id", "columns": ("x",), "split_bytes": rng.choice([500, 1 << 20])}
    assert read("".join(lines), **options).rows == expected
    monkeypatch.setattr(FastParser, "parse", lambda *_: None)
    assert read("".join(lines), **options).rows == expected


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@pytest.mark.parametrize("place", range(3))
def test_prose_of_several_lines_gets_no_warning(mark, place):
    out = io.StringIO()
    rows = [[f"r{i}", i + 0.5] for i in range(5)]
    for row in rows:
        row.insert(place, 'One "line".\nAnd a second, longer one.\n\nEnd')
    header = ["id", "x"]
    header.insert(place, "note")
    csv.writer(out, delimiter=mark).writerows([header, *rows])
    table = read(out.getvalue(), id_column="id", columns=("x",))
    assert (table.ids, table.warnings) == (["r0", "r1", "r2", "r3", "r4"], "")


@pytest.mark.parametrize("split_bytes", [900, 1 << 20])
@pytest.mark.parametrize("before", [0, 2000])
@pytest.mark.parametrize(
    ("mark", "quote", "ids"),
    [
        (",", None, ["a", "d"]),
        (",", "none", ["a", "b", "c", "d"]),
        ("\t", None, ["a", "b", "c", "d"]),
        ("\t", '"', ["a", "d"]),
    ],
)
def test_rows_within_quotes_are_never_taken_silently(mark, quote, ids, before, split_bytes):
    text = "id,name,x\n" + "p,q,0.5\n" * before + 'a,"Old,1\nb,Birch,2\nc,Dale",3\nd,Elm,4\n'
    options = {"id_column": "id", "columns": ("x",), "split_bytes": split_bytes}
    table = read(text.replace(",", mark), quote=quote, **options)
    assert table.ids[before:] == ids
    if quote == "none":
        assert table.warnings == ""
    else:
        assert f"f, line {before + 2}: " in table.warnings and "--quote" in table.warnings


def test_a_bad_row_takes_no_others_with_it():
    text = 'id,a,b,x\nk,a,b,0\nl,"a,b,1\nm,a,b,2\nn,a,b",3\no,a,b,4\n'
    table = read(text, id_column="id", columns=("x",), skip_bad_rows=True)
    assert table.ids == ["k", "m", "n", "o"] and [line for line, _ in table.skipped] == [3]


def test_another_quote():
    for note in ("'a, b'", "'it''s\nlong'", '5" disk'):
        table = read(f"id,x\n{note},1.5\n\"b,'2.5'\n", id_column="id", quote="'")
        assert table.ids == [note.strip("'").replace("''", "'"), '"b']
        assert table.rows == [[1.5], [2.5]]
    for quote in ("ab", "1", ".", ";"):
        with pytest.raises(InputError, match="--quote"):
            read("1;2\n", quote=quote, delimiter=";")
