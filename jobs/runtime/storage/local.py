"""Files on this machine."""

import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from typing import BinaryIO

from jobs.runtime.storage.base import PARTIAL, Entry, Store


class LocalStore(Store):
    def list(self, uri: str) -> list[Entry]:
        def fail(error: OSError) -> None:
            raise error

        if os.path.isdir(uri):
            walk = os.walk(uri, onerror=fail, followlinks=True)
            paths = [
                os.path.join(folder, name)
                for folder, _, names in walk
                for name in names
                if not name.startswith(PARTIAL)
            ]
        else:
            paths = [uri] if os.path.exists(uri) else []
        statuses = ((path, os.stat(path)) for path in sorted(paths))
        return [Entry(path, s.st_size, f"{s.st_mtime_ns}-{s.st_ctime_ns}") for path, s in statuses]

    def open(self, uri: str) -> BinaryIO:
        return open(uri, "rb")

    def write(self, uri: str, pieces: Iterable[bytes | memoryview]) -> None:
        folder = os.path.dirname(uri)
        os.makedirs(folder, exist_ok=True)
        partial = os.path.join(folder, PARTIAL + uuid.uuid4().hex)
        try:
            with open(partial, "wb") as file:
                file.writelines(pieces)
            os.replace(partial, uri)
        except OSError as error:
            error.filename = error.filename or uri
            raise
        finally:
            with suppress(FileNotFoundError):
                os.remove(partial)

    def move(self, source: str, target: str) -> None:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        shutil.move(source, target)

    def remove(self, *uris: str) -> None:
        for uri in uris:
            with suppress(FileNotFoundError):
                if os.path.isdir(uri) and not os.path.islink(uri):
                    shutil.rmtree(uri)
                else:
                    os.remove(uri)
