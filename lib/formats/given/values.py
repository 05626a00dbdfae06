"""Turn the cells that were parsed into weights, and the columns of an id into one text."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lib.arrow import booleans_of, compute, string_array
from lib.formats.given.ids import PairCensus, respelled
from lib.formats.given.scores import SIMILARITY_ADVICE
from lib.formats.layout import Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label
from lib.formats.parsing.parsed import ParsedRows
from lib.rounding import ROUNDING

_MOST_SCALE = 1e4  # so that -1 is never taken for rounding
_INFINITE_SCORE = "a score of inf is read as no edge; if it is a sure match, give it a number"


def as_weights(
    parsed: ParsedRows, layout: Layout, options: ReadOptions
) -> tuple[ParsedRows, PairCensus]:
    """Return rows whose values are weights, infinite where there is no edge, and their census.

    A pair has one value and two texts, and a record has one text.
    """
    values, flaws = parsed.values.astype(np.float64), dict(parsed.flaws)
    texts, census, is_padded = parsed.texts, PairCensus(), np.zeros(len(values), bool)
    if layout.ids_a_row:
        parts, is_padded, census = respelled(texts, layout, options)
        texts = [
            _joined(parts[at:][: layout.id_parts]) for at in range(0, len(parts), layout.id_parts)
        ]
    if layout.is_entries:
        _flag_places(values[:, :2], layout, flaws)
    first = 2 * layout.is_entries  # of the values
    if values.shape[1] == first:  # Pairs with no value are links.
        values = np.column_stack([values, np.zeros(len(values))])
    weights, doubts = values[:, first:], parsed.doubts
    weights[is_padded] = np.nan
    if options.scores:
        for row in np.flatnonzero(np.isposinf(weights).any(axis=1))[:1]:
            doubts = {_INFINITE_SCORE: int(parsed.lines[row]), **doubts}
        np.subtract(0.0, weights, out=weights)
    else:
        _round_up_to_zero(weights, layout, flaws)
    weights[~np.isfinite(weights)] = np.inf
    if layout.is_pairs or layout.is_entries:
        is_good = ~is_padded
        is_good[list(flaws)] = False
        is_self = booleans_of(compute.equal(*texts)) if texts else values[:, 0] == values[:, 1]
        census += PairCensus.of_weights(weights[is_good & is_self], weights[is_good & ~is_self])
        weights[is_self] = np.inf
    return replace(parsed, values=values, texts=texts, flaws=flaws, doubts=doubts), census


def _joined(parts: Sequence[Any]) -> Any:
    """Put | between the parts of an id. Escapes keep two ids from becoming one."""
    if len(parts) == 1:
        return parts[0]
    for mark in "\\|":
        parts = [compute.replace_substring(part, mark, f"\\{mark}") for part in parts]
    return compute.binary_join_element_wise(*parts, string_array(["|"])[0])


def _round_up_to_zero(distances: np.ndarray, layout: Layout, flaws: dict[int, str]) -> None:
    rows = np.flatnonzero((distances < 0).any(axis=1))
    some = distances[rows]
    scale = np.where(np.isfinite(some), some, 0).max(axis=1, keepdims=True, initial=0)
    is_negative = some < -ROUNDING * scale.clip(1, _MOST_SCALE)
    for at in np.flatnonzero(is_negative.any(axis=1)).tolist():
        column = int(is_negative[at].argmax())
        label = column_label(layout, layout.value_positions[column - some.shape[1]])
        cause = f"holds {some[at, column]:g}, but a distance cannot be negative"
        flaws.setdefault(int(rows[at]), f"{label} {cause}; {SIMILARITY_ADVICE}")
    distances[rows] = np.maximum(some, 0)


def _flag_places(places: np.ndarray, layout: Layout, flaws: dict[int, str]) -> None:
    side = layout.cells.side if layout.cells else 0
    is_inside = (places >= 1) & (places <= side) & (places == np.floor(places))
    for row in np.flatnonzero(~is_inside.all(axis=1)).tolist():
        flaws.setdefault(row, f"a row and a column are whole numbers from 1 to {side:,}")
