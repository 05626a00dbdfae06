import importlib.util
import os
import shutil
import tempfile
import uuid

import pytest

from tests.engines import spark_cluster as standalone
from tests.engines.hadoop_cluster import jars
from tests.engines.hadoop_cluster.cluster import Cluster
from tests.engines.support import unavailable


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    """A cluster's tests stay on one worker, as each worker would start one of its own."""
    for item in items:
        if item.get_closest_marker("hadoop"):
            item.add_marker(pytest.mark.xdist_group("hadoop"))
        elif "spark_cluster" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("spark"))


@pytest.fixture(autouse=True)
def own_settings(monkeypatch):
    """Keep the developer's own clusters, accounts and mrjob config out of reach."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "HADOOP_", "YARN_", "SPARK_", "PYSPARK_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("MRJOB_CONF", os.devnull)
    monkeypatch.setattr("jobs.runtime.storage.s3.settings", {})
    monkeypatch.setattr("jobs.runtime.storage.hadoop_client.hadoop_bin", [])


@pytest.fixture(scope="session")
def aws_server():
    if not all(map(importlib.util.find_spec, ("moto", "flask"))):
        unavailable("needs moto[server]: install the test-engines extra")
    from tests.engines.mock_aws import MockAws

    server = MockAws()
    yield server
    server.close()


@pytest.fixture
def aws(aws_server, own_settings, monkeypatch):
    for name, value in aws_server.environment.items():
        monkeypatch.setenv(name, value)
    aws_server.reset()
    return aws_server


@pytest.fixture
def bucket(aws):
    name = f"b{uuid.uuid4().hex[:12]}"
    aws.client("s3").create_bucket(Bucket=name)
    return f"s3://{name}"


@pytest.fixture
def emr(aws):
    from tests.engines.mock_emr import MockEmr

    nodes = MockEmr(aws)
    yield nodes
    nodes.close()


@pytest.fixture(scope="package")  # its daemons take a share of a core even when idle
def hadoop_cluster():
    if reason := jars.missing_tool():
        unavailable(reason)
    with tempfile.TemporaryDirectory(prefix="hadoop-") as home, Cluster(home, cores=2) as cluster:
        yield cluster


@pytest.fixture
def hadoop(hadoop_cluster, own_settings, monkeypatch):
    for name, value in hadoop_cluster.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("MRJOB_CONF", hadoop_cluster.mrjob_conf)
    return hadoop_cluster


@pytest.fixture
def hdfs(hadoop):
    return f"hdfs:///tests/{uuid.uuid4().hex[:8]}"


def _need_spark():
    if not importlib.util.find_spec("pyspark"):
        unavailable("needs pyspark: install the test-engines extra")
    if not shutil.which("java"):
        unavailable("Spark needs Java 17: no `java` on PATH")


@pytest.fixture
def spark(monkeypatch):
    _need_spark()
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", standalone.QUICK_JAVA)


@pytest.fixture(scope="module")
def spark_cluster():
    _need_spark()
    with tempfile.TemporaryDirectory(prefix="spark-") as home, standalone.started(home) as cluster:
        yield cluster
