"""A Spark DataFrame in, and one out, with all the work done in its own session.

Spark writes the frame once, as Parquet: its rows have no lasting order, and may even differ from
one evaluation to the next. The run reads that as any input, and the frame that is returned reads
the run's table of --annotate or --keep.
"""

import atexit
import os
import re
import tempfile
import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from jobs.runtime import storage
from jobs.runtime.scratch import scratch_folder
from jobs.runtime.spark.queries import run_named
from lib.errors import InputError
from lib.formats.arrays import is_spark_frame
from lib.formats.columns.names import may_name
from lib.formats.parsing.cells import listed, quote
from lib.keeping import KeepRule
from runners import driver
from runners.api import problem_of
from runners.clustering import carry_out, outputs_of
from runners.engines.base import PLAIN_PATH
from runners.engines.spark.session import SessionEngine, setting_of
from runners.request.paths import resolve
from runners.request.settings import Execution, picked
from runners.run import results
from runners.stages.preflight import check_problem

_FOLDER = "_mrslc_folder"  # an attribute of the frames that we return
_FRAMES = ("data", "records")  # the arguments that may be Spark frames
_FILE_ENDING = r"-[0-9a-f-]{36}-c\d+[.\w]*"  # of Spark's files, after the partition's number
_REFUSED = {
    "runner": "runs in its own session",
    "mrjob_args": "runs in its own session",
    "skip_existing": "may have other rows than a finished result",
}


def in_session(data: Any, table: Any, options: Mapping[str, Any], added: Mapping[str, str]) -> Any:
    """Return the rows of `table` that options["keep"] picks, or else all with `added` columns.

    `table` is `data`, or its `records`. `added` has the columns' names and Spark's types.
    """
    _refuse_options(options)
    session, out, keeps_work = table.sparkSession, options.get("out"), options.get("keep_work")
    parent = _Place(options.get("work_dir") or tempfile.gettempdir(), "work_dir")
    folder = parent / f"mrslc-frame-{uuid.uuid4().hex[:12]}"
    result = folder / "out" if out is None else _Place(out, "out")
    remove = partial(_remove, [] if keeps_work else [folder.uri], os.getpid())
    atexit.register(remove)  # after a failure too, as a cancelled task may still write
    try:
        unsaid = _run(session, {**options, "data": data}, folder, result)
    except BaseException:
        remove()
        raise
    name = "kept" if options.get("keep") else "annotated"
    if out is not None:
        remove()
    elif not keeps_work:
        others = results.listed_in_summary(result.uri) - {name}
        spent = [*(folder / own for own in _FRAMES), *(result / own for own in others)]
        storage.store(folder.uri).remove(*(place.uri for place in spent))
    frame = _read(table, result / name, added)
    vars(frame)[_FOLDER] = folder.uri
    for warning in unsaid:
        warnings.warn(warning, stacklevel=3)
    return frame


def discard(frame: Any) -> None:
    """Remove the files behind a Spark frame that `annotate` or `deduplicate` returned.

    That frame, and all that were derived from it, can then no longer be read. A result in `out`
    stays. Without this call, the files are removed when Python exits.
    """
    if not (folder := getattr(frame, "__dict__", {}).get(_FOLDER)):
        raise InputError("discard takes the very Spark frame that annotate or deduplicate returned")
    storage.store(folder).remove(folder)


class _Place:
    """A folder, as our stores spell it and as Spark does."""

    def __init__(self, typed: Any, option: str = "") -> None:
        typed = os.fspath(typed)
        if re.match(r"\w+:/(?!/)", typed):  # such as dbfs:/, which would pass for a local folder
            raise InputError(f"{option}={typed!r}: expected a local path, s3:// or hdfs://")
        self.uri = resolve(typed)
        if not PLAIN_PATH.fullmatch(self.uri):
            raise InputError(f"{self.uri}: Spark needs a path of letters, digits and / . _ - = +")
        # EMR reads s3:// and other Sparks s3a://, so the user's own word for S3 stands.
        scheme = storage.scheme(typed).lower() or "file"
        self.for_spark = f"{scheme}://{self.uri.partition('://')[2] or self.uri}"

    def __truediv__(self, name: str) -> "_Place":
        return _Place(f"{self.for_spark}/{name}")


def _refuse_options(options: Mapping[str, Any]) -> None:
    for name, why in _REFUSED.items():
        if options.get(name) and (name, options[name]) != ("runner", "spark"):
            raise InputError(f"a Spark frame {why}, so it takes no `{name}`")
    if options.get("output_format", "parquet") != "parquet":
        raise InputError("the tables of a Spark frame are Parquet, so it takes no `output_format`")


def _run(session: Any, options: dict[str, Any], folder: _Place, result: _Place) -> list[str]:
    """Check all that can be checked, copy the frames, and run. Return the warnings to show."""
    copies = {name: folder / name for name in _FRAMES if is_spark_frame(options.get(name))}
    given = options | {name: copy.uri for name, copy in copies.items()}
    given |= {"work_dir": None, "output_format": "parquet", "in_parts": True}
    given["annotate"] = options.get("annotate") or not options.get("keep")
    with scratch_folder() as scratch:
        problem, given = problem_of(given["data"], given, scratch)
        outputs, execution = outputs_of(result.uri, given), picked(Execution, given)
        check_problem(problem, outputs)
        if "data" in copies and not problem.records:
            words = [*problem.reading.named_columns, *problem.reading.ignore_columns]
            ranked = KeepRule.of(given.get("keep") or "first").column
            _check_names(options["data"].columns, [*words, ranked])
        if not execution.overwrite:
            results.check_free(result.uri, ())
        shared = [folder.uri] if options.get("out") is None else [folder.uri, result.uri]
        engine = SessionEngine(session, shared)
        for name, copy in copies.items():
            _write(options[name], copy, name)
        run = partial(driver.run, problem, outputs, execution, engine=engine)
        hidden = f"{re.escape(scratch)}/|{re.escape(folder.uri)}/|{_FILE_ENDING}"
        return carry_out(run, hidden, options.get("progress", False), keeps_tree=False)


def _check_names(names: list[str], words: list[str]) -> None:
    """Find a slip of the pen before the copy, which may take hours. The reader checks the rest."""
    for word in filter(str.isidentifier, words):
        if not any(may_name(word, name, place) for place, name in enumerate(names)):
            raise InputError(
                f"the frame: {quote(word)} matches no column; the columns are {listed(names)}"
            )


def _write(frame: Any, copy: _Place, name: str) -> None:
    """Evaluate the frame. A failure is the frame's own, so Spark's exception is left as it is."""
    if frame.isStreaming:
        raise InputError("a streaming frame has no end: cluster each batch in foreachBatch")
    writer = frame.write.option("compression", "snappy")
    run_named(frame.sparkSession, f"copy: {name}", partial(writer.parquet, copy.for_spark))
    if not storage.store(copy.uri).list(copy.uri):
        raise InputError(
            f"Spark wrote the frame to {copy.for_spark}, and this process finds no file there:"
            " choose a `work_dir` that is the same place for both"
        )


def _read(like: Any, table: _Place, added: Mapping[str, str]) -> Any:
    """The frame's own schema restores what Parquet alone does not tell, such as ML vectors."""
    from pyspark.sql import types

    fields = (types.StructField(name, getattr(types, kind)()) for name, kind in added.items())
    session, schema = like.sparkSession, types.StructType([*like.schema, *fields])
    with suppress(Exception):  # Spark may hold the rows of an earlier result in this `out`
        session.catalog.refreshByPath(table.for_spark)
    # Dates before 1582 are still in the calendar that Spark wrote them in.
    is_julian = setting_of(session, "spark.sql.parquet.datetimeRebaseModeInWrite") == "LEGACY"
    reader = session.read.option("datetimeRebaseMode", "LEGACY" if is_julian else "CORRECTED")
    return reader.schema(schema).parquet(table.for_spark)


def _remove(folders: list[str], owner: int) -> None:
    """A forked process leaves them to their `owner`."""
    for folder in folders if owner == os.getpid() else ():
        with suppress(OSError):
            storage.store(folder).remove(folder)
