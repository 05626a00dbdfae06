"""The base of every job: block records, parameters from one shipped file, and reports.

Keys are group numbers and values are blocks. What the driver must know of a step (counts, samples,
errors) goes to small files in the step's folder, because EMR's counters cannot be relied on.
"""

import gc
import os
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np
from mrjob.job import MRJob

from jobs.runtime import storage
from jobs.runtime.keys import decode_key, encode_key
from jobs.runtime.scratch import scratch_folder
from lib.errors import InputError, SlcError
from lib.records import blocks, codec
from lib.records import ids as text
from lib.records.blocks import Block, SpillFile, by_group

P = TypeVar("P")  # a job's parameters
R = TypeVar("R")  # its report
Records = Iterator[tuple[int, Block]]

SHELF = "shelf"
HEARTBEAT_SECONDS = 30
DRIVER_VARIABLE = "SLC_DRIVER_PID"


@dataclass(frozen=True, kw_only=True)
class StepFile:
    """The file that `--step-file` names."""

    params: Any
    folder: str  # takes reports/, errors/ and shelf/, and spill/ and shuffle/ when `spill` is set
    limit: int  # --cell-points
    reducers: int = 1
    spill: bool = False
    files: str = ""  # takes the files of the result


class BlockProtocol:
    def __init__(self, job: "AnyJob") -> None:
        self._job = job

    def read(self, line: bytes) -> tuple[int, Block]:
        # NLineInputFormat puts the line's offset in front.
        *_, key, value = line.split(b"\t")
        return decode_key(key), blocks.decode(value)

    def write(self, group: int, block: Block) -> bytes:
        return encode_key(group, self._job.step.reducers) + b"\t" + blocks.encode(block)


class BlockJob(MRJob, Generic[P, R]):
    """One MPC round. A mapper sees only blocks of the kinds in READS."""

    READS: tuple[str, ...] = ()

    @classmethod
    def run(cls) -> None:
        # A task is short, and makes little cyclic garbage.
        gc.set_threshold(100_000)
        super().run()
        gc.freeze()

    def configure_args(self) -> None:
        super().configure_args()
        self.add_file_arg("--step-file", help="this step's parameters, as the driver wrote them")

    def input_protocol(self) -> BlockProtocol:
        return BlockProtocol(self)

    internal_protocol = output_protocol = input_protocol

    def run_job(self) -> None:
        """Run alone, as `python -m jobs.NAME --step-file FILE INPUT...`."""
        if not self.options.step_file:
            self.arg_parser.error("--step-file is required; `slc --keep-work` leaves one a step")
        try:
            _ = self.step
        except (OSError, ValueError) as error:
            self.arg_parser.error(f"cannot read {self.options.step_file}: {error}")
        from jobs.runtime.shipping import code_zip

        with scratch_folder() as folder:
            if self.options.runner not in (None, "inline"):
                self.options.py_files = [*(self.options.py_files or ()), code_zip(folder)]
            super().run_job()

    @cached_property
    def step(self) -> StepFile:
        return codec.loads(np.fromfile(self.options.step_file, np.uint8))

    @property
    def params(self) -> P:
        return self.step.params

    @property
    def limit(self) -> int:
        return self.step.limit

    @property
    def shelf(self) -> str:
        """For files that later tasks read in place. A retry must write the same bytes."""
        return f"{self.step.folder}/{SHELF}"

    def emit(self, group: int, kind: str, tag: tuple[int, ...], *arrays: np.ndarray) -> Records:
        size = blocks.SPILL_BYTES if self.step.spill else blocks.LINE_BYTES
        for block in blocks.cut_blocks(kind, tag, arrays, size):
            yield group, block

    def scatter(
        self, groups: np.ndarray, kind: str, tag: tuple[int, ...], *arrays: np.ndarray
    ) -> Records:
        """Emit each row to its group, keeping the rows' order."""
        for group, rows in by_group(groups):
            whole = len(rows) == len(groups)
            parts = arrays if whole else (array.take(rows, axis=0) for array in arrays)
            yield from self.emit(group, kind, tag, *parts)

    def emit_ids(
        self, group: int, kind: str, tag: tuple[int, ...], ids: Any, *arrays: np.ndarray
    ) -> Records:
        """A pyarrow array of text, and arrays with an item for each text."""
        for start, part in text.slices(ids, blocks.LINE_BYTES // 2):
            beside = (array[start : start + len(part)] for array in arrays)
            yield group, Block(kind, (*tag, start), len(part), (*text.to_arrays(part), *beside))

    def hold(self, values: Iterable[Block]) -> list[Block]:
        """Set blocks aside on the task's disk until the group ends. They come back by tag."""
        file = SpillFile(os.path.join(self._scratch, uuid.uuid4().hex))
        return sorted((file.add(block) for block in values), key=lambda block: block.tag)

    def report(self, group: int, report: R) -> None:
        """Tell the driver something small about a group."""
        self._reports.append((group, report))

    def write_file(self, name: str, pieces: Iterable[bytes | memoryview]) -> None:
        """Write a file of the result. A retried task writes the same bytes to the same name."""
        storage.write(f"{self.step.files or self.step.folder}/{name}", pieces)

    def map_pairs(self, pairs: Iterable[tuple[int, Block]], step_num: int = 0) -> Records:
        wanted = (pair for pair in pairs if pair[1].kind in self.READS)
        last = self.steps()[step_num]["reducer"] is None
        with self._task():
            records = super().map_pairs(wanted, step_num)
            yield from self._spilled(records, "spill" if last else "shuffle")

    def reduce_pairs(self, pairs: Iterable[tuple[int, Block]], step_num: int = 0) -> Records:
        reduce = super().reduce_pairs
        with self._task():
            groups = groupby(pairs, key=lambda pair: pair[0])
            records = (r for _, group in groups for r in self._tidy(reduce(group, step_num)))
            yield from self._spilled(records, "spill")

    def _tidy(self, records: Records) -> Records:
        """Free the task's disk of what a group set aside."""
        yield from records
        for name in os.listdir(self._scratch):
            os.remove(os.path.join(self._scratch, name))

    def _spilled(self, records: Records, area: str) -> Records:
        if not self.step.spill:
            yield from records
            return
        files: dict[str, SpillFile] = {}
        for group, block in records:
            if block.kind not in files:
                name = f"{self.step.folder}/{area}/{block.kind}/{uuid.uuid4().hex}"
                files[block.kind] = SpillFile(name)
            yield group, files[block.kind].add(block)

    @contextmanager
    def _task(self) -> Iterator[None]:
        self._reports: list[tuple[int, R]] = []
        done = threading.Event()
        threading.Thread(target=_heartbeat, args=(done,), daemon=True).start()
        if driver := os.environ.get(DRIVER_VARIABLE):
            threading.Thread(target=_end_with_driver, args=(int(driver),), daemon=True).start()
        try:
            with scratch_folder() as self._scratch:
                yield
            if self._reports:
                # Each group belongs to one task, so a retry replaces its own file.
                name = f"{self.step.folder}/reports/{min(group for group, _ in self._reports)}"
                storage.write(name, map(codec.dumps, self._reports))
        except Exception as error:
            cause = (
                str(error) if isinstance(error, SlcError) else f"{type(error).__name__}: {error}"
            )
            with suppress(Exception):  # the first error matters more than a failure to record it
                record = codec.dumps((isinstance(error, InputError), cause))
                storage.write(f"{self.step.folder}/errors/{uuid.uuid4().hex}", [record])
            raise
        finally:
            done.set()


AnyJob = BlockJob[Any, Any]


def _end_with_driver(pid: int) -> None:
    """A local task must not go on writing to the work folder after its driver was killed."""
    with suppress(ProcessLookupError):
        parent = os.getppid()
        while os.getppid() == parent:
            os.kill(pid, 0)
            time.sleep(0.1)
    os._exit(1)


def _heartbeat(done: threading.Event) -> None:
    """Hadoop kills a task that is silent for ten minutes."""
    while not done.wait(float(os.environ.get("SLC_HEARTBEAT_SECONDS", HEARTBEAT_SECONDS))):
        if "mapreduce_task_id" in os.environ and sys.stderr is sys.__stderr__:
            os.write(2, b"reporter:status:working\n")
