"""Kernels compile once a machine, wherever the code lies."""

import os
import shutil
import subprocess
import sys

import pytest

from jobs.runtime.shipping import code_zip
from lib.kernel.jit import CacheFiles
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


@pytest.mark.parametrize(
    "helper", ["kernel/distance.py", "kernel/tiles.py", "norms.py", "formats/readers/las.py"]
)
def test_only_an_edit_to_what_kernels_import_outdates_the_kernels(tmp_path, helper):
    def digest():
        script = "from lib.own_code import compiled_digest; print(compiled_digest())"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    shutil.copytree(ROOT / "lib", tmp_path / "lib")
    before = digest()
    with open(tmp_path / "lib" / helper, "a") as file:
        file.write("EDITED = True\n")
    assert (digest() == before) == ("readers" in helper)


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["empty", "cut", "zeros"])
def test_a_damaged_kernel_is_compiled_again(tmp_path, damage):
    assert hits_and_folder(ROOT, tmp_path, SLC_CACHE_DIR=str(tmp_path))[0] == "0"
    for path in tmp_path.glob("*/*"):
        content, half = path.read_bytes(), path.stat().st_size // 2
        zeroed = content[:half] + bytes(64) + content[half + 64 :]
        path.write_bytes({"empty": b"", "cut": content[:half], "zeros": zeroed}[damage])
    hits = [hits_and_folder(ROOT, tmp_path, SLC_CACHE_DIR=str(tmp_path))[0] for _ in range(2)]
    assert hits == ["0", "1"]


def test_another_numba_has_files_of_its_own(tmp_path, monkeypatch):
    files = CacheFiles(f"{tmp_path}/kernel")
    files.save("signature", "code")
    with monkeypatch.context() as patch:
        patch.setattr("numba.__version__", "99")
        files.save("signature", "later code")
    assert files.load("signature") == "code" and len(list(tmp_path.iterdir())) == 2


def test_a_folder_that_others_can_write_is_passed_over(tmp_path):
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    variables = {"SLC_CACHE_DIR": f"{tmp_path}/open", "XDG_CACHE_HOME": f"{tmp_path}/home"}
    assert hits_and_folder(ROOT, tmp_path, **variables)[1].startswith(f"{tmp_path}/home/")
