"""A standalone master and two workers on loopback, with one application.

That has a classic session, and it serves Spark Connect too.
"""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from tests.engines.hadoop_cluster.cluster import HOST, free_ports
from tests.engines.support import ROOT, wait_for

QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"  # starts faster
CONNECT_MODE = "SPARK_CONNECT_MODE_ENABLED"  # by this, pyspark picks its classes


class Cluster(NamedTuple):
    master: str
    classic: Any
    connect: Any  # None on Spark 3, whose pyspark lacks the server


@contextmanager
def workers(home):
    """Yield the master's URL. Each worker has one core."""
    import pyspark

    spark_home, (port, *pages) = Path(pyspark.__file__).parent, free_ports(4)
    master, log = f"spark://{HOST}:{port}", Path(home, "master.log")
    own = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "HADOOP_", "SPARK_"))}
    own |= {
        "AWS_EC2_METADATA_DISABLED": "true",
        "JAVA_TOOL_OPTIONS": QUICK_JAVA,
        "PYSPARK_PYTHON": sys.executable,
        "PYTHONPATH": str(ROOT),
        "SPARK_DAEMON_MEMORY": "256m",
        "SPARK_HOME": str(spark_home),
        "SPARK_LOCAL_DIRS": home,
        "SPARK_LOCAL_IP": HOST,
        "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false",
        "SPARK_SCALA_VERSION": next(spark_home.glob("jars/spark-core_*")).name[11:15],
    }
    worker = ("worker.Worker", "--cores", 1, "--memory", "2g")
    daemons = [
        ("master.Master", "--port", port, "--webui-port", pages[0]),
        *((*worker, "--webui-port", at, "--work-dir", f"{home}/{at}", master) for at in pages[1:]),
    ]
    with patch.dict(os.environ, own, clear=True), ExitStack() as ending, open(log, "a") as output:
        for name, *words in daemons:
            command = [spark_home / "bin/spark-class", f"org.apache.spark.deploy.{name}"]
            command += ["--host", HOST, *map(str, words)]
            daemon = subprocess.Popen(command, stdout=output, stderr=output, cwd=home)
            ending.callback(daemon.wait)
            ending.callback(daemon.terminate)
            wait_for(lambda: "New state: ALIVE" in log.read_text())
        yield master


@contextmanager
def started(home):
    import pyspark
    from pyspark.sql import SparkSession

    (port,), has_server = free_ports(1), not pyspark.__version__.startswith("3.")
    settings = {
        "spark.connect.grpc.binding.address": HOST,
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": HOST,
        "spark.executor.cores": 1,
        "spark.executor.memoryOverhead": "2g",
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin" * has_server,
        "spark.sql.session.timeZone": "Europe/Berlin",
        "spark.sql.warehouse.dir": f"{home}/warehouse",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    before = dict(os.environ)
    with workers(home) as master, ExitStack() as ending:
        # pyspark's own handler cancels every job, and a notebook's kernel replaces it.
        handler = signal.getsignal(signal.SIGINT)
        classic = SparkSession.builder.master(master).config(map=settings).getOrCreate()
        signal.signal(signal.SIGINT, handler)
        ending.callback(_stop, classic)
        wait_for(lambda: classic.sparkContext._jsc.sc().getExecutorIds().size() == 2)
        connect = None
        if has_server:
            from pyspark.sql.connect.session import SparkSession as Remote

            ending.callback((connect := Remote(f"sc://{HOST}:{port}")).stop)
        with patch.dict(os.environ, before, clear=True):
            yield Cluster(master, classic, connect)


def _stop(session):
    """Stopping a session leaves its JVM running."""
    from pyspark import SparkContext

    gateway = SparkContext._gateway
    session.stop()
    gateway.shutdown()
    gateway.proc.stdin.close()
    gateway.proc.wait()
    SparkContext._gateway = SparkContext._jvm = None
