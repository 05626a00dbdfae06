"""Run real HDFS and YARN on loopback until Ctrl-C. All its data is removed at the end."""

import argparse
import shlex
import signal
import sys
import tempfile
from contextlib import suppress

from tests.engines.hadoop_cluster import jars
from tests.engines.hadoop_cluster.cluster import Cluster

parser = argparse.ArgumentParser(prog="python -m tests.engines.hadoop_cluster", description=__doc__)
parser.add_argument("--cores", type=int, help="for YARN to hand out (default: all)")
parser.add_argument(
    "--memory-mb", type=int, help="likewise (default: 3072 a core, and 1536 a node)"
)
options = parser.parse_args()
if reason := jars.missing_tool():
    sys.exit(reason)
signal.signal(signal.SIGTERM, signal.default_int_handler)
print("Starting Hadoop. The first time, Maven fetches its jars.", file=sys.stderr)
with (
    suppress(KeyboardInterrupt),
    tempfile.TemporaryDirectory(prefix="hadoop-") as home,
    Cluster(home, options.cores, options.memory_mb) as cluster,
):
    print(f"# YARN is at http://127.0.0.1:{cluster.yarn_web}. In another shell:")
    for name, value in {**cluster.environment, "MRJOB_CONF": cluster.mrjob_conf}.items():
        print(f"export {name}={shlex.quote(value)}")
    print('export PATH="$HADOOP_HOME/bin:$PATH"', flush=True)
    signal.pause()
