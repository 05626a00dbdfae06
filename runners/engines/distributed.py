"""What the Hadoop, EMR and Spark engines share: mrjob's options, and a check of the nodes.

mrjob's runners read the configs, gather the files and build each command line. The engines run
those commands themselves, because mrjob's own loop adds JVM starts or sleeps to every step, and
cannot stop a job.
"""

import logging
import os
import posixpath
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import boto3
from botocore.exceptions import BotoCoreError

from jobs.runtime import storage
from jobs.runtime.scratch import scratch_folder
from jobs.runtime.shipping import code_zip
from jobs.runtime.storage import hadoop_client
from lib.errors import InputError
from lib.threads import THREADS_VARIABLE
from runners.engines import ENGINES
from runners.engines.aws import forwarded_variables, share_with_s3
from runners.engines.base import PLAIN_PATH, Engine, EngineProgress, Step


@dataclass(frozen=True, kw_only=True)
class Submission:
    """One job in mrjob's terms."""

    name: str
    script: str
    description: dict[str, Any]
    inputs: Sequence[str]
    output: str
    reducers: int = 0
    manifest: bool = False
    arguments: Sequence[Any] = ()
    jobconf: dict[str, Any] = field(default_factory=dict)
    progress: EngineProgress = field(default_factory=EngineProgress)


class _Once(logging.Filter):
    """mrjob reads the configs again for each step, and would repeat its warnings."""

    def __init__(self) -> None:
        super().__init__()
        self._said = {f"No configs specified for {name} runner" for name in ENGINES}

    def filter(self, record: logging.LogRecord) -> bool:
        new = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return new


logging.getLogger("mrjob.conf").addFilter(_Once())
logging.getLogger("mrjob.runner").addFilter(_Once())


class DistributedEngine(Engine):
    runner_class: Any
    plain_path = PLAIN_PATH

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        self._checked = False
        with self._reading_options() as self._kwargs:
            self.options: dict[str, Any] = self.runner_class(**self._kwargs)._opts
        self.jobconf: dict[str, str] = dict(self.options["jobconf"])
        hadoop_client.hadoop_bin = self.options.get("hadoop_bin") or []
        share_with_s3(self.options)

    @cached_property
    def region(self) -> str | None:
        """Return AWS's region: boto3 reads neither mrjob's options nor AWS_REGION by itself."""
        named = (*map(self.options.get, ("region", "s3_region")), os.environ.get("AWS_REGION"))
        try:
            return next(filter(None, named), None) or boto3.Session().region_name
        except BotoCoreError:  # a bad profile is named if AWS is ever called
            return None

    def number(self, name: str) -> int | None:
        """Return one of the user's -D settings."""
        if name not in self.jobconf:
            return None
        if not self.jobconf[name].isdigit() or not int(self.jobconf[name]):
            raise InputError(f"-D {name}: expected a number above 0, found {self.jobconf[name]!r}")
        return int(self.jobconf[name])

    def reducers(self, groups: int, waves: int = 2) -> int:
        wanted = self.number("mapreduce.job.reduces")
        return max(1, min(groups, wanted)) if wanted else super().reducers(groups, waves)

    @abstractmethod
    def threads(self) -> int:
        """Return the cores of one task."""

    @abstractmethod
    def check_nodes(self, parent: str) -> None:
        """A task that cannot import our code cannot tell us so. This job can."""

    @abstractmethod
    def run_job(self, step: Step) -> None:
        """Run a step on nodes that are ready."""

    def cores_for(self, tasks: int) -> int:
        return min(tasks, self.slots()) * self.threads()

    def task_environment(self) -> dict[str, str]:
        return {
            **forwarded_variables(),
            **{name: self.region for name in ("AWS_DEFAULT_REGION", "AWS_REGION") if self.region},
            THREADS_VARIABLE: str(self.threads()),
            "OPENBLAS_NUM_THREADS": "1",
            "SETUPTOOLS_USE_DISTUTILS": "stdlib",  # or importing mrjob imports all of setuptools
        }

    def run(self, step: Step) -> None:
        for uri in (*step.inputs, step.output):
            if not self.plain_path.fullmatch(uri):
                raise InputError(
                    f"{uri}: -r {self.name} needs a --work-dir of letters, digits and / . _ - = +"
                )
        if not self._checked:
            self.say("checking Python and its packages on the nodes")
            self.check_nodes(posixpath.dirname(step.output))
            self._checked = True
        self.run_job(step)

    @cached_property
    def local_folder(self) -> str:
        return self._cleanup.enter_context(scratch_folder(self.options["local_tmp_dir"]))

    @cached_property
    def _code(self) -> str:
        return code_zip(self.local_folder)

    @contextmanager
    def runner(
        self, submission: Submission, jobconf: dict[str, Any], **overrides: Any
    ) -> Iterator[Any]:
        """mrjob's runner for one job. The user's settings win over `jobconf`."""
        kwargs = {
            **self._kwargs,
            "extra_args": submission.arguments,
            "local_tmp_dir": self.local_folder,
            "mr_job_script": submission.script,
            "py_files": [*(self._kwargs["py_files"] or ()), self._code],
            "steps": [submission.description],
            **overrides,
        }
        runner = self.runner_class(**kwargs)
        try:
            options = runner._opts
            settings = {**jobconf, **submission.jobconf, **options["jobconf"]}
            # The keys are salted for this count.
            options["jobconf"] = {**settings, "mapreduce.job.reduces": submission.reducers}
            options["cmdenv"] = {**self.task_environment(), **options["cmdenv"]}
            # The nodes need packages anyway, and an installed mrjob is already compiled.
            options["bootstrap_mrjob"] = bool(options["bootstrap_mrjob"])
            runner.inputs = [self.native(uri) for uri in submission.inputs]
            runner.output = self.native(submission.output)
            runner._create_dir_archives()
            runner._create_setup_wrapper_scripts()
            yield runner
        finally:
            runner._cleanup_local_tmp()

    def native(self, uri: str) -> str:
        """Return a place as Hadoop's file systems spell it."""
        return f"file://{uri}" if storage.is_local(uri) else re.sub("^s3:", "s3a:", uri)


class GivenPaths:
    """For an mrjob runner: the input and output are in place, and are passed on as they are."""

    inputs: list[str]
    output: str
    _opts: dict[str, Any]

    def _step_input_uris(self, step_num: int) -> list[str]:
        return self.inputs

    def _step_output_uri(self, step_num: int) -> str:
        return self.output

    def _jobconf_for_step(self, step_num: int) -> dict[str, Any]:
        return self._opts["jobconf"]

    def get_hadoop_version(self) -> str:
        # It only picks the names of settings, which have not changed since Hadoop 2.
        return "3.4"
