"""mrjob's runners, each behind the driver's Engine interface."""

import importlib
from collections.abc import Sequence

from runners.engines import memory
from runners.engines.base import Engine
from runners.request.settings import Execution

# Imported on demand: the cluster runners bring boto3 with them.
ENGINES = {
    "inline": ("machine", "InlineEngine"),
    "local": ("machine", "LocalEngine"),
    "hadoop": ("hadoop", "HadoopEngine"),
    "emr": ("emr", "EmrEngine"),
    "spark": ("spark", "SparkEngine"),
}


def make_engine(runner: str, mrjob_args: Sequence[str]) -> Engine:
    module, name = ENGINES[runner]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(mrjob_args)


def choose_engine(
    execution: Execution, rows: int, d: int, categorical: bool, engine: Engine | None = None
) -> tuple[Engine, int]:
    """The engine, and the points that one of its tasks may hold."""
    fits = memory.bytes_for(rows, d, categorical) <= memory.inline_memory()
    runner = execution.runner or ("inline" if fits else "local")
    engine = engine or make_engine(runner, execution.mrjob_args)
    if execution.cell_points:
        engine.task_bytes = memory.bytes_for(execution.cell_points, d, categorical)
    return engine, execution.cell_points or memory.points_in(engine.task_memory(), d, categorical)
