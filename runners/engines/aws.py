"""What mrjob's options say of S3 holds for our own reads and writes too, under every runner."""

import os
import sys
from collections.abc import Mapping
from typing import Any

KEY_OPTIONS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
_VARIABLES = {"region_name": "AWS_REGION", "endpoint_url": "AWS_ENDPOINT_URL_S3"}
# Never keys, as anyone on the cluster can read a job's settings. Nor how the driver finds its own:
# AWS_EC2_METADATA_DISABLED would take a node's only credentials away.
_FORWARDED = (
    "AWS_DEFAULT_REGION",
    "AWS_REGION",
    "AWS_ENDPOINT_URL",
    "AWS_ENDPOINT_URL_S3",
    "AWS_REQUEST_CHECKSUM_CALCULATION",
    "SLC_HEARTBEAT_SECONDS",
    "SLC_WEBHDFS",
)


def forwarded_variables() -> dict[str, str]:
    """Return those of this process that the tasks of a cluster get too."""
    return {name: os.environ[name] for name in _FORWARDED if os.environ.get(name)}


def share_with_s3(options: Mapping[str, Any]) -> dict[str, str]:
    """Set up this process's S3 client. Return the variables that do so for a task, but no keys."""
    endpoint = options.get("s3_endpoint")
    given = {
        **{name: options.get(name) for name in KEY_OPTIONS},
        "endpoint_url": endpoint if not endpoint or "://" in endpoint else f"https://{endpoint}",
        "region_name": options.get("region") or options.get("s3_region"),
    }
    settings = {name: value for name, value in given.items() if value}
    if settings or "jobs.runtime.storage.s3" in sys.modules:  # boto3 is slow to import
        from jobs.runtime.storage import s3

        s3.settings = settings
    return {_VARIABLES[name]: settings[name] for name in _VARIABLES if name in settings}
