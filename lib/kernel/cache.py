"""Where compiled kernels are kept. The driver can look here without importing numba."""

import os
import sys
import tempfile
from functools import cache
from pathlib import Path

from lib.own_code import compiled_digest


@cache
def cache_folder() -> Path | None:
    """The first usable cache folder. It holds pickles, so only its owner may write to it."""
    user = os.getuid()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # A task's TMPDIR is removed with its container, so /tmp comes first.
    shared = [f"{root}/mrslc-{user}" for root in ("/tmp", tempfile.gettempdir())]
    for root in (os.environ.get("SLC_CACHE_DIR"), f"{home}/mrslc", *shared):
        if not root or not os.path.isabs(root):
            continue
        try:
            os.makedirs(root, mode=0o700, exist_ok=True)
            status = os.stat(root)
            if status.st_uid != user or status.st_mode & 0o022:
                continue
            folder = Path(root, f"{compiled_digest()}-{sys.implementation.cache_tag}")
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def is_cold() -> bool:
    """Whether no search kernel has been compiled on this machine yet."""
    folder = cache_folder()
    searches = ("boruvka", "recheck", "pairs")
    return folder is None or not any(any(folder.glob(f"{name}.*")) for name in searches)
