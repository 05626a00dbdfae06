"""Calls to EMR. Those that make something are never repeated blindly."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta, timezone
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, ConnectionError, HTTPClientError

from lib.errors import RunError

_ATTEMPTS = 10
_LOOKS = 3  # for what a call may have made: EMR's lists lag behind
_CLOCK_SKEW = timedelta(minutes=15)  # AWS refuses the calls of a machine with more


class EmrClient:
    def __init__(self, connection: dict[str, str | None], pause: float) -> None:
        """`connection` has arguments of boto3.client(). Waits are multiples of `pause` seconds."""
        self._pause, session = pause, boto3.Session()
        self._retrying, self._plain = (
            session.client(
                "emr",
                config=Config(retries={"mode": "standard", "total_max_attempts": attempts}),
                **connection,
            )
            for attempts in (_ATTEMPTS, 1)
        )

    def call(self, name: str, **arguments: Any) -> dict[str, Any]:
        """One that does no harm if it arrives twice."""
        with _as_run_error():
            return getattr(self._retrying, name)(**arguments)

    def start_cluster(self, request: dict[str, Any]) -> str:
        """Its name must be unique. Returns its id."""
        since = datetime.now(timezone.utc) - _CLOCK_SKEW
        return self._once(
            lambda: self._plain.run_job_flow(**request)["JobFlowId"],
            lambda: self._find(request["Name"], "Clusters", CreatedAfter=since),
            f"cluster {request['Name']}",
        )

    def add_step(self, cluster_id: str, step: dict[str, Any]) -> str:
        """Likewise."""
        add = self._plain.add_job_flow_steps
        return self._once(
            lambda: add(JobFlowId=cluster_id, Steps=[step])["StepIds"][0],
            lambda: self._find(step["Name"], "Steps", ClusterId=cluster_id),
            f"step {step['Name']}",
        )

    def _once(self, make: Callable[[], str], find: Callable[[], str | None], what: str) -> str:
        """These calls take no token by which EMR would know a repeat."""
        attempt = 0
        while True:
            attempt += 1
            with _as_run_error():
                try:
                    return make()
                except (ClientError, ConnectionError, HTTPClientError) as error:
                    if _may_have_arrived(error):
                        if found := self._look(find, what):
                            return found
                    elif not _is_throttled(error):
                        raise
                    if attempt == _ATTEMPTS:
                        raise
            time.sleep(self._pause * attempt)

    def _look(self, find: Callable[[], str | None], what: str) -> str | None:
        for look in range(_LOOKS):
            time.sleep(self._pause * 2**look)
            try:
                if found := find():
                    return found
            except RunError as error:
                raise RunError(f"cannot tell whether EMR made the {what}: {error}") from error
        return None

    def _find(self, name: str, kind: str, **among: Any) -> str | None:
        with _as_run_error():
            pages = self._retrying.get_paginator(f"list_{kind.lower()}").paginate(**among)
            items = (item for page in pages for item in page[kind])
            return next((item["Id"] for item in items if item["Name"] == name), None)


def may_pass(error: RunError) -> bool:
    """Tell whether a call failed for our network, for throttling or for a fault of EMR's own."""
    cause = error.__cause__
    return isinstance(cause, Exception) and (_may_have_arrived(cause) or _is_throttled(cause))


def _may_have_arrived(error: Exception) -> bool:
    if not isinstance(error, ClientError):
        return True
    return error.response["ResponseMetadata"]["HTTPStatusCode"] >= 500


def _is_throttled(error: Exception) -> bool:
    if not isinstance(error, ClientError):
        return False
    status, code = (
        error.response["ResponseMetadata"]["HTTPStatusCode"],
        error.response["Error"].get("Code", ""),
    )
    return (
        status == 429
        or "Throttl" in code
        or code in ("RequestLimitExceeded", "TooManyRequestsException")
    )


@contextmanager
def _as_run_error() -> Iterator[None]:
    try:
        yield
    except (BotoCoreError, ClientError) as error:
        raise RunError(f"EMR: {' '.join(str(error).split())}") from error
