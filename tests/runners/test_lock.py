import os
import subprocess
import sys
from pathlib import Path

import pytest

from lib.errors import InputError, RunError
from runners.run.lock import lock_output

# The forked child stays until stdin closes, like a worker that outlives its driver.
HOLDER = """
import os, sys
from runners.run.lock import lock_output
with lock_output(sys.argv[1]):
    if os.fork() == 0:
        print("boto3" in sys.modules, flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def hold(out):
    return subprocess.Popen(
        [sys.executable, "-c", HOLDER, str(out)],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_a_held_lock_names_its_owner_and_dies_with_it(tmp_path):
    with hold(tmp_path) as holder:
        assert holder.stdout.readline() == "False\n"
        with pytest.raises(RunError, match=f"process {holder.pid} on"), lock_output(str(tmp_path)):
            pass
        assert (tmp_path / "_lock").exists()
        holder.kill()
        holder.wait()
        with lock_output(str(tmp_path)) as lock:
            lock.check()
    assert os.listdir(tmp_path) == []


def test_only_empty_folders_of_its_own_are_removed(tmp_path):
    with pytest.raises(KeyError), lock_output(str(tmp_path / "a/b")):
        raise KeyError
    assert os.listdir(tmp_path) == []
    with lock_output(str(tmp_path / "a/b")):
        (tmp_path / "a/b/result").touch()
    assert os.listdir(tmp_path / "a/b") == ["result"]


def test_a_lost_lock_is_noticed_and_left_to_its_new_owner(tmp_path):
    with lock_output(str(tmp_path)) as lock:
        (tmp_path / "_lock").unlink()
        (tmp_path / "_lock").touch()
        with pytest.raises(RunError, match="lost the lock"):
            lock.check()
    assert (tmp_path / "_lock").exists()


def test_out_below_a_file(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"), lock_output(str(tmp_path / "file/out")):
        pass
