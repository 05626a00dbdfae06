"""The columns that Hive and Spark move out of their files, into folders named like day=5."""

import re
from typing import Any
from urllib.parse import unquote

from lib.arrow import pa

Partition = tuple[tuple[str, str | None], ...]  # names, each with its one value

_NULL = "__HIVE_DEFAULT_PARTITION__"
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def partition_of(path: str) -> Partition:
    """Take a file's path below the folder that was named as the input."""
    pairs = (folder.partition("=") for folder in path.split("/")[:-1])
    found = {unquote(name): unquote(value) for name, mark, value in pairs if name and mark}
    return tuple((name, None if value == _NULL else value) for name, value in found.items())


def with_partition(table: Any, partition: Partition) -> Any:
    for name, value in partition:
        if name not in table.schema.names:
            typed = int(value) if value and _INTEGER.fullmatch(value) else value
            table = table.append_column(name, pa.repeat(typed, len(table)))
    return table
