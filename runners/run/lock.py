"""One run at a time on an OUT, by way of the file OUT/_lock.

On a local disk the kernel holds the lock and frees it when the process ends. On S3 and HDFS it is
a lease: a file that is created only if there is none, and that counts while it is being renewed.
"""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, Protocol, cast

from jobs.runtime import storage
from jobs.runtime.storage.remote import Claim, RemoteStore
from lib.errors import InputError, RunError

LOCK_NAME = "_lock"
LEASE_SECONDS = 300.0


class Lock(Protocol):
    def check(self) -> None:
        """Raise RunError if another run may have written to OUT."""


def lock_output(out: str) -> AbstractContextManager[Lock]:
    return _file_lock(out) if storage.is_local(out) else _lease(out)


def _machine() -> str:
    """Equal only where process ids mean the same: containers may share a host name."""
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return f"{socket.gethostname()} {boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    return f"{socket.gethostname()} {uuid.getnode()}"


def _signature() -> bytes:
    owner = {
        "host": socket.gethostname(),
        "machine": _machine(),
        "pid": os.getpid(),
        "since": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "run": uuid.uuid4().hex,
    }
    return json.dumps(owner).encode()


def _owner(signature: bytes) -> dict[str, Any]:
    with suppress(ValueError, KeyError, TypeError):
        owner = json.loads(signature)
        return {key: owner[key] for key in ("host", "machine", "pid", "since")}
    return {}


def _in_use(out: str, signature: bytes) -> str:
    owner = _owner(signature)
    who = " (process {pid} on {host}, since {since})".format(**owner) if owner else ""
    return f"{out} is in use by another run{who}"


def _lost(out: str) -> RunError:
    return RunError(f"lost the lock on {out}: it was removed, or another run took it over")


class _FileLock:
    def __init__(self, out: str, descriptor: int) -> None:
        self._out = out
        self._descriptor = descriptor

    def held(self) -> bool:
        with suppress(FileNotFoundError):
            named = os.stat(os.path.join(self._out, LOCK_NAME))
            return os.path.samestat(named, os.fstat(self._descriptor))
        return False

    def check(self) -> None:
        if not self.held():
            raise _lost(self._out)


_descriptors: set[int] = set()


def _close_in_child() -> None:
    """A forked worker that outlives a killed driver must not keep its lock."""
    while _descriptors:
        os.close(_descriptors.pop())


os.register_at_fork(after_in_child=_close_in_child)


@contextmanager
def _file_lock(out: str) -> Iterator[Lock]:
    path = os.path.join(out, LOCK_NAME)
    created, folder = [], os.path.abspath(out)
    while not os.path.lexists(folder):
        created.append(folder)
        folder = os.path.dirname(folder)
    if not os.path.isdir(folder):
        raise InputError(f"cannot write to {out}: {folder} is not a folder")
    try:
        while True:
            os.makedirs(out, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            _descriptors.add(descriptor)
            try:
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise RunError(_in_use(out, os.read(descriptor, 4096))) from None
                lock = _FileLock(out, descriptor)
                if not lock.held():  # its last owner removed the file after we opened it
                    continue
                try:
                    os.ftruncate(descriptor, 0)
                    with suppress(OSError):  # a full disk gets its message from a real write
                        os.write(descriptor, _signature())
                    yield lock
                    return
                finally:
                    if lock.held():
                        os.remove(path)
            finally:
                _descriptors.discard(descriptor)
                os.close(descriptor)
    finally:
        for folder in created:
            with suppress(OSError):
                os.rmdir(folder)


def _has_died(owner: dict[str, Any]) -> bool:
    if owner.get("machine") != _machine():
        return False
    try:
        os.kill(owner["pid"], 0)
        with open(f"/proc/{owner['pid']}/stat") as status:
            return status.read().rpartition(")")[2].split()[0] == "Z"
    except OSError as error:
        return isinstance(error, ProcessLookupError)


class _Lease:
    def __init__(self, out: str) -> None:
        self._out = out
        self._uri = f"{out}/{LOCK_NAME}"
        self._store = cast(RemoteStore, storage.store(out))
        self._signature = _signature()

    def acquire(self) -> None:
        stale = None
        for _ in range(5):
            if self._store.claim(self._uri, self._signature, stale):
                return
            stale = self._store.read_claim(self._uri)
            if stale is None:
                continue
            if stale.content == self._signature:  # a retried request met its own first try
                return
            left = stale.renewed + LEASE_SECONDS - time.time()
            if left > 0 and not _has_died(_owner(stale.content)):
                raise RunError(
                    f"{_in_use(self._out, stale.content)}."
                    f" If that run is dead, its lock expires in {left:.0f} s"
                )
        raise RunError(_in_use(self._out, b""))

    def _ours(self) -> Claim | None:
        claim = self._store.read_claim(self._uri)
        return claim if claim and claim.content == self._signature else None

    def keep(self, done: threading.Event) -> None:
        while not done.wait(LEASE_SECONDS / 5):
            with suppress(OSError):  # four more tries come before it expires
                if not (claim := self._ours()):
                    return
                self._store.renew_claim(self._uri, claim)

    def check(self) -> None:
        claim = self._ours()
        # After a long pause, as of a laptop asleep, others may be about to take over.
        if claim and time.time() - claim.renewed > LEASE_SECONDS / 2:
            self._store.renew_claim(self._uri, claim)
            claim = self._ours()
        if not claim:
            raise _lost(self._out)

    def release(self) -> None:
        with suppress(OSError):  # it expires, and must not hide the run's own error
            if self._ours():
                self._store.remove(self._uri)


@contextmanager
def _lease(out: str) -> Iterator[Lock]:
    lease = _Lease(out)
    lease.acquire()
    done = threading.Event()
    keeper = threading.Thread(target=lease.keep, args=(done,), daemon=True)
    try:
        keeper.start()
        yield lease
    finally:
        done.set()
        keeper.join()
        lease.release()
