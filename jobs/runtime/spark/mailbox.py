"""How the driver of -r spark talks to its application: by numbered files in the work folder.

In cluster mode the application runs on some node, and that folder is all that the two share.
"""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from jobs.runtime import storage

_IDLE_SECONDS = 600  # after which an application takes its driver for dead


@dataclass(frozen=True)
class Mailbox:
    folder: str

    def send(self, name: str, message: dict[str, Any]) -> None:
        storage.write(f"{self.folder}/{name}", [json.dumps(message).encode()])

    def receive(self, name: str, may_come: Callable[[], bool]) -> dict[str, Any] | None:
        """Wait for a message. Return None once it can no longer come."""
        while True:
            is_last = not may_come()
            with suppress(FileNotFoundError):
                return json.loads(storage.read(f"{self.folder}/{name}"))
            if is_last:
                return None
            time.sleep(0.01 if storage.is_local(self.folder) else 0.3)


def serve(mailbox: Mailbox, session: Any) -> None:
    """Answer each request for a function of `queries`, until an empty one comes."""
    from jobs.runtime.spark import queries

    def is_patient() -> bool:
        return time.monotonic() < deadline

    for number in count():
        deadline = time.monotonic() + _IDLE_SECONDS
        if not (request := mailbox.receive(f"request-{number}", is_patient)):
            return
        try:
            answer = {"result": getattr(queries, request.pop("query"))(session, **request)}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        mailbox.send(f"answer-{number}", answer)
