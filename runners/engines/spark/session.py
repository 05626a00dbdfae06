"""The engine for a Spark DataFrame: each step is a query in the frame's own session."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

from jobs.runtime import keys, storage
from jobs.runtime.spark import queries
from jobs.runtime.storage import hadoop_client
from lib.errors import InputError, RunError
from lib.own_code import task_digest
from runners import __version__
from runners.engines import client
from runners.engines.aws import forwarded_variables
from runners.engines.base import MB, Engine, Step
from runners.engines.spark import sizes, steps

_LEAST_COMFORT = 512 * MB


def setting_of(session: Any, name: str) -> str:
    """Return one of the session's settings, or nothing if it has none."""
    with suppress(Exception):  # a hosted service may refuse to tell
        return session.conf.get(name, None) or ""
    return ""


class SessionEngine(Engine):
    """It changes no setting of the session, and takes the executors as they are."""

    name = "spark"
    shuffle = keys.SPARK
    resumes = False
    more_memory = f"raise {sizes.OVERHEAD}, or spark.task.cpus"

    def __init__(self, session: Any, folders: Sequence[str]) -> None:
        """Check that the executors have our code, and see `folders`."""
        super().__init__(())
        self._session, self._folders = session, folders
        self._environment = {**forwarded_variables(), "HADOOP_USER_NAME": hadoop_client.user()}
        self._setting = cache(partial(setting_of, session))
        self._facts = self._check()
        self._task_cpus = self._number("spark.task.cpus") or 1
        self._master = self._setting("spark.master")
        self._local_cores = sizes.local_cores(self._master, self._least("cores"))

    def _check(self) -> list[dict[str, Any]]:
        """Return the facts of an executor, once for each of the session's cores."""
        install = f"Install the driver's mrslc {__version__} in the Python of every executor"
        try:
            found = steps.check_executors(
                self._query, self._folders, self._environment, task_digest()
            )
        except RunError as error:
            raise RunError(f"the executors could not be checked: {error}") from error
        for problem in filter(None, (facts.get("problem") for facts in found)):
            raise RunError(f"the executors are not ready: {problem}. {install}")
        for problem in filter(None, (facts.get("unseen") for facts in found)):
            raise InputError(
                f"{problem}. For a Spark frame, `work_dir` and any `out` must be places that the"
                " driver and all executors share: on S3, on HDFS or on a common disk"
            )
        return found

    def _number(self, name: str) -> int | None:
        return int(text) if (text := self._setting(name)).isdigit() else None

    def _size(self, name: str) -> int:
        return sizes.size_of(name, self._setting(name) or "0")

    def _tasks_an_executor(self) -> int:
        if self._local_cores:
            return self.slots()
        # Where it is not set, YARN and Kubernetes give one core, and a standalone master all.
        cores = self._number("spark.executor.cores")
        cores = cores or (1 if self._has_containers() else self._least("cores"))
        return max(1, cores // self._task_cpus)

    def _has_containers(self) -> bool:
        """Tell whether an executor is killed for the memory of its Python."""
        return not self._master.startswith(("spark://", "local"))

    def _least(self, fact: str) -> int:
        return min(facts[fact] for facts in self._facts)

    def slots(self) -> int:
        present = max(1, (self._local_cores or len(self._facts)) // self._task_cpus)
        if self._local_cores:
            return present
        executors = self._number("spark.executor.instances") or 0  # some may be yet to start
        if self._setting("spark.dynamicAllocation.enabled").lower() == "true":
            most = self._number("spark.dynamicAllocation.maxExecutors")
            executors = most if most and most < 2**31 - 1 else sizes.UNKNOWN_EXECUTORS
        return max(present, executors * self._tasks_an_executor())

    def _threads(self, tasks: int) -> int:
        return max(self._task_cpus, self._local_cores // tasks)

    def cores_for(self, tasks: int) -> int:
        return min(tasks, self.slots()) * self._threads(tasks)

    def _python_bytes(self) -> int:
        """Return what all Python processes of one executor may use."""
        if own := self._size("spark.executor.pyspark.memory"):
            return own
        if self._local_cores:
            return (self._least("memory") - self._heap("driver")) // 2
        overhead = self._size(sizes.OVERHEAD)
        if not overhead and self._master and self._has_containers():
            usual = 0.4 if self._master.startswith("k8s") else 0.1
            factor = float(self._setting(f"{sizes.OVERHEAD}Factor") or usual)
            overhead = int(self._heap("executor") * factor)
        if overhead:
            return overhead - sizes.JVM_EXTRA_BYTES
        # The machine is the only limit. Other executors on it have a share for each core too.
        share = min(1, self._tasks_an_executor() * self._task_cpus / self._least("cores"))
        return int(self._least("memory") * share - self._heap("executor")) // 2

    def _heap(self, jvm: str) -> int:
        return self._size(f"spark.{jvm}.memory") or 1024 * MB

    def task_memory(self) -> int:
        return sizes.task_share(self._python_bytes(), self._tasks_an_executor())

    def lone_task_memory(self) -> int:
        return sizes.task_share(self._python_bytes(), 1)

    def warnings(self) -> list[str]:
        if (free := self.task_memory()) >= (needed := self.task_bytes or _LEAST_COMFORT):
            return []
        less = ", or lower cell_points" if self.task_bytes else ""
        return [
            f"the executors leave a task's Python at most {free // MB:,} MiB, and it may need"
            f" {needed // MB:,}; if executors are lost, {self.more_memory}{less}"
        ]

    def reaches(self, uri: str) -> bool:
        is_shared = f"{uri}/".startswith(tuple(f"{folder}/" for folder in self._folders))
        return is_shared or not storage.is_local(uri)

    def work_folder(self, out: str) -> str:
        return f"{self._folders[0]}/work"

    def run(self, step: Step) -> None:
        steps.run_step(self._query, step, self.slots(), self._threads, self._environment)

    def _query(self, name: str, **arguments: Any) -> Any:
        try:
            return getattr(queries, name)(self._session, **arguments)
        except Exception as error:
            raise RunError(client.cause_of(f"{type(error).__name__}: {error}")) from error
