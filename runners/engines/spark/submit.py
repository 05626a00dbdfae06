"""-r spark: one `spark-submit` with mrjob's options, whose application runs all steps."""

import os
import posixpath
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from typing import Any

from mrjob.spark.runner import SparkMRJobRunner

from jobs.runtime import keys, storage
from jobs.runtime.spark import main
from jobs.runtime.storage import hadoop_client
from lib.errors import InputError
from lib.machine import machine_memory
from lib.threads import THREADS_VARIABLE, core_count
from runners.engines import client
from runners.engines.base import MB, Step
from runners.engines.distributed import DistributedEngine, GivenPaths, Submission
from runners.engines.hadoop import hdfs_temporary
from runners.engines.spark import sizes, steps
from runners.engines.spark.application import Application, Ended
from runners.request.paths import resolve, short_name


class _Runner(GivenPaths, SparkMRJobRunner):
    def _pick_spark_tmp_dir(self) -> str:
        # Being local, it is never used: spark-submit ships our files itself.
        return tempfile.gettempdir()

    def _check_spark_tmp_dir_opt(self) -> None:
        pass

    def _default_python_bin(self, local: bool = False) -> list[str]:
        return [sys.executable if self._spark_master().startswith("local") else "python3"]

    def _spark_cmdenv(self, step_num: int) -> dict[str, str]:
        # mrjob quotes a path with a space for a shell, but Spark uses none.
        given = super()._spark_cmdenv(step_num).items()
        variables = {k: v.strip("'") if k.startswith("PYSPARK_") else v for k, v in given}
        # In client mode Spark's driver runs here, where a packed environment is not unpacked.
        python = variables.get("PYSPARK_DRIVER_PYTHON", variables["PYSPARK_PYTHON"])
        if self._spark_deploy_mode() != "cluster" and not shutil.which(python):
            variables["PYSPARK_DRIVER_PYTHON"] = sys.executable
        return variables

    def _spark_script_args(self, step_num: int, last_step_num: int | None = None) -> list[str]:
        return self._extra_args


class SubmitEngine(DistributedEngine):
    name = "spark"
    shuffle = keys.SPARK
    runner_class = _Runner

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        self._master: str = self.options["spark_master"] or "local[*]"
        self._local = bool(sizes.local_cores(self._master, 1))
        self._submit_bin = _Runner(**self._kwargs).get_spark_submit_bin()
        if not shutil.which(self._submit_bin[0]):
            raise InputError(
                f"-r spark cannot find `{self._submit_bin[0]}`; install pyspark, or set SPARK_HOME"
            )
        # Tasks that run this very Python need no check.
        self._checked = self._local and not any(
            self.options[name] for name in ("python_bin", "task_python_bin")
        )
        self._application: Application | None = None
        self._ending = ExitStack()  # of the application
        self._granted = 0  # the memory that it was started with, for each task

    @cached_property
    def _cores(self) -> int:
        """Return the cores of one executor."""
        local = sizes.local_cores(self._master, core_count())
        return local or self.number("spark.executor.cores") or self.threads()

    def threads(self) -> int:
        return self.number("spark.task.cpus") or 1

    def _tasks_an_executor(self) -> int:
        return max(1, self._cores // self.threads())

    def slots(self) -> int:
        executors = self.number("spark.executor.instances") or sizes.UNKNOWN_EXECUTORS
        return self._tasks_an_executor() * (1 if self._local else executors)

    def task_memory(self) -> int:
        if overhead := self.jobconf.get(sizes.OVERHEAD):
            free = sizes.size_of(sizes.OVERHEAD, overhead) - sizes.JVM_EXTRA_BYTES
            return sizes.task_share(free, self._tasks_an_executor())
        if self.task_bytes:
            return max(self.task_bytes, 512 * MB)
        if not self._local:
            return sizes.TASK_BYTES
        return min(sizes.TASK_BYTES, machine_memory() // 2 // self.slots())

    def reaches(self, uri: str) -> bool:
        # A local spark_tmp_dir is the user's word that the nodes share that disk.
        shared = self.options["spark_tmp_dir"] and resolve(self.options["spark_tmp_dir"])
        return self._local or not storage.is_local(uri) or f"{uri}/".startswith(f"{shared}/")

    def work_folder(self, out: str) -> str:
        if folder := self.options["spark_tmp_dir"]:
            folder = resolve(folder)
        elif storage.scheme(out) != "s3" and self.reaches(out) and self.plain_path.fullmatch(out):
            return f"{out}/_work"
        elif self._local:
            return f"{tempfile.gettempdir()}/mrslc-spark-{os.getuid()}-{short_name(out)}"
        else:
            folder = hdfs_temporary("tmp/mrjob")
        return f"{folder}/slc-{short_name(out)}"

    def task_environment(self) -> dict[str, str]:
        variables = {**super().task_environment(), "HADOOP_USER_NAME": hadoop_client.user()}
        del variables[THREADS_VARIABLE]  # each step sets its own
        return variables

    def describe(self) -> str:
        return (
            f"runner: spark, master {self._master}\n"
            f"tasks: about {self.slots()} at once, each with {self.task_memory() // MB} MB"
        )

    def check_nodes(self, parent: str) -> None:
        for facts in steps.check_executors(partial(self._query, parent), [parent], {}):
            if problem := facts.get("problem") or facts.get("unseen"):
                raise client.not_ready(problem)

    def run_job(self, step: Step) -> None:
        def threads(tasks: int) -> int:
            return max(self.threads(), self._cores // tasks if self._local else 1)

        query = partial(self._query, posixpath.dirname(step.output))
        steps.run_step(query, step, self.slots(), threads, {})

    def _query(self, folder: str, name: str, **arguments: Any) -> Any:
        """Ask the application. It starts with the first query, and keeps its mail in `folder`."""
        # The sample may show that --cell-points needs larger executors than were asked for.
        if self._application and (self._local or self.task_memory() <= self._granted):
            with suppress(Ended):
                return self._application.query(name, **arguments)
        self._ending.close()
        mailbox, self._granted = f"{folder}/mail-{uuid.uuid4().hex[:8]}", self.task_memory()
        self._application = Application(mailbox, self._submitting(mailbox))
        self._ending.callback(self._application.close)
        return self._application.query(name, **arguments)

    def _settings(self) -> dict[str, Any]:
        # Our queries leave Spark nothing to plan or to compile.
        settings: dict[str, Any] = {
            "spark.app.name": "slc",
            "spark.sql.adaptive.enabled": "false",
            "spark.sql.codegen.wholeStage": "false",
            "spark.ui.showConsoleProgress": "false",
        }
        if self._local:
            return settings | {
                "spark.driver.bindAddress": "127.0.0.1",
                "spark.driver.host": "127.0.0.1",
                "spark.driver.memory": "2g",
                "spark.ui.enabled": "false",
            }
        # Python lives in the overhead.
        overhead = self._tasks_an_executor() * self.task_memory() + sizes.JVM_EXTRA_BYTES
        return settings | {
            "spark.executor.cores": self._cores,
            sizes.OVERHEAD: f"{overhead // MB}m",
        }

    def _submitting(self, mailbox: str) -> Callable[[Callable[[int], None]], None]:
        """Return the function that runs `spark-submit`."""
        submission = Submission(
            name="slc",
            script=main.__file__,
            description={"type": "spark", "jobconf": {}, "spark_args": []},
            inputs=(),
            output=mailbox,
            arguments=[mailbox],
        )
        making = self.runner(submission, self._settings(), spark_submit_bin=self._submit_bin)
        runner = self._ending.enter_context(making)
        runner._upload_local_files()
        command, environment = runner._args_for_spark_step(0), runner._spark_cmdenv(0)
        if self._local:
            environment.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        # In client mode the application ends with spark-submit.
        detached = self._master == "yarn" and self.options["spark_deploy_mode"] == "cluster"
        yarn = [*hadoop_client.command(), "org.apache.hadoop.yarn.client.cli.ApplicationCLI"]
        kill = [*yarn, "application", "-kill"] if detached else []
        return lambda started: client.submit(
            command,
            environment,
            submission.progress,
            job_id=r"application_\d+_\d+",
            kill=kill,
            started=started,
        )

    def __exit__(self, *exception: object) -> None:
        try:
            self._ending.close()
        finally:
            super().__exit__(*exception)
