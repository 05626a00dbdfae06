"""How a new result replaces what is in OUT.

It is first made whole in OUT/_staging. Only then does the old one go, and `_SUCCESS` is written
last. The moves are recorded beside the staged files, and each can be repeated. So any later run on
that OUT can finish them, whatever its release, settings and work folder.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace

from jobs.runtime import storage
from lib import stored_tree
from lib.errors import Damaged, InputError
from runners.run.checkpoint import read_state
from runners.run.lock import Lock
from runners.run.results import STAGING, SUCCESS, SUMMARY, TABLES, exists, listed_in_summary
from runners.run.seals import Sealer
from runners.run.versioned import read_versioned, write_versioned

FORMAT_VERSION = 2
NAME = f"{STAGING}/commit.json"


@dataclass(frozen=True, kw_only=True)
class Commit:
    key: str  # a hash of what was asked for
    moves: dict[str, str]  # for each name in OUT, its place within OUT/_staging
    cleared: bool = False  # the old result is gone
    seals: dict[str, str] = field(default_factory=dict)  # of each name, in a local OUT

    @classmethod
    def of(cls, key: str, staged: dict[str, str]) -> "Commit":
        """Keep only the ends of the staged paths, since OUT may be moved or copied."""
        moves = {name: uri.rpartition(f"/{STAGING}/")[2] for name, uri in staged.items()}
        return cls(key=key, moves=moves)

    def sealed(self, out: str, sealer: Sealer) -> "Commit":
        """Sync the staged files, and return the commit with their seals."""
        if not storage.is_local(out):
            return self
        staged = {name: f"{out}/{STAGING}/{place}" for name, place in self.moves.items()}
        seals = sealer.seal({uri: storage.store(uri).list(uri) for uri in staged.values()})
        return replace(self, seals={name: seals[uri] for name, uri in staged.items() if seals})

    def is_whole(self, out: str) -> bool:
        """Tell whether each file is still as it was made, either staged or moved."""
        for name, place in self.moves.items():
            uri = f"{out}/{STAGING}/{place}"
            uri = f"{out}/{name}" if self.cleared and not exists(uri) else uri
            entries = storage.store(uri).list(uri)
            is_sealed = name in self.seals and storage.is_local(out)
            if not entries or (is_sealed and Sealer().seal_of(uri, entries) != self.seals[name]):
                return False
        return True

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
            store.sync(out)
            store.remove(*uris)
            store.remove(f"{out}/{SUMMARY}")
            store.sync(out)
            replace(self, cleared=True).save(out)
        for name, place in self.moves.items():
            _move(f"{out}/{STAGING}/{place}", f"{out}/{name}")
        store.sync(*(f"{out}/{name}" for name in self.moves))
        lock.check()
        store.write_synced(f"{out}/{SUCCESS}", b"")


def stopped_commit(out: str, work: str) -> Commit | None:
    """The commit that a run began and did not tidy after, if its files are still whole."""
    commit = _recorded(out) or _of_release_1(out, work)
    return commit if commit and commit.is_whole(out) else None


def _recorded(out: str) -> Commit | None:
    try:
        state = read_versioned(f"{out}/{NAME}", FORMAT_VERSION, checked_from=2)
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
