"""Side files: what a step leaves in its folder, for later tasks to read in place."""

from typing import Any

import numpy as np

from jobs.runtime import storage
from lib.errors import RunError
from lib.records import codec

ITEMS_A_FILE = 1 << 18
ALL_ROWS = -1  # names the partition that is the whole input, and a column with an item for each row


def write_column(folder: str, name: int, column: np.ndarray, first: int = 0) -> None:
    """Write a number for each of very many rows, of which a reader wants a few.

    Several tasks can write one, each from a `first` row that begins a file.
    """
    for piece, start in enumerate(range(0, len(column), ITEMS_A_FILE), first // ITEMS_A_FILE):
        part = column[start : start + ITEMS_A_FILE]
        storage.write_once(f"{folder}/{name}_{piece}", codec.pieces(part))


def read_column(folder: str, name: int, first: int, count: int) -> np.ndarray:
    pieces = range(first // ITEMS_A_FILE, (first + count - 1) // ITEMS_A_FILE + 1)
    column = np.concatenate([codec.loads(storage.read(f"{folder}/{name}_{at}")) for at in pieces])
    return column[first % ITEMS_A_FILE :][:count]


def new_rows_of(chunk: int) -> str:
    """Name the second file of a chunk, which has only the rows that --previous does not settle."""
    return f"{chunk}_new"


def write_chunk(folder: str, chunk: int | str, values: np.ndarray, *beside: Any) -> None:
    raw = values.reshape(-1).view(np.uint8).data
    storage.write_once(f"{folder}/{chunk}", [raw, *codec.pieces(beside)])


def read_chunk(folder: str, chunk: int | str, values: np.ndarray) -> tuple[Any, ...]:
    """Fill `values`, which has the chunk's shape, and return what was written beside them."""
    uri = f"{folder}/{chunk}"
    with storage.store(uri).open(uri) as file:
        read_into(file, uri, values)
        return codec.loads(file.read())


def read_into(file: Any, uri: str, values: np.ndarray) -> None:
    raw = values.reshape(-1).view(np.uint8).data
    while len(raw):
        if not (count := file.readinto(raw[: 8 << 20])):
            raise RunError(f"{uri} is cut short")
        raw = raw[count:]
