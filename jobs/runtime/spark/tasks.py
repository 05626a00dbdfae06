"""What an executor runs: a job's mapper or reducer, between files and Spark's shuffle.

Each attempt writes its output under names of its own, and returns them. Spark passes on those of
one attempt a task, and the next step reads no others.
"""

import os
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.job import AnyJob, Records, read_records
from jobs.runtime.spark import shuffle
from lib.arrow import from_numpy, pa, string_array
from lib.records import codec
from lib.threads import THREADS_VARIABLE, streamed

WRITTEN = "name string, size long"  # the rows that a step's last tasks return
_FILE_BYTES = 16 << 20


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What all tasks of a step read first. It lies in the step's folder."""

    job: str  # its module and class
    step_file: str
    shares: list[list[str]]  # the files of each mapper
    manifest: bool  # all mappers have the same files, and take turns at their lines
    output: str
    reducers: int
    threads: tuple[int, int]  # of a mapper, and of a reducer


def run_mapper(uri: str, environment: dict[str, str], batches: Iterable[Any]) -> Iterator[Any]:
    """`batches` hold the numbers of the mappers to run: as a rule, one."""
    for number in (number for batch in batches for number in batch["id"].to_pylist()):
        with _task(uri, environment, reduces=False) as (job, plan):
            given = _read(plan.shares[number])
            given = islice(given, number, None, len(plan.shares)) if plan.manifest else given
            if plan.reducers:
                yield from shuffle.as_batches(job.map_pairs(given), number, plan.reducers)
            else:
                yield _write(job, job.map_pairs(given), plan.output)


def run_reducer(uri: str, environment: dict[str, str], batches: Iterable[Any]) -> Iterator[Any]:
    with _task(uri, environment, reduces=True) as (job, plan):
        yield _write(job, job.reduce_pairs(shuffle.from_batches(batches)), plan.output)


@contextmanager
def _task(uri: str, environment: dict[str, str], *, reduces: bool) -> Iterator[tuple[AnyJob, Plan]]:
    with unless_set(environment):
        plan: Plan = codec.loads(storage.read(uri))
        module, _, name = plan.job.rpartition(".")
        job = getattr(import_module(module), name)([])
        job.step = codec.loads(storage.read(plan.step_file))
        with unless_set({THREADS_VARIABLE: str(plan.threads[reduces])}):
            yield job, plan


@contextmanager
def unless_set(variables: dict[str, str]) -> Iterator[None]:
    """Spark keeps this process for the user's own functions, so the variables go again."""
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _read(uris: list[str]) -> Iterator[Any]:
    for uri in uris:
        with storage.store(uri).open(uri) as file:
            yield from read_records(file)


def _write(job: AnyJob, records: Records, folder: str) -> Any:
    """Write files that each hold one kind of block and end in it. Return them as WRITTEN."""
    from pyspark import TaskContext

    task = TaskContext.get()
    attempt = f"part-{task.partitionId() if task else 0:05d}-{uuid.uuid4().hex[:8]}"

    def write(file: tuple[int, tuple[str, list[bytes]]]) -> tuple[str, int]:
        number, (kind, lines) = file
        storage.write(f"{folder}/{(name := f'{attempt}-{number:05d}.{kind}')}", lines)
        return name, sum(map(len, lines))

    written = dict(streamed(write, enumerate(_by_kind(job, records)), 2, ahead=1))
    sizes = from_numpy(np.array([*written.values()], np.int64))
    names = string_array(written).cast(pa.string())
    return pa.RecordBatch.from_arrays([names, sizes], ["name", "size"])


def _by_kind(job: AnyJob, records: Records) -> Iterator[tuple[str, list[bytes]]]:
    held, size, protocol = defaultdict[str, list[bytes]](list), 0, job.output_protocol()
    for key, block in records:
        held[block.kind] += (line := protocol.write(key, block), b"\n")
        if (size := size + len(line)) >= _FILE_BYTES:
            yield from held.items()
            held, size = defaultdict(list), 0
    yield from held.items()
