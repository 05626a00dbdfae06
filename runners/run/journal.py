"""Keep the checkpoint up to date, and true, while the steps go on."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from jobs.runtime import storage
from jobs.runtime.job import LASTING
from runners.run.checkpoint import Checkpoint, FinishedStep, StaleCheckpoint
from runners.run.lock import Lock
from runners.run.seals import Sealer


class Journal:
    """A step's files are synced and sealed before the checkpoint names them, and the checkpoint
    forgets files before they are removed.

    One thread does all of that in order, so that the next step need not wait for the disk. Leaving
    the `with` block waits for it.
    """

    def __init__(
        self, checkpoint: Checkpoint, lock: Lock, sealer: Sealer, *, work: str, staging: str
    ) -> None:
        self.checkpoint, self.work, self.staging = checkpoint, work, staging
        self._lock, self._sealer, self._recorded = lock, sealer, len(checkpoint.steps)
        self._thread = ThreadPoolExecutor(1)
        self._last: Future[None] | None = None

    def folders(self, name: str) -> tuple[str, str]:
        """Return where a step keeps its data, and where it puts files of the result."""
        return f"{self.work}/steps/{name}", f"{self.staging}/{name}"

    def check(self) -> None:
        """Raise StaleCheckpoint unless the files of all recorded steps are as they were sealed."""
        for step in self.checkpoint.steps:
            files = self._files(step.folder)
            for place, seal in step.seals.items():
                if Sealer().seal_of(place, files[place]) != seal:
                    raise StaleCheckpoint(f"names files in {place} that are damaged or gone")

    def check_lock(self) -> None:
        self._lock.check()

    def record(self, step: FinishedStep) -> None:
        self.wait()  # or spent data would pile up behind a slow disk
        self.checkpoint.steps.append(step)
        self._later(partial(self._seal, step))

    def drop(self, uris: Sequence[str]) -> None:
        self._later(partial(self._remove, uris))

    def wait(self) -> None:
        if self._last:
            self._last.result()

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._thread.shutdown()
        if not failure:
            self.wait()

    def _later(self, action: Callable[[], None]) -> None:
        def unless_failed(before: Future[None] | None) -> None:
            if before:
                before.result()
            action()

        self._last = self._thread.submit(unless_failed, self._last)

    def _seal(self, step: FinishedStep) -> None:
        step.seals.update(self._sealer.seal(self._files(step.folder)))
        self._recorded += 1
        self._save()

    def _remove(self, uris: Sequence[str]) -> None:
        folders = tuple(f"{uri}/" for uri in uris)
        seals = ((step.seals, place) for step in self.checkpoint.steps for place in step.seals)
        if spent := [(own, place) for own, place in seals if f"{place}/".startswith(folders)]:
            for own, place in spent:
                del own[place]
            self._save()
        storage.store(self.work).remove(*uris)

    def _save(self) -> None:
        self.check_lock()
        replace(self.checkpoint, steps=self.checkpoint.steps[: self._recorded]).save(self.work)

    def _files(self, name: str) -> dict[str, list[storage.Entry]]:
        """Return the files of a step that are read later, by the folder that holds them."""
        folder, staged = self.folders(name)
        parts = [f"{folder}/{part}" for part in LASTING]
        # A remote listing costs a request, and a local one would meet files that come and go.
        listed = [*parts, staged] if storage.is_local(folder) else [folder, staged]
        files, wanted = defaultdict(list), tuple(f"{part}/" for part in (*parts, staged))
        for entry in (entry for uri in listed for entry in storage.store(uri).list(uri)):
            within = entry.uri.rpartition(f"/{name}/")[2]
            # Hadoop and Spark keep files of their own under hidden names.
            if entry.uri.startswith(wanted) and "/_" not in within and "/." not in within:
                files[entry.uri.rpartition("/")[0]].append(entry)
        return files


class NoJournal(Journal):
    """For a run in memory, which has no lock and saves no checkpoint."""

    def __init__(self, checkpoint: Checkpoint, *, work: str, staging: str) -> None:
        self.checkpoint, self.work, self.staging = checkpoint, work, staging

    def check_lock(self) -> None:
        return

    def record(self, step: FinishedStep) -> None:
        self.checkpoint.steps.append(step)

    def drop(self, uris: Sequence[str]) -> None:
        storage.store(self.work).remove(*uris)
