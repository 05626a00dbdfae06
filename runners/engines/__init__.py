"""mrjob's runners, each behind the driver's Engine interface."""

import importlib
from collections.abc import Sequence

from jobs.runtime import storage
from runners.engines import memory
from runners.engines.base import Engine
from runners.engines.in_memory import InMemoryEngine
from runners.request.settings import Execution

# Imported on demand: the cluster runners bring boto3 with them.
ENGINES = {
    "inline": ("machine", "InlineEngine"),
    "local": ("machine", "LocalEngine"),
    "hadoop": ("hadoop", "HadoopEngine"),
    "emr": ("emr", "EmrEngine"),
    "spark": ("spark.submit", "SubmitEngine"),
}


def make_engine(runner: str, mrjob_args: Sequence[str]) -> Engine:
    module, name = ENGINES[runner]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(mrjob_args)


def named_engine(execution: Execution, out: str) -> Engine | None:
    """Make the engine that -r names before any file is read: its config may say how to read."""
    if storage.is_in_memory(out):
        return InMemoryEngine(())
    engine = make_engine(execution.runner or "inline", execution.mrjob_args)
    return engine if execution.runner else None


def choose_engine(
    execution: Execution, named: Engine | None, rows: int, point_bytes: int
) -> tuple[Engine, int]:
    """Return the engine, and the points that one of its tasks may hold."""
    fits = memory.bytes_for(rows, point_bytes) <= memory.inline_memory()
    engine = named or make_engine("inline" if fits else "local", execution.mrjob_args)
    if execution.cell_points:
        engine.task_bytes = memory.bytes_for(execution.cell_points, point_bytes)
    return engine, execution.cell_points or memory.points_in(engine.task_memory(), point_bytes)
