"""Notice what a whole list of pairs shows: one id in two spellings, padding, and self-pairs.

No split can judge these alone. So each takes a census, and the driver may have the input read
again with `revised` options.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lib.arrow import (
    booleans_of,
    compute,
    floats_of,
    from_numpy,
    keep_rows,
    pa,
    string_bytes,
    string_offsets,
)
from lib.formats.given.scores import DISTANCE_ADVICE, SIMILARITY_ADVICE
from lib.formats.layout import Layout
from lib.formats.options import ReadOptions
from lib.rounding import ROUNDING

_FLOAT = r"^-?(?:(?:0|[1-9][0-9]*)\.[0-9]*|[0-9](?:\.[0-9]+)?[eE]\+[0-9]{1,2})$"
_MINUS_ONE = rf"^(?:-1(?:\.0*(?:[eE]\+0+)?)?|{2**32 - 1}|{2**64 - 1})$"  # also when unsigned
_NO_ID = r"^(?:NA|N/A|<NA>|nan|NaN|None|null|NULL)$"
_COUNTS = ("padded", "unvalued", "far_from_self")


@dataclass(frozen=True)
class PairCensus:
    """Two censuses add their counts, and keep the greater of each other field."""

    has_integer: bool = False  # an id such as 2
    floated: str = ""  # one such as 2.0 or 1e+05
    has_fraction: bool = False  # one such as 2.5
    has_negative: bool = False  # a sign that -1 is an id like any other
    no_id: str = ""  # one such as NA
    padded: int = 0  # pairs with -1
    unvalued: int = 0  # pairs with no value
    far_from_self: int = 0  # self-pairs that weigh more than rounding
    heaviest_self: float = -math.inf
    heaviest_other: float = -math.inf

    def __add__(self, other: "PairCensus") -> "PairCensus":
        merged: dict[str, Any] = {}
        for name, one in vars(self).items():
            merged[name] = (operator.add if name in _COUNTS else max)(one, vars(other)[name])
        return PairCensus(**merged)

    @classmethod
    def of_weights(cls, own: np.ndarray, others: np.ndarray) -> "PairCensus":
        """Take those of the self-pairs, and those of the other pairs."""
        own, has_value = own[own < math.inf], others < math.inf
        return cls(
            unvalued=int(np.count_nonzero(~has_value)),
            far_from_self=int(np.count_nonzero(own > ROUNDING)),
            heaviest_self=float(own.max(initial=-math.inf)),
            heaviest_other=float(others.max(where=has_value, initial=-math.inf)),
        )

    def revised(self, options: ReadOptions) -> ReadOptions:
        """Return the options with which the input should have been read."""
        is_mixed = self.has_integer and bool(self.floated) and not self.has_fraction
        keeps = options.keeps_minus_one or (self.has_negative and self.padded > 0)
        return replace(options, whole_ids=options.whole_ids or is_mixed, keeps_minus_one=keeps)

    def warnings(self, options: ReadOptions) -> list[str]:
        found = []
        if self.has_integer and self.floated:
            spelled, whole = repr(self.floated), repr(str(int(float(self.floated))))
            fate = "are read as" if options.whole_ids else "stay apart from"
            found.append(f"ids come in two spellings: {spelled} and the like {fate} {whole}")
        if self.padded:
            found.append(
                f"the id '-1', signed or not, pads a k-NN result, so it links nothing in"
                f" {_pairs(self.padded)}; if it is an id, list it in --records"
            )
        if self.no_id:
            found.append(f"{self.no_id!r} is read as an id; if it means none, remove its pairs")
        if self.unvalued:
            found.append(f"nothing is linked by {_pairs(self.unvalued)} with no finite value")
        is_heaviest = self.heaviest_self >= self.heaviest_other
        if options.scores and self.heaviest_self == 0 > self.heaviest_other > -math.inf:
            found.append(f"an id's score with itself is 0, and the lowest; {DISTANCE_ADVICE}")
        elif self.far_from_self and not options.scores:
            why = f", as large as any other; {SIMILARITY_ADVICE}" if is_heaviest else ""
            found.append(f"an id has a distance from itself in {_pairs(self.far_from_self)}{why}")
        return found


def _pairs(count: int) -> str:
    return "1 pair" if count == 1 else f"{count:,} pairs"


def respelled(
    parts: Sequence[Any], layout: Layout, options: ReadOptions
) -> tuple[list[Any], np.ndarray, PairCensus]:
    """Return the columns of ids as they count, the rows that are padding, and their census.

    Padding becomes a pair of the other id with itself, which keeps that id a row.
    """
    found = [_respelled(ids, options.whole_ids) for ids in parts]
    parts, minus_ones, censuses = map(list, zip(*found, strict=True))
    census, is_padded = sum(censuses, PairCensus()), np.zeros(len(parts[0]), bool)
    if not (layout.is_pairs and layout.id_parts == 1) or np.logical_and(*minus_ones).any():
        census += PairCensus(has_negative=bool(np.any(minus_ones)))
    if layout.is_pairs and layout.id_parts == 1 and not options.keeps_minus_one:
        is_padded = np.logical_or(*minus_ones)
        parts = [
            _replaced(ids, np.flatnonzero(mask), keep_rows(other, mask))
            for ids, other, mask in zip(parts, parts[::-1], minus_ones, strict=True)
        ]
    return parts, is_padded, census + PairCensus(padded=int(np.count_nonzero(is_padded)))


def _respelled(ids: Any, whole_ids: bool) -> tuple[Any, np.ndarray, PairCensus]:
    """Bytes are looked at first, since a pattern costs more than all else in reading an id."""

    def matching(pattern: str, is_likely: np.ndarray) -> tuple[np.ndarray, Any]:
        some = ids.take(from_numpy(rows := np.flatnonzero(is_likely)))
        fits = booleans_of(compute.match_substring_regex(some, pattern))
        return rows[fits], keep_rows(some, fits)

    offsets, text = string_offsets(ids), np.frombuffer(string_bytes(ids), np.uint8)
    is_minus_one = np.zeros(len(ids), bool)
    if not len(text):
        return ids, is_minus_one, PairCensus()
    firsts, lengths = text.take(offsets[:-1] - offsets[0], mode="clip"), np.diff(offsets)
    is_signed, is_digit = firsts == ord("-"), firsts - np.uint8(ord("0")) < 10
    may_be_none = (lengths <= 4) & ((firsts | 32 == ord("n")) | (firsts == ord("<")))
    may_wrap = (lengths == 10) & (firsts == ord("4")) | (lengths == 20) & (firsts == ord("1"))
    is_minus_one[matching(_MINUS_ONE, is_signed | may_wrap)[0]] = True
    has_marks = is_digit.any() and ((text == ord(".")) | (text == ord("+"))).any()
    rows, floats = matching(_FLOAT, (is_digit | is_signed) & has_marks)
    numbers = floats_of(floats)
    is_whole = (numbers % 1 == 0) & (np.abs(numbers) < 2**53)
    census = PairCensus(
        has_integer=bool(is_digit.any() and compute.ascii_is_decimal(ids).true_count),
        floated=compute.max(keep_rows(floats, is_whole)).as_py() or "",
        has_fraction=not is_whole.all(),
        has_negative=len(matching("^-[0-9]", is_signed & ~is_minus_one)[0]) > 0,
        no_id=compute.max(matching(_NO_ID, may_be_none)[1]).as_py() or "",
    )
    if whole_ids:
        integers = from_numpy(numbers[is_whole].astype(np.int64)).cast("large_string")
        ids = _replaced(ids, rows[is_whole], integers)
    return ids, is_minus_one, census


def _replaced(ids: Any, rows: np.ndarray, others: Any) -> Any:
    if not len(rows):
        return ids
    places = np.arange(len(ids))
    places[rows] = len(ids) + np.arange(len(rows))
    return pa.concat_arrays([ids, others]).take(from_numpy(places))
