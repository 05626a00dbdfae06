"""What every later stage may ask of the rows, whatever they were read from."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jobs.runtime import reports
from jobs.runtime.stored import StoredFile
from lib.geometry.space import Space
from lib.stored_tree import HASH
from runners.run.steps import Data, Steps
from runners.stages.read.splits import Splits


class Drawn(NamedTuple):
    """The rows of the report's scatter plot."""

    rows: np.ndarray
    values: np.ndarray
    is_whole: bool  # every other row equals one of them


_NONE_DRAWN = Drawn(np.empty(0, int), np.empty((0, 1)), is_whole=False)


@dataclass(frozen=True, kw_only=True)
class Rows:
    n: int
    space: Space
    listed: list[Data]  # the steps that hold the ids and the skipped rows
    hashed: Data  # the step that stored the rows' hashes, if any did
    has_ids: bool
    id_type: str | None  # as in the summary
    splits: Splits | None = None  # if they were read from a table or a list of pairs
    are_hashed: bool = False  # their ids travel with their hashes
    skipped: int = 0
    skipping: dict[int, tuple[str, int]] = field(default_factory=dict)  # as in `Splits`
    groups: reports.GroupSizes | None = None  # with --group-by, once they are counted
    drawn: Drawn = _NONE_DRAWN  # as few as the result stores

    def drawn_in_full(self) -> Drawn:
        """Return as many as a report draws, where more are known than are stored."""
        return self.drawn

    def hash_files(self) -> list[tuple[StoredFile, int]]:
        """Return the files that have the rows' hashes, each with its first row."""
        checksums, first, found = self.hashed.checksums(), 0, []
        hashes = (name for name in checksums if name.startswith("hashes/"))
        for name in sorted(hashes, key=lambda name: (len(name), name)):
            uri, checksum = f"{self.hashed.files}/{name}", checksums[name]
            found.append((StoredFile(result="OUT", name=name, uri=uri, checksum=checksum), first))
            first += int(checksum.partition(":")[0]) // HASH.itemsize
        return found

    def release(self, steps: Steps) -> None:
        """Free the disk of all that only the search for candidates needs."""
