"""The base of every job: block records, parameters from one shipped file, and reports.

Keys are group numbers and values are blocks. What the driver must know of a step (counts, samples,
errors) goes to small files in the step's folder, because EMR's counters cannot be relied on.
"""

import gc
import io
import os
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import IO, Any, BinaryIO, Generic, TypeVar

import numpy as np
from mrjob.job import MRJob

from jobs.runtime import storage
from jobs.runtime.heartbeat import Workload, sending_heartbeats
from jobs.runtime.keys import END, HADOOP, SPARK, decode_key, encode_key
from jobs.runtime.scratch import scratch_folder
from lib.checksums import Checksum
from lib.edges import vertex
from lib.errors import InputError, RunError, SlcError
from lib.hashing import spread
from lib.records import blocks, codec
from lib.records import ids as text
from lib.records.blocks import Block, SpillFile, by_group
from lib.stored_tree import part_name

P = TypeVar("P")  # a job's parameters
R = TypeVar("R")  # its report
Blocks = Iterable[Block]  # what a reducer gets for one key
Records = Iterator[tuple[int, Block]]  # what a task emits

SIDE_FILES, SIDE_OUTPUT, CHECKSUMS = "side_files", "side_output", "checksums"
LASTING = ("output", "spill", "reports", SIDE_FILES, SIDE_OUTPUT, CHECKSUMS)  # in a step's folder
_DECLARED: dict[type, dict[str, Any]] = {}


class CutShort(RunError):
    pass


@dataclass(frozen=True, kw_only=True)
class StepFile:
    """The file that `--step-file` names."""

    params: Any
    folder: str  # the step's own
    cell_points: int  # --cell-points
    reducers: int = 1
    shuffle: str = ""  # HADOOP or SPARK, on a cluster
    spill: bool = False
    heartbeat_seconds: float = 0.0  # between a task's files in progress/
    files: str = ""  # takes the files of the result
    keep: bool = False  # --keep-work
    by_levels: bool = True  # rows will be labelled by undoing merges, so those must be kept whole


class BlockProtocol:
    def __init__(self, job: "AnyJob") -> None:
        self._job = job

    def read(self, line: bytes) -> tuple[int, Block]:
        # NLineInputFormat puts the line's offset in front.
        *_, key, value = line.split(b"\t")
        return decode_key(key), blocks.decode(value)

    def write(self, group: int, block: Block) -> bytes:
        step = self._job.step
        # What --keep-work keeps must suit every runner.
        value = blocks.encode(block, raw=step.shuffle == SPARK and not step.keep)
        return encode_key(group, step.reducers) + b"\t" + value


def read_records(file: BinaryIO) -> Records:
    """Yield the records that BlockProtocol wrote, be they lines or raw."""
    for line in iter(file.readline, b""):
        if not line.endswith(b"\n"):
            raise EOFError("a record is cut off")
        key, value = line[:-1].split(b"\t")
        yield decode_key(key), blocks.decode(value, file)


class BlockJob(MRJob, Generic[P, R]):
    """One MPC round. A mapper sees only blocks of the kinds in READS."""

    READS: tuple[str, ...] = ()
    MAPPING = 0.25  # about the mappers' share of the time, for showing progress
    WAVES = 2  # reducers a slot. A second one evens out unequal groups, for the price of a start

    @classmethod
    def run(cls) -> None:
        # A task is short, and makes little cyclic garbage.
        gc.set_threshold(100_000)
        super().run()
        gc.freeze()

    def configure_args(self) -> None:
        """Declare mrjob's 200 options once a class: the inline runner makes a job for each task."""
        if type(self) not in _DECLARED:
            super().configure_args()
            self.add_file_arg("--step-file", help="the step's parameters, as the driver wrote them")
            _DECLARED[type(self)] = vars(self).copy()  # so far, only the parser and its lists
        self.__dict__ |= {name: copy(value) for name, value in _DECLARED[type(self)].items()}

    def input_protocol(self) -> BlockProtocol:
        return BlockProtocol(self)

    internal_protocol = output_protocol = input_protocol

    def run_job(self) -> None:
        """Run alone, as `python -m jobs.NAME --step-file FILE ALL_ROWS...`."""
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
    def cell_points(self) -> int:
        return self.step.cell_points

    @property
    def side_files(self) -> str:
        """Return the folder for files that later tasks read in place. A retry must agree."""
        return f"{self.step.folder}/{SIDE_FILES}"

    def vertices_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the vertices of rows that no partition has given a home: theirs is their range."""
        return vertex(rows, rows // self.cell_points)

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
        """Emit a pyarrow array of text, and arrays with an item for each text."""
        size = blocks.SPILL_BYTES if self.step.spill else blocks.LINE_BYTES
        for start, part in text.slices(ids, size // 2):
            beside = (array[start : start + len(part)] for array in arrays)
            lengths, utf8 = text.to_arrays(part)
            lengths = lengths.astype(np.min_scalar_type(lengths.max()))
            yield group, Block(kind, (*tag, start), len(part), (lengths, utf8, *beside))

    def scatter_ids(
        self, groups: int, kind: str, tag: tuple[int, ...], ids: Any, *arrays: np.ndarray
    ) -> Records:
        """Emit each id, with its items of the arrays, to one of so many groups by its hash."""
        from lib.kernel.texts import hash_texts

        return self.scatter_texts(spread(hash_texts(ids), groups), kind, tag, ids, *arrays)

    def scatter_texts(
        self, groups: np.ndarray, kind: str, tag: tuple[int, ...], ids: Any, *arrays: np.ndarray
    ) -> Records:
        """Do as `scatter` does, for a pyarrow array of text and the arrays beside it."""
        for group, at in by_group(groups):
            yield from self.emit_ids(group, kind, tag, text.take(ids, at), *(a[at] for a in arrays))

    def hold(self, values: Blocks) -> list[Block]:
        """Set blocks aside on the task's disk until the group ends. They come back by tag.

        A shuffle delivers in any order, and all attempts must agree, so content settles ties.
        """

        def rank(block: Block) -> tuple[tuple[int, ...], int]:
            return block.tag, zlib.crc32(block.encoded)

        aside = (
            SpillFile(f"{self._scratch}/{uuid.uuid4().hex}").add if self._scratch else blocks.packed
        )
        ranked = ((rank(block), aside(block)) for block in values)
        return [block for _, block in sorted(ranked, key=lambda pair: pair[0])]

    def report(self, group: int, report: R) -> None:
        """Tell the driver something small about a group."""
        self._reports.append((group, report))

    def write_file(self, name: str, pieces: Iterable[bytes | memoryview]) -> str:
        """Write a file of the result. A retried task writes the same bytes to the same URI."""
        uri = f"{self.step.files or self.step.folder}/{name}"
        storage.write_once(uri, pieces)
        return uri

    def write_tree_file(self, name: str, pieces: Iterable[bytes | memoryview]) -> str:
        """Write a file of the result's _tree, and leave its checksum for the driver."""
        checksum = Checksum()
        uri = self.write_file(name, checksum.over(pieces))
        self._checksums[name] = str(checksum)
        return uri

    def divert(self, records: Records, kinds: tuple[str, ...], part: int) -> Records:
        """Write blocks of these kinds to a part of the side output, and yield the others.

        On a cluster a step reads all of its input, so one that wants only the ids is given this.
        """
        files: dict[str, SpillFile] = {}
        name = part_name(f"{self.step.folder}/{SIDE_OUTPUT}/output", part)
        with self.gathering(partial(storage.write_once, name)) as lines:
            for group, block in records:
                if block.kind in kinds:
                    block = self._spill(block, f"{SIDE_OUTPUT}/spill", files)
                    lines.write(self.output_protocol().write(group, block) + b"\n")
                else:
                    yield group, block

    @contextmanager
    def gathering(self, write: Callable[[Iterable[bytes]], object]) -> Iterator[IO[bytes]]:
        """Yield a file on the task's disk. In the end, `write` gets its content, if it has any."""
        with tempfile.TemporaryFile(dir=self._scratch) if self._scratch else io.BytesIO() as file:
            yield file
            if file.tell():
                file.seek(0)
                write(iter(partial(file.read, blocks.SPILL_BYTES), b""))

    def map_pairs(self, pairs: Iterable[tuple[int, Block]], step_num: int = 0) -> Records:
        def wanted() -> Records:
            for key, block in pairs:
                workload.next_piece()
                if block.kind in self.READS or not self.step.spill:  # as the driver counts them
                    workload.take(block)
                if block.kind in self.READS:
                    yield key, block

        last, workload = self.steps()[step_num]["reducer"] is None, Workload(reduces=False)
        with self._task(workload):
            records = super().map_pairs(wanted(), step_num)
            for group, block in self._spilled(records, "spill" if last else "shuffle"):
                workload.emitted += block.rows
                yield group, block
        if self.step.shuffle == HADOOP and not last:
            for reducer in range(self.step.reducers):
                yield END - reducer, Block("end", (), 0, ())

    def reduce_pairs(self, pairs: Iterable[tuple[int, Block]], step_num: int = 0) -> Records:
        def reduced() -> Records:
            whole = _up_to_end(pairs) if self.step.shuffle == HADOOP else pairs
            for _, group in groupby(whole, key=lambda pair: pair[0]):
                workload.next_piece()
                taken = ((key, workload.take(block)) for key, block in group)
                yield from self._tidy(reduce(taken, step_num))

        reduce, workload = super().reduce_pairs, Workload(reduces=True)
        with self._task(workload):
            yield from self._spilled(reduced(), "spill")

    def _tidy(self, records: Records) -> Records:
        """Free the task's disk of what a group set aside."""
        yield from records
        for name in os.listdir(self._scratch) if self._scratch else ():
            os.remove(os.path.join(self._scratch, name))

    def _spilled(self, records: Records, area: str) -> Records:
        files: dict[str, SpillFile] = {}
        return ((group, self._spill(block, area, files)) for group, block in records)

    def _spill(self, block: Block, area: str, files: dict[str, SpillFile]) -> Block:
        if not self.step.spill:
            return block
        if block.kind not in files:
            name = f"{self.step.folder}/{area}/{block.kind}/{uuid.uuid4().hex}"
            files[block.kind] = SpillFile(name)
        return files[block.kind].add(block)

    @contextmanager
    def _task(self, workload: Workload) -> Iterator[None]:
        self._reports: list[tuple[int, R]] = []
        self._checksums: dict[str, str] = {}
        try:
            with sending_heartbeats(workload, self.step.folder, self.step.heartbeat_seconds):
                has_disk = not storage.is_in_memory(self.step.folder)
                with scratch_folder() if has_disk else nullcontext("") as self._scratch:
                    yield
                if self._reports:
                    # Each group belongs to one task, so all of its attempts agree on this name.
                    name = f"{self.step.folder}/reports/{min(group for group, _ in self._reports)}"
                    storage.write_once(name, map(codec.dumps, self._reports))
                if self._checksums:
                    name = f"{self.step.folder}/{CHECKSUMS}/{min(self._checksums)}"
                    storage.write_once(name, map(codec.dumps, sorted(self._checksums.items())))
        except CutShort:
            raise  # it is no cause, so the driver should not name it
        except Exception as error:
            kind = "" if isinstance(error, SlcError) else f"{type(error).__name__}: "
            with suppress(Exception):  # the first error matters more than a failure to record it
                record = codec.dumps((isinstance(error, InputError), f"{kind}{error}"))
                storage.write(f"{self.step.folder}/errors/{uuid.uuid4().hex}", [record])
            raise


AnyJob = BlockJob[Any, Any]


def _up_to_end(pairs: Iterable[tuple[int, Block]]) -> Records:
    """When Hadoop gives an attempt up, it closes Python's input as if all were read. The last
    group must then fail, or its files and reports would stand beside those of the retry."""
    key = END
    for key, block in pairs:
        if key != END:
            yield key, block
    if key != END:
        raise CutShort("Hadoop closed this task's input before its end")
