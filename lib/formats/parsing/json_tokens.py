"""Lines of JSON, checked and cut into tokens by Arrow and numpy.

Arrow's JSON reader does not serve: it loses a number's digits, ignores line breaks, and does not
look for repeated keys in the fields that it skips.
"""

from typing import Any

import numpy as np

from lib.arrow import compute, from_lengths, from_numpy, lengths_of, numbers_of, pa
from lib.formats.parsing.json_cells import parse_json

ABSENT = -1  # The place of a token that reads as null.

_MAX_DEPTH = 50  # Far from where Python's decoder runs out of stack.
_MARKS = b"{}[]:,\n"
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_LIST, _CLOSE_LIST, _COLON, _COMMA, _LF = _MARKS
_QUOTE, _SPACE = b'" '

# JSON's grammar in two regular halves. _LINES says which token may follow which. _CONTAINERS says
# what brackets may enclose, once the marks are sorted by depth.
_PAD = r"[ \t]*"
_STRING = r'"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"'
_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?"
_KEY = rf"{_PAD}{_STRING}{_PAD}:"
_LEAF = rf"{_NUMBER}|{_STRING}|true|false|null|NaN|-?Infinity|\[{_PAD}\]|\{{{_PAD}\}}"
_ITEM = rf"(?:{_PAD}(?:\[|\{{{_KEY}))*{_PAD}(?:{_LEAF})[ \t\]}}]*"
_LINES = rf"(?:{_ITEM}(?:,(?:{_KEY})?{_ITEM})*\n)+"
_CONTAINERS = r"\n+(?:\[,*\]|\{(?::(?:,:)*)?\})+"


class JsonTokens:
    """Lines that each hold one array or object. Raises ValueError for anything else.

    A mark is a bracket, colon, comma or line feed outside strings. Its place is its index among the
    marks. The token at a place is the text up to the next mark: a key, a scalar, or nothing.
    """

    def __init__(self, chunk: bytes) -> None:
        _require_match(chunk, _LINES)
        offsets, self._marks = _find_marks(chunk)
        data = np.frombuffer(chunk + b"null", np.uint8).copy()
        data[offsets] = _SPACE  # So that trimming a token removes its mark.
        buffers = [pa.py_buffer(np.append(offsets, len(data))), pa.py_buffer(data)]
        self._tokens = pa.Array.from_buffers(pa.large_binary(), len(offsets), [None, *buffers])

        places, depths = _by_depth(self._marks)
        outline = self._marks[places]
        _require_match(outline, _CONTAINERS)
        opens = (outline == _OPEN_OBJECT) | (outline == _OPEN_LIST)
        self.roots = places[opens & (depths == 1)]  # Where each line's value opens.
        if len(self.roots) != np.count_nonzero(outline == _LF):
            raise ValueError("a line that is a scalar")
        self._not_commas = np.flatnonzero(self._marks != _COMMA)

        is_colon = outline == _COLON
        self._colons = places[is_colon]
        self._owners = np.cumsum(opens)[is_colon] - 1  # The roots come first, in line order.
        self._keys, self.key_names = self._read_keys()

    def _read_keys(self) -> tuple[np.ndarray, list[str]]:
        """For each colon, the index of its key among the distinct keys; and those."""
        spellings, indices = distinct_values(self.at(self._colons - 1))
        names: dict[str, int] = {}  # Escapes give a key many spellings.
        keys = np.array([names.setdefault(name, len(names)) for name in spellings], int)[indices]
        if not np.diff(np.sort(self._owners * len(names) + keys)).all():
            raise ValueError("a key occurs twice")
        return keys, list(names)

    def members(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each key of the lines' own objects: its line, its index in `key_names`, its colon."""
        if (self._marks[self.roots] != _OPEN_OBJECT).any():
            raise ValueError("a line that is no object")
        count = np.searchsorted(self._owners, len(self.roots))
        return self._owners[:count], self._keys[:count], self._colons[:count]

    def require_lists(self, places: np.ndarray, lengths: np.ndarray | int) -> None:
        """Flat lists open at `places`, so their items are the tokens from there on."""
        if (self._marks[places] != _OPEN_LIST).any():
            raise ValueError("not a list")
        ends = self._not_commas[np.searchsorted(self._not_commas, places, side="right")]
        if (self._marks[ends] != _CLOSE_LIST).any() or (ends - places != lengths).any():
            raise ValueError("a list that is nested, or of another length")

    def at(self, places: np.ndarray) -> Any:
        """Return the scalars or keys at some places, as large_string that may not be UTF-8."""
        places = np.where(places == ABSENT, len(self._tokens) - 1, places)
        tokens = self._tokens.take(from_numpy(places))
        tokens = compute.ascii_trim_whitespace(tokens.view(pa.large_string()))
        if not lengths_of(tokens).all():
            raise ValueError("a list or an object in place of a scalar")
        return tokens


def distinct_values(tokens: Any) -> tuple[list[Any], np.ndarray]:
    """Return the distinct tokens as the careful path decodes them, and each token's index."""
    encoded = tokens.view(pa.large_binary()).dictionary_encode()
    joined = b",".join(encoded.dictionary.to_pylist()).decode("utf-8", "surrogateescape")
    return parse_json(f"[{joined}]"), numbers_of(encoded.indices, np.int32)


def _require_match(data: bytes | np.ndarray, pattern: str) -> None:
    # As binary, since bytes that are not UTF-8 matter only in cells in use.
    whole = from_lengths(np.array([len(data)]), data).view(pa.large_binary())
    if not compute.match_substring_regex(whole, rf"\A{pattern}\z").true_count:
        raise ValueError("not valid JSON")


def _find_marks(chunk: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The offset and the byte of each mark, in lines that match _LINES."""
    if b"\\" in chunk:  # Hide escaped quotes, but not the one after an escaped backslash.
        chunk = chunk.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    data = np.frombuffer(chunk, np.uint8)
    found = data == _QUOTE
    for mark in _MARKS:
        found |= data == mark
    offsets = np.flatnonzero(found)
    marks = data[offsets]
    is_quote = marks == _QUOTE
    outside = ~(np.logical_xor.accumulate(is_quote) | is_quote)
    return offsets[outside], marks[outside]


def _by_depth(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places and their depths, in an order that keeps each container's own marks together."""
    is_comma = marks == _COMMA
    telling = np.ones(len(marks), bool)  # Two commas in a row show a list as well as hundreds.
    telling[2:] = ~(is_comma[2:] & is_comma[1:-1] & is_comma[:-2])
    places = np.flatnonzero(telling)
    marks = marks[places]
    opens = (marks == _OPEN_OBJECT) | (marks == _OPEN_LIST)
    closes = (marks == _CLOSE_OBJECT) | (marks == _CLOSE_LIST)
    after = np.cumsum(opens.view(np.int8) - closes.view(np.int8))
    if after.min() < 0 or after.max() > _MAX_DEPTH:
        raise ValueError("brackets that do not pair, or nest deeply")
    depths = after.astype(np.uint8) + closes
    order = np.argsort(depths, kind="stable")
    return places[order], depths[order]
