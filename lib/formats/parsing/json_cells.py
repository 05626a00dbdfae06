"""The meaning of JSON text: a line's value, and a value's cell."""

import json
import re
from typing import Any

from lib.formats.parsing.cells import PADDING


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value = dict(pairs)
    if len(value) < len(pairs):
        raise ValueError("a key occurs twice")
    return value


# Numbers stay text: ids keep their digits, and values follow the same rules as in CSV.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object
)
_BETWEEN = re.compile(r"[\s,:]*")


def is_blank(line: str) -> bool:
    return line.lstrip(PADDING)[:1] in ("", "#")


def parse_json(line: str) -> Any:
    try:
        return _DECODER.decode(line.strip(PADDING))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON ({getattr(error, 'msg', error)})") from None


def members_of(line: str) -> dict[str, str]:
    """Return the text of each value of a line, by its key or its place from 1. It may be bad."""
    text, values, at = line.strip(PADDING), list[tuple[Any, str]](), 1
    try:
        while text.startswith(("{", "[")):
            gap = _BETWEEN.match(text, at)
            if text[start := gap.end() if gap else at] in "]}":
                break
            value, at = _DECODER.raw_decode(text, start)
            values.append((value, text[start:at]))
    except (ValueError, RecursionError, IndexError):
        pass  # The values before the fault are kept.
    if text.startswith("["):
        return {str(place): written for place, (_, written) in enumerate(values, 1)}
    members = zip(values[::2], values[1::2], strict=False)
    return {str(name): written for (name, _), (_, written) in members}


def cell_of(value: Any) -> str:
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else json.dumps(value, sort_keys=True)
