"""Delta Lake, Iceberg and Hudi tables. Only their logs say which of their rows still count."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from jobs.runtime import storage

_DATA_FILES = (".parquet", ".orc", ".avro")
# For each kind: the folder of its log, and the names in there.
_LOGS = {
    "a Delta Lake": ("_delta_log", r".*"),
    "a Hudi": (".hoodie", r".*"),
    "an Iceberg": ("metadata", r"v?\d[^/]*\.metadata\.json(?:\.gz)?"),
}
_IN_LOG = {
    kind: re.compile(rf"(.*)/{re.escape(log)}/{name}") for kind, (log, name) in _LOGS.items()
}


class Table(NamedTuple):
    kind: str
    folder: str

    def __str__(self) -> str:
        return (
            f"{self.folder} is {self.kind} table, whose files also hold rows that were deleted or"
            " replaced; export its current rows as plain Parquet, or give them to mrslc.annotate"
            " as a Spark frame"
        )


class Tables:
    """Finds the table that a file belongs to, and looks at each folder once."""

    def __init__(self) -> None:
        self._at = cache(_table_at)
        # Files that are named one by one may be those that the log lists, so they are read.
        self.named: dict[Table, None] = {}

    def around(self, uris: list[str], listed: Iterable[str] = ()) -> Table | None:
        """`listed` has hidden names too, and saves asking a remote store of every folder."""
        for logged in set(filter(None, map(_table_of_log, (*uris, *listed)))):
            if any(_is_data_of(logged, uri) for uri in uris):
                return logged
        files = [uri for uri in uris if _may_be_data(uri)]
        if files and not storage.is_local(files[0]):
            files = [files[0], files[-1]]
        for uri in {os.path.dirname(uri): uri for uri in files}.values():
            if table := next(filter(None, map(self._at, _folders_above(uri))), None):
                return table
        return None


def _folders_above(uri: str) -> Iterator[str]:
    """From the nearest. A remote store is not asked about partitions, such as day=5."""
    root, mark, path = uri.rpartition("://")
    while "/" in path:
        path = path.rpartition("/")[0]
        if not (mark and "=" in path.rpartition("/")[2]):
            yield root + mark + path


def _may_be_data(uri: str) -> bool:
    """Trino and Hive give their files no ending."""
    return uri.endswith(_DATA_FILES) or "." not in uri.rpartition("/")[2]


def _is_data_of(table: Table, uri: str) -> bool:
    return uri.startswith(f"{table.folder}/") and (_may_be_data(uri) or _table_of_log(uri) == table)


def _table_of_log(uri: str) -> Table | None:
    found = ((kind, pattern.fullmatch(uri)) for kind, pattern in _IN_LOG.items())
    return next((Table(kind, match[1]) for kind, match in found if match), None)


def _table_at(folder: str) -> Table | None:
    for kind, (log, name) in _LOGS.items():
        uri = f"{folder}/{log}"
        # The right to list may end at the input's own prefix.
        with suppress(OSError):
            if storage.is_local(uri):
                names = ["", *os.listdir(uri)]
            else:
                names = [entry.uri[len(uri) + 1 :] for entry in storage.store(uri).list(uri)]
            if any(re.fullmatch(name, found) for found in names):
                return Table(kind, folder)
    return None
