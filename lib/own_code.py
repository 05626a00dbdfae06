"""Our own Python files, wherever they are: in a checkout, a site-packages folder or a zip."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

_COMPILES = re.compile(rb"(from|import) (numba|lib\.kernel\.jit)")
_IMPORT = re.compile(r"from (lib[\w.]*) import (\([^)]*\)|.*)")


def code_files(package: str) -> Iterator[tuple[str, bytes]]:
    """Yield (relative path, content) for each Python file of a top-level package, sorted."""

    def walk(folder: Any, path: str) -> Iterator[tuple[str, bytes]]:
        for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
            if entry.name.endswith(".py"):
                yield f"{path}/{entry.name}", entry.read_bytes()
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from walk(entry, f"{path}/{entry.name}")

    return walk(files(package), package)


def task_files() -> Iterator[tuple[str, bytes]]:
    """Yield the files of all the code that tasks run."""
    for package in ("jobs", "lib"):
        yield from code_files(package)


@cache
def task_digest() -> str:
    digest = hashlib.sha256()
    for path, content in task_files():
        digest.update(path.encode() + content)
    return digest.hexdigest()[:20]


@cache
def compiled_digest() -> str:
    """Return a hash of the modules with kernels, and of all that they import.

    A kernel takes in helpers and constants from other files.
    """
    sources = {
        path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): content
        for path, content in code_files("lib")
    }
    found = {name for name, content in sources.items() if _COMPILES.search(content)}
    waiting = list(found)
    while waiting:
        for module, names in _IMPORT.findall(sources[waiting.pop()].decode()):
            imported = {module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))}
            waiting += (new := (imported & sources.keys()) - found)
            found |= new
    digest = hashlib.sha256()
    for name in sorted(found):
        digest.update(name.encode() + sources[name])
    return digest.hexdigest()[:20]
