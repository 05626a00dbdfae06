"""The package's version, and its names beside those of a user's project."""

import os
import subprocess
import sys

import pytest

from runners import __version__, cut, slc
from tests.pipeline import Result, command, run
from tests.reference import ROOT
from tests.releases.cases import RELEASE_1


@pytest.mark.parametrize(("module", "name"), [(slc, "slc"), (cut, "slc-cut")])
def test_the_version_flag(capsys, module, name):
    with pytest.raises(SystemExit) as ending:
        module.main(["--version"])
    assert not ending.value.code and capsys.readouterr().out == f"{name} {__version__}\n"


def test_a_summary_names_the_version_that_wrote_it(tmp_path):
    assert run(tmp_path, "0\n1\n").summary["version"] == __version__
    assert cut.main([str(RELEASE_1 / "l2"), "-k", "2", "-o", str(tmp_path / "new")]) == 0
    assert Result(tmp_path / "new").summary["version"] == __version__


@pytest.mark.parametrize("path", ["emr_configs/schedule.yaml", "docs/reference/emr.md"])
def test_the_schedule_installs_this_version(path):
    assert f"mrslc-{__version__}-py3" in (ROOT / path).read_text()


@pytest.mark.parametrize("theirs", ["lib/__init__.py", "jobs/__init__.py", "lib.py", "jobs.py"])
def test_a_package_that_hides_ours_is_named(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("")
    clash = f"{tmp_path / theirs.partition('/')[0]} hides mrslc's package"
    for script in ("import runners.api", "import lib, jobs, runners.api"):
        env = {**os.environ, "PYTHONPATH": str(ROOT)}
        words = [sys.executable, "-c", script]
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.stderr.splitlines()[-1].startswith(f"ImportError: {clash}")
    (line,) = command("--help", cwd=tmp_path).stderr.splitlines()
    assert clash in line and "Rename yours" in line


def test_what_worked_beside_such_names_still_does(tmp_path):
    (tmp_path / "lib").mkdir()  # a plain folder hides nothing
    assert command("--version", cwd=tmp_path).returncode == 0
    (tmp_path / "jobs.py").write_text("")
    done = command("line", "-n", 5, "-o", "a.csv", module="runners.instances", cwd=tmp_path)
    assert done.returncode == 0
