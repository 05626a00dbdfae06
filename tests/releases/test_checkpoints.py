"""The same command over what a killed run of release 1 left in OUT, at each moment of that run."""

import glob
import hashlib
import json
import os
import re
import shutil
import subprocess
import tarfile

import pytest

from runners import slc
from runners.api import Clustering
from tests.pipeline import Result
from tests.releases.cases import INPUTS, RELEASE_1, STOPPED, STOPPED_IN, STOPPED_INPUT, flags

ARCHIVE, EXPECTED = RELEASE_1 / "stopped.tar.xz", Result(RELEASE_1 / "l1")
with tarfile.open(ARCHIVE) as tar:
    STATES = {
        member.name.partition("/")[0]: json.load(tar.extractfile(member))
        for member in tar
        if member.name.endswith("/checkpoint.json")
    }
COMMITS = [name for name, state in STATES.items() if "moves" in state]
# Beginning again takes a whole run, so the quick tests do it at a few steps only.
MOMENTS = [
    pytest.param(
        name, marks=() if name in COMMITS or len(state["steps"]) in (1, 5) else pytest.mark.slow
    )
    for name, state in STATES.items()
]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    subprocess.run(["tar", "-xf", ARCHIVE, "-C", folder], check=True)
    return folder


@pytest.fixture
def stopped(unpacked, tmp_path, monkeypatch):
    """Sets a state up as if its run had been here, and gives that run's words."""

    def set_up(name):
        monkeypatch.chdir(tmp_path)
        shutil.copytree(unpacked / name / "out", "out")
        status = os.stat(shutil.copy(INPUTS / STOPPED_INPUT, "."))
        hashed = (unpacked / name / "key").read_text().replace(STOPPED_IN, os.getcwd())
        hashed = re.sub(r"\d{15,}-\d{15,}", f"{status.st_mtime_ns}-{status.st_ctime_ns}", hashed)
        state = {**STATES[name], "key": hashlib.sha256(hashed.encode()).hexdigest()}
        text = json.dumps(state).replace(STOPPED_IN, os.getcwd())
        (tmp_path / "out" / "_work" / "checkpoint.json").write_text(text)
        return [STOPPED_INPUT, "-o", "out", *flags(STOPPED[name.partition("-")[0]])]

    return set_up


def assert_expected_result():
    assert Result("out").bytes == EXPECTED.bytes
    opened, expected = Clustering("out"), Clustering(EXPECTED.out)
    assert (opened.ids, opened.edges.tolist()) == (expected.ids, expected.edges.tolist())


def test_every_moment_is_stored():
    steps = {len(state["steps"]) for state in STATES.values()}
    assert steps == set(range(EXPECTED.summary["steps"] + 1))
    assert {STATES[name].get("cleared") for name in COMMITS} == {None, True}


@pytest.mark.parametrize("name", MOMENTS)
def test_the_same_command_ends_in_the_right_result(stopped, capsys, name):
    assert slc.main(stopped(name)) == 0
    assert_expected_result()
    assert sorted(glob.glob("*", root_dir="out")) == sorted(os.listdir(EXPECTED.out))
    said = capsys.readouterr().err
    if name in COMMITS:
        assert ": step " not in said
    else:
        assert "from an earlier release, whose steps differ: beginning again" in said


@pytest.mark.parametrize("name", COMMITS)
def test_a_commit_is_finished_in_a_folder_that_was_moved(unpacked, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(unpacked / name / "out", "out")
    assert slc.main([str(INPUTS / "points.csv"), "-o", "out", "--skip-existing"]) == 0
    assert_expected_result()


def test_a_commit_does_not_claim_a_later_runs_result(stopped, capsys):
    words = stopped(COMMITS[-1])
    for name in ("labels.csv", "mst.csv", "summary.json"):
        shutil.copy(RELEASE_1 / "cosine" / name, "out")
    assert slc.main(words) == 0
    assert "beginning again" in capsys.readouterr().err
    assert_expected_result()
