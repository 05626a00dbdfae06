"""What holds for every job."""

import importlib
import pkgutil
import shutil
import tracemalloc
from collections import Counter

import numpy as np
import pytest

import jobs
from jobs import sort_tree, whole
from jobs.runtime import routing
from jobs.runtime.job import BlockJob, StepFile
from jobs.runtime.keys import HADOOP, decode_key, encode_key, hadoop_partition
from lib.edges import make_edges, sort_edges
from lib.geometry.space import Space
from lib.records import blocks, codec
from tests.pipeline import command, run
from tests.reference import awkward_points

NAMES = [module.name for module in pkgutil.iter_modules(jobs.__path__) if not module.ispkg]


def job_class(name):
    module = importlib.import_module(f"jobs.{name}")
    classes = [c for c in vars(module).values() if isinstance(c, type) and issubclass(c, BlockJob)]
    (own,) = (cls for cls in classes if cls.__module__ == module.__name__)
    return own


@pytest.mark.parametrize("name", NAMES)
def test_a_task_with_nothing_of_its_own_leaves_nothing(tmp_path, name):
    """Hadoop starts a reducer for each partition, and a mapper may be given only other kinds."""
    params = whole.Params(space=Space("l2", 1, np.zeros(1)), by_projections=False)
    step = StepFile(
        params=params, folder=f"{tmp_path}/step", cell_points=10, reducers=3, shuffle=HADOOP
    )
    (tmp_path / "step.bin").write_bytes(codec.dumps(step))
    job = job_class(name)(["--step-file", f"{tmp_path}/step.bin"])
    sent = list(job.map_pairs([(0, blocks.Block("foreign", (), 1, (np.zeros(1),)))]))
    reduces = job.steps()[0]["reducer"] is not None
    assert [block.kind for _, block in sent] == ["end"] * 3 * reduces
    if reduces:
        assert list(job.reduce_pairs(sent[:1])) == []
    assert not (tmp_path / "step").exists()


@pytest.mark.parametrize("runner", ["inline", "local"])
@pytest.mark.slow
def test_a_job_runs_alone(tmp_path, monkeypatch, runner):
    monkeypatch.setenv("SLC_NO_SPILL", "1")
    result = run(tmp_path, awkward_points("uniform", 50, 2, 0), "--keep-work")
    ingest, tree, _ = sorted((result.out / "_work" / "steps").iterdir())
    shutil.rmtree(tree / "output")
    words = ["-r", runner, "--step-file", tree / "step.bin", ingest / "output"]
    (line,) = command(*words, module="jobs.whole").stdout.splitlines()
    edges = blocks.decode(line.split("\t")[1].encode()).array
    assert edges["weight"].tolist() == result.weights.tolist()


def test_a_routing_mapper_holds_little_however_large_its_task(tmp_path, monkeypatch):
    def some(count):
        return make_edges(np.arange(count), count, rng.random(count))

    monkeypatch.setattr(routing, "_MOST_BYTES", most := 1 << 20)
    rng, space = np.random.default_rng(0), Space("l2", 1, np.zeros(1))
    params = sort_tree.Params(splitters=sort_edges(some(3)), space=space, in_blocks=False)
    step = StepFile(
        params=params, folder=f"{tmp_path}/step", cell_points=10**7, reducers=1, shuffle=HADOOP
    )
    (tmp_path / "step.bin").write_bytes(codec.dumps(step))
    job = sort_tree.SortTree(["--step-file", f"{tmp_path}/step.bin"])
    given = ((0, blocks.Block("edges", (), 1000, (some(1000),))) for _ in range(500))
    tracemalloc.start()
    sent = sum(block.rows for _, block in job.map_pairs(given) if block.kind == "edges")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sent == 500_000 and peak < 5 * most


def test_a_job_alone_names_what_it_lacks():
    done = command(module="jobs.min_edge", input="")
    assert done.returncode == 2 and "--step-file is required" in done.stderr


def test_keys_spread_evenly_over_hadoop_reducers():
    # As Text.hashCode has it, these all go to one of four reducers.
    assert len({hadoop_partition(b"%d" % (11 * i), 4) for i in range(1, 10)}) == 1
    for reducers in (1, 4, 31, 62, 100, 961):
        keys = [encode_key(group, reducers) for group in range(3 * reducers)]
        assert [decode_key(key) for key in keys] == list(range(3 * reducers))
        assert set(Counter(hadoop_partition(key, reducers) for key in keys).values()) == {3}


def test_a_job_alone_refuses_the_step_file_of_another_release(tmp_path):
    step = codec.dumps(StepFile(params=None, folder="", cell_points=4)).replace(
        b"StepFile", b"StepPlan"
    )
    (tmp_path / "step").write_bytes(step)
    done = command("--step-file", tmp_path / "step", module="jobs.min_edge", input="")
    assert done.returncode == 2 and "is of another release" in done.stderr
