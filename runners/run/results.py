"""The names in OUT: which ones a run writes, and whether they are free."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from jobs.runtime import storage
from lib import stored_tree
from lib.errors import InputError
from lib.formats.parsing.streams import Stream, random_access
from lib.output.summary import Summary
from runners.request.settings import OUTPUT_FORMATS, Outputs
from runners.run.versioned import read_versioned

SUCCESS, SUMMARY, STAGING = "_SUCCESS", "summary.json", "_staging"
CONDENSED_TREE = "condensed_tree.csv"
OWN = ("_work", STAGING, "_lock")  # of a run that is going
UNCUT = f"{STAGING}/uncut"  # the result of a run that found its tree, but lacked a cut
_LATER_TABLES = ("annotated", "kept", "dropped", "clusters", "chains", "changes", "row_changes")
TABLES = ("labels", "mst", "skipped", *_LATER_TABLES)
OURS = (
    *TABLES,
    *(f"{table}.{ending}" for table in TABLES for ending in OUTPUT_FORMATS),
    *("linkage.npy", "tree.nwk", CONDENSED_TREE, "report.html", stored_tree.FOLDER, SUMMARY),
)


def has_parts(outputs: Outputs) -> bool:
    """Tell whether each table is a folder of the parts that tasks wrote, and not one file."""
    return outputs.in_parts or not (
        storage.is_local(outputs.out) or storage.is_in_memory(outputs.out)
    )


def table_name(outputs: Outputs, table: str) -> str:
    return table if has_parts(outputs) else f"{table}.{outputs.output_format}"


def result_names(outputs: Outputs, skipping: bool) -> list[str]:
    tables = {
        "annotated": outputs.annotate,
        "kept": bool(outputs.keep),
        "dropped": bool(outputs.keep),
        "labels": bool(outputs.cuts),
        "clusters": outputs.clusters,
        "chains": outputs.chains,
        "changes": bool(outputs.cuts and outputs.previous),
        "row_changes": bool(outputs.cuts and outputs.previous),
        "mst": True,
        "skipped": skipping,
    }
    extras = {
        "linkage.npy": outputs.linkage,
        "tree.nwk": outputs.newick,
        CONDENSED_TREE: outputs.condensed_tree,
        "report.html": outputs.report,
    }
    names = [table_name(outputs, table) for table, wanted in tables.items() if wanted]
    return [*names, *(name for name in extras if extras[name]), stored_tree.FOLDER, SUMMARY]


def exists(uri: str) -> bool:
    return os.path.lexists(uri) if storage.is_local(uri) else bool(storage.store(uri).list(uri))


def is_finished(out: str) -> bool:
    """Look for the summary as well, since other programs leave a _SUCCESS too."""
    return exists(f"{out}/{SUCCESS}") and exists(f"{out}/{SUMMARY}")


def is_settled(out: str) -> bool:
    """Tell whether a result is finished, with nothing left to tidy."""
    return is_finished(out) and not exists(f"{out}/{STAGING}")


def tree_in(out: str) -> str:
    """Return the result that slc-cut reads: OUT, or else the tree that its run left uncut."""
    return f"{out}/{UNCUT}" if not is_finished(out) and is_finished(f"{out}/{UNCUT}") else out


def read_summary(out: str) -> Summary:
    return read_versioned(f"{out}/{SUMMARY}", stored_tree.FORMAT_VERSION)


def check_free(out: str, names: Iterable[str]) -> None:
    for name in (SUCCESS, *names):
        if exists(f"{out}/{name}"):
            raise InputError(
                f"{out} already holds a result ({name}): choose another OUT, or add --overwrite"
            )


def listed_in_summary(out: str) -> set[str]:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return set(json.loads(storage.read(f"{out}/{SUMMARY}"))["files"]) & set(OURS)
    return set()


def check_apart(outputs: Outputs, uris: Iterable[str]) -> None:
    out = outputs.out
    for uri in uris:
        name = uri[len(out) + 1 :].partition("/")[0] if uri.startswith(f"{out}/") else ""
        # Release 1 took inputs of these names, so they are ours only where we write or wrote them.
        if (
            name.startswith((*_LATER_TABLES, CONDENSED_TREE)) or name.endswith(".parquet")
        ) and not (name in result_names(outputs, True) or name in listed_in_summary(out)):
            continue
        if name in OURS:
            raise InputError(f"{uri} is both an input and a name in OUT: choose another OUT")


def parts_in(folder: str) -> list[str]:
    """List the parts by number, which is not by name beyond 99,999."""
    uris = (entry.uri for entry in storage.store(folder).list(folder))
    return sorted(
        (u for u in uris if u == folder or "/part-" in u[len(folder) :]),
        key=lambda uri: (len(uri), uri),
    )


def copy_here(uris: list[str], target: str) -> None:
    """Make one file from some parts, which stay as they are."""
    if len(uris) == 1 and storage.is_local(uris[0]) and storage.is_local(target):
        with suppress(OSError):  # another file system, or one without hard links
            os.makedirs(os.path.dirname(target), exist_ok=True)
            os.link(uris[0], target)
            return
    storage.write(target, chain.from_iterable(map(storage.stream, uris)))


def join_table(uris: list[str], target: str) -> None:
    """Make one local file from the parts of a table, in either format."""
    if len(uris) == 1 or not target.endswith(".parquet"):
        return copy_here(uris, target)
    from lib.output.splice import spliced

    def files() -> Iterator[Any]:
        for uri in uris:
            store = storage.store(uri)
            with (
                store.open(uri) as raw,
                random_access(Stream(raw, can_seek=store.seekable)) as file,
            ):
                yield file

    storage.write(target, spliced(files()))
