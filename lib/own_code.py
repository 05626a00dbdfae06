"""Our own Python files, wherever they are: in a checkout, a site-packages folder or a zip."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any


def code_files(package: str) -> Iterator[tuple[str, bytes]]:
    """Yield (relative path, content) for each Python file of a top-level package, sorted."""

    def walk(folder: Any, path: str) -> Iterator[tuple[str, bytes]]:
        for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
            if entry.name.endswith(".py"):
                yield f"{path}/{entry.name}", entry.read_bytes()
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from walk(entry, f"{path}/{entry.name}")

    return walk(files(package), package)


@cache
def compiled_digest() -> str:
    """A hash of all of `lib`: a kernel takes in helpers and constants from other files."""
    digest = hashlib.sha256()
    for path, content in code_files("lib"):
        digest.update(path.encode() + content)
    return digest.hexdigest()[:20]
