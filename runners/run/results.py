"""The names in OUT: whether they are free, and reading a result that is finished."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from jobs.runtime import storage
from lib import stored_tree
from lib.errors import InputError
from lib.output.summary import FORMAT_VERSION, Summary
from lib.records import codec
from runners.request.settings import Outputs
from runners.run.versioned import read_versioned

SUCCESS, SUMMARY, STAGING = "_SUCCESS", "summary.json", "_staging"
TABLES = ("labels", "mst", "skipped")
OURS = (
    *TABLES,
    *(f"{table}.csv" for table in TABLES),
    *("linkage.npy", "tree.nwk", "report.html", stored_tree.FOLDER, SUMMARY),
)


def table_name(out: str, table: str) -> str:
    return f"{table}.csv" if storage.is_local(out) else table


def result_names(outputs: Outputs, skipping: bool) -> list[str]:
    tables = {"labels": bool(outputs.cuts), "mst": True, "skipped": skipping}
    extras = {
        "linkage.npy": outputs.linkage,
        "tree.nwk": outputs.newick,
        "report.html": outputs.report,
    }
    names = [table_name(outputs.out, table) for table, wanted in tables.items() if wanted]
    return [*names, *(name for name in extras if extras[name]), stored_tree.FOLDER, SUMMARY]


def exists(uri: str) -> bool:
    return os.path.lexists(uri) if storage.is_local(uri) else bool(storage.store(uri).list(uri))


def is_finished(out: str) -> bool:
    """Other programs leave a _SUCCESS too."""
    return exists(f"{out}/{SUCCESS}") and exists(f"{out}/{SUMMARY}")


def is_settled(out: str) -> bool:
    """Finished, and with nothing left to tidy."""
    return is_finished(out) and not exists(f"{out}/{STAGING}")


def read_summary(out: str) -> Summary:
    return read_versioned(f"{out}/{SUMMARY}", FORMAT_VERSION)


def read_index(out: str) -> stored_tree.Index:
    return read_versioned(f"{out}/{stored_tree.INDEX}", stored_tree.FORMAT_VERSION, codec.loads)


def check_free(out: str, names: Iterable[str]) -> None:
    for name in (SUCCESS, *names):
        if exists(f"{out}/{name}"):
            raise InputError(
                f"{out} already holds a result ({name}): choose another OUT, or add --overwrite"
            )


def check_apart(out: str, uris: Iterable[str]) -> None:
    for uri in uris:
        if uri.startswith(f"{out}/") and uri[len(out) + 1 :].partition("/")[0] in OURS:
            raise InputError(f"{uri} is both an input and a name in OUT: choose another OUT")


def parts_in(folder: str) -> list[str]:
    """By number, which is not by name beyond 99,999."""
    uris = (entry.uri for entry in storage.store(folder).list(folder))
    return sorted(
        (u for u in uris if u == folder or "/part-" in u[len(folder) :]),
        key=lambda uri: (len(uri), uri),
    )


def copy_here(uris: list[str], target: str) -> None:
    """One local file from some parts, which stay as they are."""
    if len(uris) == 1 and storage.is_local(uris[0]):
        with suppress(OSError):  # another file system, or one without hard links
            os.makedirs(os.path.dirname(target), exist_ok=True)
            os.link(uris[0], target)
            return
    storage.write(target, chain.from_iterable(map(storage.stream, uris)))
