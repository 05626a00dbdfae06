import pytest

from lib.kernel import choice, instructions
from lib.sieve import trial


@pytest.fixture(autouse=True)
def no_kdtree(monkeypatch):
    monkeypatch.setattr(choice, "tries_tree", lambda *_: False)


@pytest.fixture(params=instructions.INSTRUCTIONS)
def each_path(request, monkeypatch):
    if request.param not in instructions.available():
        pytest.skip(f"this processor cannot run {request.param}")
    monkeypatch.setenv(instructions.VARIABLE, request.param)


@pytest.fixture
def short_quantizers(monkeypatch):
    """Small sweeps would never take a short quantizer. This takes the first that is offered."""
    taken = []

    def first(self, least, quantizers):
        taken.append(next(iter(quantizers), None))
        return 0.5 * least, taken[-1]

    monkeypatch.setattr(trial, "_TRIAL_CYCLES", 1e4)
    monkeypatch.setattr(trial, "_ROTATION_CYCLES", 0)
    monkeypatch.setattr(trial._Trial, "best", first)
    return taken
