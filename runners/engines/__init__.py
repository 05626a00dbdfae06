"""mrjob's runners, each behind the driver's Engine interface."""

import importlib
from collections.abc import Sequence

from runners.engines.base import Engine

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
