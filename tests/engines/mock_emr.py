"""The nodes that moto lacks: each recorded step is run for real, as Hadoop streaming would.

A task starts in an empty folder with only the step's files, its -cmdenv, and the node's role.
"""

import argparse
import gzip
import json
import os
import shlex
import signal
import subprocess
import tempfile
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from moto.core import DEFAULT_ACCOUNT_ID
from moto.emr.models import emr_backends
from werkzeug.wrappers import Response

from jobs.runtime.keys import hadoop_partition
from tests.engines.mock_aws import REGION

FORMATS = "org.apache.hadoop.mapred.lib."


def parse_step(jar, arguments):
    assert (jar, arguments[0]) == ("command-runner.jar", "hadoop-streaming")
    assert all(arguments) and sum(map(len, arguments)) <= 10240
    generic = [flag in ("-D", "-files") for flag in arguments[1::2]]
    assert generic == sorted(generic, reverse=True), "generic options must come first"
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in ("-files", "-inputformat", "-output", "-mapper"):
        parser.add_argument(flag, required=True)
    for flag in ("-D", "-cmdenv", "-input"):
        parser.add_argument(flag, action="append", required=True)
    parser.add_argument("-reducer")
    step = parser.parse_args(arguments[1:])
    step.D, step.cmdenv = (dict(x.split("=", 1) for x in given) for given in (step.D, step.cmdenv))
    assert not any(" " in value for value in step.cmdenv.values()), "Hadoop cuts at a space"
    return step


class MockEmr:
    def __init__(self, aws):
        self.aws = aws
        self.s3 = aws.client("s3")
        self.backend = emr_backends[DEFAULT_ACCOUNT_ID][REGION]
        self.backend.clusters.clear()
        self.boot = lambda cluster, request: None  # may raise
        self.before_step = lambda step: None  # may block
        self.cut_short = False  # whether each reducer has a first attempt that loses its input
        self.steps = []
        self._threads = []
        self._tasks = set()
        self._request = None
        aws.on_emr = self._on_call

    def states(self):
        return [cluster.state for cluster in self.backend.clusters.values()]

    def calls(self, operation):
        return [arguments for name, arguments in self.aws.emr_calls if name == operation]

    def close(self):
        for task in list(self._tasks):
            with suppress(ProcessLookupError):
                os.killpg(task.pid, signal.SIGKILL)
        for thread in self._threads:
            thread.join()

    def _on_call(self, operation, arguments, answer):
        if operation == "CancelSteps":  # moto has none
            return Response("{}")
        response = answer()
        if operation == "RunJobFlow":
            self._request = arguments
        if operation == "AddJobFlowSteps" and response.status_code == 200:
            cluster = self.backend.clusters[arguments["JobFlowId"]]
            (step,) = (s for s in cluster.steps if s.id in json.loads(response.data)["StepIds"])
            if step.args[0] == "bash":  # there is no YARN here for it to call
                return response
            step.state = "PENDING"
            self._threads.append(threading.Thread(target=self._work, args=(cluster, step)))
            self._threads[-1].start()
        return response

    def _work(self, cluster, step):
        try:
            if request := self._request:
                self._request = None
                self.boot(cluster, request)
        except subprocess.CalledProcessError as error:
            self._log(cluster, "node/i-0a1b/bootstrap-actions/1/stderr.gz", error.stderr)
            cluster.last_state_change_reason = (
                "On the master instance (i-0a1b), bootstrap action 1 returned a non-zero"
                " return code"
            )
            cluster.state, step.state = "TERMINATED_WITH_ERRORS", "CANCELLED"
            return
        try:
            step.state = "RUNNING"
            self.steps.append(parse_step(step.jar, step.args))
            self.before_step(self.steps[-1])
            if cluster.state.startswith("TERMINATED"):
                step.state = "CANCELLED"
                return
            self._stream(self.steps[-1])
            step.state = "COMPLETED"
        except BaseException as error:
            traceback.print_exc()
            self._log(cluster, f"steps/{step.id}/syslog.gz", f"Error: {error}")
            step.state = "FAILED"

    def _log(self, cluster, name, text):
        if cluster.log_uri:
            self._put(f"{cluster.log_uri}{cluster.id}/{name}", gzip.compress(text.encode()))

    def get(self, uri):
        bucket, _, key = uri.removeprefix("s3://").partition("/")
        return self.s3.get_object(Bucket=bucket, Key=key)["Body"].read()

    def _put(self, uri, content):
        bucket, _, key = uri.removeprefix("s3://").partition("/")
        self.s3.put_object(Bucket=bucket, Key=key, Body=content)

    def _files(self, uri):
        bucket, _, key = uri.removeprefix("s3://").partition("/")
        keys = (
            o["Key"] for o in self.s3.list_objects_v2(Bucket=bucket, Prefix=key).get("Contents", ())
        )
        return [f"s3://{bucket}/{name}" for name in keys if f"{name}/".startswith(f"{key}/")]

    def _stream(self, step):
        assert not self._files(step.output), f"{step.output} exists"
        assert all(map(self._files, step.input)), f"an input of {step.input} does not exist"
        files = [file for uri in step.input for file in self._files(uri)]
        visible = [file for file in files if not file.rpartition("/")[2].startswith(("_", "."))]
        lines = [line for file in visible for line in self.get(file).splitlines(keepends=True)]
        if step.inputformat == f"{FORMATS}NLineInputFormat":
            splits = [b"%d\t%s" % pair for pair in enumerate(lines)]
        else:
            assert step.inputformat == f"{FORMATS}CombineTextInputFormat"
            splits = [b"".join(lines)]
        shipped = {
            name: self.get(uri) for uri, name in (f.split("#") for f in step.files.split(","))
        }
        reducers = int(step.D["mapreduce.job.reduces"])
        with ThreadPoolExecutor(2) as pool:
            parts = list(
                pool.map(lambda data: self._task(step, step.mapper, shipped, data), splits)
            )
            if reducers:
                keyed = [
                    (x.partition(b"\t")[0], x) for part in parts for x in part.splitlines(True)
                ]
                shares = [b""] * reducers
                for key, line in sorted(keyed, key=lambda pair: pair[0]):
                    shares[hadoop_partition(key, reducers)] += line
                parts = pool.map(lambda data: self._reduce(step, shipped, data), shares)
            for number, part in enumerate(parts):
                self._put(f"{step.output}/part-{number:05}", part)
        self._put(f"{step.output}/_SUCCESS", b"")

    def _reduce(self, step, shipped, data):
        output, first_line = (
            self._task(step, step.reducer, shipped, data),
            data[: data.find(b"\n") + 1],
        )
        if self.cut_short:  # it is the late one
            with suppress(RuntimeError):
                self._task(step, step.reducer, shipped, first_line)
                assert first_line.startswith(b"~"), "it took part of its input for all"
        return output

    def _task(self, step, command, shipped, data):
        node = {**self.aws.node_environment, "PATH": "/usr/bin:/bin"}
        assert step.cmdenv["AWS_ENDPOINT_URL"] == self.aws.environment["AWS_ENDPOINT_URL"]
        with tempfile.TemporaryDirectory() as folder:
            for name, content in shipped.items():
                Path(folder, name).write_bytes(content)
            task = subprocess.Popen(
                shlex.split(command),
                cwd=folder,
                env={**node, **step.cmdenv},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            self._tasks.add(task)
            output, _ = task.communicate(data)
            self._tasks.discard(task)
        if task.returncode:
            raise RuntimeError(f"subprocess failed with code {task.returncode}")
        return output
