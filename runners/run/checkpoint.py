"""The record of finished steps, from which the same command resumes.

The driver is deterministic, so it resumes by running again from the top and taking each recorded
step's reports in place of the step. docs/output.md has the format.
"""

import hashlib
import json
from dataclasses import fields, is_dataclass
from typing import Any

from jobs.runtime import storage
from lib.errors import InputError

FORMAT_VERSION = 1
NAME = "checkpoint.json"


def fingerprint(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """Settings at their defaults are left out, so that a later release's new ones keep the key."""
    if not is_dataclass(value):
        return str(value)
    given = ((field, getattr(value, field.name)) for field in fields(value))
    return {field.name: item for field, item in given if item != field.default}


class Checkpoint:
    def __init__(self, work: str, key: str) -> None:
        """Loads the checkpoint in `work` if it was made for `key`. Nothing is written."""
        self._uri = f"{work}/{NAME}"
        self.state: dict[str, Any] = {"format_version": FORMAT_VERSION, "key": key, "steps": []}
        self.resumed = False
        try:
            found = json.loads(storage.read(self._uri))
        except (FileNotFoundError, ValueError):
            return
        if found.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{self._uri} has format version {found.get('format_version')}, which only a newer"
                f" release reads: upgrade, or remove {work} to start again"
            )
        if found.get("key") == key:
            self.state, self.resumed = found, True

    def save(self, **changes: Any) -> None:
        self.state.update(changes)
        storage.write(self._uri, [json.dumps(self.state, indent=1).encode()])
