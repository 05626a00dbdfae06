"""Hadoop streaming on YARN, ours or EMR's: container sizes, and the settings of a job."""

import re
import uuid
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

from jobs.runtime import check_node, keys, storage
from lib.errors import InputError
from lib.rounding import ceil_div, round_up
from runners.engines.base import MB, SPLIT_BYTES, Step
from runners.engines.client import not_ready
from runners.engines.distributed import DistributedEngine, Submission

CONTAINER_MB = 3072  # what EMR gives a core on m-type instances
HEAP_MB = 512  # the JVM only sorts and passes on lines of 1 MB
JVM_EXTRA_MB = 256
# By default YARN also limits address space, to 2.1 times a container. A JVM would set 1.3 GB aside.
SMALL_RESERVES = "-XX:CompressedClassSpaceSize=128m -XX:ReservedCodeCacheSize=64m"
LEAST_PYTHON_MB = 512
MASTER_MB = 1536  # Hadoop's default
_MASTER = "yarn.app.mapreduce.am"
_TASKS = ("map", "reduce")


class Node(NamedTuple):
    cores: int
    memory_mb: int


class Capacity(NamedTuple):
    """What YARN can hand out."""

    nodes: list[Node]
    largest_mb: int  # of one container
    unit_mb: int = 1  # a container is rounded up to a multiple of this

    def granted(self, memory_mb: int) -> int:
        return round_up(memory_mb, self.unit_mb)

    def beside(self, master_mb: int) -> "Capacity":
        """Return what a job's application master leaves, should it take the largest node."""
        *others, (cores, memory_mb) = sorted(self.nodes, key=lambda node: node.memory_mb)
        nodes = [*others, Node(cores, max(0, memory_mb - self.granted(master_mb)))]
        room = max(node.memory_mb for node in nodes) // self.unit_mb * self.unit_mb
        return Capacity(nodes, min(self.largest_mb, room), self.unit_mb)


class StreamingEngine(DistributedEngine):
    shuffle = keys.HADOOP
    own_master: dict[str, str] = {}  # settings of the application master, in place of the site's

    @abstractmethod
    def find_capacity(self) -> Capacity: ...

    @abstractmethod
    def submit(self, submission: Submission) -> None:
        """Run one job to its end."""

    def site(self) -> dict[str, str]:
        """Return the cluster's own settings, as far as they are known."""
        return {}

    @cached_property
    def capacity(self) -> Capacity:
        """Return what YARN can hand out to tasks."""
        name = f"{_MASTER}.resource.mb"
        stated = {**self.site(), **self._master_settings()}.get(name, "")
        master_mb = self.number(name) or (int(stated) if stated.isdigit() else MASTER_MB)
        return self.find_capacity().beside(master_mb)

    def _master_settings(self) -> dict[str, str]:
        """Its container and its heap go together, so they are left alone if the user gave one."""
        ours = {f"{_MASTER}.{name}": value for name, value in self.own_master.items()}
        return {} if ours.keys() & self.jobconf.keys() else ours

    def _java_options(self, task: str) -> str:
        name = f"mapreduce.{task}.java.opts"
        theirs = self.jobconf.get(name, self.jobconf.get("mapred.child.java.opts"))
        if theirs and "-Xmx" in theirs:
            return theirs
        others = re.sub(r"-Xm[sx]\S+", "", theirs or self.site().get(name, ""))
        return " ".join(f"{SMALL_RESERVES} {others} -Xmx{HEAP_MB}m".split())

    def _jvm_mb(self, task: str) -> int:
        size, unit = re.findall(r"-Xmx(\d+)([kmg]?)", self._java_options(task), re.IGNORECASE)[-1]
        return int(size) * 1024 ** " kmg".index(unit.lower() or " ") // MB + JVM_EXTRA_MB

    def container_mb(self, task: str) -> int:
        """The JVM and Python share a container, and YARN kills it for their sum."""
        name, largest = f"mapreduce.{task}.memory.mb", self.capacity.largest_mb
        if not (given := self.number(name)) and self.task_bytes is None:
            return min(CONTAINER_MB, largest)
        python_mb = max(LEAST_PYTHON_MB, ceil_div(self.task_bytes or 0, MB))
        needed, flag = (given, name) if given else (python_mb + self._jvm_mb(task), "--cell-points")
        if needed > largest:
            raise InputError(
                f"{flag} needs containers of {needed} MB, and this cluster's largest has"
                f" {largest} MB beside a job's application master; lower {flag}"
            )
        return given or min(round_up(needed, 512), largest)

    def task_memory(self) -> int:
        free, task = min((self.container_mb(task) - self._jvm_mb(task), task) for task in _TASKS)
        if free < LEAST_PYTHON_MB:
            raise InputError(
                f"a container of {self.container_mb(task)} MB leaves Python too little beside the"
                f" JVM; set mapreduce.{task}.memory.mb to {self._jvm_mb(task) + LEAST_PYTHON_MB}"
                " or more"
            )
        return free * MB

    def slots(self) -> int:
        cores = self.number("mapreduce.reduce.cpu.vcores") or 1
        size = self.capacity.granted(self.container_mb("reduce"))
        return max(1, sum(min(n.cores // cores, n.memory_mb // size) for n in self.capacity.nodes))

    def threads(self) -> int:
        """A container that takes the memory of several cores leaves those cores idle."""
        share = max(1, sum(node.cores for node in self.capacity.nodes) // self.slots())
        return self.number("mapreduce.reduce.cpu.vcores") or share

    def task_environment(self) -> dict[str, str]:
        # Arrow's own allocator would set 1 GB of address space aside.
        return {**super().task_environment(), "ARROW_DEFAULT_MEMORY_POOL": "system"}

    def describe(self) -> str:
        return (
            f"runner: {self.name}\n"
            f"tasks: about {self.slots()} at once, each in a container of"
            f" {self.container_mb('reduce')} MB with {self.task_memory() // MB} MB for Python"
        )

    def run_job(self, step: Step) -> None:
        job = step.job(["--step-file", step.step_file])
        (description,) = job._steps_desc()
        shipped = {"type": "file", "path": step.step_file, "name": "step.bin"}
        submission = Submission(
            name=step.job.__name__,
            script=job.mr_job_script(),
            description=description,
            inputs=step.inputs,
            output=step.output,
            reducers=step.reducers,
            manifest=step.manifest,
            arguments=["--step-file", shipped],
            jobconf={**job.jobconf(), **description.get("jobconf", {})},
            progress=step.progress,
        )
        self.submit(submission)

    def check_nodes(self, parent: str) -> None:
        folder = f"{parent}/check-{uuid.uuid4().hex[:8]}"
        store = storage.store(folder)
        try:
            store.write(f"{folder}/input", [f"{folder}/written\n".encode()])
            output = f"{folder}/output"
            check = Submission(
                name="CheckNode",
                script=check_node.__file__,
                description={"type": "streaming", "mapper": {"type": "script"}},
                inputs=[f"{folder}/input"],
                output=output,
                manifest=True,
            )
            self.submit(check)
            parts = (e for e in store.list(output) if "/part-" in e.uri[len(output) :] and e.size)
            problems = b"".join(storage.read(part.uri) for part in parts).decode().strip()
        finally:
            with suppress(OSError):
                store.remove(folder)
        if problems:
            raise not_ready(problems.splitlines()[0].strip())

    @contextmanager
    def streaming_runner(self, submission: Submission, **overrides: Any) -> Iterator[Any]:
        jobconf: dict[str, Any] = {
            "mapreduce.job.name": f"slc {submission.name}",
            "mapreduce.client.completion.pollinterval": 250,
            "mapreduce.client.progressmonitor.pollinterval": 250,
            "mapreduce.task.io.sort.mb": 128,
            # A reducer that waits for the mappers would hold a whole container.
            "mapreduce.job.reduce.slowstart.completedmaps": 1.0,
            # The driver and the next step read plain part files.
            "mapreduce.output.fileoutputformat.compress": "false",
            **self._master_settings(),
        }
        for task in _TASKS:
            jobconf[f"mapreduce.{task}.memory.mb"] = self.container_mb(task)
            # Cells differ in work, so a slow task is rarely a sign of a slow node.
            jobconf[f"mapreduce.{task}.speculative"] = "false"
        if submission.manifest:
            input_format = "NLineInputFormat"
            jobconf["mapreduce.input.lineinputformat.linespermap"] = 1
        else:
            # A task a part file would spend its time starting the JVM and Python.
            input_format = "CombineTextInputFormat"
            jobconf["mapreduce.input.fileinputformat.split.maxsize"] = self._split(submission)
            jobconf["stream.map.input.ignoreKey"] = "true"
        overrides["hadoop_input_format"] = f"org.apache.hadoop.mapred.lib.{input_format}"
        with self.runner(submission, jobconf, **overrides) as runner:
            for task in _TASKS:
                runner._opts["jobconf"][f"mapreduce.{task}.java.opts"] = self._java_options(task)
            yield runner

    def _split(self, submission: Submission) -> int:
        """Return the bytes of a map task: enough tasks to fill the cluster."""
        least, most = SPLIT_BYTES
        if not storage.store(submission.output).seekable:  # listing would cost JVM starts
            return most // 4
        size = sum(e.size for uri in submission.inputs for e in storage.store(uri).list(uri))
        submission.progress.input_size = size
        return max(least, min(most, size // self.slots() + MB))
