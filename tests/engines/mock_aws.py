"""moto on loopback, behind a layer that records requests and can spoil them."""

import io
import json
import logging
import threading
from collections import Counter

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

REGION = "us-east-1"
NODE_KEY = "node"


def s3_error(status, code):
    body = f"<Error><Code>{code}</Code><Message>{code} for this test</Message></Error>"
    return Response(body, status, content_type="application/xml")


def _role(path):
    """What a node's credential service answers: a token, the role's name, and then its keys."""
    if not path.endswith("/security-credentials/role"):
        return Response("role")
    keys = {"AccessKeyId": NODE_KEY, "SecretAccessKey": "testing", "Token": "testing"}
    return Response(json.dumps({**keys, "Expiration": "2999-01-01T00:00:00Z"}))


class MockAws:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._one_at_a_time = threading.Lock()  # moto's conditional writes are not atomic
        self._server = make_server("127.0.0.1", 0, self._serve, threaded=True)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.environment = {
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_CONFIG_FILE": "/dev/null",
            "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
            "AWS_DEFAULT_REGION": REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._server.port}",
            "NO_PROXY": "127.0.0.1",
        }
        # As on EC2, a node has no keys and no region, only a role. This server gives that out.
        self.node_environment = {
            **{name: self.environment[name] for name in self.environment if name.endswith("_FILE")},
            "AWS_EC2_METADATA_SERVICE_ENDPOINT": self.environment["AWS_ENDPOINT_URL"],
            "NO_PROXY": "127.0.0.1",
        }
        self.reset()

    def reset(self):
        self.emr_calls = []  # (operation, arguments)
        self.s3_calls = Counter()  # by (key id, method, path)
        self.s3_regions = set()  # (key id, the region that it signed for)
        self.on_s3 = lambda request, answer: answer()
        self.on_emr = lambda operation, arguments, answer: answer()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def client(self, service):
        return boto3.Session().client(service)

    def _serve(self, environ, start_response):
        request = Request(environ)
        body = request.get_data()

        def answer():
            with self._one_at_a_time:
                fresh = {**environ, "wsgi.input": io.BytesIO(body)}
                fresh.pop("werkzeug.request", None)
                return Response.from_app(self._moto, fresh, buffered=True)

        if request.path.startswith("/latest/"):
            response = _role(request.path)
        elif target := request.headers.get("X-Amz-Target"):
            call = (target.rpartition(".")[2], json.loads(body))
            self.emr_calls.append(call)
            response = self.on_emr(*call, answer)
        else:
            key, _, region, *_ = request.headers["Authorization"].split("Credential=")[1].split("/")
            self.s3_regions.add((key, region))
            self.s3_calls[key, request.method, request.path] += 1
            response = self.on_s3(request, answer)
        return response(environ, start_response)
