"""What Spark's settings say of an executor's cores and memory."""

import re

from lib.errors import InputError
from runners.engines.base import MB

TASK_BYTES = 2048 * MB  # of a task's Python, where nothing limits it
JVM_EXTRA_BYTES = 384 * MB  # Spark's own default for an executor's overhead
OVERHEAD = "spark.executor.memoryOverhead"
UNKNOWN_EXECUTORS = 8  # that a cluster may grow to, if its settings name no number
_LEAST_BYTES = 256 * MB


def local_cores(master: str, of_machine: int) -> int:
    """Return the cores of a master such as local[4], or 0 for a cluster's."""
    if master.partition("[")[0] != "local":
        return 0
    given = re.match(r"local(?:\[(\d+)|$)", master)
    return int(given[1] or 1) if given else of_machine


def size_of(name: str, text: str) -> int:
    """Return the bytes of a setting such as 4g. Spark takes a bare number for MiB."""
    if not (size := re.fullmatch(r"(\d+)([kmgt]?)b?", text.strip().lower())):
        raise InputError(f"{name}: expected 4g, found {text!r}")
    return int(size[1]) * 1024 ** " kmgt".index(size[2] or "m")


def task_share(free: int, tasks: int) -> int:
    """Return the bytes of each of so many tasks. Below some least, no task could be sized."""
    return max(_LEAST_BYTES, free // tasks // MB * MB)
