"""Files on S3, through boto3 and its usual search for credentials, region and endpoint."""

import builtins
import errno
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import chain
from typing import Any, BinaryIO

import boto3
import urllib3
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

from jobs.runtime.storage.base import FOLDER_MARKER, Entry
from jobs.runtime.storage.remote import ATTEMPTS, Claim, RangeReader, RemoteStore, pause
from lib.threads import in_threads

PART_BYTES = 16 << 20
# An upload has at most 10,000 parts, so the later ones grow: these make 3.3 TiB.
_PART_FACTORS = (1, 1, 1, 1, 1, 4, 16, 64, 64, 64)  # of each thousand
_SAME_PARTS = 1000
_DIRECTORY_BUCKET = "--x-s3"  # ends its name
_REQUESTS = 16  # at once
_COPY_LIMIT = 5 << 30  # of one CopyObject
_ERRNO = {403: errno.EACCES, 404: errno.ENOENT, 409: errno.EBUSY, 412: errno.ESTALE}

# Keys, region and endpoint from an mrjob config, as arguments of boto3.client().
settings: dict[str, str] = {}

_creating = threading.Lock()


def _client() -> Any:
    # A forked task must not share its parent's connections.
    environment = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
    with _creating:
        return _new_client(os.getpid(), environment, **settings)


@cache
def _new_client(pid: int, environment: object, **arguments: str) -> Any:
    # "standard" backs off on SlowDown, on other 5xx answers and on broken connections.
    attempts = int(os.environ.get("AWS_MAX_ATTEMPTS", 10))
    config = Config(
        retries={"mode": "standard", "total_max_attempts": attempts},
        max_pool_connections=_REQUESTS,
        connect_timeout=10,
    )
    region = {"region_name": os.environ.get("AWS_REGION") or None}  # boto3 does not read it
    return boto3.Session().client("s3", config=config, **region | arguments)


def _reset_in_child() -> None:
    global _creating
    _creating = threading.Lock()


os.register_at_fork(after_in_child=_reset_in_child)


def _at(uri: str) -> dict[str, str]:
    bucket, _, key = uri.removeprefix("s3://").partition("/")
    return {"Bucket": bucket, "Key": key}


@contextmanager
def _calling(uri: str) -> Iterator[Any]:
    """The client, with its failures turned into OSError."""
    try:
        yield _client()
    except ClientError as error:
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        detail = error.response.get("Error", {})
        cause = f"{detail.get('Message')} ({detail.get('Code')} on {error.operation_name})"
        raise OSError(_ERRNO.get(status, errno.EIO), cause, uri) from error
    except NoCredentialsError as error:
        cause = "no AWS credentials; set AWS_PROFILE, or give the machine a role"
        raise PermissionError(errno.EACCES, cause, uri) from error
    except (BotoCoreError, urllib3.exceptions.HTTPError) as error:
        raise OSError(errno.EIO, " ".join(str(error).split()), uri) from error


class _Reader(RangeReader):
    dropped = (BotoCoreError, urllib3.exceptions.HTTPError, OSError)

    def __init__(self, uri: str) -> None:
        super().__init__(uri)
        with _calling(uri) as s3:
            head = s3.head_object(**_at(uri))
        self._size, self._etag = head["ContentLength"], head["ETag"]

    def size(self) -> int:
        return self._size

    def request(self, start: int) -> Any:
        try:
            with _calling(self.name) as s3:
                found = s3.get_object(**_at(self.name), Range=f"bytes={start}-", IfMatch=self._etag)
        except OSError as error:
            if error.errno == errno.ESTALE:
                error.strerror = "the file changed while it was being read"
            raise
        return found["Body"]


class S3Store(RemoteStore):
    def _objects(self, prefix: str, first_only: bool = False) -> Iterator[Entry]:
        bucket, key = _at(prefix).values()
        # A directory bucket lists only whole folders.
        listed = key[: key.rfind("/") + 1] if bucket.endswith(_DIRECTORY_BUCKET) else key
        limits = {"MaxItems": 1, "PageSize": 1} if first_only else {}
        with _calling(prefix) as s3:
            pages = s3.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=bucket, Prefix=listed, PaginationConfig=limits):
                for item in page.get("Contents", ()):
                    if item["Key"].startswith(key):
                        yield Entry(f"s3://{bucket}/{item['Key']}", item["Size"], item["ETag"])

    def _file(self, uri: str) -> builtins.list[Entry]:
        if not _at(uri)["Key"]:
            return []
        if _at(uri)["Bucket"].endswith(_DIRECTORY_BUCKET):  # which lists in no order
            with suppress(FileNotFoundError), _calling(uri) as s3:
                head = s3.head_object(**_at(uri))
                return [Entry(uri, head["ContentLength"], head["ETag"])]
            return []
        # HEAD would answer 403 for a missing key where listing is granted only by prefix.
        return [entry for entry in self._objects(uri, first_only=True) if entry.uri == uri]

    def list_prefix(self, prefix: str) -> builtins.list[Entry]:
        """S3 lists by any prefix, which spares it the rest of a large folder."""
        return sorted(e for e in self._objects(prefix) if not e.uri.endswith(("/", FOLDER_MARKER)))

    def list(self, uri: str) -> builtins.list[Entry]:
        # Some tools mark a folder with an empty object of its name, so the folder comes first.
        return self.list_prefix(f"{uri}/") or self._file(uri)

    def open(self, uri: str) -> BinaryIO:
        return _Reader(uri).buffered()

    def write(self, uri: str, pieces: Iterable[bytes | memoryview]) -> None:
        self._put(uri, pieces)

    def write_once(self, uri: str, pieces: Iterable[bytes | memoryview]) -> None:
        # Under a KMS key, the same bytes get a new ETag, which would stop those who read them.
        try:
            self._put(uri, pieces, IfNoneMatch="*")
        except OSError as error:
            # After a conflict, a long upload must begin again. Its rival may spare it that.
            is_busy = error.errno == errno.EBUSY
            is_there = error.errno == errno.ESTALE or (is_busy and self._file(uri))
            if not (is_there and error.filename == uri):
                raise

    def _put(self, uri: str, pieces: Iterable[bytes | memoryview], **condition: str) -> None:
        parts = _parts(pieces)
        first = next(parts)
        if len(first) < PART_BYTES:
            return _put_object(uri, first, **condition)
        with _calling(uri) as s3:
            checksum = {"ChecksumAlgorithm": "CRC32"} if _sends_checksums(s3) else {}
            started = s3.create_multipart_upload(**_at(uri), **checksum)
            upload = {**_at(uri), "UploadId": started["UploadId"]}
            try:
                sent = []
                for number, part in enumerate(filter(None, chain([first], parts)), 1):
                    reply = s3.upload_part(**upload, PartNumber=number, Body=part, **checksum)
                    proof = {key: reply[key] for key in ("ETag", "ChecksumCRC32") if key in reply}
                    sent.append({"PartNumber": number, **proof})
                s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": sent}, **condition)
            except BaseException:
                with suppress(BotoCoreError, ClientError):  # parts left behind are billed
                    s3.abort_multipart_upload(**upload)
                raise

    def move(self, source: str, target: str) -> None:
        """Copy within S3, then delete. A move that was cut short can be repeated."""

        def copy(entry: Entry) -> None:
            to = target + entry.uri[len(source) :]
            with _calling(to) as s3:
                if entry.size < _COPY_LIMIT:
                    s3.copy_object(**_at(to), CopySource=_at(entry.uri))
                else:
                    config = TransferConfig(multipart_chunksize=1 << 29)
                    s3.copy(_at(entry.uri), **_at(to), Config=config)

        entries = self.list(source)
        if not entries:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), source)
        in_threads(copy, entries, _REQUESTS)
        self.remove(source)

    def remove(self, *uris: str) -> None:
        def below(uri: str) -> builtins.list[Entry]:
            own = (uri, uri + FOLDER_MARKER)
            return [*self._objects(f"{uri}/"), *(e for name in own for e in self._file(name))]

        buckets: dict[str, builtins.list[str]] = {}
        for entry in chain.from_iterable(in_threads(below, uris, _REQUESTS)):
            bucket, key = _at(entry.uri).values()
            buckets.setdefault(bucket, []).append(key)
        for bucket, keys in buckets.items():
            for start in range(0, len(keys), 1000):
                _delete(bucket, keys[start : start + 1000])

    def claim(self, uri: str, content: bytes, stale: Claim | None = None) -> bool:
        condition = {"IfMatch": stale.version} if stale else {"IfNoneMatch": "*"}
        try:
            _put_object(uri, content, **condition)
        except OSError as error:
            is_gone = stale and error.errno == errno.ENOENT
            if is_gone or error.errno in (errno.ESTALE, errno.EBUSY):
                return False
            raise
        return True

    def read_claim(self, uri: str) -> Claim | None:
        with suppress(FileNotFoundError), _calling(uri) as s3:
            found = s3.get_object(**_at(uri))
            return Claim(found["Body"].read(), found["LastModified"].timestamp(), found["ETag"])
        return None

    def renew_claim(self, uri: str, claim: Claim) -> None:
        self.claim(uri, claim.content, claim)


def _sends_checksums(s3: Any) -> bool:
    """Some stores that imitate S3 refuse them, and boto3 has a setting for those."""
    return s3.meta.config.request_checksum_calculation != "when_required"


def _put_object(uri: str, body: bytes, **condition: str) -> None:
    """S3 answers 409 to a conditional write that meets another, and boto3 does not try again."""
    for attempt in range(ATTEMPTS):
        try:
            with _calling(uri) as s3:
                s3.put_object(**_at(uri), Body=body, **condition)
            return
        except OSError as error:
            if error.errno != errno.EBUSY or attempt == ATTEMPTS - 1:
                raise
        pause(attempt)


def _parts(pieces: Iterable[bytes | memoryview]) -> Iterator[bytes]:
    """Yield full parts, and then a shorter one, which may be empty."""
    held, count = bytearray(), 0
    for piece in pieces:
        rest = memoryview(piece).cast("B") if len(piece) else memoryview(b"")
        while len(rest):
            size = PART_BYTES * _PART_FACTORS[min(count // _SAME_PARTS, len(_PART_FACTORS) - 1)]
            room = size - len(held)
            held += rest[:room]
            rest = rest[room:]
            if len(held) == size:
                yield bytes(held)
                count += 1
                held.clear()
    yield bytes(held)


def _delete(bucket: str, keys: list[str]) -> None:
    """S3 answers 200 even when it refused or throttled some of the keys."""

    def alone(key: str) -> None:
        with _calling(f"s3://{bucket}/{key}") as s3:
            s3.delete_object(Bucket=bucket, Key=key)

    if not _sends_checksums(_client()):  # a batch always has one
        in_threads(alone, keys, _REQUESTS)
        return
    for attempt in range(ATTEMPTS):
        with _calling(f"s3://{bucket}/{keys[0]}") as s3:
            batch = {"Objects": [{"Key": key} for key in keys], "Quiet": True}
            failures = s3.delete_objects(Bucket=bucket, Delete=batch).get("Errors")
        if not failures:
            return
        keys, first = [failure["Key"] for failure in failures], failures[0]
        if first["Code"] == "AccessDenied":
            break
        pause(attempt)
    code = errno.EACCES if first["Code"] == "AccessDenied" else errno.EIO
    cause = f"{first.get('Message')} ({first['Code']} on DeleteObjects)"
    raise OSError(code, cause, f"s3://{bucket}/{keys[0]}")
