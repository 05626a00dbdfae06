"""Integer codes for categories. A code depends on the value alone, so tasks share no dictionary.

0                  a value listed in --missing
1 .. 2^62          a whole number v >= 0, as v + 1
2^62 + 1 .. 2^63   any other value of up to 7 bytes, packed exactly
2^63 .. 2^64       longer values, by 63 bits of their BLAKE2 hash
"""

import math
import re
from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from lib.formats.parsing.cells import PADDING

WHOLE_LIMIT = 1 << 62
_HASHED = 1 << 63
_CACHE_ENTRIES = 200_000

_INTEGER = re.compile(r"([+-]?(?:0|[1-9][0-9]{0,399}))(?:\.0*)?")
_REAL = re.compile(r"[+-]?((?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def _canonical(text: str) -> int | str:
    """One spelling for numbers that are equal. Leading zeros make text."""
    if match := _INTEGER.fullmatch(text):
        return int(match[1])
    if match := _REAL.fullmatch(text):
        number = float(text)
        underflowed = number == 0 and match[1].strip("0.")
        if math.isfinite(number) and not underflowed:
            return int(number) if number.is_integer() else repr(number)
    return text


def category_code(text: str) -> int:
    value = _canonical(text.strip(PADDING))
    if isinstance(value, int) and 0 <= value < WHOLE_LIMIT:
        return value + 1
    data = str(value).encode("utf-8", "surrogatepass")
    if len(data) <= 7:
        return WHOLE_LIMIT + int.from_bytes(b"\1" + data, "big")  # The 1 fixes the length.
    return _HASHED | int.from_bytes(blake2b(data, digest_size=8).digest(), "big")


def narrowest(codes: np.ndarray) -> np.ndarray:
    return codes.astype(np.min_scalar_type(int(codes.max(initial=0))), copy=False)


class Coder(dict[str, int]):
    """`coder[cell]` is the cell's code, or 0 if it is missing. Remembers recent cells."""

    def __init__(self, missing: Iterable[str], decimal: str = ".") -> None:
        self.decimal = decimal
        self.missing = {self._code(mark) for mark in missing}

    def _code(self, cell: str) -> int:
        if self.decimal == ",":
            number = cell.strip(PADDING).replace(",", ".")
            cell = number if _REAL.fullmatch(number) else cell
        return category_code(cell)

    def __missing__(self, cell: str) -> int:
        if len(self) >= _CACHE_ENTRIES:
            self.clear()
        code = self._code(cell)
        code = self[cell] = 0 if code in self.missing else code
        return code

    def codes(self, cells: Iterable[str]) -> np.ndarray:
        return np.fromiter(map(self.__getitem__, cells), np.uint64)

    def number_codes(self, numbers: np.ndarray) -> np.ndarray:
        """Codes for an array of numbers. NaN is the empty cell, as it is when saved as CSV."""
        if numbers.dtype.kind in "iu" and numbers.min(initial=0) == 0:
            top = int(numbers.max(initial=0)) + 1
            if top <= WHOLE_LIMIT:  # The usual case, in far fewer and narrower passes.
                codes = numbers.astype(np.min_scalar_type(top), order="C")
                codes += 1
                for code in self.missing:
                    if code <= top:
                        codes *= codes != code
                return codes
        with np.errstate(invalid="ignore"):
            codes = numbers.astype(np.uint64, order="C")
            whole = (numbers >= 0) & (codes < WHOLE_LIMIT) & (codes == numbers)
        codes += 1
        for code in self.missing:
            codes[codes == code] = 0
        if not whole.all():
            others, inverse = np.unique(numbers[~whole], return_inverse=True)
            nan = "nan" if self["nan"] == 0 else "NaN" if self["NaN"] == 0 else ""
            cells = (str(value) if value == value else nan for value in others.tolist())
            codes[~whole] = self.codes(cells)[inverse]
        return codes
