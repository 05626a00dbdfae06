"""What a killed run leaves in the temporary directory goes with the next run, and nothing else."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from jobs.runtime.scratch import scratch_folder
from tests.pipeline import as_file, command
from tests.reference import ROOT


@pytest.mark.slow
def test_the_next_run_clears_the_folders_of_a_killed_one(tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    env = {"TMPDIR": str(temporary)}
    points = as_file(tmp_path, np.random.default_rng(0).random((2000, 2)))
    words = [points, "-o", tmp_path / "killed", "-r", "local", "--cell-points", "100", "-q"]
    arguments = [sys.executable, "-m", "runners.slc", *map(str, words)]
    (temporary / "slc-mine" / "files").mkdir(parents=True)
    with scratch_folder(str(temporary)) as living:
        with subprocess.Popen(
            arguments, cwd=ROOT, env={**os.environ, **env}, start_new_session=True
        ) as killed:
            while not any(temporary.glob("slc-*/files/lib")):  # the code for its tasks
                assert killed.poll() is None
                time.sleep(0.01)
            os.killpg(killed.pid, signal.SIGKILL)  # a task would outlive it by a moment
        assert len(os.listdir(temporary)) > 3
        assert command(points, "-o", tmp_path / "next", env=env).returncode == 0
        assert os.path.isdir(living)
    assert os.listdir(temporary) == ["slc-mine"]


def test_a_folder_stays_while_its_own_process_makes_another(tmp_path):
    with scratch_folder(str(tmp_path)) as first, scratch_folder(str(tmp_path)) as second:
        assert first != second and os.listdir(first) == os.listdir(second) == []
    assert os.listdir(tmp_path) == []
