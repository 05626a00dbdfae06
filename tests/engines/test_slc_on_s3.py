"""The whole command with s3:// in and out, on this machine's runners."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from jobs.runtime import storage
from lib.errors import InputError
from mrslc import Clustering
from runners.request.paths import expand
from tests.engines.support import (
    finish,
    inline_tables,
    names,
    slc,
    start_slc,
    tables,
    write_points,
)
from tests.pipeline import content_of

pytestmark = pytest.mark.emr

OPTIONS = ("-k", 3, "--cell-points", 700)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The points' bytes, and their result."""
    folder = tmp_path_factory.mktemp("sample")
    points = write_points(folder / "points.csv", 1100)
    return points.read_bytes(), inline_tables(points, folder, *OPTIONS)


@pytest.fixture
def command(bucket, sample):
    storage.write(f"{bucket}/in/points.csv", [sample[0]])
    return [f"{bucket}/in", "-o", f"{bucket}/out", *OPTIONS]


def refusal(status, code):
    from tests.engines.mock_aws import s3_error

    return s3_error(status, code)


def test_a_report_and_an_explanation_of_tables_in_parts(bucket, tmp_path):
    lines = [f"r{row},{row * row},t{row}\n" for row in range(30)]
    flags = ("--id-column=1", "--columns=2", "--distance=20", "--cell-points=12", "-r", "inline")
    storage.write(path := f"{bucket}/in.csv", map(str.encode, lines[:25]))
    slc(path, "-o", f"{bucket}/old", *flags)
    storage.write(path, map(str.encode, lines))
    slc(path, "-o", f"{bucket}/out", *flags, "--report", "--show=3", f"--previous={bucket}/old")
    content = content_of(f"{bucket}/out")
    assert content["cells"] == [[f"t{row}" for row in range(30)]]
    assert [line["id"] for line in content["changes"]["rows"]] == content["ids"][25:]
    chain = Clustering(f"{bucket}/out").explain("r0", "r29")
    assert (len(chain.links), chain.longest) == (29, ("r28", "r29", 57))
    assert chain.clusters == {"distance_20": (0, 19)}


def test_more_than_a_thousand_objects_among_markers(aws, bucket, sample):
    objects = {f"in/{i:04}.csv": line for i, line in enumerate(sample[0].splitlines(True))}
    objects |= {"in/": b"", "in/empty.csv": b"", "in/a_$folder$": b"", "in/_SUCCESS": b"no,data"}
    s3 = aws.client("s3")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: s3.put_object(Bucket=bucket[5:], Key=k, Body=objects[k]), objects))
    slc(f"{bucket}/in/", "-o", f"{bucket}/out", *OPTIONS, "-r", "inline")
    assert tables(f"{bucket}/out") == sample[1]
    storage.store(bucket).remove(f"{bucket}/in")
    assert names(f"{bucket}/in") == []


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/a", "metadata/v1.metadata.json"])
def test_a_table_with_a_log_is_refused(bucket, log):
    for key in (f"lake/t/{log}", "lake/t/data/day=1/a.parquet", "lake/u/a.parquet"):
        storage.write(f"{bucket}/{key}", [b"1"])
    for given in ("lake", "lake/t/", "lake/t/data/day=1", "lake/t/data/*/a.*"):
        with pytest.raises(InputError, match="lake/t is an? .* table"):
            expand([f"{bucket}/{given}"])
    assert len(expand([f"{bucket}/lake/u"])) == 1


def test_the_local_runner_under_throttling(aws, bucket, command, sample):
    count = itertools.count()
    aws.on_s3 = lambda request, answer: answer() if next(count) % 8 else refusal(503, "SlowDown")
    slc(*command, "-r", "local")
    assert next(count) > 20
    aws.reset()
    assert tables(f"{bucket}/out") == sample[1]


@pytest.mark.parametrize(("method", "path"), [("GET", ""), ("PUT", "/out/"), ("PUT", "part-")])
def test_a_denied_bucket_gives_a_clear_error(aws, bucket, command, method, path):
    def deny(request, answer):
        denied = request.method == method and path in request.path
        return refusal(403, "AccessDenied") if denied else answer()

    aws.on_s3 = deny
    last = slc(*command, "-r", "inline", code=2 if method == "GET" else 1).splitlines()[-1]
    aws.reset()
    assert "AccessDenied" in last and bucket in last
    assert "_SUCCESS" not in names(f"{bucket}/out")


@pytest.mark.parametrize("moment", ["/out/labels/part-", "/out/summary.json", "/out/_SUCCESS"])
def test_sigkill_and_the_same_command_again(aws, bucket, command, sample, moment, tmp_path):
    started = threading.Event()

    def kill(request, answer):
        if request.method != "PUT" or moment not in request.path:
            return answer()
        started.wait()
        run.kill()
        return refusal(500, "InternalError")

    aws.on_s3 = kill
    run = start_slc(*command, "-r", "inline")
    started.set()
    finish(run, -9)
    aws.reset()
    left = names(f"{bucket}/out")
    assert "_lock" in left and "_SUCCESS" not in left
    # As from another machine, which has not the first run's work folder.
    assert ": step " not in slc(*command, "-r", "inline", "--work-dir", tmp_path)
    assert tables(f"{bucket}/out") == sample[1]
    ours = ("_work", "_lock", "_staging")
    assert not [name for name in names(f"{bucket}/out") if name.startswith(ours)]
