"""A running application of -r spark: its `spark-submit`, and the requests that it is sent."""

import os
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from jobs.runtime import storage
from jobs.runtime.spark.mailbox import Mailbox
from lib.errors import RunError
from runners.engines import client

_ENDING_SECONDS = 60


class Ended(RunError):
    """The application left in good order, as it does when it has long been idle."""


class Application:
    def __init__(self, folder: str, submit: Callable[[Callable[[int], None]], None]) -> None:
        """`submit` runs it to its end, and tells its argument the client's process group."""
        self._mailbox, self._sent, self._is_busy = Mailbox(folder), 0, False
        self._groups: list[int] = []
        self._thread = ThreadPoolExecutor(1)
        self._client = self._thread.submit(submit, self._groups.append)

    def query(self, name: str, **arguments: Any) -> Any:
        """Call a function of jobs.runtime.spark.queries there."""
        number, self._sent, self._is_busy = self._sent, self._sent + 1, True
        self._mailbox.send(f"request-{number}", {"query": name, **arguments})
        answer = self._mailbox.receive(f"answer-{number}", lambda: not self._client.done())
        if answer is None:
            self._client.result()
            raise Ended(f"Spark's application ended, and left no answer in {self._mailbox.folder}")
        self._is_busy = False
        if "error" in answer:
            raise RunError(client.cause_of(answer["error"]))
        return answer["result"]

    def close(self) -> None:
        """Let an idle application end by itself, and stop any other."""
        try:
            if not (self._is_busy or self._client.done()):
                with suppress(OSError):
                    self._mailbox.send(f"request-{self._sent}", {})
                    wait([self._client], _ENDING_SECONDS)
        finally:
            while not self._client.done():
                with suppress(IndexError, ProcessLookupError):  # it may be yet to start
                    os.killpg(self._groups.pop(), signal.SIGTERM)
                wait([self._client], 0.1)
            self._thread.shutdown()
            with suppress(OSError):
                storage.store(self._mailbox.folder).remove(self._mailbox.folder)
