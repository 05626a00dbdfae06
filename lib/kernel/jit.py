"""numba, set up to compile once a machine.

numba keys its cache by the path of the source, and every Hadoop task has a new path. We key it by
the content of the sources. This also notices an edit to a helper in another file.
"""

import hashlib
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.runtime import rtsys

from lib.checksums import checksum_of
from lib.kernel.cache import cache_folder, note_compiling, readable_folders
from lib.own_code import compiled_digest


class ContentLocator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._py_file = path
        self._module = function.__module__

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def ensure_cache_path(self) -> None:
        return  # CacheFiles looks after its folders

    def get_source_stamp(self) -> str:
        return compiled_digest()

    def get_disambiguator(self) -> str:
        return self._module

    @classmethod
    def from_function(cls, function: Any, path: str) -> "ContentLocator":
        return cls(function, path)


class CacheFiles:
    """A file for each signature of a function, which starts with its checksum.

    numba's own files share an index, which needs a lock, and it runs whatever code it finds.
    """

    def __init__(self, stem: str) -> None:
        self._stem = stem

    def load(self, key: Any) -> Any:
        """Return None if the function must be compiled."""
        for folder in readable_folders():
            with suppress(OSError):
                checksum, _, content = (folder / self._name(key)).read_bytes().partition(b"\n")
                if checksum == checksum_of([content]).encode():
                    stored_key, code = pickle.loads(content)
                    return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        if (folder := cache_folder()) is None:
            return
        content = serialize.dumps((key, code))
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            partial = Path(scratch, "partial")
            partial.write_bytes(b"%s\n%s" % (checksum_of([content]).encode(), content))
            partial.replace(folder / self._name(key))

    def _name(self, key: Any) -> str:
        named = repr((key, numba.__version__, llvmlite.__version__, np.__version__))
        return f"{self._stem}.{hashlib.sha256(named.encode()).hexdigest()[:20]}.nbc"


class SharedCache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = CacheFiles(self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it needs to compile, scipy too: half a second a task.
        rtsys.initialize(context)
        if (loaded := self._load_overload(signature, context)) is None:
            note_compiling()
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk only means that the next task compiles again
            super().save_overload(signature, result)


def jit(function: Callable[..., Any], counted: bool = True) -> Any:
    """Compile on first call. The GIL is released, for threads and for the task's heartbeat."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(function, **options, _nrt=counted)
    # Other numba code in the user's process keeps its own locators.
    theirs = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.{ContentLocator.__name__}"
    try:
        compiled._cache = SharedCache(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = theirs
    return compiled


def bare_jit(function: Callable[..., Any]) -> Any:
    """For a function that makes no array. It counts no references, for which threads contend."""
    return jit(function, counted=False)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is inlined wherever it is called."""
    return helper(function, forceinline=True)


def helper(function: Callable[..., Any], forceinline: bool = False) -> Any:
    """A function that only compiled code calls. It counts no references, so it makes no array."""
    return numba.njit(
        error_model="numpy",
        forceinline=forceinline,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )(function)
