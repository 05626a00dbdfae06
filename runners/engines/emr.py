"""-r emr: one cluster for the whole run, started by the first step and ended in any case."""

import json
import logging
import posixpath
import re
import sys
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import Any

from jobs.runtime import heartbeat, storage
from lib.errors import InputError, RunError
from runners.engines.aws import KEY_OPTIONS
from runners.engines.distributed import Submission
from runners.engines.emr_capacity import capacity
from runners.engines.emr_client import EmrClient, may_pass
from runners.engines.emr_failure import cause_of
from runners.engines.emr_runner import EmrRunner, killing_step
from runners.engines.guard import Guard
from runners.engines.streaming import Capacity, StreamingEngine
from runners.request.paths import short_name

log = logging.getLogger(__name__)

Call = tuple[str, dict[str, Any]]  # a method of boto3's client, and its arguments

MANAGED_TAG = "for-use-with-amazon-emr-managed-policies"
STARVED_SECONDS = 1800  # for how long a running step may have no task
_OUTAGE_SECONDS = 900  # for how long a step's state may be unknown before we give up
_CALLS = """
import boto3, json, os
made, calls = json.loads(os.environ["SLC_CALLS"])
for name, arguments in calls:
    getattr(boto3.client("emr", **made), name)(**arguments)
"""


class EmrEngine(StreamingEngine):
    name = "emr"
    runner_class = EmrRunner
    has_client = False
    # EMR would give the master as much as two tasks.
    own_master = {"resource.mb": "2048", "command-opts": "-Xmx1536m"}
    # The files of a step are named by URIs, which cannot hold a space either.
    plain_path = re.compile(r"s3://[\w/.=+@-]*", re.ASCII)

    def __init__(self, mrjob_args: Sequence[str]) -> None:
        super().__init__(mrjob_args)
        self._cluster_id: str | None = self.options["cluster_id"]
        self._owned = not self._cluster_id
        self._run = uuid.uuid4().hex[:8]
        self._guard: Guard | None = None
        self._owed: Sequence[Call] = ()  # those that end our work
        # A signal interrupts only the main thread, so what starts here is never lost sight of.
        self._starter = ThreadPoolExecutor(1)
        if self.options["pool_clusters"]:
            raise InputError("-r emr does not pool clusters; to reuse one, pass --cluster-id")
        roles = self.options["iam_service_role"], self.options["iam_instance_profile"]
        if self._owned and not all(roles):
            raise InputError(
                "-r emr needs --cluster-id, or a config with iam_service_role and"
                " iam_instance_profile: try -c emr_configs/small.conf"
                " (`python -m emr_configs DIR` copies the configs to DIR)"
            )

    @cached_property
    def _connection(self) -> dict[str, str | None]:
        if not (region := self.region):
            raise InputError("-r emr needs a region: pass --region, or set AWS_DEFAULT_REGION")
        endpoint = self.options["emr_endpoint"]
        if endpoint and "://" not in endpoint:
            endpoint = f"https://{endpoint}"
        keys = {name: self.options[name] for name in KEY_OPTIONS}
        return {"region_name": region, "endpoint_url": endpoint, **keys}

    @cached_property
    def _emr(self) -> EmrClient:
        return EmrClient(self._connection, self.options["check_cluster_every"])

    def _cluster(self) -> dict[str, Any]:
        return self._emr.call("describe_cluster", ClusterId=self._cluster_id)["Cluster"]

    def find_capacity(self) -> Capacity:
        if self._owned:
            instances = self._request(self._builder())["Instances"]
            return capacity(instances.get("InstanceFleets") or instances["InstanceGroups"])
        cluster = self._cluster()
        if cluster["Status"]["State"].startswith("TERMINAT"):
            raise InputError(f"--cluster-id {self._cluster_id}: that cluster has ended")
        kind = "Fleets" if cluster.get("InstanceCollectionType") == "INSTANCE_FLEET" else "Groups"
        listed = self._emr.call(f"list_instance_{kind.lower()}", ClusterId=cluster["Id"])
        return capacity(listed[f"Instance{kind}"])

    def warnings(self) -> list[str]:
        if not (self._owned and MANAGED_TAG in self.options["tags"]):
            return []
        if {"Ec2SubnetId", "Ec2SubnetIds"} & self._request(self._builder())["Instances"].keys():
            return []
        return [
            "no subnet is named, and EMR's service policy launches only in one that is tagged"
            f" {MANAGED_TAG}: pass --subnet"
        ]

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
        """Return a folder beside OUT, since EMR goes on writing logs after the run.

        But an OUT at the top of its bucket gets them, as iam.yaml grants only a prefix.
        """
        if given := self.options["cloud_log_dir"]:
            return given.rstrip("/")
        if temporary := self.options["cloud_tmp_dir"]:
            return f"{temporary.rstrip('/')}/logs"
        bucket, _, key = self.work.removeprefix("s3://").removesuffix("/_work").partition("/")
        return posixpath.join(f"s3://{bucket}", posixpath.dirname(key) or key, "_emr-logs")

    @property
    def _files(self) -> str:
        return f"{self.work}/emr-{self._run}"

    def _builder(self) -> EmrRunner:
        kwargs = {**self._kwargs, "mr_job_script": None, "local_tmp_dir": self.local_folder}
        return EmrRunner(f"{self._files}/bootstrap", **kwargs)

    def _request(self, builder: EmrRunner) -> dict[str, Any]:
        builder._create_dir_archives()
        request = builder.cluster_request(f"{self._log_folder()}/")
        return request | {"Name": f"{request['Name']} {self._run}"}

    def describe(self) -> str:
        where = f"{super().describe()}\nregion: {self._connection['region_name']}"
        if not self._owned:
            return f"{where}\ncluster: {self._cluster_id}, which is left running"
        return f"{where}\ncluster request:\n{json.dumps(self._request(self._builder()), indent=2)}"

    def _owe(self, *calls: Call) -> None:
        """Note the calls to make on the way out. The guard makes them if we cannot."""
        self._owed = calls
        assert self._guard
        environment = {"SLC_CALLS": json.dumps([self._connection, calls])}
        command = [sys.executable, "-c", _CALLS] if calls else []
        self._guard.order(command=command, environment=environment)

    def _start_cluster(self) -> None:
        builder = self._builder()
        request = self._request(builder)
        builder.upload()
        self._cluster_id = self._emr.start_cluster(request)
        self._owe(("terminate_job_flows", {"JobFlowIds": [self._cluster_id]}))

    def _add_step(self, step: dict[str, Any], tag: str) -> str:
        assert self._cluster_id
        step_id = self._emr.add_step(self._cluster_id, step)
        if not self._owned:
            self._owe(
                ("cancel_steps", {"ClusterId": self._cluster_id, "StepIds": [step_id]}),
                (
                    "add_job_flow_steps",
                    {"JobFlowId": self._cluster_id, "Steps": [killing_step(tag)]},
                ),
            )
        return step_id

    def submit(self, submission: Submission) -> None:
        self._guard = self._guard or Guard()
        token = uuid.uuid4().hex[:8]
        tag = f"slc-{self._run}-{token}"
        with self.streaming_runner(submission, folder=f"{self._files}/{token}") as runner:
            steps = runner.step_requests(submission.name, tag)
            runner.upload()
        if not self._cluster_id:
            self._starter.submit(self._start_cluster).result()
            self.say(f"started EMR cluster {self._cluster_id}; it takes some minutes to come up")
        for request in steps:
            step_id = self._starter.submit(self._add_step, request, tag).result()
            step = self._wait(step_id, submission)
            # A step that somebody else cancelled has left its job behind too.
            if not self._owned:
                self._owe(*self._owed[1:] if step["Status"]["State"] == "CANCELLED" else ())
            if step["Status"]["State"] != "COMPLETED":
                raise RunError(cause_of(self._cluster(), step))

    def _wait(self, step_id: str, submission: Submission) -> dict[str, Any]:
        heard = began = time.monotonic()
        while True:
            time.sleep(self.options["check_cluster_every"])
            try:
                found = self._emr.call("describe_step", ClusterId=self._cluster_id, StepId=step_id)
            except RunError as error:
                # The cluster goes on working while we cannot ask about it.
                if may_pass(error) and time.monotonic() - heard < _OUTAGE_SECONDS:
                    continue
                raise
            heard, state = time.monotonic(), found["Step"]["Status"]["State"]
            if state not in ("PENDING", "RUNNING", "CANCEL_PENDING"):
                return found["Step"]
            if state == "PENDING":
                began = heard
            elif heard - began > STARVED_SECONDS:
                self._check_a_task_began(submission)
                began = heard

    def _check_a_task_began(self, submission: Submission) -> None:
        """YARN waits for ever for room that no node has, and EMR takes that for work."""
        folder = f"{posixpath.dirname(submission.output)}/{heartbeat.FOLDER}"
        with suppress(OSError):
            if not storage.store(folder).list(folder):
                raise RunError(
                    f"no task began in {STARVED_SECONDS // 60} minutes, so cluster"
                    f" {self._cluster_id} has no room for a container of"
                    f" {self.container_mb('map')} MB; lower --cell-points, or add a node"
                )

    def __exit__(self, *exception: object) -> None:
        try:
            self._starter.shutdown()
            if self._owed:
                try:
                    for name, arguments in self._owed:
                        self._emr.call(name, **arguments)
                except RunError as error:
                    log.warning("cluster %s may still be at work: %s", self._cluster_id, error)
                else:
                    self._owe()
                    if self._owned:
                        self.say(f"ended EMR cluster {self._cluster_id}")
            if self._guard:
                with suppress(OSError):
                    storage.store(self._files).remove(self._files)
        finally:
            if self._guard:
                self._guard.close()
            super().__exit__(*exception)
