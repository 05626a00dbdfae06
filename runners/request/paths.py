"""The one spelling of a path, and the files that INPUT names, in the order that numbers rows."""

import glob
import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from jobs.runtime import storage
from jobs.runtime.storage.base import FOLDER_MARKER, Entry
from lib.errors import InputError
from runners.request.lakes import Tables

_WILDCARD = re.compile(r"[*?\[]")
_HIDDEN = ("_", ".")


def resolve(uri: str) -> str:
    """The one spelling of a place: an absolute path, s3://bucket/key or hdfs://[host]/path."""
    scheme = storage.scheme(uri).lower()
    rest = uri.partition("://")[2] if scheme else uri
    if not rest:
        raise InputError(f"expected a path, found {uri!r}")
    if storage.is_in_memory(uri):
        return uri
    if not scheme:
        return os.path.abspath(os.path.expanduser(uri))
    host, _, path = rest.partition("/")
    if scheme == "file":
        if host not in ("", "localhost"):
            raise InputError(f"{uri}: expected file:///PATH, with three slashes")
        return os.path.abspath("/" + path.lstrip("/"))
    if scheme in ("s3", "s3a", "s3n"):
        if not host or _WILDCARD.search(host):
            raise InputError(f"{uri}: expected s3://BUCKET/KEY, with no wildcard in BUCKET")
        return f"s3://{rest.rstrip('/')}"
    if scheme in storage.HDFS_SCHEMES:
        return f"{scheme}://{host}{os.path.normpath('/' + path.lstrip('/')).rstrip('/')}"
    raise InputError(f"{uri}: expected a local path, s3://, hdfs:// or viewfs://")


def short_name(out: str) -> str:
    """For the work folder of an OUT, where that lies elsewhere. Every release must agree on it."""
    return hashlib.sha256(json.dumps([out]).encode()).hexdigest()[:16]


def expand(patterns: Sequence[str], tables: Tables | None = None) -> list[Entry]:
    """The files of each file name, folder or glob in turn, each one's sorted by name."""
    entries: list[Entry] = []
    tables = tables or Tables()
    for pattern in patterns:
        uri = resolve(pattern)
        try:
            found, listed = (_local(uri, pattern), []) if storage.is_local(uri) else _remote(uri)
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(f"cannot read {error.filename or uri}: {error.strerror}") from error
        if not found:
            raise InputError(
                f"{pattern}: no such file, or no data file there"
                " (empty files and names that start with _ or . are skipped)"
            )
        uris = [entry.uri for entry in found]
        if table := tables.around(uris, (entry.uri for entry in listed)):
            if uris != [uri]:
                raise InputError(str(table))
            tables.named[table] = None
        entries += sorted(set(found))
    return entries


def below(pattern: str, uri: str) -> str:
    """Return a file's path within the last folder that its pattern spells out."""
    whole = resolve(pattern)
    if not f"{uri}/".startswith(f"{whole}/") and (wildcard := _WILDCARD.search(whole)):
        whole = whole[: whole.rindex("/", 0, wildcard.start())]
    return uri[len(whole) + 1 :]


def _is_data(entry: Entry) -> bool:
    return entry.size > 0 and not entry.uri.endswith(FOLDER_MARKER)


def _local(path: str, typed: str) -> list[Entry]:
    store = storage.store(path)
    if os.path.isdir(path):
        names = list(_walk(path))
    elif os.path.exists(path):
        return store.list(path)
    else:
        # What the user did not type, such as the current folder's name, is no pattern.
        root = "/"
        if storage.is_local(typed) and not typed.startswith(("/", "~")):
            root = os.getcwd()
            while not path.startswith(root.rstrip("/") + "/"):
                root = os.path.dirname(root)
        pattern = os.path.relpath(path, root)
        hits = glob.glob(pattern, root_dir=root, recursive=True)
        files = (name for hit in hits for name in _walk(os.path.join(root, hit)))
        parts = pattern.split("/")
        names = [name for name in files if _matches(os.path.relpath(name, root).split("/"), parts)]
    return [entry for name in names for entry in store.list(name) if _is_data(entry)]


def _walk(path: str, above: tuple[str, ...] = ()) -> Iterator[str]:
    """Hidden folders are never entered: they may be large, or unreadable."""
    if not os.path.isdir(path):
        os.stat(path)  # a broken link must not pass for no data
        yield path
    elif (real := os.path.realpath(path)) not in above:
        for name in os.listdir(path):
            if not name.startswith(_HIDDEN):
                yield from _walk(os.path.join(path, name), (*above, real))


def _remote(uri: str) -> tuple[list[Entry], list[Entry]]:
    """The files, and all that was listed to find them."""
    store = storage.store(uri)
    listed = store.list(uri)
    if [entry.uri for entry in listed] == [uri]:
        return listed, []
    folder, parts = uri, []
    if not listed and (wildcard := _WILDCARD.search(uri)):
        folder = uri[: uri.rindex("/", 0, wildcard.start())]
        parts = uri[len(folder) + 1 :].split("/")
        listed = store.list_prefix(uri[: wildcard.start()])
    files = filter(_is_data, listed)
    return [e for e in files if _matches(e.uri[len(folder) + 1 :].split("/"), parts)], listed


def _matches(names: list[str], parts: list[str]) -> bool:
    """Whether a glob's parts match a file's path, or that of a folder that shows the file."""
    if not parts:
        return not any(name.startswith(_HIDDEN) for name in names)
    if not names:
        return False
    if parts[0] == "**" and _matches(names, parts[1:]):
        return True
    if names[0].startswith(_HIDDEN) and not parts[0].startswith(_HIDDEN):
        return False
    rest = parts if parts[0] == "**" else parts[1:]
    return fnmatchcase(names[0], parts[0]) and _matches(names[1:], rest)
