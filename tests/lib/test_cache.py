"""Kernels compile once a machine, wherever the code lies."""

import os
import shutil
import subprocess
import sys

import pytest

from jobs.runtime.shipping import code_zip
from tests.reference import ROOT

SCRIPT = """
import numpy as np
from lib.kernel import cache, distinct
assert distinct.first_equal(np.array([4, 5, 4])).tolist() == [0, 1, 0]
print(sum(distinct._first_equal.stats.cache_hits.values()), cache.cache_folder())
"""


def hits_and_folder(code, cwd, **variables):
    env = {**os.environ, "PYTHONPATH": str(code), **variables}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=env, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_zip_elsewhere_reuses_what_the_checkout_compiled(tmp_path):
    root = str(tmp_path / "cache")
    assert hits_and_folder(ROOT, tmp_path, SLC_CACHE_DIR=root)[0] == "0"
    assert hits_and_folder(code_zip(tmp_path), tmp_path, SLC_CACHE_DIR=root)[0] == "1"


@pytest.mark.parametrize("helper", ["kernel/distance.py", "kernel/tiles.py", "metrics.py"])
def test_an_edit_to_a_helper_outdates_the_kernels(tmp_path, helper):
    def digest():
        script = "from lib.own_code import compiled_digest; print(compiled_digest())"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    shutil.copytree(ROOT / "lib", tmp_path / "lib")
    before = digest()
    with open(tmp_path / "lib" / helper, "a") as file:
        file.write("EDITED = True\n")
    assert digest() != before


def test_a_folder_that_others_can_write_is_passed_over(tmp_path):
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    variables = {"SLC_CACHE_DIR": f"{tmp_path}/open", "XDG_CACHE_HOME": f"{tmp_path}/home"}
    assert hits_and_folder(ROOT, tmp_path, **variables)[1].startswith(f"{tmp_path}/home/")
