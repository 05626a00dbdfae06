"""A run that is killed, or fails, goes on from its last checkpoint."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import make_dataclass

import numpy as np
import pytest

from jobs.runtime.storage.local import LocalStore
from lib.records import codec
from lib.records.blocks import SpillFile
from runners import cut, slc
from runners.request.cuts import Cut
from runners.request.settings import Outputs
from runners.run.checkpoint import fingerprint
from runners.run.lock import lock_output
from runners.stages.tree import boruvka
from tests.pipeline import Result, as_file, command, run
from tests.reference import ROOT, awkward_points, profiles

POINTS = awkward_points("uniform", 900, 2, 0)
FLAGS = ["-k", "5", "--distance", "0.02", "--cell-points", "150", "--linkage"]

# Run from copies of one warm process, and die just before each step is recorded and before each
# change to the disk from the summary on. The checkpoint has a thread, so its writes go by step.
KILL_EVERYWHERE = """
import os, signal, sys, threading
from jobs.runtime.storage.local import LocalStore
from runners import slc

folder, *words = sys.argv[1:]
stop, moments = None, {}

def mortal(method):
    def call(self, *arguments):
        moment, ending = None, sum(kind == "end" for kind, _ in moments)
        if threading.current_thread() is not threading.main_thread():
            if arguments[0].endswith("checkpoint.json"):
                moment = "step", arguments[1].count(b'"job"')
        elif arguments and (ending or arguments[0].endswith("summary.json")):
            moment = "end", ending
        if moment:
            moments[moment] = None
            if moment == stop:
                os.kill(os.getpid(), signal.SIGKILL)
        return method(self, *arguments)
    return call

for name in ("write", "write_synced", "move", "remove"):
    setattr(LocalStore, name, mortal(getattr(LocalStore, name)))
assert slc.main([*words, "-o", f"{folder}/whole"]) == 0
stops, moments = list(moments), {}
for number, stop in enumerate(stops):
    if not (child := os.fork()):
        os._exit(slc.main([*words, "-o", f"{folder}/killed-{number}"]))
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
"""


@pytest.mark.slow
def test_sigkill_at_every_step_and_during_the_commit(tmp_path, by_levels, capsys):
    words, folder = [str(as_file(tmp_path, POINTS)), *FLAGS], tmp_path / "runs"
    script = [sys.executable, "-c", KILL_EVERYWHERE, str(folder), *words]
    subprocess.run(script, cwd=ROOT, check=True, capture_output=True)
    whole, resumed_after = Result(folder / "whole"), set()
    assert whole.summary["boruvka_rounds"] > 1
    for out in folder.glob("killed-*"):
        if (out / "_SUCCESS").exists():
            assert Result(out).bytes == whole.bytes
        assert slc.main([*words, "-o", str(out)]) == 0
        assert Result(out).bytes == whole.bytes
        assert sorted(os.listdir(out)) == sorted(os.listdir(whole.out))
        said = capsys.readouterr().err
        if "resuming after step" in said:
            done = int(said.split("resuming after step ")[1].split()[0])
            resumed_after.add(done)
            assert said.count(": step ") == whole.summary["steps"] - done
    assert resumed_after == set(range(whole.summary["steps"] + 1))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"), POINTS, *FLAGS).bytes


@pytest.fixture
def failed(tmp_path, monkeypatch, capsys):
    """The words of a run that the disk stopped, over an earlier result."""
    out, add = run(tmp_path, "0\n1\n", "-k", 1).out, SpillFile.add

    def full(self, block):
        if block.kind == "column":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return add(self, block)

    words = [str(as_file(tmp_path, POINTS)), "-o", str(out), *FLAGS, "--overwrite"]
    with monkeypatch.context() as patch:
        patch.setattr(SpillFile, "add", full)
        assert slc.main(words) == 1
    assert "No space left on device" in capsys.readouterr().err.splitlines()[-1]
    assert Result(out).edges == [(0, 1, 1)]
    return words


def test_changed_input_never_reuses_a_checkpoint(failed, tmp_path, capsys):
    np.save(failed[0], POINTS[::-1])
    assert slc.main(failed) == 0
    said = capsys.readouterr().err
    assert "resuming" not in said and "for other input or settings: beginning again" in said
    assert Result(failed[2]).bytes == run(tmp_path, POINTS[::-1], *FLAGS).bytes


def test_changed_settings_never_reuse_a_checkpoint(failed, tmp_path, capsys):
    assert slc.main([*failed, "--metric", "l1"]) == 0
    assert "resuming" not in capsys.readouterr().err
    assert Result(failed[2]).bytes == run(tmp_path, POINTS, *FLAGS, "--metric", "l1").bytes


@pytest.mark.parametrize(
    ("pattern", "old", "new", "why"),
    [
        ("checkpoint.json", b'"cell_points": 150', b'"cell_points": 151', "is damaged"),
        ("checkpoint.json", b'"steps"', b'"step', "is damaged"),
        ("steps/*-sort_tree-*/reports/0", b'"longest"', b'"largest"', "sort_tree"),
    ],
    ids=["a number", "not JSON", "a report"],
)
@pytest.mark.slow
def test_a_checkpoint_that_does_not_fit_is_begun_again(
    failed, expected, capsys, pattern, old, new, why
):
    (path,) = (Result(failed[2]).out / "_work").glob(pattern)
    path.write_bytes(path.read_bytes().replace(old, new))
    assert slc.main(failed) == 0
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "beginning again" in line)
    assert why in line
    assert Result(failed[2]).bytes == expected


def test_a_report_whose_class_has_changed_is_not_resumed(failed, expected, monkeypatch, capsys):
    restore, once = codec._record, iter(["Renamed"])
    monkeypatch.setattr(
        codec, "_record", lambda at, name, items: restore(at, next(once, name), items)
    )
    assert slc.main(failed) == 0
    assert "cannot be read at step 1" in capsys.readouterr().err
    assert Result(failed[2]).bytes == expected


def test_a_step_that_is_now_planned_otherwise_is_not_resumed(failed, expected, monkeypatch, capsys):
    monkeypatch.setattr(boruvka, "vertex_capacity", lambda limit: limit // 2)
    assert slc.main(failed) == 0
    assert "min_edge: beginning again" in capsys.readouterr().err
    assert Result(failed[2]).bytes == expected


def test_a_checkpoint_whose_staged_files_were_cleared(failed, expected, tmp_path, capsys):
    assert slc.main([*failed, "--metric", "l1", "--work-dir", str(tmp_path / "elsewhere")]) == 0
    assert slc.main(failed) == 0
    assert "has lost its files" in capsys.readouterr().err
    assert Result(failed[2]).bytes == expected


@pytest.mark.parametrize(
    "flags",
    [
        "--metric cosine --standardize",
        "--method grid --eta 2 --repetitions 2",
        "--metric hamming --method projections",
        "--metric hamming --missing 0",
        "--min-size 5 --min-samples 4 --hdbscan",
        None,
    ],
)
@pytest.mark.slow
def test_another_process_resumes_after_the_last_step(tmp_path, monkeypatch, flags):
    """A step's parameters must hash alike there, with other threads too."""
    data = profiles(300, 3, 9, 0) if "hamming" in (flags or "") else POINTS[:300]
    module, given = (slc, as_file(tmp_path, data)) if flags else (cut, run(tmp_path, data).out)
    words = [str(given), "-o", str(tmp_path / "out"), "-k", "3", "--cell-points", "100"]
    words += (flags or "").split()
    with monkeypatch.context() as patch:
        patch.setattr("runners.stages.write.result._write_index", lambda *_: 1 / 0)
        assert module.main(words) == 1
    done = command(*words, module=module.__name__, env={"SLC_THREADS": "3"})
    assert done.returncode == 0 and "resuming" in done.stderr and ": step " not in done.stderr


def test_a_checkpoint_of_a_newer_format_is_left_alone(failed, capsys):
    path = Result(failed[2]).out / "_work" / "checkpoint.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "format_version": 99}))
    assert slc.main(failed) == 2
    assert "format version 99" in capsys.readouterr().err and path.exists()


def test_a_full_disk_at_the_end_leaves_no_success(tmp_path, monkeypatch):
    def full(self, uri, pieces):
        if uri.endswith("summary.json"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), uri)
        write(self, uri, pieces)

    write = LocalStore.write
    monkeypatch.setattr(LocalStore, "write", full)
    assert slc.main([str(as_file(tmp_path, "0\n1\n")), "-o", str(tmp_path / "out")]) == 1
    assert set(os.listdir(tmp_path / "out")) == {"_work", "_staging"}


def test_a_second_run_on_one_out_is_refused(tmp_path, capsys):
    with lock_output(str(tmp_path / "out")):
        assert slc.main([str(as_file(tmp_path, "0\n1\n")), "-o", str(tmp_path / "out")]) == 1
    assert "in use by another run" in capsys.readouterr().err


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
@pytest.mark.slow
def test_a_signal_ends_a_local_run_cleanly(tmp_path, sent, code):
    words = [str(as_file(tmp_path, POINTS)), "-o", str(tmp_path / "out"), *FLAGS, "-r", "local"]
    with subprocess.Popen(
        [sys.executable, "-m", "runners.slc", *words],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "step 2" in line)
        time.sleep(0.2)
        process.send_signal(sent)
        said = process.stderr.read()
    assert process.returncode == code
    assert "the same command resumes" in said and "Traceback" not in said


def test_a_new_setting_at_its_default_keeps_the_checkpoints_key():
    later = make_dataclass("Later", [("new", int, 0)], bases=(Outputs,), frozen=True, kw_only=True)
    given = {"out": "/out", "cuts": (Cut.into(3),), "report": True}
    assert fingerprint(later(**given)) == fingerprint(Outputs(**given))
    assert fingerprint(later(**given, new=1)) != fingerprint(Outputs(**given))
