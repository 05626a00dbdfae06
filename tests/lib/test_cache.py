"""Kernels compile once a machine, wherever the code lies."""

import os
import re
import shutil
import subprocess
import sys
from functools import partial

import pytest

from jobs.runtime.shipping import code_zip
from lib.kernel import jit
from lib.kernel.cache import cache_folder
from tests.pipeline import command
from tests.reference import ROOT

SCRIPT = """
import numpy as np
from lib.kernel import cache, distinct
assert distinct.first_equal(np.array([4, 5, 4])).tolist() == [0, 1, 0]
print(sum(distinct._first_equal.stats.cache_hits.values()), cache.cache_folder())
"""


def hits_and_folder(code, cwd, before="", **variables):
    env = {**os.environ, "PYTHONPATH": str(code), **variables}
    done = subprocess.run(
        [sys.executable, "-c", before + SCRIPT], env=env, cwd=cwd, capture_output=True, text=True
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
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "readable_folders", lambda: [tmp_path])
    files = jit.CacheFiles("kernel")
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


def test_a_folder_that_cannot_be_written_is_still_read(tmp_path):
    root = str(tmp_path / "image")
    assert hits_and_folder(ROOT, tmp_path, SLC_CACHE_DIR=root)[0] == "0"
    refusing = (
        "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    )
    assert hits_and_folder(ROOT, tmp_path, refusing, SLC_CACHE_DIR=root) == ["1", "None"]


@pytest.mark.parametrize("runner", ["inline", "local"])
@pytest.mark.slow
def test_a_run_says_whenever_it_compiles(tmp_path, runner):
    (tmp_path / "in.csv").write_text("x\n1\n2\n4\n")
    shutil.copytree(cache_folder(), own := tmp_path / "cache" / cache_folder().name)
    words = (tmp_path / "in.csv", "-o", tmp_path / "out", "--overwrite", "-k", 2, "-r", runner)
    run = partial(command, *words, env={"SLC_CACHE_DIR": str(own.parent)})
    assert run().returncode == 0 and "compiling" not in run().stderr
    for kernel in own.glob("growth.*"):
        kernel.unlink()
    assert re.search("step 3, cut_whole\n.* compiling kernels", said := run().stderr)
    assert said.count("compiling") == 1


def test_a_call_without_progress_logs_that_it_compiles(tmp_path):
    env = {**os.environ, "PYTHONPATH": str(ROOT), "SLC_CACHE_DIR": str(tmp_path)}
    run = partial(subprocess.run, [sys.executable, "-c", SCRIPT], env=env, capture_output=True)
    assert run().stderr.startswith(b"mrslc is compiling kernels") and not run().stderr


NEVER_CALLED = """
import gc, importlib, pkgutil
from numba.core.dispatcher import Dispatcher
import lib
from lib.kernel.jit import SharedCache
from lib.kinds import metric_names
from runners import compile
for part in (*metric_names(), compile._OUTPUTS):
    compile._compile(part)
for module in pkgutil.walk_packages(lib.__path__, "lib."):
    importlib.import_module(module.name)
kernels = [k for k in gc.get_objects() if type(k).__mro__.count(Dispatcher)]
kernels = [k for k in kernels if isinstance(k._cache, SharedCache)]
print(len(kernels) > 100, *(k.py_func for k in kernels if not k.signatures))
"""


@pytest.mark.slow
def test_slc_compile_leaves_no_kernel_out():
    done = command("precomputed", module="runners.compile")
    assert done.returncode == 0 and f"the kernels are in {cache_folder()}" in done.stdout
    printed = subprocess.check_output([sys.executable, "-c", NEVER_CALLED], cwd=ROOT, text=True)
    assert printed.strip() == "True"


def test_slc_compile_refuses_a_folder_that_runs_would_pass_over(tmp_path):
    tmp_path.chmod(0o777)
    done = command(module="runners.compile", env={"SLC_CACHE_DIR": str(tmp_path)})
    assert done.returncode == 2 and "set SLC_CACHE_DIR" in done.stderr
