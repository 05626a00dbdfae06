"""The meaning of JSON text: a line's value, and a value's cell."""

import json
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


def is_blank(line: str) -> bool:
    return line.lstrip(PADDING)[:1] in ("", "#")


def parse_json(line: str) -> Any:
    try:
        return _DECODER.decode(line.strip(PADDING))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON ({getattr(error, 'msg', error)})") from None


def cell_of(value: Any) -> str:
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else json.dumps(value, sort_keys=True)
