"""A commit that was cut short is finished by the next run on that OUT."""

import errno
import os
import shutil

import pytest

from jobs.runtime.storage.local import LocalStore
from runners import slc
from tests.pipeline import Result, as_file, run


@pytest.fixture
def half_moved(tmp_path, monkeypatch, capsys):
    """The words of a run that stopped with the old result gone and half of the new one in OUT."""
    out, move = run(tmp_path, "0\n1\n", "-k", 1, "--newick").out, LocalStore.move

    def failing(self, source, target):
        if target.endswith("mst.csv"):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        move(self, source, target)

    words = [str(as_file(tmp_path, "0\n3\n4\n")), "-o", str(out), "-k", "2"]
    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "move", failing)
        assert slc.main([*words, "--overwrite"]) == 1
    assert set(os.listdir(out)) == {"_staging", "_work", "_tree", "labels.csv"}
    capsys.readouterr()
    return words


def assert_moved_whole(out):
    assert Result(out).edges == [(1, 2, 1), (0, 1, 3)] and Result(out).labels("k_2") == [0, 1, 1]


@pytest.mark.parametrize(
    ("flags", "code"),
    [("", 0), ("-r local --work-dir work", 0), ("-k 3 --skip-existing", 0), ("-k 3", 2)],
)
def test_any_run_finishes_it(half_moved, tmp_path, monkeypatch, capsys, flags, code):
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(f"{half_moved[2]}/_work")  # as on another machine
    assert slc.main([*half_moved, *flags.split()]) == code
    said = capsys.readouterr().err
    assert said.count("finishing the result") == 1 and ": step " not in said
    assert_moved_whole(half_moved[2])
    assert not os.path.exists(f"{half_moved[2]}/_staging")


def test_it_is_finished_though_the_input_is_gone(half_moved, capsys):
    os.remove(half_moved[0])
    assert slc.main(half_moved) == 2
    assert "no such file" in capsys.readouterr().err
    assert_moved_whole(half_moved[2])


def test_a_copy_of_out_leaves_the_original_its_files(half_moved, tmp_path):
    copy = shutil.copytree(half_moved[2], tmp_path / "copy")
    for out in (str(copy), half_moved[2]):
        assert slc.main([half_moved[0], "-o", out, "--skip-existing"]) == 0
        assert_moved_whole(out)


def test_one_that_lost_a_file_is_not_called_a_success(half_moved, capsys):
    os.remove(f"{half_moved[2]}/labels.csv")
    assert slc.main(half_moved) == 2
    assert not os.path.exists(f"{half_moved[2]}/_SUCCESS")
    assert slc.main([*half_moved, "--overwrite"]) == 0
    assert "has lost its files" in capsys.readouterr().err
    assert_moved_whole(half_moved[2])
