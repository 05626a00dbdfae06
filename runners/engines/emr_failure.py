"""Why an EMR step failed, in one line."""

import gzip
import re
from contextlib import suppress
from typing import Any

from jobs.runtime import storage
from runners.engines import client


def cause_of(cluster: dict[str, Any], step: dict[str, Any]) -> str:
    """From what DescribeCluster and DescribeStep say, and the logs if they are there yet."""
    logs = f"{cluster.get('LogUri', '').rstrip('/')}/{cluster['Id']}"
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
        status = step["Status"]
        details = status.get("FailureDetails", {})
        said = " ".join(filter(None, map(details.get, ("Reason", "Message"))))
        logs = logs and f"{logs}/steps/{step['Id']}"
        text = "\n".join(_read_log(f"{logs}/{name}.gz") for name in ("syslog", "stderr") if logs)
        cause = client.explain(f"{text}\n{said}") or said or f"the step is {status['State']}"
    where = f"logs in {logs}" if logs else "it keeps no logs"
    return " ".join(f"{cause} (cluster {cluster['Id']}, {where})".split())


def _read_log(uri: str) -> str:
    """EMR copies logs to S3 every five minutes."""
    with suppress(OSError, EOFError):
        return gzip.decompress(storage.read(uri)).decode(errors="replace")
    return ""
