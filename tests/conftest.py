import gc

import pytest

from runners.engines.memory import ROWS_VARIABLE


def pytest_collection_finish():
    """Spare the collector the imported packages, which it would visit again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def by_levels(monkeypatch):
    """No task holds the components of more rows than it holds points, as with very many rows."""
    monkeypatch.setenv(ROWS_VARIABLE, "1")


@pytest.fixture(params=["one task", "by levels"])
def either_way(request):
    """Both ways to label rows."""
    if request.param == "by levels":
        request.getfixturevalue("by_levels")
