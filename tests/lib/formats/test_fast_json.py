"""The fast path for JSON Lines reads what the careful path and Python's json read, or gives up."""

import itertools
import json
import random
import struct
from decimal import Decimal, localcontext

import numpy as np
import pytest

from lib.errors import InputError
from lib.formats.parsing.categories import category_code
from lib.formats.parsing.fast_json import FastJsonParser
from lib.formats.parsing.json_cells import parse_json
from lib.formats.parsing.json_tokens import JsonTokens
from lib.formats.readers import jsonl
from tests.lib.formats.support import read

TEXTS = ["a", "Zoë", "007", 'say "hi"', "C:\\", '\\"', "[1, 2]", '{"x": 1}', "a\nb", "#", "😀"]
ODD_VALUES = [
    *rb"""0 -0 -0.0 1.0 1E2 1e+2 1e999 -1e999 1e-999 5e-324 2e-324 9007199254740993 01 1. .5 +1 - 1e
    0x1 1_0 1e99999999999999999999 123456789012345678901234567890 NaN -NaN Infinity -Infinity Inf
    nan null true false True "" "1.5" "-0" "1e999" "nan" "null" "true" "?" "1,5" "\u0031" "\u22121"
    "\ud800" "\udce9" "\ud83d\ude00" "\u12" "\x" "\\" "\" "\\\"" "\u0000" 'a' [] {} [1] [[1]] [1,]
    [,1] [1,2] [1,2,3] [1,[2]] [1} {"a"} {"a":1} {"a":1,} {"a":1,2} ["a":1] [1,2,3,"a":1] {1:2}
    {"a":1,"a":2} {"a":1,"\u0061":2} {"a":{"a":1},"b":{"a":1}} 1,"x":2 1,"new":2 1,"NOTE":2 1}{"x":1
    1},{"x":1 1],[1""".split(),
    *(b"", b'" "', b'" 2 "', b"1 2", b"\n1", b"\x0c1", b'"a\tb"', b'"\x7f"', b"[ ]", b"9" * 400),
    *(b'"\xe9"', b'"\xed\xa0\x80"', b'"\xc0\x80"', b'"\xc2\xa0a"', b'"\xe2\x80\xa8"', b"\xc2\xa01"),
    b"[" * 256 + b"]" * 256,
    b"[" * 20_000 + b"]" * 20_000,
]


@pytest.fixture
def taken(monkeypatch):
    """For each chunk, whether the fast path read it."""
    record, parse = [], FastJsonParser.parse

    def recording(*arguments):
        parsed = parse(*arguments)
        record.append(parsed is not None)
        return parsed

    monkeypatch.setattr(FastJsonParser, "parse", recording)
    return record


def outcome(data, **options):
    try:
        table = read(data, format="jsonl", **options)
    except InputError as error:
        return str(error)
    batches = [(b.values.dtype, b.values.tobytes(), b.ids) for b in table.batches]
    return batches, table.lines, table.skipped, table.totals


def assert_paths_agree(data, **options):
    fast = outcome(data, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FastJsonParser, "parse", lambda *_: None)
        assert fast == outcome(data, **options), data
    return fast


def random_number(rng):
    kinds = [rng.gauss(0, 1), rng.gauss(0, 1) * 10.0 ** rng.randint(-320, 300), 0, -0.0, True]
    return rng.choice([*kinds, rng.randint(-9, 9), rng.getrandbits(70)])


def random_value(rng, depth=3):
    kind = rng.randrange(3) if depth else 0
    if kind == 0:
        return rng.choice([*TEXTS, None, False, float("nan"), -float("inf"), 1, -2.5e-9])
    values = [random_value(rng, depth - 1) for _ in range(rng.randint(0, 4))]
    return values if kind == 1 else dict(zip(rng.sample(TEXTS, len(values)), values, strict=True))


def random_file(rng, categorical):
    """Its lines, its options, and the (line, id, features) of each row."""
    d, bare, has_id = rng.randint(1, 6), rng.random() < 0.3, rng.random() < 0.7
    style = {
        "separators": rng.choice([(",", ":"), (", ", ": "), (" ,\t", " : ")]),
        "ensure_ascii": rng.random() < 0.5,
    }
    lines, rows = [], []
    for _ in range(rng.randint(8, 20)):
        if rng.random() < 0.1:
            lines.append(rng.choice(["", " \t", "\u00a0", '# a "note', " #[1]"]))
        id_ = rng.choice([*TEXTS, 7, 2**64 + 1, 1.5])
        if categorical:
            features = rng.choices([*TEXTS, 1, 2, 2.0, -1, 2**53 + 1], k=d + 2)
        else:
            features = [random_number(rng) for _ in range(d + 2)]
        if bare:
            value = [id_] * has_id + features
        else:
            pairs = [("id", id_), ("é", features[0]), ("v", features[1:-1]), ("y", features[-1])]
            pairs += [(name, random_value(rng)) for name in ("meta", "text") if rng.random() < 0.6]
            value = dict(rng.sample(pairs, len(pairs)))
        lines.append(rng.choice(["", "", " "]) + json.dumps(value, **style))
        rows.append((len(lines), str(id_), features))
    options = {"categorical": categorical}
    if not bare:
        options["columns"] = ("é", "v", "y")
    if has_id:
        options["id_column"] = "1" if bare else "id"
    return [line.encode() for line in lines], options, rows


def mutated(rng, line):
    start = rng.randint(0, len(line))
    piece = bytes(rng.choices(b'{}[]:,"\\ \n019.-e\xe9', k=rng.randint(0, 2)))
    if rng.random() < 0.2:
        piece = line[rng.randint(0, start) : start]
    return line[:start] + piece + line[start + rng.randint(0, 2) :]


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_ordinary_files_take_the_fast_path(seed, categorical, taken, monkeypatch):
    rng = random.Random(seed)
    lines, options, rows = random_file(rng, categorical)
    monkeypatch.setattr(jsonl, "_CHUNK_BYTES", rng.choice([1500, 1 << 20]))
    table = read(rng.choice([b"\n", b"\r\n"]).join(lines), **options)
    assert taken and all(taken)
    convert = (lambda value: category_code(str(value))) if categorical else float
    assert table.rows == [[*map(convert, features)] for _, _, features in rows]
    assert table.lines == [line for line, _, _ in rows]
    if "id_column" in options:
        assert table.ids == [id_ for _, id_, _ in rows]


@pytest.mark.parametrize("seed", range(40))
def test_the_paths_agree_on_mutated_files(seed, monkeypatch):
    rng = random.Random(seed)
    lines, options, _ = random_file(rng, categorical=rng.random() < 0.5)
    lines += [mutated(rng, line) for line in rng.choices(lines, k=25)]
    monkeypatch.setattr(jsonl, "_CHUNK_BYTES", rng.choice([20, 20, 400]))
    options |= {"skip_bad_rows": rng.random() < 0.8, "split_bytes": rng.choice([500, 1 << 20])}
    assert_paths_agree(b"\n".join(lines), **options)


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize(
    "template",
    [
        b'{"id":@,"x":1,"v":[1,2],"note":1}',
        b'{"id":1,"x":@,"v":[1,2],"note":1}',
        b'{"id":1,"x":1,"v":[1,@],"note":1}',
        b'{"id":1,"x":1,"v":[1,2],"note":@}',
        b'{"id":1,"x":1,"note":1,"v":@}',
        b'{"id":1,"x":1,"note":1,"v":[@]}',
        b"[1,@,2]",
    ],
)
def test_the_paths_agree_on_odd_values(template, categorical, taken, monkeypatch):
    usual = template.replace(b"@", b"[1,2]" if template.endswith(b'"v":@}') else b"1")
    lines = [usual] * 30 + [template.replace(b"@", value) for value in ODD_VALUES]
    options = {"categorical": categorical, "missing": ("?",) * categorical, "skip_bad_rows": True}
    if template.startswith(b"{"):
        options |= {"id_column": "id", "ignore_columns": ("note",)}
    monkeypatch.setattr(jsonl, "first_row_count", lambda width: 30)
    monkeypatch.setattr(jsonl, "line_chunks", lambda *_: chunks)
    chunks = [b"\n".join([*lines[:30], b""]), *(line + b"\n" for line in lines[30:])]
    assert not isinstance(assert_paths_agree(b"".join(chunks), **options), str)
    assert any(taken[1:]) and not all(taken)


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize(
    "line",
    [
        "{}",
        '{"v":[1,2]}',
        '{"x":1}',
        '{"\\u0078":3,"v":[1,2]}',
        '{"x":1,"v":[1,2]}{"x":1,"v":[1,2]}',
        '{"x":1,"v":[1,2]},{"x":1,"v":[1,2]}\n1',
        '{"x":1,"v":[1\n2]}',
        '{"x":1,"v":[1]}\n{"x":1,"v":[1,2,3]}',
        '\ufeff{"x":1,"v":[1,2]}',
        "[1,1,2]",
        "null",
    ],
)
def test_the_paths_agree_on_odd_lines(line, categorical):
    data = '{"x":1,"v":[1,2]}\n' * 5 + line + '\n{"x":1,"v":[1,2]}'
    assert_paths_agree(data, categorical=categorical, skip_bad_rows=True)
    assert_paths_agree(data, categorical=categorical)


def has_tokens(line):
    try:
        JsonTokens(line + b"\n")
    except ValueError:
        return False
    return True


def is_container(line):
    try:
        return isinstance(parse_json(line.decode("utf-8", "surrogateescape")), list | dict)
    except ValueError:
        return False


def test_the_grammar_is_that_of_json():
    rng = random.Random(0)
    lines = [json.dumps([random_value(rng, 2)]).encode() for _ in range(1000)]
    lines = [mutated(rng, line).replace(b"\n", b"") for line in lines]
    items = [b"1", b'"a":1', b'"b":[1', b'{"a":1', b"1]", b'"b":1}']
    for pair, inner in itertools.product([b"[%b]", b"{%b}"], itertools.product(items, repeat=3)):
        lines.append(pair % b",".join(inner))
    assert [line for line in lines if has_tokens(line) != is_container(line)] == []


def test_numbers_are_rounded_as_python_rounds_them(taken):
    rng = random.Random(0)
    texts = []
    with localcontext() as context:
        context.prec = 1200
        for _ in range(500):
            bits = rng.getrandbits(rng.choice([10, 52, 62])) | rng.choice([0, 1 << 61])
            low, high = map(Decimal, struct.unpack("2d", struct.pack("2Q", bits, bits + 1)))
            tie = (low + high) / 2
            texts += [f"{tie:e}", f"{tie.next_plus():f}", f"{tie.next_minus():e}", f"-{tie:.17e}"]
    table = read("".join(f"[{text}, 1e-999]\n" for text in texts))
    assert all(taken)
    assert table.values.tobytes() == np.array([[float(text), 0] for text in texts]).tobytes()


def test_skipped_head_lines_and_failed_checks_keep_their_numbers(taken):
    def check(values):
        yield values[:, 0] == 0, "is zero"

    table = read(
        "[9,9]\ntitle\n[1,2]\n\n[0,2]\n[3,4]\n", skip_rows=2, check=check, skip_bad_rows=True
    )
    assert all(taken)
    assert (table.lines, table.skipped) == ([3, 6], [(5, "is zero")])


def test_an_array_among_objects_is_not_a_row_of_absent_keys():
    data = '{"x":"a","y":"b"}\n' * 5 + '{}\n["a","b"]\n'
    table = read(data, categorical=True, skip_bad_rows=True)
    assert table.skipped == [(7, "expected a JSON object")]
