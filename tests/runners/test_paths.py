import os

import pytest

from lib.errors import InputError
from runners.request.paths import expand, resolve

FILES = {
    "data/b.csv": b"1",
    "data/a.csv": b"12",
    "data/empty.csv": b"",
    "data/_SUCCESS": b"x",
    "data/.a.csv.crc": b"x",
    "data/sub_$folder$": b"x",
    "data/sub/c.csv": b"1",
    "data/sub/deep/d.txt": b"1",
    "data/_temporary/e.csv": b"1",
    "data2/f.csv": b"1",
    "odd/x[1].csv": b"1",
    "odd/x1.csv": b"1",
}
CASES = {
    "data": ["data/a.csv", "data/b.csv", "data/sub/c.csv", "data/sub/deep/d.txt"],
    "data/sub/": ["data/sub/c.csv", "data/sub/deep/d.txt"],
    "data/*.csv": ["data/a.csv", "data/b.csv"],
    "data/*/*.csv": ["data/sub/c.csv"],
    "data/s?b": ["data/sub/c.csv", "data/sub/deep/d.txt"],
    "data/**/*.csv": ["data/a.csv", "data/b.csv", "data/sub/c.csv"],
    "data*/[af].csv": ["data/a.csv", "data2/f.csv"],
    "data/_temporary": ["data/_temporary/e.csv"],
    "data/_t*/*.csv": ["data/_temporary/e.csv"],
    "data/empty.csv": ["data/empty.csv"],
    "odd/x[1].csv": ["odd/x[1].csv"],
    "odd/x[12].csv": ["odd/x1.csv"],
}


@pytest.fixture
def root(tmp_path):
    for name, content in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.mark.parametrize("pattern", CASES)
def test_pattern(root, pattern):
    found = [(entry.uri, entry.size) for entry in expand([f"{root}/{pattern}"])]
    assert found == [(f"{root}/{name}", len(FILES[name])) for name in CASES[pattern]]


def test_patterns_keep_their_order(root):
    found = expand([f"{root}/data2", f"file://{root}/data/*.csv"])
    assert [os.path.basename(entry.uri) for entry in found] == ["f.csv", "a.csv", "b.csv"]


def test_the_current_folder_is_no_pattern(root, monkeypatch):
    (root / "data").rename(root / "_d[a]ta")
    monkeypatch.chdir(root / "_d[a]ta" / "sub")
    assert [os.path.basename(entry.uri) for entry in expand(["../*.csv"])] == ["a.csv", "b.csv"]


@pytest.mark.parametrize("pattern", ["nothing", "data/*.tsv", "data/e*", "dat"])
def test_no_match(root, pattern):
    with pytest.raises(InputError, match="no such file"):
        expand([f"{root}/data", f"{root}/{pattern}"])


def test_links(root):
    (root / "data2/loop").symlink_to(root / "data2")
    (root / "data2/.#editor").symlink_to(root / "gone")
    assert len(expand([f"{root}/data2"])) == 1
    (root / "data2/g.csv").symlink_to(root / "gone")
    with pytest.raises(InputError, match="g.csv"):
        expand([f"{root}/data2"])


@pytest.mark.parametrize(
    ("typed", "resolved"),
    [
        ("file:///a/b/", "/a/b"),
        ("/a/../b//c/", "/b/c"),
        ("s3a://bucket/a/", "s3://bucket/a"),
        ("S3://bucket/", "s3://bucket"),
        ("hdfs:///a//b/", "hdfs:///a/b"),
        ("hdfs://name:8020/a/", "hdfs://name:8020/a"),
    ],
)
def test_resolve(typed, resolved):
    assert resolve(typed) == resolved == resolve(resolved)


@pytest.mark.parametrize("typed", ["", "s3://", "s3:///key", "s3://b*/x", "gs://b/x", "file://a/b"])
def test_resolve_refuses(typed):
    with pytest.raises(InputError):
        resolve(typed)
