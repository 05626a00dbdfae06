"""Paths with {date} in them: that of one day, and those of the days before."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

from lib.errors import InputError
from runners.request.paths import resolve

_PLACEHOLDER = re.compile(r"\{date(?::([^{}]+))?\}")
_FIRST_DAY = date(1970, 1, 1)


def day_named(name: str | None) -> date:
    today = datetime.now(timezone.utc).date()
    named = {None: today, "today": today, "yesterday": today - timedelta(1)}
    try:
        return named.get(name) or date.fromisoformat(str(name))
    except ValueError:
        raise InputError(f"--date must be YYYY-MM-DD or yesterday, found {name}") from None


def filled(path: str, day: date) -> str:
    return _PLACEHOLDER.sub(lambda found: day.strftime(found[1] or "%Y-%m-%d"), path)


@dataclass(frozen=True)
class Lookback:
    """What --previous names: one folder, or one for each day up to that of the run."""

    pattern: str
    day: date | None = None  # if the pattern has {date}

    @classmethod
    def of(cls, typed: str, day: date, out: str = "") -> "Lookback":
        """`out` is as it was typed. If it has {date}, `latest` stands for it."""
        pattern = out if typed == "latest" and _PLACEHOLDER.search(out) else typed
        return cls(pattern, day) if _PLACEHOLDER.search(pattern) else cls(resolve(pattern))

    @property
    def prefix(self) -> str:
        """All folders start with it."""
        return resolve(_PLACEHOLDER.split(self.pattern)[0] + "_")[:-1]

    def folders(self) -> Iterator[str]:
        """The latest first."""
        assert self.day is not None
        days = (self.day - timedelta(back) for back in range((self.day - _FIRST_DAY).days + 1))
        return (resolve(filled(self.pattern, day)) for day in days)
