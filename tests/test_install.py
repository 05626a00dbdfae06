"""The package as users get it: built, installed in a clean environment, and run elsewhere."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.pipeline import Result
from tests.reference import ROOT

pytestmark = pytest.mark.slow


def call(*words, cwd=None):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for python in (*pyenv.glob(f"{version}.*/bin/python"), shutil.which(f"python{version}")):
        if python and not subprocess.run([python, "-V"], capture_output=True).returncode:
            return python
    pytest.skip(f"Python {version} is not installed")


def requirement(source, folder):
    if source == "git":
        return f"git+file://{ROOT}"
    call("git", "clone", "-q", ROOT, folder / "clone")
    call(sys.executable, "-m", "build", f"--{source}", "-o", folder / "dist", folder / "clone")
    return next((folder / "dist").iterdir())


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="it installs the last commit")
@pytest.mark.parametrize(("version", "sources"), [("3.10", "wheel"), ("3.13", "sdist git")])
def test_install_from_a_wheel_an_sdist_and_git(tmp_path, version, sources):
    call(find_python(version), "-m", "venv", tmp_path / "venv")
    python, slc, cut = (tmp_path / "venv" / "bin" / name for name in ("python", "slc", "slc-cut"))
    for source in sources.split():
        home = tmp_path / source
        # The user's folder has packages of its own under our names.
        for package in ("lib", "jobs"):
            (home / package).mkdir(parents=True)
            (home / package / "__init__.py").write_text("raise SystemExit('the wrong package')")
        (home / "in.csv").write_text("x,y\n0,0\n9,9\n0,1\n")
        call(python, "-m", "pip", "uninstall", "-qy", "mrslc")
        call(python, "-m", "pip", "install", "-q", "--no-compile", requirement(source, home))
        for runner in ("inline", "local"):
            call(slc, "in.csv", "-o", runner, "-k", 2, "-r", runner, "--report", cwd=home)
            assert Result(home / runner).labels("k_2") == [0, 1, 0]
        call(cut, "local", "-o", "cut", "-k", 3, cwd=home)
        assert Result(home / "cut").labels("k_3") == [0, 1, 2]
        assert "by 2 links" in call(slc.with_name("slc-explain"), "cut", 0, 1, cwd=home)
        assert f"Version: {Result(home / 'cut').summary['version']}" in call(
            python, "-m", "pip", "show", "mrslc", cwd=tmp_path
        )
        typed = "import mrslc, os; print(os.listdir(mrslc.__path__[0]), mrslc.annotate)"
        assert "py.typed" in call(python, "-c", typed, cwd=tmp_path)
        call(python, "-m", "emr_configs", home / "configs", cwd=home)
        assert {"small.conf", "common.conf", "bootstrap.sh", "iam.yaml"} <= set(
            os.listdir(home / "configs")
        )
