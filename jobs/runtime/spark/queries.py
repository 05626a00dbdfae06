"""What Spark's driver runs in a session, be it a classic one or Spark Connect's.

The arguments and results of `run_step` and `check_executors` are JSON, as -r spark mails them.
"""

import inspect
import json
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from jobs.runtime import check_node
from jobs.runtime.spark import shuffle, tasks

T = TypeVar("T")

_CANCELLING_SECONDS = 30


def run_step(
    session: Any, *, title: str, plan: str, environment: dict[str, str], mappers: int, reducers: int
) -> list[tuple[str, int]]:
    """Return the names and the sizes of the files of its output."""
    mapper = partial(tasks.run_mapper, plan, environment)
    rows = session.range(0, mappers, 1, mappers)
    rows = _mapped(rows, mapper, shuffle.SCHEMA if reducers else tasks.WRITTEN)
    if reducers:
        rows = rows.repartition(reducers, "route").sortWithinPartitions("key", "place")
        reducer = partial(tasks.run_reducer, plan, environment)
        rows = _mapped(rows.select("piece"), reducer, tasks.WRITTEN)
    return sorted(map(tuple, run_named(session, title, rows.collect)))


def check_executors(
    session: Any, *, markers: list[str], environment: dict[str, str], digest: str
) -> list[dict[str, Any]]:
    """Return what `check_node.executor_facts` finds, once for each core that the session has."""
    source = inspect.getsource(check_node)

    def check(_: object) -> Iterator[Any]:  # it travels whole, as the executors may lack our code
        import pyarrow as pa

        exec(source, names := {"__name__": "check_node"})
        facts = names["executor_facts"](markers, environment, digest)  # type: ignore[operator]
        yield pa.RecordBatch.from_pydict({"facts": [json.dumps(facts)]})

    # Spark cuts a range into a part for each core, and an empty part would call no function.
    rows = _mapped(session.range(1 << 16), check, "facts string")
    return [json.loads(row.facts) for row in run_named(session, "check", rows.collect)]


def _mapped(rows: Any, function: Callable[[Any], Iterator[Any]], schema: str) -> Any:
    with warnings.catch_warnings():  # no pandas is used, whatever Spark thinks of its version
        warnings.filterwarnings("ignore", ".*support pandas")
        return rows.mapInArrow(function, schema)


def run_named(session: Any, title: str, action: Callable[[], T]) -> T:
    """Run an action whose jobs show this title, and cancel them if we are interrupted.

    Names and tags belong to a thread, so the action gets its own, which starts with the caller's.
    """
    result, name = Future[T](), f"slc {title}"
    tag = f"{name.replace(',', '')} {uuid.uuid4().hex[:8]}"  # Connect has tags, and no names
    is_remote = ".connect." in type(session).__module__
    tags = [tag] if is_remote else []
    with suppress(RuntimeError):  # a classic session of Spark 3.5 has none
        tags += session.getTags()

    def run() -> None:
        try:
            for each in tags:
                session.addTag(each)
            if not is_remote:
                session.sparkContext.setJobDescription(name)
                session.sparkContext.addJobTag(tag)
            result.set_result(action())
        except BaseException as error:
            result.set_exception(error)

    from pyspark import InheritableThread

    thread = threading.Thread if is_remote else InheritableThread
    cancel = session.interruptTag if is_remote else session.sparkContext.cancelJobsWithTag
    try:
        thread(target=run, daemon=True).start()
        return result.result()
    finally:
        deadline = time.monotonic() + _CANCELLING_SECONDS
        while not result.done() and time.monotonic() < deadline:  # a job may be yet to start
            with suppress(Exception):  # the interrupt matters more
                cancel(tag)
            wait([result], 0.2)
