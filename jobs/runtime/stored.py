"""Read the files in a finished result's _tree, and refuse those that are damaged.

Results before format 3 have no checksums, and a checksum is known only at the end of its file. So
all that compiled code or Arrow will index by is checked for its range as well.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np

from jobs.runtime import storage
from lib.arrow import from_lengths
from lib.checksums import Checksum
from lib.edges import EDGE, home_of, row_of
from lib.errors import Damaged, damaged
from lib.geometry.space import Space
from lib.norms import LARGEST_VALUE
from lib.records import codec
from lib.stored_tree import FOLDER, npy_head

FOREST_BYTES = 8

_HEAD_BYTES = len(npy_head(np.empty(0, EDGE)))
_EDGES_AT_ONCE = 1 << 18


@dataclass(frozen=True, kw_only=True)
class StoredFile:
    result: str  # its folder, for messages
    name: str  # within that folder
    uri: str  # where it is read, which may be a copy
    checksum: str | None

    @property
    def part(self) -> int:
        return int(self.name.rpartition("-")[2])

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name this file as damaged, if the block cannot make sense of it."""
        try:
            yield
        except Damaged:
            raise
        except FileNotFoundError as error:
            raise damaged(self.result, f"{self.name} is missing") from error
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
        ) as error:  # Arrow's are among these
            raise damaged(self.result, f"{self.name}: {error}") from error

    def stream(self, head: int = 0, size: int = 8 << 20) -> Iterator[bytes]:
        """Yield `head` bytes if that is given, and the rest in pieces of `size`."""
        found = Checksum()
        with self.reading(), storage.store(self.uri).open(self.uri) as file:
            yield from found.over([file.read(head)] if head else [])
            yield from found.over(iter(lambda: file.read(size), b""))
        if self.checksum not in (None, str(found)):
            raise damaged(self.result, f"{self.name} does not match its checksum")

    def message(self) -> Any:
        with self.reading():
            return codec.loads(reduce(iadd, self.stream(), bytearray()))  # a join holds it twice

    def ids(self, count: int) -> Any:
        """Return the ids as an Arrow array."""
        with self.reading():
            lengths, utf8 = self.message()
            is_typed = (lengths.dtype, utf8.dtype) == (np.int32, np.uint8)
            if not is_typed or lengths.shape != (count,):
                raise ValueError(f"expected {count:,} ids, found {lengths.size:,}")
            if lengths.min() < 0 or utf8.shape != (lengths.sum(),):
                raise ValueError("the lengths of its ids do not fit their text")
            ids = from_lengths(lengths, utf8)
            ids.validate(full=True)
            return ids


@dataclass(frozen=True, kw_only=True)
class StoredEdges:
    """The files of a tree, and what the result's summary and index say of it."""

    files: list[StoredFile]
    n: int
    homes: int
    count: int
    space: Space
    total_weight: float

    @property
    def has_checksums(self) -> bool:
        return self.files[0].checksum is not None

    def of(self, file: StoredFile) -> Iterator[np.ndarray]:
        """Yield the edges of one file, some at a time. An empty file gives one empty array."""
        pieces = file.stream(_HEAD_BYTES, _EDGES_AT_ONCE * EDGE.itemsize)
        count, last = 0, -LARGEST_VALUE if self.space.scores else 0.0
        with file.reading():
            head = next(pieces)
            for piece in pieces:
                edges = np.frombuffer(piece, EDGE)
                _check_edges(edges, self.n, self.homes, last)
                count, last = count + len(edges), edges["weight"][-1]
                yield edges
            if head != npy_head(np.broadcast_to(np.zeros((), EDGE), count)):
                raise ValueError(f"its header is not that of its {count:,} edges")
        if not count:
            yield np.empty(0, EDGE)

    def every(self) -> Iterator[np.ndarray]:
        count = 0
        for edges in (some for file in self.files for some in self.of(file)):
            count += len(edges)
            yield edges
        self.check_count(count)

    def check_count(self, found: int) -> None:
        if found != self.count:
            raise self._damaged(f"expected {self.count:,} edges, found {found:,}")

    def check_forest(self) -> None:
        """Find what damage can be found without checksums. This holds FOREST_BYTES a row."""
        from lib.graph.components import Components

        components, homes, total = Components(self.n), np.full(self.n, -1, np.int32), 0.0
        for edges in self.every():
            for ends in (edges["u"], edges["v"]):
                is_first = homes[row_of(ends)] < 0
                homes[row_of(ends[is_first])] = home_of(ends[is_first])
                if (homes[row_of(ends)] != home_of(ends)).any():
                    raise self._damaged("a row lies in two cells")
            if not components.join(row_of(edges["u"]), row_of(edges["v"])).all():
                raise self._damaged("the edges form a cycle")
            total += self.space.reported(edges["weight"]).sum()
        if not math.isclose(total, self.total_weight, rel_tol=1e-12):
            raise self._damaged("the edges do not add up to the summary's total weight")

    def _damaged(self, why: str) -> Damaged:
        place = self.files[0].name if len(self.files) == 1 else f"{FOLDER}/edges"
        return damaged(self.files[0].result, f"{place}: {why}")


def _check_edges(edges: np.ndarray, n: int, homes: int, least: float) -> None:
    u, v, weights = edges["u"], edges["v"], edges["weight"]
    if u.min() < 0 or row_of(v.max()) >= n or (row_of(u) >= row_of(v)).any():
        raise ValueError(f"an edge does not join two of the {n:,} rows")
    if max(home_of(u).max(), home_of(v).max()) >= homes:
        raise ValueError("an edge names a cell that there was not")
    if not (least <= weights[0] and (weights[:-1] <= weights[1:]).all() and weights[-1] < np.inf):
        raise ValueError("its edges are not in the order of their weights")
