"""One run on one OUT: take the lock, resume or begin the steps, commit the result, and tidy."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from jobs.runtime import storage
from lib.errors import InputError
from lib.kernel.cache import on_compiling
from lib.output.summary import Summary
from runners.engines.base import Engine
from runners.request.paths import resolve, short_name
from runners.request.settings import Execution, Outputs
from runners.run import results
from runners.run.changes import Changed
from runners.run.checkpoint import NAME as CHECKPOINT
from runners.run.checkpoint import Checkpoint, NoCut, StaleCheckpoint, fingerprint, load_checkpoint
from runners.run.commit import NAME as COMMIT
from runners.run.commit import Commit, stopped_commit
from runners.run.journal import Journal, NoJournal
from runners.run.lock import Lock, lock_output
from runners.run.progress import Progress
from runners.run.seals import NoSealer, Sealer
from runners.run.steps import Steps

Staged = dict[str, str]  # for each name in OUT, the place in OUT/_staging that holds it
Pipeline = Callable[[Steps], Staged]

TREE_KEPT = ". The tree is kept for slc-cut, and another run on this OUT goes on from it"


def work_folder(engine: Engine, outputs: Outputs, execution: Execution) -> str:
    out = outputs.out
    # A folder of our own inside the user's, since all of it is removed in the end.
    given = execution.work_dir and f"{resolve(execution.work_dir)}/slc-{short_name(out)}"
    work = given or engine.work_folder(out)
    is_here = engine.name in ("inline", "local")
    if not engine.reaches(work) or (is_here and not storage.is_local(work)):
        raise InputError(f"-r {engine.name} cannot work in {work}: choose another --work-dir")
    if not (storage.is_local(out) or engine.reaches(out)):
        raise InputError(f"tasks of -r {engine.name} cannot write to {out}")
    engine.work = work
    return work


def recover(out: str, progress: Progress) -> None:
    """Make OUT whole before the input is looked at: that may be gone by now."""
    staged = False
    with suppress(OSError):  # it comes up again, after any fault of the input
        staged = results.exists(f"{out}/{results.STAGING}")
    if staged:
        with lock_output(out) as lock:
            _finish_stopped(out, f"{out}/_work", lock, progress)


def _finish_stopped(out: str, work: str, lock: Lock, progress: Progress) -> Commit | None:
    commit = stopped_commit(out, work)
    if commit and not commit.is_done(out):
        progress.say(f"finishing the result that a stopped run was moving into {out}")
        commit.finish(out, lock)
    return commit


@dataclass(frozen=True)
class Run:
    engine: Engine
    cell_points: int  # the points that a task may hold
    point_bytes: int  # what each is expected to need
    outputs: Outputs
    execution: Execution
    progress: Progress
    identity: Any  # all that the tree depends on
    may_skip: bool = False  # whether rows may be left out

    def carry_out(self, pipeline: Pipeline) -> Summary:
        with on_compiling(self.progress.compiling):
            is_in_memory = storage.is_in_memory(self.outputs.out)
            return self._in_memory(pipeline) if is_in_memory else self._in_folder(pipeline)

    def _in_folder(self, pipeline: Pipeline) -> Summary:
        out, work, execution = self.outputs.out, self._work, self.execution
        self.engine.say = self.progress.say
        with lock_output(out) as lock:
            stopped = _finish_stopped(out, work, lock, self.progress)
            # Release 1 knew its commits by the checkpoint's key.
            if not stopped or stopped.key not in (self._result_key, self._key):
                if stopped:
                    self._clean()
                if execution.skip_existing and results.is_finished(out):
                    return results.read_summary(out)
                if not execution.overwrite:
                    results.check_free(out, results.result_names(self.outputs, self.may_skip))
                for warning in self.engine.warnings():
                    self.progress.warn(warning)
                staged = self._stage_result(pipeline, lock)
                Commit.of(self._result_key, staged).sealed(out, self._sealer).finish(out, lock)
            self._clean(keep_steps=execution.keep_work)
        return results.read_summary(out)

    def _in_memory(self, pipeline: Pipeline) -> Summary:
        """Nobody else sees such an OUT, and nothing is left of it after a failure."""
        out, checkpoint = self.outputs.out, Checkpoint("", self.cell_points, self.engine.slots())
        journal = NoJournal(checkpoint, work=self.engine.work_folder(out), staging=self._staging)
        for name, place in pipeline(self._steps(journal)).items():
            storage.store(out).move(place, f"{out}/{name}")
        storage.write(f"{out}/{results.SUCCESS}", [])
        return results.read_summary(out)

    @cached_property
    def _work(self) -> str:
        return work_folder(self.engine, self.outputs, self.execution)

    @cached_property
    def _sealer(self) -> Sealer:
        return Sealer() if self.engine.resumes else NoSealer()

    @cached_property
    def _staging(self) -> str:
        return f"{self.outputs.out}/{results.STAGING}"

    @cached_property
    def _result_key(self) -> str:
        """Every release must agree on both keys, to know the same command again."""
        return fingerprint(self.identity, self.outputs, self.execution.cell_points)

    @cached_property
    def _how(self) -> tuple[Any, ...]:
        return self.execution.cell_points, self.engine.name, self.engine.shares_disk, self._work

    @cached_property
    def _key(self) -> str:
        return fingerprint(self.identity, self.outputs, *self._how)

    @cached_property
    def _tree_key(self) -> str:
        """Return the key of a checkpoint that ends with the tree, and so serves any cuts."""
        return fingerprint(self.identity, self.outputs.out, *self._how)

    def _stage_result(self, pipeline: Pipeline, lock: Lock) -> Staged:
        built = 0  # the steps of a finished tree
        try:
            with self.engine:
                try:
                    if checkpoint := self._resumed(lock):
                        if checkpoint.key == self._tree_key:
                            built = len(checkpoint.steps)
                            checkpoint = self._saved(replace(checkpoint, key=self._key))
                        return self._follow(pipeline, checkpoint, lock)
                except StaleCheckpoint as why:
                    self.progress.say(f"the checkpoint in {self._work} {why}: beginning again")
                built, checkpoint = 0, self._begun()
                return self._follow(pipeline, checkpoint, lock)
        except Changed:
            with suppress(OSError):
                self._clean()
            raise
        except InputError as error:
            built = error.steps if isinstance(error, NoCut) else built
            if built and checkpoint:
                self._saved(replace(checkpoint, key=self._tree_key, steps=checkpoint.steps[:built]))
                raise InputError(f"{error}{TREE_KEPT}") from error
            with suppress(OSError):
                self._clean()
            raise

    def _resumed(self, lock: Lock) -> Checkpoint | None:
        if not (checkpoint := load_checkpoint(self._work, self._key, self._tree_key)):
            return None
        # Its steps wrote to OUT/_staging too. A run with another work folder clears that, and a
        # commit that could not be finished has moved files away.
        committing = results.exists(f"{self.outputs.out}/{COMMIT}")
        if committing or not results.exists(f"{self._staging}/{checkpoint.key}"):
            raise StaleCheckpoint(f"has lost its files in {self._staging}")
        with self._journal(checkpoint, lock) as journal:
            journal.check()
        self.progress.say(f"resuming after step {len(checkpoint.steps)}")
        return checkpoint

    def _begun(self) -> Checkpoint:
        self._clean()
        return self._saved(Checkpoint(self._key, self.cell_points, self.engine.slots()))

    def _saved(self, checkpoint: Checkpoint) -> Checkpoint:
        storage.store(self._staging).write_synced(f"{self._staging}/{checkpoint.key}", b"")
        checkpoint.save(self._work)
        return checkpoint

    def _journal(self, checkpoint: Checkpoint, lock: Lock) -> Journal:
        staging = self._staging if self.engine.reaches(self.outputs.out) else f"{self._work}/files"
        return Journal(checkpoint, lock, self._sealer, work=self._work, staging=staging)

    def _follow(self, pipeline: Pipeline, checkpoint: Checkpoint, lock: Lock) -> Staged:
        with self._journal(checkpoint, lock) as journal:
            return pipeline(self._steps(journal))

    def _steps(self, journal: Journal) -> Steps:
        return Steps(
            engine=self.engine,
            journal=journal,
            progress=self.progress,
            keep=self.execution.keep_work,
            cell_points=journal.checkpoint.cell_points,
            is_size_given=self.execution.cell_points is not None,
            point_bytes=self.point_bytes,
        )

    def _clean(self, keep_steps: bool = False) -> None:
        """OUT/_staging goes last: while it stands, the same command knows its own result."""
        store = storage.store(self._work)
        store.remove(f"{self._work}/{CHECKPOINT}")
        if not keep_steps:
            store.remove(self._work)
        storage.store(self._staging).remove(self._staging)
