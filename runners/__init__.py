"""What people start: the command lines, the Python API and the driver that chains the jobs."""

import os
import sys
from importlib.util import find_spec

__version__ = "1.2.0"


def _refuse_foreign(package: str) -> None:
    """`lib` and `jobs` are common names, and a project's own come first on the path."""
    ours = os.path.join(os.path.dirname(os.path.dirname(__file__)), package)
    if not (spec := find_spec(package)):
        return
    found = next(iter(spec.submodule_search_locations or ()), spec.origin or package)
    if os.path.realpath(found) != os.path.realpath(ours):
        raise ImportError(
            f"{found} hides mrslc's package {package!r} ({ours}), and a process can import only one"
            f" of that name. Rename yours or move it into a parent package (myproject.{package}),"
            " or run the `slc` command, which does not look in the current folder",
            name=__name__,  # `python -m` then prints one line
        )


if os.name != "posix":  # locks, signals and the kernels' cache all rely on it
    raise ImportError("mrslc runs on Linux and macOS: on Windows, install it in WSL", name=__name__)
_refuse_foreign("lib")
if "runners.instances" not in sys.orig_argv:  # that command needs no job
    _refuse_foreign("jobs")
