"""mrjob's inline and local runners: every task on this machine.

Blocks pass through spill files here, so the lines that mrjob sorts are short and say nothing of
the work behind them. The runners below deal lines to tasks by their rows, one task a core.
"""

import heapq
import logging
import os
import sys
import tempfile
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from mrjob.inline import InlineMRJobRunner
from mrjob.local import LocalMRJobRunner
from mrjob.util import save_current_environment

from jobs.runtime import storage
from jobs.runtime.heartbeat import DRIVER_VARIABLE
from jobs.runtime.scratch import scratch_folder
from lib.errors import RunError, SlcError
from lib.machine import machine_memory
from lib.own_code import task_files
from lib.records.blocks import decode
from lib.threads import THREADS_VARIABLE, thread_count
from runners.engines.aws import share_with_s3
from runners.engines.base import Engine, EngineProgress, Step
from runners.engines.memory import inline_memory
from runners.engines.workers import Workers
from runners.request.paths import short_name

# Set it to send blocks in the lines, as on a cluster, through mrjob's own splitting.
NO_SPILL_VARIABLE = "SLC_NO_SPILL"

logging.getLogger("mrjob").addHandler(logging.NullHandler())
_one_environment = threading.Lock()


def _rows(line: bytes) -> int:
    return decode(line.rpartition(b"\t")[2]).rows


class _DealsByRows:
    """For mrjob's simulating runners."""

    kinds: tuple[str, ...] = ()  # those that the mapper reads; empty to leave splitting to mrjob
    progress: EngineProgress
    most_tasks = 1
    tasks = 1  # in the current phase

    def _split_mapper_input(self: Any, paths: Iterable[str], step_num: int) -> list[dict[str, Any]]:
        if not self.kinds:
            return super()._split_mapper_input(paths, step_num)  # type: ignore[misc]
        heads = tuple(f"{kind},".encode() for kind in self.kinds)
        lines = [
            line
            for path in sorted(paths)
            for line in Path(path).read_bytes().splitlines(keepends=True)
            if line.rpartition(b"\t")[2].startswith(heads)
        ]
        total, passed = sum(map(_rows, lines)), 0
        self.progress.input_rows = total
        shares: list[list[bytes]] = [[] for _ in range(self.most_tasks)]
        for line in lines:  # neighbours stay together, as they do in a file's splits
            shares[(2 * passed + _rows(line)) * self.most_tasks // (2 * total + 1)].append(line)
            passed += _rows(line)
        count = self._write_inputs("mapper", step_num, shares)
        return [{"file": "blocks", "start": 0, "length": 0}] * count

    def _split_reducer_input(self: Any, step_num: int) -> int:
        if not self.kinds:
            return super()._split_reducer_input(step_num)  # type: ignore[misc]
        with open(self._sorted_reducer_input_path(step_num), "rb") as file:
            groups = [list(run) for _, run in groupby(file, lambda line: line.partition(b"\t")[0])]
        loads = [(0, task) for task in range(self.most_tasks)]
        shares: list[list[bytes]] = [[] for _ in loads]
        for rows, group in sorted(((sum(map(_rows, g)), g) for g in groups), reverse=True):
            load, task = loads[0]
            heapq.heapreplace(loads, (load + rows, task))
            shares[task] += group
        return self._write_inputs("reducer", step_num, shares)

    def _write_inputs(self: Any, task_type: str, step_num: int, shares: list[list[bytes]]) -> int:
        shares = [share for share in shares if share]
        files = self._yield_split_fileobjs(task_type, step_num)
        for share, file in zip(shares, files, strict=False):
            with file:
                file.writelines(share)
        self.tasks = max(1, len(shares))
        return len(shares)


class _InlineRunner(_DealsByRows, InlineMRJobRunner):
    """mrjob's own would change the working folder and the streams of the whole process."""

    def _invoke_task_func(
        self, task_type: str, step_num: int, task_num: int
    ) -> Callable[..., None]:
        def invoke(stdin: Any, stdout: Any, stderr: Any, folder: str, _: object) -> None:
            job = self._mrjob_cls(self._args_for_task(step_num, task_type))
            job.options.step_file = os.path.join(folder, job.options.step_file)
            with _variables(self._opts["cmdenv"]):
                job.sandbox(stdin, stdout, stderr).execute()

        return invoke


@contextmanager
def _variables(given: dict[str, str]) -> Iterator[None]:
    """Set those that mrjob's options ask for. As a rule there are none."""
    if not given:
        yield
        return
    with _one_environment, save_current_environment():
        os.environ.update(given)
        yield


class _LocalRunner(_DealsByRows, LocalMRJobRunner):
    """Starts tasks from threads: mrjob would fork a pool of drivers for each phase."""

    workers: Workers

    def _invoke_task_func(
        self, task_type: str, step_num: int, task_num: int
    ) -> Callable[..., None]:
        command = self._substep_args(step_num, task_type)
        threads = str(max(1, self.most_tasks // self.tasks))

        def invoke(stdin: Any, stdout: Any, stderr: Any, folder: str, env: dict[str, str]) -> None:
            env = {**env, THREADS_VARIABLE: threads}
            self.workers.run(command, [stdin, stdout, stderr], os.path.abspath(folder), env)

        return invoke

    def _run_multiple(self, funcs: Iterable[Callable[[], None]], num_processes: Any = None) -> None:
        with ThreadPoolExecutor(self.most_tasks) as pool, self.workers.phase():
            done, _ = wait([pool.submit(func) for func in funcs], return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()


class _MachineEngine(Engine):
    more_memory = "use a larger machine"

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        self.shares_disk = not os.environ.get(NO_SPILL_VARIABLE)
        with self._reading_options() as kwargs:
            self.cores: int = kwargs["num_cores"] or thread_count()
        self._for_s3 = share_with_s3(kwargs)

    def lone_task_memory(self) -> int:
        return machine_memory()

    def cores_for(self, tasks: int) -> int:
        return self.cores

    def reaches(self, uri: str) -> bool:
        return True

    def work_folder(self, out: str) -> str:
        if storage.is_local(out):
            return f"{out}/_work"
        return os.path.join(tempfile.gettempdir(), f"mrslc-work-{os.getuid()}-{short_name(out)}")

    @abstractmethod
    def task_environment(self) -> dict[str, str]:
        """Return the variables that a task needs, beside those of this process."""

    @abstractmethod
    def _runner(self, options: dict[str, Any]) -> Any:
        """Return mrjob's runner for one step."""

    def run(self, step: Step) -> None:
        arguments = ["-r", self.name, "--step-file", step.step_file, "-o", step.output]
        job = step.job([*self.mrjob_args, *arguments, *step.inputs]).sandbox()
        options = job._runner_kwargs()
        options["cmdenv"] = {**self.task_environment(), **(options["cmdenv"] or {})}
        # mrjob's own files go with the step's, so that a killed run leaves nothing elsewhere.
        options["local_tmp_dir"] = options["local_tmp_dir"] or os.path.dirname(step.output)
        try:
            with self._runner(options) as runner:
                runner.kinds = step.job.READS if self.shares_disk else ()
                runner.most_tasks = runner.tasks = self.slots()
                runner.progress = step.progress
                runner.run()
        except (SlcError, OSError):
            raise
        except Exception as error:
            raise RunError(f"{type(error).__name__}: {error}") from error


class InlineEngine(_MachineEngine):
    """One task at a time, in this process, with kernels on every core."""

    name = "inline"

    def task_memory(self) -> int:
        return inline_memory()

    def slots(self) -> int:
        return 1

    def _runner(self, options: dict[str, Any]) -> Any:
        return _InlineRunner(**options)

    def task_environment(self) -> dict[str, str]:
        return {} if self.cores == thread_count() else {THREADS_VARIABLE: str(self.cores)}


class LocalEngine(_MachineEngine):
    """A process for each core."""

    name = "local"

    def task_memory(self) -> int:
        return machine_memory() * 7 // 10 // self.cores

    def slots(self) -> int:
        return self.cores

    @cached_property
    def _code(self) -> str:
        """Tasks get only what a cluster would get. A folder, unlike a zip, keeps their bytecode."""
        folder = self._cleanup.enter_context(scratch_folder())
        for name, content in task_files():
            storage.write(os.path.join(folder, name), [content])
        return folder

    @cached_property
    def _workers(self) -> Workers:
        # Without spill files it stands for a cluster, where tasks share nothing.
        return self._cleanup.enter_context(Workers(self._code, reused=self.shares_disk))

    def _runner(self, options: dict[str, Any]) -> Any:
        runner = _LocalRunner(**options | {"bootstrap_mrjob": False})
        runner.workers = self._workers
        return runner

    def task_environment(self) -> dict[str, str]:
        environment = {
            **self._for_s3,
            "PYTHONPATH": self._code,
            DRIVER_VARIABLE: str(os.getpid()),
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONDONTWRITEBYTECODE": "",
        }
        if sys.version_info < (3, 12):  # or importing mrjob imports all of setuptools
            environment["SETUPTOOLS_USE_DISTUTILS"] = "stdlib"
        return environment
