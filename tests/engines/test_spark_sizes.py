"""What the engine makes of a session's settings and executors. The session is a stand-in."""

import inspect
import subprocess
import sys
from types import SimpleNamespace

import pytest

from jobs.runtime import check_node
from runners.engines.spark import steps
from runners.engines.spark.session import SessionEngine

GIB = 1 << 30


def engine_of(monkeypatch, settings, cores=8):
    machine = {"memory": 64 * GIB, "cores": 16}
    monkeypatch.setattr(steps, "check_executors", lambda *_: [machine] * cores)
    conf = {f"spark.{name}": value for name, value in (s.split("=") for s in settings.split())}
    return SessionEngine(SimpleNamespace(conf=conf), ["/shared"])


@pytest.mark.parametrize(
    ("settings", "mebibytes", "slots"),
    [
        ("master=local[8] driver.memory=16g", 3072, 8),
        ("master=local[2] driver.memory=16g", 12288, 2),
        ("master=spark://m executor.memory=32g", 1024, 8),
        ("master=spark://m executor.memory=8g executor.cores=4", 1024, 8),
        ("master=yarn executor.cores=4 executor.memoryOverhead=8576", 2048, 8),
        ("master=yarn executor.cores=4 executor.memoryOverhead=8576m task.cpus=2", 4096, 4),
        ("master=yarn executor.cores=2 executor.pyspark.memory=6g executor.instances=9", 3072, 18),
        ("master=yarn executor.memory=20g executor.memoryOverheadFactor=0.25", 4736, 8),
        ("master=k8s://m executor.memory=10g executor.cores=2", 1856, 8),
        ("master=yarn dynamicAllocation.enabled=true dynamicAllocation.maxExecutors=50", 256, 50),
    ],
)
def test_tasks_are_sized_from_the_executors(monkeypatch, settings, mebibytes, slots):
    engine = engine_of(monkeypatch, settings)
    assert (engine.task_memory() >> 20, engine.slots()) == (mebibytes, slots)
    assert bool(engine.warnings()) == (mebibytes == 256)


def test_cell_points_beyond_the_executors_get_a_warning(monkeypatch):
    engine = engine_of(monkeypatch, "master=yarn executor.memoryOverhead=1408m")
    engine.task_bytes = 2 * GIB
    (warning,) = engine.warnings()
    assert "at most 1,024 MiB, and it may need 2,048" in warning and "memoryOverhead" in warning


def test_an_executor_without_our_package_says_so(tmp_path):
    program = f"{inspect.getsource(check_node)}\nprint(executor_facts([], {{}}, 'digest'))"
    words = [sys.executable, "-I", "-S", "-c", program]
    assert "has no mrslc" in subprocess.check_output(words, cwd=tmp_path, input="", text=True)
