"""-r spark: one `spark-submit` of mrjob's harness a step."""

import inspect
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from mrjob.spark.runner import SparkMRJobRunner

from jobs.runtime import keys, storage
from jobs.runtime.storage import hadoop_client
from lib.errors import InputError
from lib.threads import core_count, in_threads
from runners.engines import client
from runners.engines.base import MB
from runners.engines.distributed import DistributedEngine, GivenPaths, Submission
from runners.engines.hadoop import hdfs_temporary
from runners.engines.memory import machine_memory
from runners.request.paths import resolve, short_name

TASK_MB = 2048
JVM_EXTRA_MB = 384  # Spark's own default for an executor's overhead
UNKNOWN_EXECUTORS = 8


class _Runner(GivenPaths, SparkMRJobRunner):
    def _pick_spark_tmp_dir(self) -> str:
        # Being local, it is never used: spark-submit ships our files itself.
        return tempfile.gettempdir()

    def _check_spark_tmp_dir_opt(self) -> None:
        pass

    def _spark_harness_path(self) -> str:
        # mrjob would import it, and so pyspark, which only spark-submit may know how to find.
        return os.path.join(os.path.dirname(inspect.getfile(SparkMRJobRunner)), "harness.py")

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
        arguments = super()._spark_script_args(step_num, last_step_num)
        if "--counter-output-dir" in arguments:  # we have no counters to save
            at = arguments.index("--counter-output-dir")
            del arguments[at : at + 2]
        return arguments


class SparkEngine(DistributedEngine):
    name = "spark"
    shuffle = keys.SPARK
    runner_class = _Runner
    check_description: dict[str, Any] = {"type": "spark", "jobconf": {}, "spark_args": []}

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        self._master: str = self.options["spark_master"] or "local[*]"
        self._local = self._master.partition("[")[0] == "local"
        self._submit_bin = _Runner(**self._kwargs).get_spark_submit_bin()
        if not shutil.which(self._submit_bin[0]):
            raise InputError(
                f"-r spark cannot find `{self._submit_bin[0]}`; install pyspark, or set SPARK_HOME"
            )
        # Tasks that run this very Python need no check.
        self._checked = self._local and not any(
            self.options[name] for name in ("python_bin", "task_python_bin")
        )

    @cached_property
    def _cores(self) -> int:
        """Return the cores of one executor."""
        if not self._local:
            return self.number("spark.executor.cores") or self.threads()
        given = re.match(r"local(?:\[(\d+)|$)", self._master)
        return int(given[1] or 1) if given else core_count()

    def threads(self) -> int:
        return self.number("spark.task.cpus") or 1

    def _tasks_an_executor(self) -> int:
        return max(1, self._cores // self.threads())

    def slots(self) -> int:
        executors = self.number("spark.executor.instances") or UNKNOWN_EXECUTORS
        return self._tasks_an_executor() * (1 if self._local else executors)

    def task_memory(self) -> int:
        if overhead := self.jobconf.get("spark.executor.memoryOverhead"):
            if not (size := re.fullmatch(r"(\d+)([mg]?)b?", overhead.lower())):
                raise InputError(f"spark.executor.memoryOverhead: expected 4g, found {overhead!r}")
            free = int(size[1]) * (1024 if size[2] == "g" else 1) - JVM_EXTRA_MB
            return max(256, free // self._tasks_an_executor()) * MB
        if self.task_bytes:
            return max(self.task_bytes, 512 * MB)
        if not self._local:
            return TASK_MB * MB
        return min(TASK_MB * MB, machine_memory() // 2 // self.slots())

    def reaches(self, uri: str) -> bool:
        # A local spark_tmp_dir is the user's word that the nodes share that disk.
        shared = self.options["spark_tmp_dir"] and resolve(self.options["spark_tmp_dir"])
        return self._local or not storage.is_local(uri) or f"{uri}/".startswith(f"{shared}/")

    def work_folder(self, out: str) -> str:
        # Spark itself reads S3 only with jars that pyspark lacks.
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
        return {**super().task_environment(), "HADOOP_USER_NAME": hadoop_client.user()}

    def describe(self) -> str:
        return (
            f"runner: spark, master {self._master}\n"
            f"tasks: about {self.slots()} at once, each with {self.task_memory() // MB} MB"
        )

    def _settings(self, name: str) -> dict[str, Any]:
        settings: dict[str, Any] = {
            "spark.app.name": f"slc {name}",
            "spark.ui.showConsoleProgress": "true",
        }
        if self._local:
            return settings | {
                "spark.driver.bindAddress": "127.0.0.1",
                "spark.driver.host": "127.0.0.1",
                "spark.driver.memory": "2g",
                "spark.ui.enabled": "false",
            }
        # Python lives in the overhead.
        python_mb = self._tasks_an_executor() * self.task_memory() // MB
        return settings | {
            "spark.executor.cores": self._cores,
            "spark.executor.memoryOverhead": f"{python_mb + JVM_EXTRA_MB}m",
        }

    def submit(self, submission: Submission) -> None:
        if not (submission.manifest and submission.job):
            return self._submit(submission)
        # The harness makes a task of each file, and cannot make one of each line.
        lines = b"".join(map(storage.read, submission.inputs)).splitlines(keepends=True)
        folder, count = f"{submission.output}-tasks", min(len(lines), 8 * self.slots())
        store = storage.store(folder)
        store.remove(folder)
        in_threads(lambda i: store.write(f"{folder}/{i}", lines[i::count]), range(count), 4)
        self._submit(replace(submission, inputs=[folder]))
        store.remove(folder)

    def _submit(self, submission: Submission) -> None:
        settings = self._settings(submission.name)
        overrides = {"mrjob_cls": submission.job, "spark_submit_bin": self._submit_bin}
        with self.runner(submission, settings, **overrides) as runner:
            runner._upload_local_files()
            environment = runner._spark_cmdenv(0)
            if self._local:
                environment.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
            # In client mode the application ends with spark-submit.
            detached = self._master == "yarn" and self.options["spark_deploy_mode"] == "cluster"
            yarn = [*hadoop_client.command(), "org.apache.hadoop.yarn.client.cli.ApplicationCLI"]
            kill = [*yarn, "application", "-kill"] if detached else []
            command, job_id = runner._args_for_spark_step(0), r"application_\d+_\d+"
            client.submit(command, environment, submission.progress, job_id=job_id, kill=kill)
