"""A task's heartbeats: a status line for Hadoop, and a small file that says how far it is."""

import os
import sys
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


class Workload:
    """A task's input, counted in pieces: a mapper's blocks, or a reducer's groups."""

    def __init__(self, reduces: bool) -> None:
        self.emitted = 0
        self._reduces, self._meter = reduces, meter.Meter()
        self._done, self._held = np.zeros((2, 2))  # rows, and bytes

    def next_piece(self) -> None:
        held, self._held, self._meter = self._held, np.zeros(2), meter.start()
        self._done += held

    def take(self, block: Block) -> Block:
        self._held += block.rows, len(block.encoded)
        return block

    def heartbeat(self) -> Heartbeat:
        rows, size = self._done + self._held * self._meter.done
        return Heartbeat(self._reduces, rows, size, self.emitted)


@contextmanager
def sending_heartbeats(workload: Workload, folder: str, seconds: float) -> Iterator[None]:
    """Write a task's file every so many seconds and at its end, or never if that is 0."""
    # A retry replaces the file of the attempt before it.
    name = os.environ.get("mapreduce_task_id") or uuid.uuid4().hex  # noqa: SIM112
    last = None

    def write() -> None:
        nonlocal last
        if (heartbeat := workload.heartbeat()) != last:
            with suppress(OSError):  # the work matters more
                storage.write(f"{folder}/{FOLDER}/{name}", [codec.dumps(last := heartbeat)])

    if driver := os.environ.get(DRIVER_VARIABLE):
        _watch_driver(int(driver))
    with every(float(os.environ.get("SLC_HEARTBEAT_SECONDS", _STATUS_SECONDS)), _report_status):
        with every(seconds, write):
            yield
        if seconds:
            workload.next_piece()
            write()


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Repeat an action in a thread until the block ends, or never if `seconds` is 0."""

    def repeat() -> None:
        while not done.wait(seconds or None):
            action()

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


def _report_status() -> None:
    """Hadoop kills a task that is silent for ten minutes."""
    if "mapreduce_task_id" in os.environ and sys.stderr is sys.__stderr__:
        os.write(2, b"reporter:status:working\n")
