"""The files in OUT/_tree, for later cuts and batches. docs/reference/output.md has the format."""

import io
from collections.abc import Iterator
from typing import BinaryIO, TypedDict

import numpy as np

from lib.edges import make_edges, row_of
from lib.geometry.space import Space

FORMAT_VERSION = 3  # of the summary, the index and the checksums
FOLDER = "_tree"
INDEX = f"{FOLDER}/index"
CHECKSUMS = f"{FOLDER}/checksums.json"
HASH = np.dtype("<u8")


class Index(TypedDict):
    format_version: int
    parts: list[int]  # the files of edges
    homes: np.ndarray  # the rows of each home
    id_rows: int  # in a file of ids; 0 without ids
    sample_rows: np.ndarray
    sample_values: np.ndarray
    sample_is_whole: bool  # it has every distinct row; absent before format 3


def part_name(folder: str, part: int) -> str:
    return f"{folder}/part-{part:05d}"


def as_reported(edges: np.ndarray, space: Space) -> np.ndarray:
    """Return edges with rows in place of vertices, and distances or scores in place of weights."""
    return make_edges(row_of(edges["u"]), row_of(edges["v"]), space.reported(edges["weight"]))


def npy_head(array: np.ndarray) -> bytes:
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(head, np.lib.format.header_data_from_array_1_0(array))
    return head.getvalue()


def npy_pieces(array: np.ndarray) -> Iterator[bytes | memoryview]:
    yield npy_head(array)
    yield array.reshape(-1).view(np.uint8).data


def read_npy_header(file: BinaryIO) -> int:
    """Return the number of records. The file is left at the first."""
    np.lib.format.read_magic(file)
    return np.lib.format.read_array_header_1_0(file)[0][0]
