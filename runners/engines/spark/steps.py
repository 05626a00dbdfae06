"""A step on Spark, from our side: deal its input to mappers, and list its output."""

import posixpath
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.job import read_records
from jobs.runtime.spark.tasks import Plan
from lib.records import blocks, codec
from lib.threads import in_threads
from runners.engines.base import SPLIT_BYTES, Step

Query = Callable[..., Any]  # calls a function of jobs.runtime.spark.queries, by its name
File = tuple[str, int]  # a name and a size

_INDEX = "index"  # in a step's output: the files of the attempts that count
_MOST_WAVES = 8  # of the mappers of a manifest


def run_step(
    query: Query, step: Step, slots: int, threads: Callable[[int], int], environment: dict[str, str]
) -> None:
    """`threads` returns those of a task, where so many tasks run."""
    folder = posixpath.dirname(step.output)
    if step.manifest:
        lines = sum(storage.read(uri).count(b"\n") for uri in step.inputs)
        shares = [list(step.inputs)] * min(lines, _MOST_WAVES * slots)
    else:
        listed = in_threads(lambda uri: _files_in(uri, step.job.READS), step.inputs, 8)
        files = [file for some in listed for file in some]
        step.progress.input_size = sum(size for _, size in files)
        shares = _dealt(files, slots)
    plan = Plan(
        job=f"{step.job.__module__}.{step.job.__name__}",
        step_file=f"{folder}/tasks/step.bin",
        shares=shares,
        manifest=step.manifest,
        output=step.output,
        reducers=step.reducers,
        threads=(threads(len(shares)), threads(step.reducers or 1)),
    )
    storage.write(plan.step_file, storage.stream(step.step_file))
    storage.write(uri := f"{folder}/tasks/plan.bin", codec.pieces(plan))
    counts = {"mappers": len(shares), "reducers": step.reducers}
    written = query("run_step", title=step.title, plan=uri, environment=environment, **counts)
    # As a record, so that a job that runs alone on this folder passes over it.
    index = blocks.Block("index", (), 0, (np.frombuffer(codec.dumps(written), np.uint8),))
    storage.write(f"{step.output}/{_INDEX}", [b"0\t%s\n" % blocks.encode(index)])
    storage.store(folder).remove(f"{folder}/tasks")


def _files_in(folder: str, kinds: Sequence[str]) -> list[File]:
    """Return the files that may hold blocks of these kinds."""
    try:
        with storage.store(folder).open(f"{folder}/{_INDEX}") as file:
            ((_, index),) = read_records(file)
    except FileNotFoundError:  # a side output has none, as all attempts write the same files
        entries = storage.store(folder).list(folder)
        return [
            (entry.uri, entry.size) for entry in entries if entry.uri.startswith(f"{folder}/part-")
        ]
    listed = codec.loads(index.array)
    return [(f"{folder}/{name}", size) for name, size in listed if name.partition(".")[2] in kinds]


def _dealt(files: list[File], slots: int) -> list[list[str]]:
    """Return the files of each mapper. Neighbours stay together, and there is always a mapper."""
    total, passed = sum(size for _, size in files), 0
    least, most = SPLIT_BYTES
    count = max(1, min(total // least, slots), total // most // slots * slots)
    shares: list[list[str]] = [[] for _ in range(count)]
    for uri, size in files:
        shares[(2 * passed + size) * count // (2 * total + 1)].append(uri)
        passed += size
    return [share for share in shares if share] or [[]]


def check_executors(
    query: Query, folders: Sequence[str], environment: dict[str, str], digest: str = ""
) -> list[dict[str, Any]]:
    """Return the facts of an executor for each core. With a `digest`, their code must have it."""
    markers = [f"{folder}/_check-{uuid.uuid4().hex[:8]}/marker" for folder in folders]
    with ExitStack() as tidying:
        for marker in markers:
            tidying.callback(storage.store(marker).remove, posixpath.dirname(marker))
            storage.write(marker, [b""])
        return query("check_executors", markers=markers, environment=environment, digest=digest)
