"""pyarrow's modules, each imported on first use. The driver and many tasks never need them."""

from functools import cached_property
from importlib import import_module
from typing import Any


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _module(self) -> Any:
        return import_module(self._name)

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._module, attribute)


pa = _LazyModule("pyarrow")
compute = _LazyModule("pyarrow.compute")
csv = _LazyModule("pyarrow.csv")
parquet = _LazyModule("pyarrow.parquet")
types = _LazyModule("pyarrow.types")
