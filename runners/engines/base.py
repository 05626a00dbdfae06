"""What the driver needs from a runner: a place to work, a task size, and a way to run a step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from jobs.runtime.job import BlockJob


@dataclass(frozen=True)
class Step:
    """One job, ready to run."""

    job: type[BlockJob[Any]]
    step_file: str  # a local file, for --step-file
    inputs: Sequence[str]  # folders of part files, or one manifest
    output: str  # a folder that does not exist yet
    reducers: int  # 0 for a job with no reducer
    manifest: bool  # each input line is a task's worth of work


class Engine(ABC):
    """Making one starts nothing. Leaving its `with` block ends whatever its steps started."""

    name: str
    shares_disk = False  # all tasks run on this machine, so blocks can pass through spill files

    def __init__(self, mrjob_args: Sequence[str], task_bytes: int | None = None) -> None:
        """`task_bytes` is what --cell-points needs, if the user gave it."""
        self.mrjob_args = list(mrjob_args)
        self.task_bytes = task_bytes
        # The driver sets both: the work folder that it chose, and its way to tell the user.
        self.work = ""
        self.say: Callable[[str], None] = lambda message: None

    @abstractmethod
    def task_memory(self) -> int:
        """The bytes that one task's Python process may use."""

    @abstractmethod
    def slots(self) -> int:
        """About how many tasks run at once."""

    @abstractmethod
    def reaches(self, uri: str) -> bool:
        """Whether tasks can read and write there through `jobs.runtime.storage`."""

    @abstractmethod
    def work_folder(self, out: str) -> str:
        """Where steps keep their data: `out`/_work if possible, and always the same for one OUT."""

    @abstractmethod
    def run(self, step: Step) -> None:
        """Run a step to its end, or raise RunError with the best one-line cause that is known."""

    def reducers(self, groups: int) -> int:
        return max(1, min(groups, 2 * self.slots()))

    def describe(self) -> str:
        """For --dry-run: what would be started."""
        return f"runner: {self.name}"

    def __enter__(self) -> "Engine":
        return self

    def __exit__(self, *exception: object) -> None:  # noqa: B027
        pass
