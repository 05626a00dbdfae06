"""The fast path for JSON Lines: the features and ids of a chunk of clean lines, from its tokens.

It gives up on anything that the careful path might read differently, so it never has to explain.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from lib.arrow import (
    compute,
    keep_rows,
    numbers_of,
    pa,
    string_array,
    string_bytes,
    string_offsets,
)
from lib.formats.parsing.categories import narrowest
from lib.formats.parsing.cells import PADDING, is_undecoded, read_number
from lib.formats.parsing.json_cells import cell_of, is_blank
from lib.formats.parsing.json_tokens import ABSENT, JsonTokens, distinct_values
from lib.formats.parsing.parsed import ParsedRows, ReadContext

_LF, _QUOTE, _NINE = b'\n"9'


class FastJsonParser:
    def __init__(self, context: ReadContext, allows_key: Callable[[str], bool]) -> None:
        self.layout, self.options, self.coder = context
        layout = self.layout
        self._allows_key = allows_key
        self._positions = np.array([*layout.value_positions, *layout.text_positions])
        if layout.has_header:
            fields, self._items = np.array(layout.field_items())[self._positions].T
            used, self._slots = np.unique(fields, return_inverse=True)
            self._slot_of = {layout.fields[field]: slot for slot, field in enumerate(used.tolist())}
            self._lengths = np.array(layout.field_lengths)[used]

    def parse(self, chunk: bytes, line: int) -> ParsedRows | None:
        """Return the rows of a chunk that follows `line`, or None if the chunk needs care."""
        layout, features = self.layout, len(self.layout.value_positions)
        if layout.decimal != "." or layout.grouped or layout.has_nested or layout.set_of:
            return None
        data, is_row = _without_blank_lines(chunk)
        try:
            tokens = JsonTokens(data)
            places = self._in_objects(tokens) if layout.has_header else self._in_arrays(tokens)
            values = np.empty(0, np.uint8)
            if features:
                cells = tokens.at(places[:, :features].ravel())
                values = self._codes(cells) if self.options.categorical else _numbers(cells)
            kept = [_ids(tokens.at(column)) for column in places.T[features:]]
        except (pa.ArrowException, ValueError):
            return None
        if layout.lacks_text(kept):
            return None
        texts = cache(lambda: data.split(b"\n"))
        return ParsedRows(
            values=values.reshape(len(places), features),
            texts=kept,
            lines=np.flatnonzero(is_row) + line + 1,
            last_line=line + len(is_row),
            text_of=lambda row: texts()[row].decode("utf-8", "surrogateescape"),
        )

    def _in_arrays(self, tokens: JsonTokens) -> np.ndarray:
        """The place of each row's values, and then of its texts."""
        tokens.require_lists(tokens.roots, self.layout.width)
        return tokens.roots[:, None] + self._positions

    def _in_objects(self, tokens: JsonTokens) -> np.ndarray:
        """The same for objects. A slot is an index among the fields in use."""
        rows, keys, colons = tokens.members()
        present = np.flatnonzero(np.bincount(keys)).tolist()
        if not all(self._allows_key(tokens.key_names[key]) for key in present):
            raise ValueError("a new key")
        slots = np.array([self._slot_of.get(name, -1) for name in tokens.key_names], int)[keys]
        used = slots >= 0
        starts = np.full((len(tokens.roots), len(self._lengths)), ABSENT)
        starts[rows[used], slots[used]] = colons[used]
        is_list = self._lengths > 0
        if (starts[:, is_list] == ABSENT).any():
            raise ValueError("a list is absent")
        starts += is_list  # From the colon to the bracket.
        tokens.require_lists(starts[:, is_list], self._lengths[is_list])
        return starts.take(self._slots, axis=1) + self._items

    def _codes(self, tokens: Any) -> np.ndarray:
        cells, indices = _distinct_cells(tokens)
        return narrowest(self.coder.codes(cells)).take(indices)


def _without_blank_lines(chunk: bytes) -> tuple[bytes, np.ndarray]:
    """The lines that are neither blank nor comments, and a mask of them."""
    data = np.frombuffer(chunk, np.uint8)
    firsts = data[np.append(0, np.flatnonzero(data == _LF) + 1)[:-1]]
    is_row = np.isin(firsts, list(b"{["))
    if is_row.all():
        return chunk, is_row
    lines = chunk.split(b"\n")
    for index in np.flatnonzero(~is_row).tolist():
        is_row[index] = not is_blank(lines[index].decode("utf-8", "surrogateescape"))
    return b"\n".join([*(lines[index] for index in np.flatnonzero(is_row).tolist()), b""]), is_row


def _distinct_cells(tokens: Any) -> tuple[list[str], np.ndarray]:
    values, indices = distinct_values(tokens)
    cells = [*map(cell_of, values)]
    if any(map(is_undecoded, cells)):
        raise ValueError("a cell that is not text")
    return cells, indices


def _is_word(tokens: Any) -> np.ndarray:
    """Which tokens are not numerals, but strings, true, null, NaN and the like?"""
    offsets = string_offsets(tokens)
    firsts = np.frombuffer(string_bytes(tokens), np.uint8)[offsets[:-1] - offsets[0]]
    return (firsts == _QUOTE) | (firsts > _NINE)


def _numbers(tokens: Any) -> np.ndarray:
    is_word = _is_word(tokens)
    if is_word.any():
        values = np.empty(len(tokens))
        cells, indices = _distinct_cells(keep_rows(tokens, is_word))
        values[is_word] = np.array([*map(read_number, cells)])[indices]
        values[~is_word] = numbers_of(keep_rows(tokens, ~is_word).cast("float64"), np.float64)
    else:
        values = numbers_of(tokens.cast("float64"), np.float64)
    if not np.isfinite(values).all():
        raise ValueError("a number that is not finite")
    return values


def _ids(tokens: Any) -> Any:
    tokens.validate(full=True)  # UTF-8
    if compute.match_substring_regex(tokens, r"\\|^(?:true|false|null)$").true_count:
        cells, indices = _distinct_cells(tokens)
        ids = string_array(cells[index] for index in indices.tolist())
    else:  # Without escapes, the only quotes are those around a string.
        ids = compute.utf8_trim(tokens, characters=PADDING + '"')
    return ids
