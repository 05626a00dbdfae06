"""The Hadoop engine on real HDFS and YARN, with the toy job."""

import glob
import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from jobs.runtime import storage
from lib.errors import InputError, RunError
from runners.engines import make_engine
from runners.engines.emr_runner import killing_step
from tests.engines.support import ROOT, names, toy_result, toy_step, wait_for

pytestmark = pytest.mark.hadoop

DRIVER = """
import pathlib, sys
from tests.engines.test_hadoop import toy_step, unchecked
local = pathlib.Path(sys.argv[2])
with unchecked() as engine:
    engine.run(toy_step(sys.argv[1], local, 1, sleep=300, started=str(local / "started")))
"""


def unchecked(*arguments, task_bytes=None):
    """An engine that skips the check of the nodes, which takes a job."""
    engine = make_engine("hadoop", arguments)
    engine._checked, engine.task_bytes = True, task_bytes
    return engine


def listening(home):
    """The addresses, in /proc's hex, on which processes that work below a folder listen."""
    sockets = set()
    for process in glob.glob("/proc/[0-9]*"):
        for link in glob.glob(f"{process}/fd/*"):
            with suppress(OSError):
                if os.readlink(f"{process}/cwd").startswith(str(home)):
                    sockets.add(os.readlink(link))
    rows = []
    for table in glob.glob("/proc/net/tcp*"):
        with open(table) as file:
            rows += [line.split() for line in file]
    return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


def test_a_step_spreads_its_keys_and_outlives_the_task_timeout(hdfs, tmp_path, monkeypatch):
    monkeypatch.setenv("SLC_HEARTBEAT_SECONDS", "0.5")
    monkeypatch.setenv("SLC_WEBHDFS", "off")
    step = toy_step(hdfs, tmp_path, lines=2, rows=90_000, sleep=32)
    # The timeout also counts the start of Java and Python, which can pass 8 s on a busy machine.
    limits = ("task.timeout=25000", "task.timeout.check-interval-ms=500", "map.maxattempts=1")
    with unchecked(*(f"-Dmapreduce.{limit}" for limit in limits)) as engine:
        engine.run(step)
    monkeypatch.delenv("SLC_WEBHDFS")
    assert (step.progress.mapped, step.progress.reduced) == (1, 1)
    assert toy_result(step) == {g: (g % 4, sum(range(g, 180_000, 8)), 2, 1) for g in range(8)}


def test_a_silent_task_is_killed_and_that_is_explained(hdfs, tmp_path):
    limits = ("task.timeout=4000", "task.timeout.check-interval-ms=500", "map.maxattempts=2")
    with (
        unchecked(*(f"-Dmapreduce.{limit}" for limit in limits)) as engine,
        pytest.raises(RunError, match=r"silent for 4 s \(job_"),
    ):
        engine.run(toy_step(hdfs, tmp_path, lines=1, sleep=25))


def test_yarn_checks_memory_and_its_kill_is_explained(hdfs, tmp_path):
    # Hadoop's client prints the cause of every attempt but the last.
    with (
        unchecked("-Dmapreduce.map.maxattempts=2") as engine,
        pytest.raises(RunError, match="outgrew its container .*virtual memory.*--cell-points"),
    ):
        engine.run(toy_step(hdfs, tmp_path, lines=1, sleep=60, reserve=7 << 30))


def test_missing_packages_are_named_before_any_real_job(hdfs, tmp_path):
    venv.create(tmp_path / "bare")
    with (
        make_engine("hadoop", ["--python-bin", f"{tmp_path}/bare/bin/python"]) as engine,
        pytest.raises(RunError, match="bare/bin/python on .*needs numba, found none"),
    ):
        engine.run(toy_step(hdfs, tmp_path))
    assert names(hdfs) == ["input/part-0"]


def test_a_killed_driver_leaves_no_job_and_nothing_listens_beyond_loopback(hadoop, hdfs, tmp_path):
    with subprocess.Popen([sys.executable, "-c", DRIVER, hdfs, tmp_path], cwd=ROOT) as driver:
        try:
            wait_for((tmp_path / "started").exists)
            (application,) = hadoop.yarn("apps?states=RUNNING")["apps"]["app"]
            addresses = listening(hadoop.home)
        finally:
            driver.kill()
    wait_for(lambda: hadoop.yarn(f"apps/{application['id']}")["app"]["finalStatus"] == "KILLED", 60)
    assert len(addresses) > 15  # the application master's too
    assert {address.partition(":")[0] for address in addresses} == {"0100007F"}


def test_the_step_that_follows_a_cancelled_one_on_emr_kills_its_job(hadoop, hdfs, tmp_path):
    step = toy_step(hdfs, tmp_path, 1, sleep=100)
    path = {**os.environ, "PATH": f"{hadoop.home}/bin:{os.environ['PATH']}"}
    with unchecked("-Dmapreduce.job.tags=theirs,slc-1") as engine, ThreadPoolExecutor() as pool:
        running = pool.submit(engine.run, step)
        wait_for(lambda: hadoop.yarn("apps?states=RUNNING&applicationTags=slc-1")["apps"])
        for tag in ("slc-2", "slc-1"):
            assert not running.done()
            subprocess.run(killing_step(tag)["HadoopJarStep"]["Args"], env=path, check=True)
        assert "killed" in str(running.exception())


def test_sizes_follow_from_each_other(hadoop):
    engine = unchecked()
    assert (engine.task_memory() >> 20, engine.slots(), engine.reducers(100)) == (2304, 2, 4)
    engine.task_bytes = 3500 << 20  # the node with the master has no room for this
    assert (engine.container_mb("map"), engine.slots(), engine.threads()) == (4608, 1, 2)
    engine.task_bytes = 4000 << 20
    with pytest.raises(InputError, match="4768 MB.*largest has 4608"):
        engine.task_memory()
    mine = ["-Dmapreduce.reduce.memory.mb=2048", "-Dmapreduce.reduce.java.opts=-Xmx1g"]
    engine = unchecked(*mine, "-Dmapreduce.job.reduces=7", task_bytes=1 << 30)
    assert (engine.task_memory() >> 20, engine.reducers(100)) == (768, 7)


def test_the_work_folder_is_one_that_hadoop_can_name(hadoop):
    engine = unchecked()
    assert engine.work_folder("hdfs:///out") == "hdfs:///out/_work"
    others = {engine.work_folder(out) for out in ("hdfs:///a,b", "s3://b/out", "/out", "/out")}
    assert len(others) == 3
    assert all(storage.scheme(folder) == "hdfs" and "," not in folder for folder in others)


def test_the_client_lists_the_nodes_where_the_web_does_not(hadoop, monkeypatch):
    by_web = unchecked().find_capacity().nodes
    monkeypatch.setattr("runners.engines.hadoop._resource_managers", lambda site: [])
    assert unchecked().find_capacity().nodes == by_web and len(by_web) == 2
    assert "8 cores are assumed" in unchecked("--hadoop-bin", "true").warnings()[0]
    assert unchecked("--hadoop-bin", "true", "-Dmapreduce.job.reduces=50").slots() == 50
