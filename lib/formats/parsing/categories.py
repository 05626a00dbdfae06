"""Integer codes for categories. A code depends on the value alone, so tasks share no dictionary.

0                  a missing value: one listed in --missing, or under --alleles a no-call
1 .. 2^62          a whole number v >= 0, as v + 1
2^62 + 1 .. 2^63   any other value of up to 7 bytes, packed exactly
2^63 .. 2^64       longer values, by 63 bits of their BLAKE2 hash
"""

import math
import re
from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from lib.formats.parsing.alleles import is_hash, is_inferred, is_no_call, without_prefix
from lib.formats.parsing.cells import PADDING

WHOLE_LIMIT = 1 << 62
_HASHED = 1 << 63
_CACHE_ENTRIES = 200_000
_MOST_MARKS = 80

_WORD = re.compile(r"[^0-9]+|~.*|.*\?")  # Or a call that its writer doubts: ~5, 5?.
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
    return _code_of(_canonical(text.strip(PADDING)))


def _code_of(value: int | str) -> int:
    if isinstance(value, int) and 0 <= value < WHOLE_LIMIT:
        return value + 1
    data = str(value).encode("utf-8", "surrogatepass")
    if len(data) <= 7:
        return WHOLE_LIMIT + int.from_bytes(b"\1" + data, "big")  # The 1 fixes the length.
    return _HASHED | int.from_bytes(blake2b(data, digest_size=8).digest(), "big")


def narrowest(codes: np.ndarray) -> np.ndarray:
    return codes.astype(np.min_scalar_type(int(codes.max(initial=0))), copy=False)


class Coder(dict[str, int]):
    """`coder[cell]` is the cell's code, or 0 if it is missing. Remembers recent cells.

    It also notes, for warnings, what it took as a category although it may be none.
    """

    def __init__(self, missing: Iterable[str], decimal: str = ".", alleles: bool = False) -> None:
        self.decimal, self.alleles = decimal, alleles
        values = [*map(self._value, missing), *[0] * alleles]
        self.missing = set(map(_code_of, values))
        self._numbers = [float(text) for text in map(str, values) if _REAL.fullmatch(text)]
        self.marks: set[str] = set()  # Such as NA, LNF or -1.
        self.inferred = ""  # A cell such as INF-41.
        self.saw_hashes = False

    def _value(self, cell: str) -> int | str:
        cell = cell.strip(PADDING)
        if self.alleles and is_hash(cell := without_prefix(cell)):
            return cell.lower()  # Not as a number, which 0e123456 would be.
        if self.decimal == "," and _REAL.fullmatch(number := cell.replace(",", ".")):
            cell = number
        return _canonical(cell)

    def __missing__(self, cell: str) -> int:
        if len(self) >= _CACHE_ENTRIES:
            self.clear()
        value = self._value(cell)
        code = _code_of(value)
        if code in self.missing:
            code = 0
        elif code > WHOLE_LIMIT:
            if self.alleles and is_no_call(str(value)):
                code = 0
            else:
                self._note(str(value))
        self[cell] = code
        return code

    def _note(self, text: str) -> None:
        if is_hash(text):
            self.saw_hashes = True
        elif is_inferred(text):
            self.inferred = self.inferred or text
        elif _WORD.fullmatch(text) if self.alleles else is_no_call(text):
            # Negative numbers may be countless, and must leave room for the words.
            room = _MOST_MARKS // 2 if text[1:].isdigit() else _MOST_MARKS
            if len(self.marks) < room:
                self.marks.add(text)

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
            if numbers.dtype.kind == "f":  # -999.9 is another number in float32.
                with np.errstate(over="ignore"):
                    marks = np.array(self._numbers, numbers.dtype)
                codes[~whole & np.isin(numbers, marks[np.isfinite(marks)])] = 0
        return codes
