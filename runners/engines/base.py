"""What the driver needs from a runner: a place to work, a task size, and a way to run a step."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from mrjob.job import MRJob

from jobs.runtime.job import AnyJob
from jobs.runtime.scratch import scratch_folder
from lib.errors import InputError

MB = 1 << 20
SPLIT_BYTES = (4 * MB, 128 * MB)  # the least and the most input of a mapper on a cluster
# Hadoop and Spark read commas, colons and wildcards in a path as syntax.
PLAIN_PATH = re.compile(r"(\w+://[^/]*)?[\w/.=+@ -]*", re.ASCII)


@dataclass(kw_only=True)
class EngineProgress:
    """What an engine learns of a running step. Another thread shows it."""

    input_rows: int = 0  # that its mappers will read, if that is known
    input_size: int = 0  # or else the bytes
    mapped: float = 0.0  # the shares that YARN takes for done
    reduced: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Step:
    """One job, ready to run."""

    job: type[AnyJob]
    step_file: str  # a local file, for --step-file
    inputs: Sequence[str]  # folders of part files, or one manifest
    output: str  # a folder that does not exist yet
    reducers: int  # 0 for a job with no reducer
    manifest: bool  # each input line is a task's worth of work
    title: str = ""  # its stage and number, as progress shows them
    progress: EngineProgress = field(default_factory=EngineProgress)


class Engine(ABC):
    """Making one starts nothing. Leaving its `with` block ends whatever its steps started."""

    name: str
    shuffle = ""  # for StepFile
    has_client = True  # else only the files of its tasks tell how a step is doing
    shares_disk = False  # all tasks run on this machine, so blocks can pass through spill files
    resumes = True  # else no later run can have the same input, so files need no seals
    more_memory = "raise --cell-points, or the memory of the cluster's tasks"  # how a user gets it

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        self.mrjob_args = list(mrjob_args)
        self._cleanup = ExitStack()
        # The driver sets these three.
        self.task_bytes: int | None = None  # what --cell-points needs, if the user gave it
        self.work = ""
        self.say: Callable[[str], None] = lambda message: None

    @contextmanager
    def _reading_options(self) -> Iterator[dict[str, Any]]:
        """Yield the arguments of mrjob's runner. A failure within the block is bad usage too."""
        try:
            kwargs = MRJob([*self.mrjob_args, "-r", self.name]).sandbox()._runner_kwargs()
            for path in kwargs["conf_paths"] or ():
                os.stat(os.path.expanduser(path))  # mrjob ignores a config that is not there
            yield kwargs
        except Exception as error:  # mrjob and its YAML parser raise all kinds
            raise InputError(f"bad mrjob options: {' '.join(str(error).split())}") from error

    @abstractmethod
    def task_memory(self) -> int:
        """Return the bytes that one task's Python process may use."""

    def lone_task_memory(self) -> int:
        """Return the same for the only large task of a step."""
        return self.task_memory()

    @abstractmethod
    def slots(self) -> int:
        """Return about how many tasks run at once."""

    @abstractmethod
    def cores_for(self, tasks: int) -> int:
        """Return about how many cores so many tasks keep busy."""

    @abstractmethod
    def reaches(self, uri: str) -> bool:
        """Tell whether tasks can read and write there through `jobs.runtime.storage`."""

    @abstractmethod
    def work_folder(self, out: str) -> str:
        """Return where steps keep their data: `out`/_work if it can, and one place for one OUT."""

    @abstractmethod
    def run(self, step: Step) -> None:
        """Run a step to its end, or raise RunError with the best one-line cause that is known."""

    @staticmethod
    def scratch_folder() -> AbstractContextManager[str]:
        """Return a temporary folder for files of the driver that this engine reads."""
        return scratch_folder()

    def reducers(self, groups: int, waves: int = 2) -> int:
        return max(1, min(groups, waves * self.slots()))

    def warnings(self) -> list[str]:
        """Return what is doubtful in its settings, before anything is started."""
        return []

    def describe(self) -> str:
        """Describe what would be started, for --dry-run."""
        return f"runner: {self.name}"

    def __enter__(self) -> "Engine":
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()
