"""--unpack: hashes and strings in every format, against their bits and characters."""

import json

import numpy as np
import pandas as pd
import pytest

from runners.api import InputError, SingleLinkage, cluster
from tests.lib.formats.support import read
from tests.lib.report.test_page import Page
from tests.pipeline import refusal, run
from tests.reference import bit_forest, brute_force, labels_of, near_copies

HEX = ("--metric", "hamming", "--unpack", "hex")
CHARS = ("--metric", "hamming", "--unpack", "chars")
BYTES = ("--metric", "hamming", "--unpack", "bytes")


def as_hex(hashes):
    return [row.tobytes().hex() for row in hashes]


@pytest.mark.parametrize(("width", "limit"), [(8, 4), (32, 6)])
def test_hashes_whole_and_split(tmp_path, width, limit):
    hashes = near_copies(9000, width, 0)
    hashes[::4] = hashes[0]
    whole = run(tmp_path, hashes, *BYTES, "--max-distance", limit, "--method", "pigeonhole")
    distinct = np.flatnonzero((np.arange(9000) % 4 > 0) | (np.arange(9000) == 0))
    near = [(distinct[u], distinct[v], w) for u, v, w in bit_forest(hashes[distinct], limit)]
    assert sorted(whole.edges) == sorted(near + [(0, v, 0) for v in range(4, 9000, 4)])
    assert whole.summary["d"] == 8 * width
    text = "\n".join(as_hex(hashes))
    flags = ("--max-distance", limit, "--cell-points", 2000, "--method", "pigeonhole")
    assert run(tmp_path, text, *HEX, *flags).bytes == whole.bytes


def test_many_hashes_get_the_pigeonhole_method_and_stay_packed(tmp_path):
    flags = ("--max-distance", 2, "--cell-points", 8000, "--keep-work")
    result = run(tmp_path, near_copies(12_000, 8, 1), *BYTES, *flags)
    assert result.jobs[:2] == ["ingest", "pigeonhole"]
    shipped = sum(path.stat().st_size for path in result.out.glob("_work/steps/001*/spill/*/*"))
    assert 8 * 12_000 < shipped < 9 * 12_000


@pytest.mark.parametrize("flags", ["", "--cell-points 60", "--cell-points 60 --method halo"])
def test_the_whole_tree_of_hashes(tmp_path, flags):
    hashes = near_copies(150, 9, 2)
    result = run(tmp_path, hashes, *BYTES, "-k", 3, "--report", *flags.split())
    assert result.edges == brute_force(np.unpackbits(hashes, axis=1), "hamming")
    assert Page((result.out / "report.html").read_text()).dots()


@pytest.mark.parametrize("kind", ["csv", "careful", "jsonl", "parquet", "npy"])
@pytest.mark.parametrize("how", ["hex", "chars"])
def test_every_format(tmp_path, kind, how):
    hashes, path = near_copies(60, 5, 3), tmp_path / "in"
    strings = [text[:9] for text in as_hex(hashes)]
    frame = pd.DataFrame({"file": [f"f{row}" for row in range(60)], "hash": strings})
    if kind == "npy":
        with open(path, "wb") as file:
            np.save(file, np.array([*frame.itertuples(False)], [("file", "U4"), ("hash", "S9")]))
    elif kind == "parquet":
        frame.to_parquet(path)
    elif kind == "jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        path.write_text(frame.to_csv(index=False) + "# the end\n" * (kind == "careful"))
    result = cluster(path, metric="hamming", unpack=how, id_column="file")
    columns = np.unpackbits(hashes, 1, 36) if how == "hex" else np.array([*map(list, strings)])
    assert result.edges.tolist() == brute_force(columns, "hamming")
    assert (result.ids, result.summary["d"]) == (frame["file"].tolist(), columns.shape[1])


@pytest.mark.parametrize(
    "text",
    [
        "0000000000000010\n0000000000000009\n1000000000000010\n",
        "phash\n0000000000000010\n0000000000000009\n1000000000000010\n",
        "face\n00000000000e0010\n00000000000E0009\n10000000000e0010\n",
        "0xabcdabcdabcdab10\n0Xabcdabcdabcdab09\nbbcdabcdabcdab10\n",
        "low,high\n0010,aa\n0009,aa\n0010,ab\n",
        '{"h": 1000000010}\n{"h": 1000000009}\n{"h": "0000000010"}\n',
    ],
)
def test_digits_are_text_and_a_first_hash_is_no_header(tmp_path, text):
    result = run(tmp_path, text, *HEX)
    assert (result.edges, result.summary["warnings"]) == ([(0, 2, 1), (0, 1, 3)], [])


def test_characters_with_case_accents_and_missing_values(tmp_path):
    text = "id\tsequence\na\tACGTAC\nb\tANG-AC\nc\tacGTéC\nd\tAC😀TéC\n"
    result = run(tmp_path, text, *CHARS, "--id-column", "id", "--missing", "N,-")
    assert result.table("mst.csv")[1:] == [["a", "b", "0"], ["a", "d", "2"], ["b", "c", "2"]]
    (warning,) = run(tmp_path, text, *CHARS, "--id-column", "id").summary["warnings"]
    assert "--missing='-'" in warning


def test_later_files_are_matched_by_name_and_held_to_the_same_length():
    options = {"unpack": "hex", "categorical": True, "id_column": "id"}
    like = read("id,h\na,00ff\nb,01ff\n", **options).layout
    later = read("h,id\n0f0f,c\n0f0,d\n", like=like, skip_bad_rows=True, **options)
    assert (later.ids, later.values.view(np.uint8)[0, :3].tolist()) == (["c"], [15, 15, 0])
    assert later.skipped == [(3, "column 'h' holds '0f0', but the other hashes have 4 hex digits")]


@pytest.mark.parametrize(
    ("data", "flags", "said"),
    [
        ("h\n00ff\n0g00\n0100\n", HEX, "line 3: column 'h' holds '0g00', which is not hex"),
        ("0ff\n00ff\n0100\n", HEX, "line 1: column 1 holds '0ff', but the other hashes have 4"),
        ("0g00\n00ff\n0100\n", HEX, "line 1: this may be a header or a row"),
        ("h,i\n00,1\n,2\n01,3\n", (*HEX, "--id-column=i"), "line 3: column 'h' is empty"),
        ("path,h\nx.jpg,00\ny.jpg,01\n", HEX, "'x.jpg', which is not hex; name the hash"),
        ("01\n00110011\n01110011\n", CHARS, "line 1: this may be a header or a row"),
        ("0011\n0111\n011\n", CHARS, "line 3: column 1 holds '011', but the other rows have 4"),
        ("a,b\n1,2\n3,256\n", BYTES, "line 3: column 'b' holds 256, which is not a byte"),
        (np.array([[1, 200], [-1, 0]]), BYTES, "row 2: column 1 holds -1, which is not a byte"),
        (np.array([[1, 2], [1, 0.5]]), BYTES, "row 2: column 2 holds 0.5, which is not a byte"),
        ("00\n", ("--unpack", "hex"), "--unpack needs --metric hamming"),
        ("00\n", (*HEX[:3], "bits"), "--unpack is hex, bytes, int64 or chars, not 'bits'"),
        ("00\n", (*HEX, "--missing", 0), "--missing has no meaning"),
        ("00\n", (*CHARS, "--missing", "NA"), "single characters"),
        ("00\n", (*HEX, "--method", "projections"), "not for --unpack hex"),
    ],
)
def test_bad_input(tmp_path, capsys, data, flags, said):
    assert said in refusal(tmp_path, capsys, data, *flags)


def test_from_python():
    hashes = near_copies(80, 8, 4)
    forest, strings = bit_forest(hashes, 4), as_hex(hashes)
    options = {"metric": "hamming", "max_distance": 4}
    for data in (strings, np.array(strings), pd.Series(strings), pd.DataFrame({"h": strings})):
        assert cluster(data, unpack="hex", **options).edges.tolist() == forest
    binary = pd.DataFrame({"h": [row.tobytes() for row in hashes]})
    assert cluster(binary, unpack="bytes", **options).edges.tolist() == forest
    fitted = SingleLinkage(unpack="bytes", **options).fit(hashes)
    assert (fitted.labels_.tolist(), fitted.n_features_in_) == (labels_of(80, forest), 8)
    assert json.dumps(fitted.summary_["unpack"]) == '"bytes"'
    with pytest.raises(InputError, match="row 2: column 1 is empty"):
        cluster(["00", None, "01"], unpack="hex", **options)
