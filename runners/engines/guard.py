"""A small process that ends what the driver started, if the driver does not get to it.

The driver sends it the latest order as a line of JSON. When the pipe closes, for whatever reason
and SIGKILL too, the last order is carried out. Run as a script, so it imports nothing of ours.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

_PATIENCE = 120


class Guard:
    def __init__(self) -> None:
        # In its own session, it is spared the signals that go to the driver's process group.
        self._process = subprocess.Popen(
            [sys.executable, "-I", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def order(
        self,
        group: int | None = None,
        command: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """In the end, stop this process group, then run this command. Replaces the last order."""
        assert self._process.stdin
        line = json.dumps({"group": group, "command": command, "environment": environment or {}})
        with suppress(BrokenPipeError):
            self._process.stdin.write(line.encode() + b"\n")

    def close(self) -> None:
        """Have the last order carried out now, and wait for that."""
        self._process.communicate()


def _serve() -> None:
    order: dict[str, Any] = {}
    for line in sys.stdin:
        with suppress(ValueError):
            order = json.loads(line)
    if order.get("group"):
        with suppress(ProcessLookupError):
            os.killpg(order["group"], signal.SIGTERM)
    if order.get("command"):
        environment = {**os.environ, **order["environment"]}
        subprocess.run(order["command"], env=environment, timeout=_PATIENCE, check=False)


if __name__ == "__main__":
    # A service manager signals every process of the service, and that is when we are needed.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _serve()
