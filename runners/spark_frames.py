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
from runners import driver
from runners.api import problem_of
from runners.clustering import carry_out, outputs_of
from runners.engines.base import PLAIN_PATH
from runners.engines.spark.session import SessionEngine
from runners.request.paths import resolve
from runners.request.settings import Execution, picked
from runners.run import results
from runners.stages.preflight import check_problem

_FOLDER = "_mrslc_folder"  # an attribute of the frames that we return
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
    session, out = table.sparkSession, options.get("out")
    parent = _Place(options.get("work_dir") or tempfile.gettempdir(), "work_dir")
    folder = parent / f"mrslc-frame-{uuid.uuid4().hex[:12]}"
    result = folder / "out" if out is None else _Place(out, "out")
    frames = {"data": data, "records": options.get("records")}
    copies = {name: folder / name for name, frame in frames.items() if is_spark_frame(frame)}
    given = {
        **options,
        **frames,
        **{name: copy.uri for name, copy in copies.items()},
        **{"work_dir": None, "output_format": "parquet", "in_parts": True},
        "annotate": options.get("annotate") or not options.get("keep"),
    }
    atexit.register(_remove, folder.uri, os.getpid())
    try:
        with scratch_folder() as scratch:
            problem, given = problem_of(given.pop("data"), given, scratch)
            outputs, execution = outputs_of(result.uri, given), picked(Execution, given)
            check_problem(problem, outputs)
            if not execution.overwrite:
                results.check_free(result.uri, ())
            engine = SessionEngine(session, [folder.uri, *[result.uri] * (out is not None)])
            for name, copy in copies.items():
                _write(frames[name], copy, name)
            run = partial(driver.run, problem, outputs, execution, engine=engine)
            hidden = "|".join(
                [*(re.escape(f"{at}/") for at in (scratch, folder.uri)), _FILE_ENDING]
            )
            unsaid = carry_out(run, hidden, options.get("progress", False), keeps_tree=False)
    except BaseException:
        _remove(folder.uri)
        raise
    name = "kept" if options.get("keep") else "annotated"
    spent = [copy.uri for copy in copies.values()]
    if out is None:
        spent += [f"{result.uri}/{own}" for own in results.listed_in_summary(result.uri) - {name}]
    if not execution.keep_work:
        storage.store(folder.uri).remove(*(spent if out is None else [folder.uri]))
    frame = _read(table, result / name, added, engine)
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


def _read(like: Any, table: _Place, added: Mapping[str, str], engine: SessionEngine) -> Any:
    """The frame's own schema restores what Parquet alone does not tell, such as ML vectors."""
    from pyspark.sql import types

    fields = (types.StructField(name, getattr(types, kind)()) for name, kind in added.items())
    session, schema = like.sparkSession, types.StructType([*like.schema, *fields])
    with suppress(Exception):  # Spark may hold the rows of an earlier result in this `out`
        session.catalog.refreshByPath(table.for_spark)
    # Dates before 1582 are still in the calendar that Spark wrote them in.
    is_julian = engine.setting("spark.sql.parquet.datetimeRebaseModeInWrite") == "LEGACY"
    reader = session.read.option("datetimeRebaseMode", "LEGACY" if is_julian else "CORRECTED")
    return reader.schema(schema).parquet(table.for_spark)


def _remove(folder: str, owner: int | None = None) -> None:
    """A forked process leaves it to its `owner`."""
    if owner in (None, os.getpid()):
        with suppress(OSError):
            storage.store(folder).remove(folder)
