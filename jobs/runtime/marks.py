"""A row's *marks* are what jobs.write leaves for later steps and the report, in side files."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.ranges import id_hashes
from lib.records import codec


def blank_marks(count: int, cuts: int, scores: int = 0) -> np.ndarray:
    added = [("labels", "<i8", (cuts,)), ("scores", "<f8", (scores,))]
    return np.zeros(count, [*added, ("is_kept", "?"), ("id", "<u8")])


def write_marks(
    folder: str,
    part: int,
    labels: list[np.ndarray],
    scores: Sequence[np.ndarray],
    is_kept: np.ndarray | None,
    ids: Any,
) -> None:
    """There are `labels` or `ids`, or both."""
    marks = blank_marks(len(labels[0] if labels else ids), len(labels), len(scores))
    for name, columns in (("labels", labels), ("scores", scores)):
        for at, column in enumerate(columns):
            marks[name][:, at] = column
    if is_kept is not None:
        marks["is_kept"] = is_kept
    if ids is not None:
        marks["id"] = id_hashes(ids)
    storage.write_once(f"{folder}/{part}", codec.pieces(marks))


def read_marks(folder: str, first: int, range_rows: int, n: int) -> "Cursor":
    """Return the marks from a first row on."""
    parts = range(first // range_rows, (n - 1) // range_rows + 1)
    return Cursor((codec.loads(storage.view(f"{folder}/{at}")) for at in parts), first % range_rows)


class Cursor:
    """Hands out the items of some arrays in their order, as many at a time as are asked for."""

    def __init__(self, arrays: Iterable[np.ndarray], skipped: int) -> None:
        self._arrays: Iterator[np.ndarray] = iter(arrays)
        self._held, self._at = np.empty(0), skipped

    def take(self, count: int) -> np.ndarray:
        """The count must be above 0, and so many items must be left."""
        parts = []
        while count:
            while self._at >= len(self._held):
                self._at -= len(self._held)
                self._held = next(self._arrays)
            parts.append(self._held[self._at : self._at + count])
            self._at, count = self._at + len(parts[-1]), count - len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
