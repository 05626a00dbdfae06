"""The share of a running step that is done, and the time that it has left."""

import time
from contextlib import AbstractContextManager, suppress

from jobs.runtime import heartbeat, storage
from jobs.runtime.heartbeat import Heartbeat
from jobs.runtime.storage import Entry
from lib.records import codec
from lib.threads import in_threads
from runners.engines.base import Step
from runners.run.progress import Progress

_SECONDS = {"": 0.5, "memory": 0.5, "hdfs": 3.0, "viewfs": 3.0, "s3": 10.0}  # between heartbeats
_LEAST_GAIN = 0.02  # of a step, before its pace is believed


def heartbeat_seconds(folder: str) -> float:
    """0 where each file would cost a task the start of a JVM."""
    return _SECONDS[storage.scheme(folder)] if storage.store(folder).seekable else 0.0


def watching(step: Step, folder: str, progress: Progress) -> AbstractContextManager[None]:
    seconds = 0 if progress.quiet else _SECONDS[storage.scheme(folder)]
    return heartbeat.every(seconds, Watch(step, folder, progress).look)


class Watch:
    """Tasks' files are the first source, since an engine counts input as done once it is read."""

    def __init__(self, step: Step, folder: str, progress: Progress) -> None:
        self._step, self._progress = step, progress
        self._folder = f"{folder}/{heartbeat.FOLDER}" if heartbeat_seconds(folder) else None
        self._known: dict[Entry, Heartbeat] = {}
        self._mapping = step.job.MAPPING if step.reducers else 1.0
        self._share = 0.0
        self._since: tuple[bool, float, float] | None = None  # a phase, a share and their time

    def look(self) -> None:
        # A file may be in the middle of being replaced, or the network down.
        with suppress(OSError, ValueError):
            self._read_heartbeats()
        if any(beat.has_compiled for beat in self._known.values()):
            self._progress.compiling()
        mapped, reduced = self._phases()
        share, now = self._mapping * mapped + (1 - self._mapping) * reduced, time.monotonic()
        # Starting a cluster, a task or a compiler says nothing of the pace that follows.
        if share > self._share:
            self._share = share
            if not self._since or self._since[0] != (reduced > 0):
                self._since = (reduced > 0, share, now)
        self._progress.within(min(0.99, self._share), self._left(now))

    def _left(self, now: float) -> float | None:
        if not self._since or (gain := self._share - self._since[1]) < _LEAST_GAIN:
            return None
        return (1 - self._share) * (now - self._since[2]) / gain

    def _read_heartbeats(self) -> None:
        def read(entry: Entry) -> tuple[Entry, Heartbeat]:
            return entry, codec.loads(storage.read(entry.uri))

        if self._folder:
            entries = storage.store(self._folder).list(self._folder)
            self._known |= in_threads(read, (e for e in entries if e not in self._known), 8)
            self._known = {entry: self._known[entry] for entry in entries}

    def _phases(self) -> tuple[float, float]:
        progress = self._step.progress
        if not self._folder:
            return progress.mapped, progress.reduced
        mappers = [each for each in self._known.values() if not each.reduces]
        if reduced := sum(each.rows for each in self._known.values() if each.reduces):
            return 1.0, min(1.0, reduced / max(1, sum(each.emitted for each in mappers)))
        if progress.input_rows:
            return min(1.0, sum(each.rows for each in mappers) / progress.input_rows), 0.0
        size = sum(each.size for each in mappers)
        read = progress.input_size and size / progress.input_size
        return min(1.0, max(progress.mapped, read)), 0.0
