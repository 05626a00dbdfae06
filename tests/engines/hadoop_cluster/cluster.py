"""A cluster of two nodes on one machine, and a HADOOP_HOME for its clients."""

import json
import os
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from xml.sax.saxutils import escape

from jobs.runtime.storage.local import LocalStore
from lib.kernel.cache import cache_folder
from runners.engines.streaming import SMALL_RESERVES
from tests.engines.hadoop_cluster import jars

HOST = "127.0.0.1"
NODES = 2
MASTER_MB = 768
# Below those that the system hands out, which another daemon could get before ours has bound it.
OWN_PORTS = range(20_000, 32_768)
DAEMONS = {
    "namenode": "org.apache.hadoop.hdfs.server.namenode.NameNode",
    "resourcemanager": "org.apache.hadoop.yarn.server.resourcemanager.ResourceManager",
    "datanode": "org.apache.hadoop.hdfs.server.datanode.DataNode",
    "nodemanager": "org.apache.hadoop.yarn.server.nodemanager.NodeManager",
}
# These JVMs live for seconds, so they are tuned to start fast.
JAVA_FLAGS = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Djava.net.preferIPv4Stack=true"
    " -Xshare:auto -Xlog:disable"
)
OPENS = "--add-opens=java.base/java.lang=ALL-UNNAMED"
LOG4J = """\
log4j.rootLogger=INFO,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.PatternLayout
log4j.appender.console.layout.ConversionPattern=%d{ISO8601} %p %c{2}: %m%n
"""
# The launcher script of Hadoop's tarball is not in Maven.
LAUNCHER = """\
#!/bin/sh
main=$1
shift
case $main in
  fs) main=org.apache.hadoop.fs.FsShell ;;
  jar) main=org.apache.hadoop.util.RunJar ;;
  application) main=org.apache.hadoop.yarn.client.cli.ApplicationCLI; set -- application "$@" ;;
  version) main=org.apache.hadoop.util.VersionInfo ;;
esac
exec {java} {flags} $HADOOP_OPTS -cp {classpath} "$main" "$@"
"""


def free_ports(count):
    ports = set()
    while len(ports) < count:
        port = secrets.choice(OWN_PORTS)
        with suppress(OSError), socket.create_server((HOST, port)):
            ports.add(port)
    return list(ports)


class Cluster:
    def __init__(self, home, cores=None, memory_mb=None):
        self.home = Path(home)
        # Of each node. Beside the tasks, it has room for an application master and for the last
        # one as that winds down.
        self.cores = max(1, (cores or os.cpu_count()) // NODES)
        self.memory_mb = memory_mb // NODES if memory_mb else 3072 * self.cores + 2 * MASTER_MB
        self.conf = self.home / "etc/hadoop"
        self.hadoop = str(self.home / "bin/hadoop")
        self.mrjob_conf = str(self.home / "mrjob.conf")
        self.environment = {"HADOOP_HOME": str(self.home), "HADOOP_CONF_DIR": str(self.conf)}
        self.daemons = {}

    def __enter__(self):
        self.jars = jars.fetch()
        self.java = os.path.realpath(shutil.which("java"))
        try:
            self._begin()
        except RuntimeError as error:  # a busy machine may lose a port, or a race at the start
            print(f"{error}\nTrying once more.", file=sys.stderr)
            for entry in self.home.iterdir():
                LocalStore().remove(str(entry))
            self._begin()
        return self

    def _begin(self):
        self.daemons = {}
        self._write_home()
        try:
            self._start()
            if not (self.jars / "classes.jsa").exists():
                self._archive_classes()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception):
        with suppress(OSError, ValueError, LookupError):
            if not self.yarn("metrics")["clusterMetrics"]["containersAllocated"]:
                for daemon in self.daemons.values():  # nothing is left for them to end
                    daemon.kill()
        self._stop(*self.daemons)

    @contextmanager
    def losing_a_node(self):
        """Gives a function that stops a node manager and a data node. They return afterwards."""
        names = ("nodemanager-1", "datanode-1")
        try:
            yield lambda: self._stop(*names)
        finally:
            self._stop(*names)
            self._launch(names)

    def _stop(self, *names):
        # Only a node manager needs time: it ends its containers, and tells the resource manager.
        managers = [self.daemons[name] for name in names if name.startswith("nodemanager")]
        for manager in managers:
            manager.terminate()
        for manager in managers:
            with suppress(subprocess.TimeoutExpired):
                manager.wait(10)
        for name in names:
            self.daemons[name].kill()
            self.daemons[name].wait()

    def yarn(self, path):
        """An answer of the resource manager's REST interface."""
        return self._get(self.yarn_web, f"/ws/v1/cluster/{path}")

    def _get(self, port, path):
        connection = HTTPConnection(HOST, port, timeout=10)
        try:
            connection.request("GET", path)
            return json.load(connection.getresponse())
        finally:
            connection.close()

    def _start(self):
        jars.run(self.hadoop, DAEMONS["namenode"], "-format", "-force")
        workers = (
            f"{role}-{node}" for role in ("datanode", "nodemanager") for node in range(NODES)
        )
        self._launch(["namenode", "resourcemanager", *workers])

    def _launch(self, names):
        # Containers inherit from the node manager, and must not see the caller's PYTHONPATH.
        environment = {
            **self.environment,
            "PATH": "/usr/local/bin:/usr/bin:/bin",
            "LANG": "C.UTF-8",
            "MALLOC_ARENA_MAX": "4",  # as Hadoop's own scripts set it
            "JAVA_HOME": str(Path(self.java).parents[1]),
            "HADOOP_OPTS": f"-Xmx768m {self.agent} -Dyarn.log.dir={self.home}/logs",
        }
        for name in names:
            role, _, node = name.partition("-")
            own = self._node_settings(int(node)) if node else {}
            with open(self.home / f"logs/{name}.log", "a") as log:
                self.daemons[name] = subprocess.Popen(
                    [self.hadoop, DAEMONS[role], *(f"-D{key}={own[key]}" for key in own)],
                    env=environment,
                    cwd=self.home,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
        deadline = time.monotonic() + 180
        while not self._ready():
            dead = [name for name, daemon in self.daemons.items() if daemon.poll() is not None]
            if dead or time.monotonic() > deadline:
                logs = (self.home / f"logs/{name}.log" for name in dead or self.daemons)
                ends = (f"{log.name}:\n{log.read_text()[-3000:]}" for log in logs)
                raise RuntimeError("\n".join(["the cluster did not start.", *ends]))
            time.sleep(0.3)

    def _archive_classes(self):
        """Store the classes that a job loads, ready to map. It saves a third of a job's time."""
        self._write_settings(f"-XX:DumpLoadedClassList={self.home}/logs/%p.classes")
        (streaming,) = self.home.glob("share/hadoop/tools/lib/*.jar")
        jars.run(self.hadoop, "fs", "-put", "-p", self.mrjob_conf, "/trial")
        job = ("-input", "/trial", "-output", "/tried", "-mapper", "cat", "-reducer", "cat")
        jars.run(self.hadoop, "jar", streaming, "-D", "mapreduce.job.maps=1", *job)
        jars.run(self.hadoop, "fs", "-rm", "-r", "/trial", "/tried")
        lists = (file.read_text().split("\n")[:-1] for file in self.home.glob("logs/*.classes"))
        names = {line.partition(" id:")[0] for lines in lists for line in lines}
        (self.home / "classes").write_text("\n".join(sorted(names, reverse=True)) + "\n")
        partial = self.jars / f"{self.home.name}.jsa"
        dump = (f"-XX:SharedClassListFile={self.home}/classes", f"-XX:SharedArchiveFile={partial}")
        jars.run(self.java, "-Xshare:dump", *dump, "-cp", self.jars / "hadoop.jar")
        partial.rename(self.jars / "classes.jsa")
        self._write_settings()

    def _ready(self):
        with suppress(OSError, ValueError, LookupError):
            state = self._get(self.hdfs_web, "/jmx?qry=Hadoop:service=NameNode,name=NameNodeInfo")
            stores = json.loads(state["beans"][0]["LiveNodes"]).values()
            heard = sum(store["remaining"] > 0 and store["lastContact"] < 4 for store in stores)
            return heard == self.yarn("metrics")["clusterMetrics"]["activeNodes"] == NODES
        return False

    def _write_home(self):
        for folder in ("bin", "etc/hadoop", "logs", "share/hadoop/tools/lib"):
            (self.home / folder).mkdir(parents=True)
        for pages in ("hdfs", "datanode"):  # not in the jars, and the servers insist on a folder
            (self.conf / "webapps" / pages).mkdir(parents=True)
        (streaming,) = self.jars.glob("lib/hadoop-streaming-*.jar")
        shutil.copy(streaming, self.home / "share/hadoop/tools/lib")
        # A link, because Hadoop splits its Java options at spaces.
        (self.home / "jars").symlink_to(self.jars)
        self.agent = f"-javaagent:{self.home}/jars/loopback.jar"
        (self.conf / "log4j.properties").write_text(LOG4J)
        # YARN gives a container another HOME, where it would compile every kernel again.
        cache = {"SLC_CACHE_DIR": str(kernels.parent)} if (kernels := cache_folder()) else {}
        options = {"python_bin": [sys.executable], "cmdenv": cache}
        Path(self.mrjob_conf).write_text(json.dumps({"runners": {"hadoop": options}}))
        ports = free_ports(7 + 2 * NODES)
        (self.home / "bin/yarn").symlink_to(self.hadoop)
        self.ports, self.node_ports = ports[:7], ports[7:]
        self._write_settings()

    def _write_settings(self, classes=None):
        classes = classes or f"-XX:SharedArchiveFile={self.home}/jars/classes.jsa"
        self.flags = f"{JAVA_FLAGS} {OPENS} {classes}"
        classpath = shlex.quote(f"{self.home}/jars/hadoop.jar:{self.conf}")
        launcher = LAUNCHER.format(
            java=shlex.quote(self.java), flags=self.flags, classpath=classpath
        )
        Path(self.hadoop).write_text(launcher)
        os.chmod(self.hadoop, 0o755)
        for name, settings in self._settings().items():
            rows = "".join(
                f"<property><name>{key}</name><value>{escape(str(value))}</value></property>\n"
                for key, value in settings.items()
            )
            (self.conf / f"{name}.xml").write_text(f"<configuration>\n{rows}</configuration>\n")

    def _node_settings(self, node):
        """Its own folders and ports. The rest are picked by the system."""
        manager, shuffle = self.node_ports[2 * node : 2 * node + 2]
        return {
            "dfs.datanode.data.dir": self.home / f"node-{node}/blocks",
            "yarn.nodemanager.local-dirs": self.home / f"node-{node}/containers",
            "yarn.nodemanager.log-dirs": self.home / f"node-{node}/logs",
            "yarn.nodemanager.address": f"{HOST}:{manager}",
            "mapreduce.shuffle.port": shuffle,
        }

    def _settings(self):
        hdfs, self.hdfs_web, self.yarn_web, *others = self.ports

        def address():
            return f"{HOST}:{others.pop()}"

        container = f"{self.flags} -cp {self.home}/jars/hadoop.jar:$CLASSPATH"
        queue = "yarn.scheduler.capacity"
        return {
            "core-site": {
                "fs.defaultFS": f"hdfs://{HOST}:{hdfs}",
                "fs.viewfs.mounttable.test.link./tests": f"hdfs://{HOST}:{hdfs}/tests",
                "hadoop.tmp.dir": self.home / "data",
                "ipc.client.connect.retry.interval": 200,
            },
            "hdfs-site": {
                "dfs.replication": NODES,
                "dfs.namenode.http-address": f"{HOST}:{self.hdfs_web}",
                "dfs.datanode.hostname": "localhost",
                "dfs.datanode.address": f"{HOST}:0",
                "dfs.datanode.http.address": f"{HOST}:0",
                "dfs.datanode.ipc.address": f"{HOST}:0",
                "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": 20,
                "dfs.client.block.write.locateFollowingBlock.retries": 10,
                "dfs.namenode.file.close.num-committed-allowed": 1,
            },
            "yarn-site": {
                "yarn.resourcemanager.hostname": HOST,
                "yarn.resourcemanager.webapp.address": f"{HOST}:{self.yarn_web}",
                "yarn.resourcemanager.address": address(),
                "yarn.resourcemanager.admin.address": address(),
                "yarn.resourcemanager.scheduler.address": address(),
                "yarn.resourcemanager.resource-tracker.address": address(),
                "yarn.resourcemanager.connect.retry-interval.ms": 300,
                "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": 100,
                "yarn.client.application-client-protocol.poll-interval-ms": 50,
                "yarn.nodemanager.hostname": "localhost",
                "yarn.nodemanager.localizer.address": f"{HOST}:0",
                "yarn.nodemanager.webapp.address": f"{HOST}:0",
                "yarn.nodemanager.aux-services": "mapreduce_shuffle",
                "yarn.nodemanager.resource.cpu-vcores": self.cores,
                "yarn.nodemanager.resource.memory-mb": self.memory_mb,
                # The default checks of physical and virtual memory are on. But this Hadoop leaves
                # them to cgroups, even where there are none, and then they never fire.
                "yarn.nodemanager.resource.memory.enforced": "false",
                "yarn.nodemanager.disk-health-checker.enable": "false",
                "yarn.nodemanager.env-whitelist": "JAVA_HOME,HADOOP_HOME,HADOOP_CONF_DIR,PATH,LANG",
                "yarn.scheduler.minimum-allocation-mb": 256,
                "yarn.scheduler.maximum-allocation-mb": self.memory_mb,
            },
            "capacity-scheduler": {
                f"{queue}.root.queues": "default",
                f"{queue}.root.default.capacity": 100,
                f"{queue}.maximum-am-resource-percent": 0.5,
                f"{queue}.node-locality-delay": -1,
            },
            "mapred-site": {
                "mapreduce.framework.name": "yarn",
                "mapreduce.application.classpath": self.conf,
                "mapreduce.jobhistory.address": "",
                "mapreduce.client.submit.file.replication": NODES,
                "mapreduce.admin.map.child.java.opts": container,
                "mapreduce.admin.reduce.child.java.opts": container,
                "yarn.app.mapreduce.am.admin-command-opts": f"{container} {self.agent}",
                "yarn.app.mapreduce.am.command-opts": f"-Xmx256m {SMALL_RESERVES}",
                "yarn.app.mapreduce.am.resource.mb": MASTER_MB,
                "yarn.app.mapreduce.am.scheduler.heartbeat.interval-ms": 100,
            },
        }
