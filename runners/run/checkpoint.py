"""The record of finished steps, from which the same command resumes.

The driver is deterministic, so it resumes by running again from the top and taking each recorded
step's reports in place of the step. docs/reference/output.md has the format.
"""

import hashlib
import json
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from lib.errors import Damaged, InputError
from runners.run.versioned import read_versioned, write_versioned

FORMAT_VERSION = 3
NAME = "checkpoint.json"


class StaleCheckpoint(Exception):
    """The run must begin again. The message completes "the checkpoint ..."."""


class NoCut(InputError):
    """The tree is finished, but does not have what was asked of it."""

    def __init__(self, message: str, steps: int) -> None:
        super().__init__(message)
        self.steps = steps  # that built it


def fingerprint(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """Settings at their defaults are left out, so that a later release's new ones keep the key."""
    if not is_dataclass(value):
        return str(value)
    given = ((field, getattr(value, field.name)) for field in fields(value))
    return {field.name: item for field, item in given if item != field.default}


@dataclass(frozen=True, kw_only=True)
class FinishedStep:
    job: str
    asked: str  # a hash of its parameters and inputs
    folder: str
    seconds: float
    seals: dict[str, str] = field(default_factory=dict)  # of the folders that are still needed


@dataclass(frozen=True)
class Checkpoint:
    key: str
    cell_points: int  # A run keeps the task sizes that it began with.
    slots: int
    steps: list[FinishedStep] = field(default_factory=list)

    def save(self, work: str) -> None:
        write_versioned(f"{work}/{NAME}", FORMAT_VERSION, self)


def read_state(work: str) -> dict[str, Any] | None:
    """Return the checkpoint as any release so far wrote it, or an empty one if it is damaged."""
    try:
        return read_versioned(f"{work}/{NAME}", FORMAT_VERSION, checked_from=3)
    except FileNotFoundError:
        return None
    except Damaged:
        return {}


def load_checkpoint(work: str, *keys: str) -> Checkpoint | None:
    """Return the checkpoint, if any. Raise StaleCheckpoint if this run cannot resume it."""
    state = read_state(work)
    if state is None:
        return None
    try:
        if state["format_version"] != FORMAT_VERSION:
            raise StaleCheckpoint("is from an earlier release, whose steps differ")
        if state["key"] not in keys:
            raise StaleCheckpoint("is for other input or settings")
        steps = [FinishedStep(**step) for step in state["steps"]]
        return Checkpoint(state["key"], state["cell_points"], state["slots"], steps)
    except (KeyError, TypeError):
        raise StaleCheckpoint("is damaged") from None
