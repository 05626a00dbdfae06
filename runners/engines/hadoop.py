"""-r hadoop: one `hadoop jar` a step, which also ships the step's files."""

import json
import re
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import cached_property
from http.client import HTTPException
from pathlib import Path
from typing import Any

from mrjob.hadoop import HadoopJobRunner

from jobs.runtime import storage
from jobs.runtime.storage import hadoop_client
from lib.errors import InputError
from runners.engines import client
from runners.engines.distributed import GivenPaths, Submission
from runners.engines.streaming import Capacity, Node, StreamingEngine
from runners.request.paths import short_name

# When the resource manager does not say. YARN itself refuses a container above its limit.
UNKNOWN_NODE = Node(cores=8, memory_mb=1 << 30)
_ASKING_SECONDS = 60  # Hadoop's client would wait a quarter of an hour for one that is down


def hdfs_temporary(folder: str) -> str:
    """mrjob's hadoop_tmp_dir as a URI."""
    if storage.is_local(folder) and not folder.startswith("/"):
        folder = f"/user/{hadoop_client.user()}/{folder}"
    is_mounted = hadoop_client.site().get("fs.defaultFS", "").startswith("viewfs:")
    return (
        f"{'viewfs' if is_mounted else 'hdfs'}://{folder}" if storage.is_local(folder) else folder
    ).rstrip("/")


class _Runner(GivenPaths, HadoopJobRunner):
    def _dest_in_wd_mirror(self, path: str, name: str) -> str:
        # The job's client uploads local files itself, with no further JVM.
        return Path(path).absolute().as_uri() if storage.is_local(path) else path


class HadoopEngine(StreamingEngine):
    name = "hadoop"
    runner_class = _Runner

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        if not shutil.which(binary := hadoop_client.command()[0]):
            raise InputError(
                f"-r hadoop cannot find `{binary}`; set HADOOP_HOME, or pass --hadoop-bin"
            )

    @cached_property
    def _jar(self) -> str:
        runner = _Runner(**{**self._kwargs, "hadoop_bin": hadoop_client.command()})
        if not (jar := runner.get_hadoop_streaming_jar()):
            raise InputError(
                "cannot find the streaming jar; set HADOOP_HOME, or pass --hadoop-streaming-jar"
            )
        return jar

    def site(self) -> dict[str, str]:
        return hadoop_client.site()

    def find_capacity(self) -> Capacity:
        site = self.site()
        sizes = (
            site.get(f"yarn.scheduler.{end}-allocation-mb", "") for end in ("maximum", "minimum")
        )
        largest, unit = (
            int(size) if size.isdigit() else default
            for size, default in zip(sizes, (UNKNOWN_NODE.memory_mb, 1024), strict=True)
        )
        cores = self.number("mapreduce.job.reduces") or UNKNOWN_NODE.cores
        return Capacity(self._nodes or [UNKNOWN_NODE._replace(cores=cores)], largest, unit)

    @cached_property
    def _nodes(self) -> list[Node]:
        return _nodes_by_web(self.site()) or _nodes_by_client()

    def warnings(self) -> list[str]:
        if self._nodes or self.number("mapreduce.job.reduces"):
            return []
        return [
            f"the resource manager did not list its nodes, so {UNKNOWN_NODE.cores} cores are"
            " assumed: give the number of tasks that can run at once as -D mapreduce.job.reduces=N"
        ]

    def reaches(self, uri: str) -> bool:
        return not storage.is_local(uri)

    def work_folder(self, out: str) -> str:
        if storage.scheme(out) in storage.HDFS_SCHEMES and self.plain_path.fullmatch(out):
            return f"{out}/_work"
        return f"{hdfs_temporary(self.options['hadoop_tmp_dir'])}/slc-{short_name(out)}"

    def task_environment(self) -> dict[str, str]:
        # Without Kerberos, containers run as the node manager's user, who does not own our files.
        return {**super().task_environment(), "HADOOP_USER_NAME": hadoop_client.user()}

    def describe(self) -> str:
        return f"{super().describe()}\nstreaming jar: {self._jar}"

    def submit(self, submission: Submission) -> None:
        hadoop = hadoop_client.command()
        with self.streaming_runner(submission) as runner:
            command = [*hadoop, "jar", self._jar, *runner._hadoop_streaming_jar_args(0)]
            kill = [*hadoop, "org.apache.hadoop.mapred.JobClient", "-kill"]
            client.submit(command, {}, submission.progress, job_id=r"\bjob_\d+_\d+", kill=kill)


def _nodes_by_web(site: dict[str, str]) -> list[Node]:
    for address in _resource_managers(site):
        with suppress(OSError, HTTPException, ValueError, LookupError, TypeError):
            found = _get(address, "/ws/v1/cluster/nodes?states=RUNNING")["nodes"]["node"]
            if nodes := [*map(_node, found)]:
                return nodes
    return []


def _nodes_by_client() -> list[Node]:
    """This costs the start of a JVM, but it works with Kerberos and TLS."""
    listing = ("org.apache.hadoop.yarn.client.cli.NodeCLI", "-list", "-showDetails")
    try:
        said = subprocess.run(
            [*hadoop_client.command(), *listing],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_ASKING_SECONDS,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return []
    sizes = re.findall(rb"Configured Resources : <memory:(\d+), vCores:(\d+)", said)
    return [Node(int(cores), int(memory_mb)) for memory_mb, cores in sizes]


def _resource_managers(site: dict[str, str]) -> list[str]:
    """Return the web addresses that the client's settings give."""
    names = site.get("yarn.resourcemanager.ha.rm-ids", "").replace(",", " ").split()
    addresses = []
    for suffix in [f".{name}" for name in names] or [""]:
        if address := site.get(f"yarn.resourcemanager.webapp.address{suffix}"):
            addresses.append(address)
        elif host := site.get(f"yarn.resourcemanager.hostname{suffix}"):
            addresses.append(f"{host}:8088")
    return addresses


def _node(state: dict[str, Any]) -> Node:
    cores = state["usedVirtualCores"] + state["availableVirtualCores"]
    return Node(cores, state["usedMemoryMB"] + state["availMemoryMB"])


def _get(address: str, path: str) -> Any:
    with closing(hadoop_client.connect(address, hadoop_client.PROBE)) as connection:
        connection.request("GET", path, headers={"Accept": "application/json"})
        return json.load(connection.getresponse())
