"""How a new result replaces what is in OUT.

It is first made whole in OUT/_staging. Only then does the old one go, and `_SUCCESS` is written
last. The moves are recorded beside the staged files, and each can be repeated. So any later run on
that OUT can finish them, whatever its release, settings and work folder.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, replace

from jobs.runtime import storage
from lib import stored_tree
from lib.errors import Damaged, InputError
from runners.run.checkpoint import read_state
from runners.run.lock import Lock
from runners.run.results import STAGING, SUCCESS, SUMMARY, TABLES, exists, listed_in_summary
from runners.run.versioned import read_versioned, write_versioned

FORMAT_VERSION = 1
NAME = f"{STAGING}/commit.json"


@dataclass(frozen=True, kw_only=True)
class Commit:
    key: str  # a hash of what was asked for
    moves: dict[str, str]  # for each name in OUT, its place within OUT/_staging
    cleared: bool = False  # the old result is gone

    @classmethod
    def of(cls, key: str, staged: dict[str, str]) -> "Commit":
        """From whole paths. Only their ends are kept, since OUT may be moved or copied."""
        moves = {name: uri.rpartition(f"/{STAGING}/")[2] for name, uri in staged.items()}
        return cls(key=key, moves=moves)

    def save(self, out: str) -> None:
        write_versioned(f"{out}/{NAME}", FORMAT_VERSION, self)

    def is_done(self, out: str) -> bool:
        return self.cleared and exists(f"{out}/{SUCCESS}")

    def finish(self, out: str, lock: Lock) -> None:
        store = storage.store(out)
        lock.check()
        self.save(out)
        if not self.cleared:
            old = {name.partition("/")[0] for name in self.moves} | listed_in_summary(out)
            # The summary says which files are ours, so it goes last.
            uris = [uri for name in sorted(old - {SUMMARY}) for uri in _ours_in(out, name)]
            store.remove(f"{out}/{SUCCESS}")
            store.remove(*uris)
            store.remove(f"{out}/{SUMMARY}")
            replace(self, cleared=True).save(out)
        for name, place in self.moves.items():
            _move(f"{out}/{STAGING}/{place}", f"{out}/{name}")
        lock.check()
        storage.write(f"{out}/{SUCCESS}", [])


def stopped_commit(out: str, work: str) -> Commit | None:
    """The commit that a run began and did not tidy after, if all of its files are still there."""
    commit = _recorded(out) or _of_release_1(out, work)
    if commit is None:
        return None
    whole = all(
        exists(f"{out}/{STAGING}/{place}") or (commit.cleared and exists(f"{out}/{name}"))
        for name, place in commit.moves.items()
    )
    return commit if whole else None


def _recorded(out: str) -> Commit | None:
    try:
        state = read_versioned(f"{out}/{NAME}", FORMAT_VERSION)
    except (FileNotFoundError, Damaged):
        return None
    del state["format_version"]
    return Commit(**state)


def _of_release_1(out: str, work: str) -> Commit | None:
    """It kept the moves in its checkpoint, and took the key away once they were spent."""
    state = read_state(work) or {}
    if not (state.get("format_version") == 1 and state.get("key") and "moves" in state):
        return None
    commit = replace(Commit.of(state["key"], state["moves"]), cleared=bool(state.get("cleared")))
    # A run with another work folder may have written to OUT since. The steps' times tell.
    staged = f"{out}/{STAGING}/{commit.moves[SUMMARY]}"
    with suppress(FileNotFoundError, ValueError, KeyError):
        summary = json.loads(storage.read(staged if exists(staged) else f"{out}/{SUMMARY}"))
        if summary["step_seconds"] == [[step["job"], step["seconds"]] for step in state["steps"]]:
            return commit
    return None


def _move(source: str, target: str) -> None:
    store = storage.store(source)
    entries = store.list(source)
    if entries and not exists(target):
        store.move(source, target)
        return
    for entry in entries:  # beside the user's own files, or after a move that was cut short
        store.remove(target + entry.uri[len(source) :])
        store.move(entry.uri, target + entry.uri[len(source) :])


def _ours_in(out: str, name: str) -> list[str]:
    uri = f"{out}/{name}"
    if name in TABLES:
        return [e.uri for e in storage.store(uri).list(uri) if e.uri.startswith(f"{uri}/part-")]
    if name != stored_tree.FOLDER and storage.is_local(uri) and os.path.isdir(uri):
        raise InputError(f"{uri} is a folder that this program did not make: move it away")
    return [uri]
