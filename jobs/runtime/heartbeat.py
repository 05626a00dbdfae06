"""A task's heartbeats: a status line for Hadoop, and a small file that says how far it is."""

import os
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from jobs.runtime import storage
from lib import meter
from lib.kernel.cache import on_compiling
from lib.records import codec
from lib.records.blocks import Block

FOLDER = "progress"
_STATUS_SECONDS = 30
DRIVER_VARIABLE = "SLC_DRIVER_PID"


class Heartbeat(NamedTuple):
    """The content of that file."""

    reduces: bool
    rows: float  # of its input, that are dealt with
    size: float  # the same, in bytes of the lines
    emitted: int  # rows
    has_compiled: bool = False  # or is doing so


class Workload:
    """A task's input, counted in pieces: a mapper's blocks, or a reducer's groups."""

    def __init__(self, reduces: bool) -> None:
        self.emitted, self._has_compiled = 0, False
        self._reduces, self._meter = reduces, meter.Meter()
        self._done, self._held = np.zeros((2, 2))  # rows, and bytes

    def next_piece(self) -> None:
        held, self._held, self._meter = self._held, np.zeros(2), meter.start()
        self._done += held

    def take(self, block: Block) -> Block:
        self._held += block.rows, len(block.encoded)
        return block

    def compiles(self) -> None:
        self._has_compiled = True

    def heartbeat(self) -> Heartbeat:
        rows, size = self._done + self._held * self._meter.done
        return Heartbeat(self._reduces, rows, size, self.emitted, self._has_compiled)


@contextmanager
def sending_heartbeats(workload: Workload, folder: str, seconds: float) -> Iterator[None]:
    """Write a task's file every so many seconds and at its end, or never if that is 0."""
    # A retry replaces the file of the attempt before it.
    task = os.environ.get("mapreduce_task_id")  # noqa: SIM112
    name, last = task or uuid.uuid4().hex, None

    def write() -> None:
        nonlocal last
        if (heartbeat := workload.heartbeat()) != last:
            with suppress(OSError):  # the work matters more
                storage.write(f"{folder}/{FOLDER}/{name}", [codec.dumps(last := heartbeat)])

    if driver := os.environ.get(DRIVER_VARIABLE):
        _watch_driver(int(driver))
    # Hadoop kills a task that is silent for ten minutes.
    status_seconds = float(os.environ.get("SLC_HEARTBEAT_SECONDS", _STATUS_SECONDS))
    with every(status_seconds if task else 0, lambda: os.write(2, b"reporter:status:working\n")):
        with every(seconds, write), on_compiling(workload.compiles):
            yield
        if seconds:
            workload.next_piece()
            write()


@contextmanager
def every(seconds: float, action: Callable[[], object]) -> Iterator[None]:
    """Repeat an action in a thread until the block ends, or never if `seconds` is 0."""

    def repeat() -> None:
        while not done.wait(seconds):
            action()

    if not seconds:
        yield
        return
    done, thread = threading.Event(), threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@cache
def _watch_driver(pid: int) -> None:
    threading.Thread(target=_end_with_driver, args=(pid,), daemon=True).start()


def _end_with_driver(pid: int) -> None:
    """A local task must not go on writing to the work folder after its driver was killed."""
    with suppress(ProcessLookupError):
        parent = os.getppid()
        while os.getppid() == parent:
            os.kill(pid, 0)
            time.sleep(0.1)
    os._exit(1)
