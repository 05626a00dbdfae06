"""Seals: short digests of files, by which a later run knows that they are whole.

A power cut can leave any recent file short or partly zeros. So local files are synced before a
record names them, and the record holds their checksums. S3 and HDFS keep checksums of their own,
so the size and version of each file is enough there.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from jobs.runtime import storage
from jobs.runtime.storage.local import LocalStore
from lib.checksums import checksum_of, json_checksum
from lib.threads import in_threads

_PAGE_BYTES, _CACHED_PAGES = 4096, 128
_SEGMENT_BYTES = 32 << 20  # of a file, for one thread


class Sealer:
    """Reads a file once, however many hard links it gets. So it takes a new one to check a seal."""

    def __init__(self) -> None:
        self._checksums: dict[tuple[int, ...], str] = {}

    def seal_of(self, place: str, entries: Sequence[storage.Entry]) -> str:
        """Return the seal of the files at or below `place`. A local one holds if they are moved."""
        if not storage.is_local(place):
            return json_checksum(entries)
        checksums = [self._checksum(entry.uri) for entry in entries]
        return json_checksum([[entry.uri.removeprefix(place) for entry in entries], checksums])

    def seal(self, files: Mapping[str, Sequence[storage.Entry]]) -> dict[str, str]:
        """Sync the files of some places, and return the seal of each place."""
        seals = {place: self.seal_of(place, entries) for place, entries in files.items()}
        local = (entry.uri for place in filter(storage.is_local, files) for entry in files[place])
        LocalStore().sync(*local)
        return seals

    def _checksum(self, path: str) -> str:
        status = os.stat(path)
        key = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
        if key not in self._checksums:
            starts = range(0, status.st_size, _SEGMENT_BYTES)
            self._checksums[key] = " ".join(in_threads(partial(_of_segment, path), starts))
        return self._checksums[key]


class NoSealer(Sealer):
    """For a run that is never resumed. Its driver need not read what the executors wrote."""

    def seal(self, files: Mapping[str, Sequence[storage.Entry]]) -> dict[str, str]:
        return {}


def _of_segment(path: str, start: int) -> str:
    return checksum_of(_sums(path, start))


def _sums(path: str, start: int) -> Iterator[bytes]:
    """Yield the sums of a segment's words by page, and by their place in a page.

    All work files pass through here, and a CRC of these is several times as fast as one of the
    bytes. A change escapes them only if it alters four words or more, in ways that cancel.
    """
    pages = np.empty((_CACHED_PAGES, _PAGE_BYTES // 8), np.uint64)
    raw = pages.reshape(-1).view(np.uint8)
    with open(path, "rb") as file:
        file.seek(start)
        for _ in range(_SEGMENT_BYTES // pages.nbytes):
            if (size := file.readinto(raw.data)) < pages.nbytes:
                yield raw[:size].tobytes()
                return
            yield pages.sum(axis=0).tobytes() + pages.sum(axis=1).tobytes()
