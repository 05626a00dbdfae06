"""Temporary folders that do not outlast a killed process for good.

The owner of one holds a lock on a file in it. The kernel frees that lock however the process ends,
and the next to make a folder beside it then removes it.
"""

import fcntl
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "slc-"
# Some shared file systems keep locks apart for each machine, so each judges only its own.
_OWNER = f"owner-on-{socket.gethostname()}"


@contextmanager
def scratch_folder(parent: str | None = None) -> Iterator[str]:
    root = Path(parent or tempfile.gettempdir())
    for other in root.glob(f"{_PREFIX}*"):
        _remove_if_abandoned(other)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=root)).absolute()
    with open(folder / "new", "w") as owner:
        try:
            with suppress(OSError):  # a file system without locks: nobody else will remove it
                fcntl.flock(owner, fcntl.LOCK_EX)
                os.rename(owner.name, folder / _OWNER)  # so that it is never seen unlocked
            (folder / "files").mkdir()
            yield str(folder / "files")
        finally:
            _remove(folder)


def _remove_if_abandoned(folder: Path) -> None:
    """One without the owner's file is not ours, whatever its name."""
    with suppress(OSError):
        if folder.lstat().st_uid == os.getuid() and not folder.is_symlink():
            with open(folder / _OWNER, "r+") as owner:
                fcntl.flock(owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(folder)


def _remove(folder: Path) -> None:
    # The owner's file goes last, in case this is cut short too.
    shutil.rmtree(folder / "files", ignore_errors=True)
    shutil.rmtree(folder, ignore_errors=True)
