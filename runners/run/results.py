"""OUT: whether it is free, and how a new result replaces what is there.

The new result is first made whole in OUT/_staging. Only then does the old one go, and `_SUCCESS`
is written last. Each move can be repeated, so a run that was killed among them finishes them.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from jobs.runtime import storage
from lib import stored_tree
from lib.errors import InputError
from runners.run.checkpoint import Checkpoint
from runners.run.lock import Lock

SUCCESS, SUMMARY, STAGING = "_SUCCESS", "summary.json", "_staging"
TABLES = ("labels", "mst", "skipped")
OURS = (
    *TABLES,
    *(f"{table}.csv" for table in TABLES),
    *("linkage.npy", "tree.nwk", "report.html", stored_tree.FOLDER, SUMMARY),
)


def table_name(out: str, table: str) -> str:
    return f"{table}.csv" if storage.is_local(out) else table


def exists(uri: str) -> bool:
    return os.path.lexists(uri) if storage.is_local(uri) else bool(storage.store(uri).list(uri))


def is_finished(out: str) -> bool:
    """Other programs leave a _SUCCESS too."""
    return exists(f"{out}/{SUCCESS}") and exists(f"{out}/{SUMMARY}")


def is_settled(out: str) -> bool:
    """Finished, and with nothing left to tidy."""
    return is_finished(out) and not exists(f"{out}/{STAGING}")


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


def commit(out: str, checkpoint: Checkpoint, lock: Lock) -> None:
    """Carry out the checkpoint's `moves`, from places in OUT/_staging to names in OUT."""
    store, moves = storage.store(out), checkpoint.state["moves"]
    lock.check()
    if not checkpoint.state.get("cleared"):
        old = {name.partition("/")[0] for name in moves} | _listed_in_summary(out)
        store.remove(f"{out}/{SUCCESS}")
        # The summary says which files are ours, so it goes last.
        store.remove(*(uri for name in sorted(old - {SUMMARY}) for uri in _ours_in(out, name)))
        store.remove(f"{out}/{SUMMARY}")
        checkpoint.save(cleared=True)
    for name, source in moves.items():
        target = f"{out}/{name}"
        entries = store.list(source)
        if entries and not exists(target):
            store.move(source, target)
            continue
        for entry in entries:  # beside the user's own files, or after a move that was cut short
            store.remove(target + entry.uri[len(source) :])
            store.move(entry.uri, target + entry.uri[len(source) :])
    lock.check()
    storage.write(f"{out}/{SUCCESS}", [])


def _listed_in_summary(out: str) -> set[str]:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return set(json.loads(storage.read(f"{out}/{SUMMARY}"))["files"]) & set(OURS)
    return set()


def _ours_in(out: str, name: str) -> list[str]:
    uri = f"{out}/{name}"
    if name in TABLES:
        return [e.uri for e in storage.store(uri).list(uri) if e.uri.startswith(f"{uri}/part-")]
    if name != stored_tree.FOLDER and storage.is_local(uri) and os.path.isdir(uri):
        raise InputError(f"{uri} is a folder that this program did not make: move it away")
    return [uri]
