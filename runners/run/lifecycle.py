"""One run on one OUT: its lock, work folder and checkpoint, and the commit of its result."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from jobs.runtime import storage
from lib import stored_tree
from lib.errors import InputError
from lib.output.summary import Summary
from runners.engines.base import Engine
from runners.request.paths import resolve, short_name
from runners.request.settings import Execution, Outputs
from runners.run import results
from runners.run.checkpoint import Checkpoint, fingerprint
from runners.run.lock import lock_output
from runners.run.progress import Progress
from runners.run.steps import Steps

# It runs the stages, and returns for each name in OUT the place in OUT/_staging that holds it.
Pipeline = Callable[[Steps], dict[str, str]]


def result_names(outputs: Outputs, skipping: bool) -> list[str]:
    tables = {"labels": bool(outputs.cuts), "mst": True, "skipped": skipping}
    extras = {
        "linkage.npy": outputs.linkage,
        "tree.nwk": outputs.newick,
        "report.html": outputs.report,
    }
    names = [results.table_name(outputs.out, table) for table, wanted in tables.items() if wanted]
    return [*names, *(name for name in extras if extras[name]), stored_tree.FOLDER, results.SUMMARY]


def read_summary(out: str) -> Summary:
    return json.loads(storage.read(f"{out}/{results.SUMMARY}"))


def work_folder(engine: Engine, outputs: Outputs, execution: Execution) -> str:
    out = outputs.out
    # A folder of our own inside the user's, since all of it is removed in the end.
    given = execution.work_dir and f"{resolve(execution.work_dir)}/slc-{short_name(out)}"
    work = given or engine.work_folder(out)
    if not engine.reaches(work) or (
        engine.name in ("inline", "local") and not storage.is_local(work)
    ):
        raise InputError(f"-r {engine.name} cannot work in {work}: choose another --work-dir")
    if not (storage.is_local(out) or engine.reaches(out)):
        raise InputError(f"tasks of -r {engine.name} cannot write to {out}")
    engine.work = work
    return work


def carry_out(
    engine: Engine,
    outputs: Outputs,
    execution: Execution,
    progress: Progress,
    limit: int,
    facts: Any,
    names: list[str],
    pipeline: Pipeline,
) -> Summary:
    """`facts` is all that the tree depends on; `names` is what the result may hold."""
    out, work = outputs.out, work_folder(engine, outputs, execution)
    engine.say = progress.say
    key = fingerprint(facts, outputs, execution.cell_points, engine.name, engine.shares_disk, work)
    staging = f"{out}/{results.STAGING}"

    def clean() -> None:
        storage.store(out).remove(staging)
        storage.store(work).remove(work)

    with lock_output(out) as lock:
        checkpoint = Checkpoint(work, key)
        if "moves" not in checkpoint.state:
            if execution.skip_existing and results.is_finished(out):
                return read_summary(out)
            if not execution.overwrite:
                results.check_free(out, names)
            if checkpoint.resumed:
                progress.say(f"resuming after step {len(checkpoint.state['steps'])}")
            else:
                clean()
                checkpoint.save(limit=limit, slots=engine.slots())
            state, files = checkpoint.state, staging if engine.reaches(out) else f"{work}/files"
            steps = Steps(
                engine=engine,
                checkpoint=checkpoint,
                lock=lock,
                progress=progress,
                work=work,
                staging=files,
                limit=state["limit"],
                slots=state["slots"],
                keep=execution.keep_work,
            )
            try:
                with engine:
                    checkpoint.save(moves=pipeline(steps))
            except InputError:
                with suppress(OSError):
                    clean()
                raise
        results.commit(out, checkpoint, lock)
        if execution.keep_work:
            checkpoint.save(key=None)  # spent: its staged files are gone
            storage.store(out).remove(staging)
        else:
            clean()
    return read_summary(out)
