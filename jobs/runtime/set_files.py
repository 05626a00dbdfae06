"""The side files that hold the input's sets, each for some consecutive rows: sizes, then tokens.

Sets do not travel as a step's output, since one may be far larger than a line can be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jobs.runtime import storage
from jobs.runtime.side_files import read_into
from lib.threads import in_threads

if TYPE_CHECKING:  # it brings numba
    from lib.sets.batch import Sets

FILE_TOKENS = 1 << 22  # about
# A file is named by the split of its first row, and that row's offset in it.
FILE = np.dtype([("split", "<i8"), ("offset", "<i8"), ("rows", "<i8"), ("tokens", "<i8")])


def write_sets(folder: str, split: int, offset: int, parts: Sequence["Sets"]) -> tuple[int, ...]:
    """Write sets whose tokens lie end to end, and return their FILE."""
    arrays = [*(part.sizes for part in parts), *(part.tokens for part in parts)]
    storage.write_once(
        f"{folder}/{split}_{offset}", [array.view(np.uint8).data for array in arrays]
    )
    return split, offset, sum(part.n for part in parts), sum(len(part.tokens) for part in parts)


@dataclass(frozen=True)
class SetFiles:
    folder: str
    files: np.ndarray  # FILE, in the order of their rows

    @property
    def first_rows(self) -> np.ndarray:
        return np.cumsum(self.files["rows"]) - self.files["rows"]

    def read(self, numbers: Sequence[int]) -> tuple["Sets", np.ndarray]:
        """Return the sets of some ascending files, and their rows."""
        from lib.sets.batch import Sets

        files = self.files[list(numbers)]
        row_ends, token_ends = files["rows"].cumsum(), files["tokens"].cumsum()
        sizes, tokens = np.empty(row_ends[-1], np.int64), np.empty(token_ends[-1], np.uint64)
        parts = np.split(sizes, row_ends), np.split(tokens, token_ends)

        def read_one(at: int) -> None:
            uri = f"{self.folder}/{files['split'][at]}_{files['offset'][at]}"
            with storage.store(uri).open(uri) as file:
                for own in parts:
                    read_into(file, uri, own[at])

        in_threads(read_one, range(len(files)), None if storage.is_local(self.folder) else 1)
        shifts = self.first_rows[list(numbers)] - (row_ends - files["rows"])
        return Sets.of(tokens, sizes), np.arange(len(sizes)) + shifts.repeat(files["rows"])

    def fetch(self, rows: np.ndarray) -> tuple["Sets", np.ndarray]:
        """Read the files that hold some rows. Return their sets, and each row's place in those."""
        counts = np.bincount(np.searchsorted(self.first_rows, rows, "right") - 1)
        sets, held = self.read(np.flatnonzero(counts).tolist())
        return sets, np.searchsorted(held, rows)
