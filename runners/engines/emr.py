"""-r emr: one cluster for the whole run, started by the first step and ended in any case."""

import gzip
import json
import logging
import os
import posixpath
import re
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from jobs.runtime import storage
from lib.errors import InputError, RunError
from runners.engines import client
from runners.engines.distributed import AWS_KEY_OPTIONS, Submission
from runners.engines.emr_capacity import capacity
from runners.engines.emr_runner import EmrRunner
from runners.engines.guard import Guard
from runners.engines.streaming import Capacity, StreamingEngine
from runners.request.paths import short_name

log = logging.getLogger(__name__)

_OUTAGE_SECONDS = 900  # for how long a step's state may be unknown before we give up
_CALL = (
    "import boto3, json, os; made, name, arguments = json.loads(os.environ['SLC_CALL']);"
    "getattr(boto3.client('emr', **made), name)(**arguments)"
)


class EmrEngine(StreamingEngine):
    name = "emr"
    runner_class = EmrRunner
    tells_progress = False
    # The files of a step are named by URIs, which cannot hold a space either.
    plain_path = re.compile(r"s3://[\w/.=+@-]*", re.ASCII)

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        self._cluster_id: str | None = self.options["cluster_id"]
        self._owned = not self._cluster_id
        self._run = uuid.uuid4().hex[:8]
        self._guard: Guard | None = None
        self._owed: tuple[str, dict[str, Any]] | None = None  # the call that ends our work
        # A signal interrupts only the main thread, so what starts here is never lost sight of.
        self._starter = ThreadPoolExecutor(1)
        if self.options["pool_clusters"]:
            raise InputError("-r emr does not pool clusters; to reuse one, pass --cluster-id")
        if self._owned and not all(
            self.options[role] for role in ("iam_service_role", "iam_instance_profile")
        ):
            raise InputError(
                "-r emr needs --cluster-id, or a config with iam_service_role and"
                " iam_instance_profile: try -c emr_configs/small.conf"
                " (`python -m emr_configs DIR` copies the configs to DIR)"
            )

    @cached_property
    def _connection(self) -> dict[str, str | None]:
        region = self.options["region"] or os.environ.get("AWS_REGION")
        if not (region := region or boto3.Session().region_name):
            raise InputError("-r emr needs a region: pass --region, or set AWS_DEFAULT_REGION")
        endpoint = self.options["emr_endpoint"]
        if endpoint and "://" not in endpoint:
            endpoint = f"https://{endpoint}"
        keys = {name: self.options[name] for name in AWS_KEY_OPTIONS}
        return {"region_name": region, "endpoint_url": endpoint, **keys}

    @cached_property
    def _client(self) -> Any:
        config = Config(retries={"mode": "standard", "total_max_attempts": 10})
        return boto3.Session().client("emr", config=config, **self._connection)

    @contextmanager
    def _emr(self) -> Iterator[Any]:
        try:
            yield self._client
        except (BotoCoreError, ClientError) as error:
            raise RunError(f"EMR: {' '.join(str(error).split())}") from error

    def find_capacity(self) -> Capacity:
        if self._owned:
            instances = self._request(self._builder())["Instances"]
            return capacity(instances.get("InstanceFleets") or instances["InstanceGroups"])
        with self._emr() as emr:
            cluster = emr.describe_cluster(ClusterId=self._cluster_id)["Cluster"]
            if cluster["Status"]["State"].startswith("TERMINAT"):
                raise InputError(f"--cluster-id {self._cluster_id}: that cluster has ended")
            if cluster.get("InstanceCollectionType") == "INSTANCE_FLEET":
                return capacity(emr.list_instance_fleets(ClusterId=cluster["Id"])["InstanceFleets"])
            return capacity(emr.list_instance_groups(ClusterId=cluster["Id"])["InstanceGroups"])

    def reaches(self, uri: str) -> bool:
        return storage.scheme(uri) == "s3"

    def native(self, uri: str) -> str:
        return uri

    def work_folder(self, out: str) -> str:
        temporary = self.options["cloud_tmp_dir"].rstrip("/")
        if self.plain_path.fullmatch(out):
            return f"{out}/_work"
        if temporary:
            return f"{temporary}/slc-{short_name(out)}"
        raise InputError(
            f"-r emr cannot work in {out}: pass --work-dir s3://BUCKET/PREFIX, or use an"
            " OUT on S3 of letters, digits and / . _ - = +"
        )

    def _log_folder(self) -> str:
        """Not in OUT: EMR goes on writing logs after the run."""
        if given := self.options["cloud_log_dir"]:
            return given.rstrip("/")
        if temporary := self.options["cloud_tmp_dir"]:
            return f"{temporary.rstrip('/')}/logs"
        bucket, _, key = self.work.removeprefix("s3://").removesuffix("/_work").partition("/")
        return posixpath.join(f"s3://{bucket}", posixpath.dirname(key), "_emr-logs")

    @property
    def _files(self) -> str:
        return f"{self.work}/emr-{self._run}"

    def _builder(self) -> EmrRunner:
        kwargs = {**self._kwargs, "mr_job_script": None, "local_tmp_dir": self.local_folder}
        return EmrRunner(f"{self._files}/bootstrap", **kwargs)

    def _request(self, builder: EmrRunner) -> dict[str, Any]:
        builder._create_dir_archives()
        return builder.cluster_request(f"{self._log_folder()}/")

    def describe(self) -> str:
        where = f"{super().describe()}\nregion: {self._connection['region_name']}"
        if not self._owned:
            return f"{where}\ncluster: {self._cluster_id}, which is left running"
        return f"{where}\ncluster request:\n{json.dumps(self._request(self._builder()), indent=2)}"

    def _owe(self, call: tuple[str, dict[str, Any]] | None) -> None:
        """Note the call to make on the way out. The guard makes it if we cannot."""
        self._owed = call
        assert self._guard
        if call:
            environment = {"SLC_CALL": json.dumps([self._connection, *call])}
            self._guard.order(command=[sys.executable, "-c", _CALL], environment=environment)
        else:
            self._guard.order()

    def _start_cluster(self) -> None:
        builder = self._builder()
        request = self._request(builder)
        builder.upload()
        with self._emr() as emr:
            self._cluster_id = emr.run_job_flow(**request)["JobFlowId"]
        self._owe(("terminate_job_flows", {"JobFlowIds": [self._cluster_id]}))

    def _add_steps(self, steps: list[dict[str, Any]]) -> list[str]:
        with self._emr() as emr:
            ids = emr.add_job_flow_steps(JobFlowId=self._cluster_id, Steps=steps)["StepIds"]
        if not self._owned:
            self._owe(("cancel_steps", {"ClusterId": self._cluster_id, "StepIds": ids}))
        return ids

    def submit(self, submission: Submission) -> None:
        self._guard = self._guard or Guard()
        folder = f"{self._files}/{uuid.uuid4().hex[:8]}"
        with self.streaming_runner(submission, folder=folder) as runner:
            steps = runner.step_requests(submission.name)
            runner.upload()
        if not self._cluster_id:
            self._starter.submit(self._start_cluster).result()
            self.say(f"started EMR cluster {self._cluster_id}; it takes some minutes to come up")
        for step in steps:
            (step_id,) = self._starter.submit(self._add_steps, [step]).result()
            status = self._wait(step_id)
            if not self._owned:
                self._owe(None)
            if status["State"] != "COMPLETED":
                raise RunError(self._cause(step_id, status))

    def _wait(self, step_id: str) -> dict[str, Any]:
        heard = time.monotonic()
        while True:
            time.sleep(self.options["check_cluster_every"])
            try:
                with self._emr() as emr:
                    step = emr.describe_step(ClusterId=self._cluster_id, StepId=step_id)["Step"]
            except RunError as error:
                # The cluster goes on working while our own network is down.
                offline = isinstance(error.__cause__, BotoCoreError)
                if offline and time.monotonic() - heard < _OUTAGE_SECONDS:
                    continue
                raise
            heard = time.monotonic()
            if step["Status"]["State"] not in ("PENDING", "RUNNING", "CANCEL_PENDING"):
                return step["Status"]

    def _cause(self, step_id: str, status: dict[str, Any]) -> str:
        with self._emr() as emr:
            cluster = emr.describe_cluster(ClusterId=self._cluster_id)["Cluster"]
        logs = f"{cluster.get('LogUri', '').rstrip('/')}/{self._cluster_id}"
        logs = re.sub(r"^s3[an]:", "s3:", logs) if cluster.get("LogUri") else ""
        if cluster["Status"]["State"].startswith("TERMINAT"):
            reason = cluster["Status"].get("StateChangeReason", {})
            cause = f"the cluster ended: {reason.get('Message') or reason.get('Code')}"
            found = re.search(r"\((i-\w+)\).*bootstrap action (\d+)", cause)
            if found and logs:
                logs += f"/node/{found[1]}/bootstrap-actions/{found[2]}"
                lines = _read_log(f"{logs}/stderr.gz").strip().splitlines()
                errors = [line for line in lines if line.lower().startswith("error")]
                cause = ": ".join([cause, *(errors or lines)[-1:]])
        else:
            details = status.get("FailureDetails", {})
            said = " ".join(filter(None, map(details.get, ("Reason", "Message"))))
            logs = logs and f"{logs}/steps/{step_id}"
            # EMR copies logs to S3 every five minutes, so they may not be there yet.
            text = "\n".join(
                _read_log(f"{logs}/{name}.gz") for name in ("syslog", "stderr") if logs
            )
            cause = client.explain(f"{text}\n{said}") or said or f"the step is {status['State']}"
        where = f"logs in {logs}" if logs else "it keeps no logs"
        return " ".join(f"{cause} (cluster {self._cluster_id}, {where})".split())

    def __exit__(self, *exception: object) -> None:
        try:
            self._starter.shutdown()
            if self._owed:
                name, arguments = self._owed
                try:
                    with self._emr() as emr:
                        getattr(emr, name)(**arguments)
                except RunError as error:
                    log.warning("cluster %s may still be at work: %s", self._cluster_id, error)
                else:
                    self._owe(None)
                    if self._owned:
                        self.say(f"ended EMR cluster {self._cluster_id}")
            if self._guard:
                with suppress(OSError):
                    storage.store(self._files).remove(self._files)
        finally:
            if self._guard:
                self._guard.close()
            super().__exit__(*exception)


def _read_log(uri: str) -> str:
    with suppress(OSError, EOFError):
        return gzip.decompress(storage.read(uri)).decode(errors="replace")
    return ""
