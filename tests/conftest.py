import gc
import os
import shutil
import tempfile

import pytest

from runners.engines.memory import ROWS_VARIABLE

RAM_DISK = "/dev/shm"


def pytest_configure():
    """Keep temporary files in memory if there is room: a disk takes a third of a small run."""
    if "TMPDIR" in os.environ or not os.access(RAM_DISK, os.W_OK):
        return
    runs_scripts = not os.statvfs(RAM_DISK).f_flag & os.ST_NOEXEC
    if runs_scripts and shutil.disk_usage(RAM_DISK).free > 6 << 30:
        os.environ["TMPDIR"] = tempfile.tempdir = RAM_DISK


def pytest_collection_finish():
    """Spare the collector the imported packages, which it would visit again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def by_levels(monkeypatch):
    """No task holds the components of more rows than it holds points, as with very many rows."""
    monkeypatch.setenv(ROWS_VARIABLE, "1")


@pytest.fixture
def regions(monkeypatch):
    """The halo cuts regions first, as it does for tens of millions of points."""
    monkeypatch.setattr("lib.partition.layout._REGION_COST", float("-inf"))
    monkeypatch.setattr("lib.partition.layout._REGION_CELLS", 1)


@pytest.fixture(params=["one task", "by levels"])
def either_way(request):
    """Both ways to label rows."""
    if request.param == "by levels":
        request.getfixturevalue("by_levels")
