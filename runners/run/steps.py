"""Run one job at a time: ship its parameters, collect its reports, and record that it is done."""

import hashlib
import os
import re
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from jobs.runtime import storage
from jobs.runtime.job import CHECKSUMS, SIDE_FILES, SIDE_OUTPUT, AnyJob, BlockJob, P, R, StepFile
from jobs.runtime.keys import encode_key
from lib.errors import InputError, RunError
from lib.records import blocks, codec
from runners.engines import memory
from runners.engines.base import Engine, EngineProgress, Step
from runners.run.checkpoint import FinishedStep, StaleCheckpoint
from runners.run.journal import Journal
from runners.run.progress import Progress
from runners.run.watch import heartbeat_seconds, watching

Report = TypeVar("Report", covariant=True)


@dataclass(frozen=True)
class Done(Generic[Report]):
    """A finished step."""

    folder: str
    files: str
    reports: Mapping[int, Report]  # by group, ascending

    @property
    def side_files(self) -> str:
        return f"{self.folder}/{SIDE_FILES}"

    @property
    def data(self) -> "Data":
        """Return this without the reports, which may hold samples."""
        return Done(self.folder, self.files, {})

    @property
    def side_output(self) -> "Data":
        """Return the blocks that its tasks diverted."""
        return Done(f"{self.folder}/{SIDE_OUTPUT}", self.files, {})

    def checksums(self) -> dict[str, str]:
        """Return those of the files that it wrote for _tree, by name."""
        return dict(_read(f"{self.folder}/{CHECKSUMS}"))


Data = Done[object]  # a step of which only the output is of use


@dataclass(kw_only=True)
class Steps:
    engine: Engine
    journal: Journal
    progress: Progress
    keep: bool
    cell_points: int  # the points that a task may hold
    is_size_given: bool
    point_bytes: int  # what each is taken to need
    rows: int = 0  # of the input, once they are counted
    id_sizes: list[tuple[int, int]] = field(default_factory=list)  # runs of rows, and their bytes
    count: int = 0

    @property
    def work(self) -> str:
        return self.journal.work

    @property
    def finished(self) -> list[FinishedStep]:
        return self.journal.checkpoint.steps

    @property
    def id_rows(self) -> int:
        """Return the rows whose ids a task may hold."""
        return memory.id_rows(self.cell_points, self.id_sizes)

    @property
    def task_room(self) -> int:
        """Return the bytes that a task can spend in all."""
        return memory.room_for(self.cell_points, self.point_bytes)

    def range_rows(self, cuts: int) -> int:
        """Return the rows of a part of the labels, whose ids and labels a task holds."""
        return max(1, min(self.id_rows, self.cell_points * 8 // max(8, cuts)))

    def cell_points_for(self, point_bytes: int) -> int:
        if self.is_size_given or point_bytes == self.point_bytes:
            return self.cell_points
        return memory.within_bounds(self.cell_points * self.point_bytes // point_bytes)

    def resize(self, point_bytes: int) -> None:
        """Take a point to need this. A default --cell-points follows, or else a task's memory."""
        self.cell_points, self.point_bytes = self.cell_points_for(point_bytes), point_bytes
        if self.is_size_given:
            self.engine.task_bytes = memory.bytes_for(self.cell_points, point_bytes)

    @property
    def by_levels(self) -> bool:
        """Tell whether no task can label all rows, so that it takes many steps."""
        return self.rows > memory.labelled_rows(self.cell_points, self.point_bytes)

    @property
    def holds_components(self) -> bool:
        """Tell whether one task can run Boruvka's rounds on the components of all rows."""
        return self.rows <= memory.component_rows(self.cell_points)

    @property
    def slots(self) -> int:
        return self.journal.checkpoint.slots

    @staticmethod
    def shares(kind: str, items: int, tasks: int) -> list[blocks.Block]:
        """Return a manifest that deals the numbers of some items to tasks, as tags."""
        tags = (tuple(range(first, items, tasks)) for first in range(min(items, tasks)))
        return [blocks.Block(kind, tag, 1, ()) for tag in tags]

    def run(
        self,
        job: type[BlockJob[P, R]],
        params: P,
        inputs: Sequence[Data] = (),
        groups: int = 0,
        manifest: Sequence[blocks.Block] = (),
    ) -> Done[R]:
        """Run a job, or recall it. `groups` is about how many keys it has, or 0 with no reducer."""
        label = re.sub("(?<=[a-z])(?=[A-Z])", "_", job.__name__).lower()
        shares = [block.rows for block in manifest]  # its paths may be those of temporary copies
        asked = _digest((params, [done.folder for done in inputs], groups, shares, self.by_levels))
        self.count += 1
        if self.count <= len(self.finished):
            return self._recorded(label, asked)

        # A new folder for each attempt: tasks of a killed run may still be writing to the old one.
        name = f"{self.count:03d}-{label}-{uuid.uuid4().hex[:8]}"
        (folder, files), start = self.journal.folders(name), time.perf_counter()
        with self.progress.step(f"step {self.count}, {label}") as title:
            self.journal.check_lock()
            is_watched = not (self.progress.quiet and self.engine.has_client)
            step_file = StepFile(
                params=params,
                folder=folder,
                cell_points=self.cell_points,
                reducers=self.engine.reducers(groups, job.WAVES) if groups else 1,
                shuffle=self.engine.shuffle,
                spill=self.engine.shares_disk,
                heartbeat_seconds=heartbeat_seconds(folder) if is_watched else 0.0,
                files=files,
                keep=self.keep,
                by_levels=self.by_levels,
            )
            paths = [f"{done.folder}/output" for done in inputs]
            try:
                self._submit(job, step_file, paths, manifest, reduces=bool(groups), title=title)
            except RunError as error:
                raise self._cause(folder, label, error) from error
        self.journal.check_lock()
        seconds = round(time.perf_counter() - start, 3)
        self.journal.record(FinishedStep(job=label, asked=asked, folder=name, seconds=seconds))
        return self._done(name)

    def _submit(
        self,
        job: type[AnyJob],
        step_file: StepFile,
        paths: list[str],
        manifest: Sequence[blocks.Block],
        *,
        reduces: bool,
        title: str,
    ) -> None:
        folder = step_file.folder
        if manifest:
            paths = [f"{folder}/manifest"]
            lines = (b"%s\t%s\n" % (encode_key(0, 1), blocks.encode(block)) for block in manifest)
            storage.write(paths[0], lines)
        if self.keep:
            alone = replace(step_file, shuffle="", heartbeat_seconds=0.0)  # for any runner
            storage.write(f"{folder}/step.bin", codec.pieces(alone))
        with self.engine.scratch_folder() as local:
            step = Step(
                job=job,
                step_file=os.path.join(local, "step.bin"),
                inputs=paths,
                output=f"{folder}/output",
                reducers=step_file.reducers if reduces else 0,
                manifest=bool(manifest),
                title=title,
                progress=EngineProgress(input_rows=sum(block.rows for block in manifest)),
            )
            storage.write(step.step_file, codec.pieces(step_file))
            with watching(step, folder, self.progress):
                self.engine.run(step)
        if step_file.spill:
            storage.store(folder).remove(f"{folder}/shuffle")

    def drop(self, steps: Iterable[Data], *kinds: str) -> None:
        """Free the disk of steps' data, or of some kinds of it where they are stored apart."""
        if self.keep or (kinds and not self.engine.shares_disk):
            return
        parts = [f"spill/{kind}" for kind in kinds] or ["spill", "output", SIDE_FILES]
        if uris := [f"{done.folder}/{part}" for done in steps for part in parts]:
            self.journal.drop(uris)

    def _recorded(self, label: str, asked: str) -> Done[Any]:
        step = self.finished[self.count - 1]
        if (step.job, step.asked) != (label, asked):
            raise StaleCheckpoint(f"does not fit this run at step {self.count}, {label}")
        try:
            return self._done(step.folder)
        except ValueError as error:
            raise StaleCheckpoint(
                f"cannot be read at step {self.count}, {label} ({error})"
            ) from error

    def _done(self, name: str) -> Done[Any]:
        folder, files = self.journal.folders(name)
        reports = dict(sorted(_read(f"{folder}/reports"), key=lambda report: report[0]))
        return Done(folder, files, reports)

    def _cause(self, folder: str, label: str, error: RunError) -> Exception:
        for is_input, message in _read(f"{folder}/errors"):
            return InputError(message) if is_input else RunError(f"step {label} failed: {message}")
        return RunError(f"step {label} failed: {error}")


def _read(folder: str) -> Iterable[Any]:
    return codec.loads_all(bytearray().join(storage.store(folder).read_folder(folder)))


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in codec.pieces(value):
        digest.update(piece)
    return digest.hexdigest()[:16]
