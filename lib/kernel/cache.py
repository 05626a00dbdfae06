"""Where compiled kernels are kept, and who is told of a new one. None of this imports numba."""

import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from lib.own_code import compiled_digest

VARIABLE = "SLC_CACHE_DIR"
COMPILING = "compiling kernels, which a machine does once; slc-compile does it ahead of time"

_listeners: list[Callable[[], object]] = []


@cache
def cache_folder() -> Path | None:
    """Return the first cache folder that this user can write to."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # A task's TMPDIR is removed with its container, so /tmp comes first.
    shared = [f"{root}/mrslc-{os.getuid()}" for root in ("/tmp", tempfile.gettempdir())]
    for root in (named := os.environ.get(VARIABLE, ""), f"{home}/mrslc", *shared):
        with suppress(OSError):
            if os.path.isabs(root):
                os.makedirs(root, mode=0o755 if root == named else 0o700, exist_ok=True)
                if _is_trusted(root, os.getuid()):
                    (folder := _own_part(root)).mkdir(exist_ok=True)
                    tempfile.TemporaryFile(dir=folder).close()
                    return folder
    return None


def is_passed_over() -> bool:
    """Tell whether the variable names a folder that new kernels do not go to."""
    root = os.environ.get(VARIABLE)
    return bool(root) and cache_folder() != _own_part(str(root))


@cache
def readable_folders() -> list[Path]:
    """Return that folder, and one that root has filled for all users, as in an image."""
    folders, root = [cache_folder()], os.environ.get(VARIABLE, "")
    with suppress(OSError):
        if os.path.isabs(root) and _is_trusted(root, os.getuid(), 0):
            folders.append(_own_part(root))
    return list(dict.fromkeys(filter(None, folders)))


def _is_trusted(root: str, *owners: int) -> bool:
    """A cache holds pickles, so nobody else may write to it."""
    status = os.stat(root)
    return status.st_uid in owners and not status.st_mode & 0o022


def _own_part(root: str) -> Path:
    return Path(root, f"{compiled_digest()}-{sys.implementation.cache_tag}")


@contextmanager
def on_compiling(listener: Callable[[], object]) -> Iterator[None]:
    """Call `listener` before each kernel that this process compiles within the block."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def note_compiling() -> None:
    for listener in _listeners.copy() or [log_compiling]:
        listener()


@cache
def log_compiling() -> None:
    """Tell a program that shows no progress why it waits, once. It can silence this logger."""
    logging.getLogger("mrslc").warning("mrslc is %s", COMPILING)
