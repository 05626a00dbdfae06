"""Files that outlive a release, and so carry a `format_version`."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from jobs.runtime import storage
from lib.errors import InputError, damaged


def read_versioned(uri: str, known: int, parse: Callable[[bytes], Any] = json.loads) -> Any:
    """The content, in any version up to `known`."""
    try:
        content = parse(storage.read(uri))
        found = int(content["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(uri, error) from error
    if found > known:
        raise InputError(
            f"{uri} has format version {found}, which only a newer release reads"
            f" (this one reads up to {known}): upgrade mrslc"
        )
    return content


def write_versioned(uri: str, version: int, record: Any) -> None:
    """A dataclass, as JSON."""
    content = {"format_version": version, **asdict(record)}
    storage.write(uri, [json.dumps(content, indent=1).encode()])
