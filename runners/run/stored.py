"""All reading of a finished OUT, with its checks, for slc-cut, --previous and `Clustering`."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.stored import StoredEdges, StoredFile
from lib.arrow import numbers_of, one_array, pa
from lib.checksums import json_checksum, labels_checksum
from lib.edges import MAX_ROWS
from lib.errors import InputError, damaged
from lib.output.summary import Summary, count_trees, facts_in, space_of
from lib.stored_tree import CHECKSUMS, FOLDER, FORMAT_VERSION, HASH, INDEX, Index, part_name
from runners.run import results
from runners.run.changes import unchanged
from runners.run.tables import CONDENSED_TYPES, read_batches
from runners.run.versioned import check_version, read_versioned, write_versioned

_FIRST_WITH_CHECKSUMS = 3


@dataclass(frozen=True, kw_only=True)
class Checksums:
    """The content of _tree/checksums.json."""

    summary: str
    files: dict[str, str]  # by their names within _tree
    labels: dict[str, int]  # by cut

    def save(self, uri: str) -> None:
        write_versioned(uri, FORMAT_VERSION, self)


def summary_checksum(summary: Summary) -> str:
    """Return the checksum of those fields that later runs rely on."""
    others = (summary.get(name) for name in ("total_weight", "cuts", "next_clusters"))
    return json_checksum([facts_in(summary), *others])


@dataclass(frozen=True)
class StoredResult:
    out: str
    summary: Summary
    listed: Sequence[storage.Entry] = ()  # the summary's file, from before anything was read

    @classmethod
    def open(cls, out: str, *, needs_tree: bool = True) -> "StoredResult":
        """Check the summary and the index. People may remove _tree, and keep the tables."""
        listed = storage.store(out).list(f"{out}/{results.SUMMARY}")
        if not (listed and results.exists(f"{out}/{results.SUCCESS}")):
            raise InputError(f"{out} holds no finished result")
        with unchanged(listed, list):
            stored = cls(out, results.read_summary(out), listed)
            if needs_tree or stored.has_tree:
                _ = stored.index
        return stored

    def being_read(self) -> AbstractContextManager[None]:
        """Stop if it is replaced. A run removes the summary before it moves its own files in."""
        listing = partial(storage.store(self.out).list, f"{self.out}/{FOLDER}")
        return unchanged([*self.listed, *self.entries], listing)

    @cached_property
    def entries(self) -> list[storage.Entry]:
        """List the files in _tree."""
        return storage.store(self.out).list(f"{self.out}/{FOLDER}")

    @property
    def has_tree(self) -> bool:
        return bool(self.entries)

    @cached_property
    def checksums(self) -> Checksums | None:
        if f"{self.out}/{CHECKSUMS}" not in self._sizes:
            if self.has_tree and self.summary["format_version"] >= _FIRST_WITH_CHECKSUMS:
                raise damaged(self.out, f"{CHECKSUMS} is missing")
            return None
        content = read_versioned(f"{self.out}/{CHECKSUMS}", FORMAT_VERSION, checked_from=0)
        del content["format_version"]
        if content["summary"] != summary_checksum(self.summary):
            raise damaged(self.out, f"{results.SUMMARY} does not match its checksum")
        return Checksums(**content)

    @cached_property
    def index(self) -> Index:
        if not self.has_tree:
            raise InputError(f"{self.out} holds no finished result with its {FOLDER} folder")
        file = self._file("index")
        with file.reading():
            index = file.message()
            version = int(index["format_version"])
        check_version(f"{self.out}/{INDEX}", version, FORMAT_VERSION)
        with file.reading():
            _check_index(index, self.summary)
        return index

    def edges(self) -> StoredEdges:
        summary, index = self.summary, self.index
        count = summary["n"] - count_trees(summary)
        return StoredEdges(
            files=[self._file(part_name("edges", at), f"{count:,} edges") for at in index["parts"]],
            n=summary["n"],
            homes=len(index["homes"]),
            count=count,
            space=space_of(summary),
            total_weight=summary["total_weight"],
        )

    def id_files(self) -> list[tuple[StoredFile, range]]:
        """Return each file of ids with its rows."""
        n, size = self.summary["n"], self.index["id_rows"]
        ranges = [range(n)[start : start + size] for start in range(0, n, size)] if size else []
        return [(self._file(part_name("ids", at), f"{n:,} ids"), r) for at, r in enumerate(ranges)]

    def ids(self) -> Any:
        """Return all ids as an Arrow array."""
        return one_array(pa.chunked_array(file.ids(len(rows)) for file, rows in self.id_files()))

    def hash_files(self) -> list[tuple[StoredFile, range]]:
        """Return each file of hashes with its rows. A result need not have any."""
        listed = (entry.uri.removeprefix(f"{self.out}/{FOLDER}/") for entry in self.entries)
        names = self.checksums.files if self.checksums else listed
        hashes = (name for name in names if name.removeprefix("hashes/part-").isdecimal())
        found, first, n = [], 0, self.summary["n"]
        for file in sorted(map(self._file, hashes), key=lambda file: file.part):
            found.append((file, range(first, first + self.size_of(file) // HASH.itemsize)))
            first = found[-1][1].stop
        if found and first != n:
            raise damaged(self.out, f"{FOLDER}/hashes: expected {n:,} hashes, found {first:,}")
        return found

    def id_sizes(self) -> list[tuple[int, int]]:
        """Return the rows and the bytes of each file of ids."""
        return [(len(rows), self.size_of(file)) for file, rows in self.id_files()]

    def table_files(self, table: str) -> list[str]:
        """List a table's files. A copy from S3 or HDFS has a folder of parts, or those joined."""
        in_parts = table in self.summary["files"] and results.exists(f"{self.out}/{table}")
        name = table if in_parts else f"{table}.{self.summary.get('output_format', 'csv')}"
        if not (uris := results.parts_in(f"{self.out}/{name}")):
            raise damaged(self.out, f"it has no {name}")
        return uris

    @cached_property
    def label_files(self) -> list[str]:
        return self.table_files("labels") if self.summary["cuts"] else []

    def batches(self, name: str, types: dict[str, str]) -> Iterator[Any]:
        """Yield some columns of a table, as Arrow record batches."""
        files, is_parquet = self.table_files(name), self.summary.get("output_format") == "parquet"
        try:
            yield from read_batches(files, types, is_parquet=is_parquet)
        except pa.ArrowException as error:
            raise InputError(f"{self.out}: its table {name} is damaged ({error})") from error

    def records(self, name: str, types: dict[str, str]) -> list[dict[str, Any]]:
        """Return the lines of a table, or none if the run did not write it."""
        is_written = any(file.startswith(name) for file in self.summary["files"])
        if not is_written:
            return []
        return [line for batch in self.batches(name, types) for line in batch.to_pylist()]

    def labels(self) -> dict[str, np.ndarray]:
        if not (names := [cut["name"] for cut in self.summary["cuts"]]):
            return {}
        n, found = self.summary["n"], 0
        labels = {name: np.empty(n, np.int64) for name in names}
        for batch in self.batches("labels", dict.fromkeys(names, "int64")):
            if any(column.null_count for column in batch.columns):
                raise damaged(self.out, "a row has no label")
            found += len(batch)
            for name in names if found <= n else ():
                labels[name][found - len(batch) : found] = numbers_of(batch[name], np.int64)
        if found != n:
            raise damaged(self.out, f"expected {n:,} labels, found {found:,}")
        self.check_labels([*map(labels_checksum, labels.values())])
        return labels

    def scores(self) -> dict[str, np.ndarray]:
        """Return the strengths and outlier scores that stand beside the labels, by column."""
        names, n = self.summary.get("score_columns", []), self.summary["n"]
        batches = [*self.batches("labels", dict.fromkeys(names, "double"))] if names else []
        if names and (
            sum(map(len, batches)) != n or any(c.null_count for b in batches for c in b.columns)
        ):
            raise damaged(self.out, f"expected {n:,} values of {' and '.join(names)}")
        return {
            name: np.concatenate([numbers_of(batch[name], np.float64) for batch in batches])
            for name in names
        }

    def condensed_tree(self) -> Any:
        if results.CONDENSED_TREE not in self.summary["files"]:
            return None
        uris, types = [f"{self.out}/{results.CONDENSED_TREE}"], CONDENSED_TYPES
        batches = read_batches(uris, types, is_parquet=False)
        return pa.Table.from_batches(batches, pa.schema(types.items()))

    def size_of(self, file: StoredFile) -> int:
        return self._sizes[f"{self.out}/{file.name}"]

    def check_labels(self, checksums: Sequence[int]) -> None:
        """Take the `labels_checksum` of what was read for each cut."""
        for cut, found in zip(self.summary["cuts"], checksums, strict=True):
            if self.checksums and self.checksums.labels[cut["name"]] != found:
                name = f"labels.{self.summary['output_format']}"
                raise damaged(self.out, f"{name}: {cut['name']} does not match its checksum")

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return {entry.uri: entry.size for entry in self.entries}

    def _file(self, name: str, expected: str = "") -> StoredFile:
        whole = f"{FOLDER}/{name}"
        file = StoredFile(result=self.out, name=whole, uri=f"{self.out}/{whole}", checksum=None)
        if file.uri not in self._sizes:
            lacking = f"expected {expected}, but " if expected else ""
            raise damaged(self.out, f"{lacking}{whole} is missing")
        if not self.checksums:
            return file
        checksum = self.checksums.files[name]
        if not checksum.startswith(f"{self._sizes[file.uri]}:"):
            raise damaged(self.out, f"{whole} does not match its checksum")
        return replace(file, checksum=checksum)


def _check_index(index: Any, summary: Summary) -> None:
    n, parts, id_rows = summary["n"], index["parts"], index["id_rows"]
    homes, rows, values = (np.asarray(index[k]) for k in ("homes", "sample_rows", "sample_values"))
    fits = {
        "parts": parts and parts == sorted(set(map(int, parts))),
        "homes": _are_counts(homes, n) and 0 < homes.sum() <= n,
        "id_rows": _are_counts(np.array([id_rows]), MAX_ROWS)
        and bool(id_rows) == (summary["id_column"] is not None),
        "sample_rows": _are_counts(rows, n - 1),
        "sample_values": values.dtype.kind in "biuf" and values.shape[:-1] == rows.shape,
    }
    if wrong := [name for name in fits if not fits[name]]:
        raise ValueError(f"its {wrong[0]} do not fit the summary")


def _are_counts(array: np.ndarray, most: int) -> bool:
    return array.dtype == np.int64 and array.ndim == 1 and not ((array < 0) | (array > most)).any()
