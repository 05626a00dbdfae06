"""Tables that mean something else than they seem to, and files that are no tables."""

import gzip
import hashlib
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from lib.errors import InputError
from tests.lib.formats.support import read

RNG = np.random.default_rng(0)
MATRIX = squareform(pdist(RNG.random((300, 3))))


def npy(array):
    np.save(out := io.BytesIO(), array)
    return out.getvalue()


def named(matrix):
    names = [f"s{i}" for i in range(len(matrix))]
    return pd.DataFrame(matrix, names, names)


@pytest.mark.parametrize(
    "matrix",
    [MATRIX, MATRIX[:3, :3], np.tril(MATRIX), (9 * MATRIX).astype(int), 100 - MATRIX],
    ids=["large", "small", "triangle", "whole", "similarities"],
)
def test_a_matrix_of_distances(matrix):
    frame = named(matrix)
    for data, options in [
        (npy(matrix), {}),
        (npy(np.asfortranarray(matrix)), {}),
        (frame.to_csv(header=False, index=False), {}),
        (frame.to_csv(sep="\t"), {"id_column": "1"}),
        (frame.to_parquet(index=False), {"columns": tuple(frame)}),
    ]:
        assert "--metric precomputed" in read(data, **options).warnings
    with pytest.raises(InputError, match="--metric precomputed"):
        read(frame.to_csv(index_label="who"))


def test_a_list_of_pairs():
    assert "precomputed" in read("a,b,distance\n4,2,0.5\n4,3,0.7\n").warnings


@pytest.mark.parametrize(
    "table", [RNG.random((30, 30)), np.eye(30), np.zeros((9, 9)), RNG.random((20, 20)) < 0.1]
)
def test_other_square_tables(table):
    assert read(npy(table)).warnings == ""


def hashes(count, salt=0):
    return [hashlib.md5(bytes([i, salt])).hexdigest() for i in range(count)]


@pytest.mark.parametrize(
    "columns",
    [
        {"h": hashes(5)},
        {"h": [f"0x{h.upper()}" for h in hashes(5)]},
        {"h": [int(h[:15], 16) for h in hashes(5)]},
        {"h": ["ACGTAC", "ACGTAA"]},
        {"kind": ["a", "a"], "bits": ["0000111100", "0000111101"]},
        {"phash": hashes(5), "dhash": hashes(5, 1)},
        {f"b{i}": RNG.integers(256, size=20) for i in range(32)},
    ],
)
def test_hashes_and_strings_under_hamming(columns):
    frame = pd.DataFrame(columns)
    for data in (frame.to_csv(index=False), frame.to_parquet()):
        options = {"categorical": True, "columns": tuple(frame)}
        assert "--unpack" in read(data, **options).warnings


def test_hashed_alleles_are_not_to_be_unpacked():
    frame = pd.DataFrame({f"g{i}": hashes(3, i) * 2 for i in range(7)})
    assert read(frame.to_csv(index=False), categorical=True, header=True).warnings == ""


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nDATA binary\n\0\1", "PCD.*PLY"),
        (b"VERSION .7\r\nFIELDS x y\r\nSIZE 4 4\r\nDATA ascii\r\n1 2\r\n", "PCD.*PLY"),
        (b"% iris\n\n@RELATION iris\n@attribute x real\n@data\n1\n", "ARFF.*--skip-rows"),
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5.*npy"),
        (gzip.compress(b" " * 512 + b"\x89HDF\r\n\x1a\n\0\0"), "HDF5.*npy"),
        (pickle.dumps([1.5]), "pickle"),
        (b"2 3\nthe " + np.ones(3, "f4").tobytes(), "word2vec"),
        (RNG.random(500).astype("f4").tobytes(), "not text"),
        (RNG.random(500).tobytes().replace(b"\0", b"\1"), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_foreign_files_are_named(data, message):
    with pytest.raises(InputError, match=message) as error:
        read(data, skip_bad_rows=True)
    assert "--encoding" not in str(error.value)


def test_text_that_starts_like_a_binary_format():
    for name in ("FEA1", "ORC", "LASF", "MATLAB 7", "ply"):
        assert read(f"{name},x\n1.5,2\n").rows == [[1.5, 2]]


def test_the_ways_forward_work():
    assert read("@relation r\n@attribute x real\n@data\n1.5\n2\n", skip_rows=3).rows == [[1.5], [2]]
    data = "1.5,2\n33,4\n".encode("utf-32-be")
    with pytest.raises(InputError, match="--encoding"):
        read(data)
    assert read(data, encoding="utf-32-be").rows == [[1.5, 2], [33, 4]]
