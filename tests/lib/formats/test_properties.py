"""Random tables in random dialects give the same values and lines at any split size."""

import contextlib
import gzip
import random

import pytest

from lib.errors import InputError
from lib.formats.parsing import fast_text, streams
from lib.formats.parsing.categories import category_code
from lib.formats.parsing.fast_text import FastParser
from tests.lib.formats.support import read

IDS = ["007", "NA", "Zoë", "#4", "a b", "a,b;c", 'say "hi"', "two\nlines", "1,2\n3,4\n5"]
WORDS = ["1", "2", "3", "2.0", "-1", "a", "x y", "a long category"]


def random_table(rng, categorical):
    """The file, its options, and the expected (line, id, values or None if bad) of each row."""
    delimiter = rng.choice([",", ";", "\t", "|", " "])
    comma = not categorical and delimiter != "," and rng.random() < 0.3
    d, has_id, messy = rng.randint(2, 5), rng.random() < 0.5, rng.random() < 0.5
    pad = rng.choice(["", "", " "])
    trailing = rng.choice(["", "", delimiter])
    quote_all = rng.random() < 0.2

    def record(cells):
        def written(cell):
            quoted = quote_all or any(mark in cell for mark in (delimiter, '"', "\n"))
            return pad + ('"' + cell.replace('"', '""') + '"' if quoted else cell) + pad

        return delimiter.join(map(written, cells)) + trailing + "\n"

    text = rng.choice(["", "", "# made by, a tool\n", "\n"])
    if categorical or rng.random() < 0.7:
        text += rng.choice(["", "", "Measurements\n"])
        text += record(["id"] * has_id + [f"c{i}" for i in range(d)])
    expected = []
    for row in range(rng.randint(4, 30)):
        if messy and rng.random() < 0.2:
            text += rng.choice(["\n", "  \n", "# note\n", delimiter * d + "\n"])
        if categorical:
            cells = rng.choices(WORDS, k=d)
            values = [*map(category_code, cells)]
        else:
            values = [rng.gauss(0, 1) * 10 ** rng.randint(-8, 8) for _ in range(d)]
            cells = [repr(value).replace(".", "," if comma else ".") for value in values]
        if messy and row > 3 and rng.random() < 0.1:
            flaws = [[*cells, "9"], *([] if categorical else [["nan", *cells[1:]], cells[1:]])]
            cells, values = rng.choice(flaws), None
        id_ = rng.choice(IDS if messy else IDS[:3])
        expected.append((text.count("\n") + 1, id_, values))
        text += record([id_] * has_id + cells)
    text = text[: rng.choice([None, -1])].replace("\n", rng.choice(["\n", "\n", "\r\n", "\r"]))
    data = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    options = {"id_column": "1" if has_id else None, "categorical": categorical}
    if categorical:
        options["columns"] = tuple(f"c{i}" for i in range(d))
    return gzip.compress(data) if rng.random() < 0.1 else data, options, expected


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("seed", range(50))
def test_round_trip(seed, categorical, monkeypatch):
    rng = random.Random(seed)
    data, options, expected = random_table(rng, categorical)
    monkeypatch.setattr(streams, "READ_BYTES", rng.choice([7, 100, 1 << 20]))
    monkeypatch.setattr(fast_text, "WIDE_COLUMNS", rng.choice([2, 200]))
    options["split_bytes"] = rng.choice([11, 70, 400, 1 << 20])
    table = read(data, skip_bad_rows=True, **options)
    good = [row for row in expected if row[2] is not None]
    bad = [line for line, _, values in expected if values is None]
    assert table.rows == [values for _, _, values in good]
    assert table.lines == [line for line, _, _ in good]
    assert [line for line, _ in table.skipped] == bad
    if options["id_column"]:
        assert table.ids == [id_ for _, id_, _ in good]
    if bad:
        with pytest.raises(InputError, match=f"^f, line {bad[0]}: "):
            read(data, **options)


@pytest.mark.parametrize("seed", range(40))
def test_fast_and_careful_paths_agree_on_noise(seed, monkeypatch):
    rng = random.Random(seed)
    mark = rng.choice([",", "\t", " "])
    pieces = ["1", "2.5", "e3", "-", "a", '"', '""', " ", "\t", "#", "\ufeff", "\u00a0", "\n", mark]
    weights = [20, 10] + [1] * (len(pieces) - 2)
    rows = [["id", "x", "y"], *[["a", "1.5", "2"]] * 30]
    for _ in range(25):
        rows.append(["".join(rng.choices(pieces, weights, k=rng.randint(0, 2))) for _ in range(3)])
    data = "".join(mark.join(row) + "\n" for row in rows)
    options = {"delimiter": mark, "skip_bad_rows": True, "categorical": rng.random() < 0.5}
    options |= rng.choice([{"id_column": "id"}, {"columns": ("x", "y")}])
    monkeypatch.setattr(streams, "READ_BYTES", 12)
    monkeypatch.setattr(fast_text, "WIDE_COLUMNS", rng.choice([2, 200]))
    fast = read(data, split_bytes=100, **options)
    monkeypatch.setattr(FastParser, "parse", lambda *_: None)
    careful = read(data, **options)
    assert (fast.rows, fast.lines, fast.skipped) == (careful.rows, careful.lines, careful.skipped)
    if "id_column" in options:
        assert fast.ids == careful.ids


@pytest.mark.parametrize("seed", range(10))
def test_any_head_is_read_or_refused(seed):
    rng = random.Random(seed)
    pieces = [*b'12,,;\t "#.-ax\n\n\n\r\xe9[]{}']
    for _ in range(100):
        data = bytes(rng.choices(pieces, k=rng.randint(1, 25)))
        with contextlib.suppress(InputError):
            read(
                data,
                categorical=rng.random() < 0.5,
                header=rng.choice([None, None, True, False]),
                id_column=rng.choice([None, "1"]),
                skip_bad_rows=rng.random() < 0.5,
            )
