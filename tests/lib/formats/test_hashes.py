"""Hashes as integers of any width and sign, against Python's count of bits."""

import io
import json

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from lib.errors import InputError
from tests.lib.formats.support import read

HASHES = np.random.default_rng(0).integers(2**64, size=12, dtype=np.uint64)
DIFFERING = [[(a ^ b).bit_count() for b in HASHES.tolist()] for a in HASHES.tolist()]


def as_text(table, header=True):
    names = [",".join(f"part{at}" for at in range(table.shape[1]))] * header
    return "\n".join([*names, *(",".join(map(str, row)) for row in table.tolist())])


def as_npy(table):
    np.save(file := io.BytesIO(), table)
    return file.getvalue()


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


WRITERS = {
    "csv": as_text,
    "bare": lambda table: as_text(table, False),
    "npy": as_npy,
    "jsonl": lambda table: "\n".join(json.dumps({"h": row}) for row in table.tolist()),
    "widened": lambda table: as_parquet(
        **{
            f"h{at}": part if part.itemsize == 8 else part.astype(int)
            for at, part in enumerate(table.T)
        }
    ),
    "list": lambda table: as_parquet(h=list(table)),
}


def unpacked(data, unpack, **options):
    table = read(data, unpack=unpack, categorical=unpack == "hex", **options)
    words = table.values
    return np.bitwise_count(words[:, None] ^ words).sum(axis=2).tolist(), table


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("dtype", ["u8", "i8", "u4", "i4", "i2", "u1", "i1"])
def test_integers_of_any_width(writer, dtype):
    differing, table = unpacked(WRITERS[writer](HASHES.view(dtype).reshape(12, -1)), "bytes")
    assert (differing, table.layout.d, table.layout.warnings) == (DIFFERING, 64, ())


@pytest.mark.parametrize("writer", ["csv", "bare", "widened"])
@pytest.mark.parametrize("dtype", ["u8", "i8", "u4", "i4"])
def test_decimal_numbers_are_not_taken_for_hex(writer, dtype):
    differing, table = unpacked(WRITERS[writer](HASHES.view(dtype).reshape(12, -1)), "hex")
    assert differing == DIFFERING and ("decimal" in table.warnings) == (writer != "widened")


def test_the_first_rows_decide_the_width_unless_it_is_given():
    assert unpacked(as_parquet(h=[0, -1, 3]), "bytes")[0][0] == [0, 64, 2]
    late = "h\n" + "1\n" * 2000 + "-9223372036854775808\n"
    with pytest.raises(InputError, match=r"line 2002: .* not a byte.*--unpack int64"):
        unpacked(late, "bytes")
    assert unpacked(late, "int64")[0][0][-1] == 2


@pytest.mark.parametrize("cell", ["18446744073709551616", "-9223372036854775809", "6.5e+18", "+-1"])
def test_what_is_no_integer_of_64_bits_is_a_bad_row(cell):
    table = read(f"h\n18446744073709551615\n{cell}\n-1\n", unpack="int64", skip_bad_rows=True)
    assert table.values.tolist() == [[2**64 - 1]] * 2 and table.skipped[0][0] == 3


def test_hashes_that_were_floats_get_a_warning():
    assert "have been floats" in read(as_parquet(h=HASHES.astype(float)), unpack="bytes").warnings


@pytest.mark.parametrize("dtype", ["u8", "i8", "u4", "i4", "i1"])
def test_hashes_that_are_compared_whole_get_a_warning(dtype):
    assert (
        "--unpack" in read(as_text(HASHES.view(dtype).reshape(12, -1)), categorical=True).warnings
    )


def test_so_do_hashes_under_l2_but_no_times_and_no_hashed_alleles():
    assert "--metric hamming --unpack" in read(as_text(HASHES[:, None])).warnings
    assert not read(as_text(1_700_000_000 * 10**9 + HASHES[:, None] % 10**12)).warnings
    alleles = np.random.default_rng(1).integers(2**32, size=(3, 7))[[0, 1, 1, 2, 0]]
    assert not read(as_text(alleles), categorical=True).warnings


@pytest.mark.parametrize(
    ("lines", "unpack"),
    [
        ([f"{h:016x}\t{4100 + 7 * at}" for at, h in enumerate(HASHES)], "hex"),
        ([f"{10**15 + at},{h:016x}" for at, h in enumerate(HASHES)], "hex"),
        ([f"{900 - at},{h}" for at, h in enumerate(HASHES)], "bytes"),
        (["tweet,simhash", *(f"{2**60 - at},{h}" for at, h in enumerate(HASHES))], "bytes"),
        (["doc,b0,b1", "2,7,200", "1,9,100"], "bytes"),
        (["101,ACGTAC", "105,ACGTTC"], "chars"),
    ],
)
def test_a_numeric_id_is_not_unpacked(lines, unpack):
    with pytest.raises(InputError, match=r"looks like an id.*--id-column"):
        read("\n".join(lines), unpack=unpack, categorical=unpack != "bytes")
