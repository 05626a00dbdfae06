"""The share of a step that is done: from kernels, through tasks' files, to the screen."""

import fcntl
import io
import os
import pty
import re
import struct
import termios
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

from jobs.runtime import storage
from jobs.runtime.heartbeat import Heartbeat
from jobs.runtime.job import BlockJob
from lib import meter
from lib.graph.projections import projection_tree
from lib.mst import minimum_spanning_tree
from lib.records import codec
from runners.engines.base import EngineProgress, Step
from runners.engines.client import note_progress
from runners.run import progress, watch
from tests.pipeline import run
from tests.reference import awkward_points, profiles


def test_parts_share_what_is_left():
    seen, shown = [], meter.start()
    with meter.part(0.5):
        for _ in meter.each("ab", 2):
            meter.gauge()(0.5)
            seen.append(shown.done)
    for _ in meter.each("abc", 2):
        seen.append(shown.done)
    assert seen == [0.125, 0.375, 0.5, 0.75, 1]


@pytest.mark.parametrize("kernel", ["tree", "sieve", "projections"])
def test_a_kernel_tells_of_its_way(monkeypatch, kernel):
    shares = []
    monkeypatch.setattr(
        meter.Meter,
        "__setattr__",
        lambda m, *item: shares.append((m, *item)) or vars(m).update([item]),
    )
    own = meter.start()
    if kernel == "projections":
        projection_tree(profiles(3000, 6, 30, 0))
    else:
        shape = (30_000, 2) if kernel == "tree" else (6000, 100)
        minimum_spanning_tree(np.random.default_rng(0).random(shape))
    done = [share for one, name, share in shares if one is own and name == "done"]
    assert done == sorted(done) and len(set(done)) > 10 and 0.5 < done[-1] <= 1


@pytest.mark.parametrize("runner", ["inline", "local"])
@pytest.mark.slow
def test_the_files_of_tasks_add_up_to_each_step(tmp_path, monkeypatch, runner):
    phases, watching = [], watch.watching

    def keeping(step, folder, said):
        phases.append((step, watch.Watch(step, folder, said)))
        return watching(step, folder, said)

    monkeypatch.setattr("runners.run.steps.watching", keeping)
    flags = ("-k", 2, "--cell-points", 400, "-r", runner, "--keep-work")
    run(tmp_path, awkward_points("uniform", 600, 2, 0), *flags)
    for step, watcher in phases:
        watcher._read_heartbeats()
        assert watcher._phases() == (1, bool(step.reducers))
        assert (
            sum(p.rows for p in watcher._known.values() if not p.reduces)
            == step.progress.input_rows
        )


def test_lines_come_now_and_then_with_the_time_left(tmp_path, monkeypatch):
    clock, said = SimpleNamespace(now=0), io.StringIO()
    monkeypatch.setattr("time.monotonic", lambda: clock.now)
    shown, known = progress.Progress(said), EngineProgress(input_size=50)
    step = Step(
        job=BlockJob,
        step_file="",
        inputs=(),
        output="",
        reducers=2,
        manifest=False,
        progress=known,
    )
    watcher = watch.Watch(step, str(tmp_path), shown)
    with shown.stage("sort"), shown.step("step 3, sort_tree"):
        for clock.now in range(1, 3600):
            mapped, reduced = min(clock.now, 100), max(0, clock.now - 100)
            heartbeats = (
                Heartbeat(False, 0, mapped / 2, 35 * mapped),
                Heartbeat(True, reduced, 0, 0),
            )
            for heartbeat in heartbeats if clock.now % 10 == 0 else ():
                storage.write(f"{tmp_path}/progress/{heartbeat.reduces}", [codec.dumps(heartbeat)])
                watcher.look()
    lines = re.findall(r"sort: step 3, sort_tree: (.*)", said.getvalue())
    assert lines[:2] == ["2% done", "8% done, about 6 min left"] and len(lines) < 20
    assert lines[5] == "36% done, about 51 min left"  # the step ends at 3,600 s


def test_yarn_says_how_far_it_is():
    progress = EngineProgress()
    line = "2026-01-02 03:04:05,678 INFO mapreduce.Job:  map 45% reduce 0%\n"
    assert note_progress(line, progress) and (progress.mapped, progress.reduced) == (0.45, 0)
    assert not note_progress("Map output records=45\n", progress)


def test_a_terminal_gets_a_bar_that_fits_it():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with open(theirs, "w", encoding="utf-8") as terminal:
        shown = progress.Progress(terminal)
        with shown.stage("candidates"), shown.step("step 2, halo_step"):
            shown.within(0.42, 600)
            shown.warn("mind")
        for stage in get_args(progress.Stage):
            with shown.stage(stage):
                pass
        lines = re.split("[\r\n]", os.read(ours, 1 << 16).decode())
    os.close(ours)
    bar = r"2/6 candidates: step 2, halo_step +42%, about 10 min left \|█+.*\| \[00:0\d\]"
    assert any(re.fullmatch(bar, line) for line in lines) and "warning: mind" in lines
    assert max(map(len, lines)) <= 80 and "1/6 match [00:00]" in map(str.strip, lines)


def test_durations():
    spans = (0.2, 119, 1800, 50_000, 432_000)
    assert list(map(progress.duration, spans)) == ["1 s", "119 s", "30 min", "14 h", "5 days"]
