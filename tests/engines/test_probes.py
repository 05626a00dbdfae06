"""The first questions to a cluster's web servers, against a small server on loopback."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from jobs.runtime.storage import hadoop_client
from jobs.runtime.storage.hdfs import HdfsStore
from runners.engines import make_engine
from runners.engines.streaming import Node

pytestmark = pytest.mark.slow

NODE = {"usedVirtualCores": 1, "availableVirtualCores": 2, "usedMemoryMB": 4, "availMemoryMB": 5}


class JustStarted(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(6)  # as a real name node took on a busy machine
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(json.dumps({"nodes": {"node": [NODE]}}).encode())


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), JustStarted) as server:
        address = f"127.0.0.1:{server.server_port}"
        site = {
            "fs.defaultFS": "hdfs://127.0.0.1",
            "dfs.namenode.http-address": address,
            "yarn.resourcemanager.webapp.address": address,
        }
        monkeypatch.setattr(hadoop_client, "site", lambda: site)
        monkeypatch.setattr(hadoop_client, "hadoop_bin", [])
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield
        server.shutdown()


def test_a_slow_name_node_still_gives_webhdfs():
    assert HdfsStore().seekable


def test_a_slow_resource_manager_still_gives_its_nodes():
    engine = make_engine("hadoop", ["--hadoop-bin", "true"])
    assert engine.find_capacity().nodes == [Node(cores=3, memory_mb=9)]
