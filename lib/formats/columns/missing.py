"""Notice missing values, and marks for them, that would distort a Hamming clustering."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from lib.formats.options import ReadOptions
from lib.formats.parsing.alleles import CHEWBBACA, LETTERS
from lib.formats.parsing.categories import WHOLE_LIMIT, Coder, category_code
from lib.formats.parsing.unpacking import character_code

_ZERO = category_code("0")


@dataclass(frozen=True)
class Census:
    """What the cells of some rows are like."""

    cells: int = 0
    characters: bool = False
    whole_numbers: int = 0
    zeros: int = 0
    largest_whole: int = 0
    has_hashes: bool = False
    marks: tuple[str, ...] = ()  # Cells that may mean missing, and are not declared to.
    inferred: str = ""  # A cell such as INF-41.

    def __add__(self, other: "Census") -> "Census":
        return Census(
            cells=self.cells + other.cells,
            characters=self.characters or other.characters,
            whole_numbers=self.whole_numbers + other.whole_numbers,
            zeros=self.zeros + other.zeros,
            largest_whole=max(self.largest_whole, other.largest_whole),
            has_hashes=self.has_hashes or other.has_hashes,
            marks=tuple(sorted({*self.marks, *other.marks})),
            inferred=self.inferred or other.inferred,
        )


def census_of(codes: np.ndarray, coder: Coder | None) -> Census:
    """Return the census of some rows. Without a coder, the codes are those of characters."""
    if coder is None:
        return Census(cells=codes.size, characters=True, marks=_character_marks(codes))
    whole, marks = codes, []
    if codes.dtype == np.uint64:
        is_text = codes > WHOLE_LIMIT
        whole, marks = codes[~is_text], [*coder.marks]
        # The coder has also met cells that are in no good row.
        marks = [*compress(marks, np.isin(coder.codes(marks), codes[is_text]))]
    return Census(
        cells=codes.size,
        whole_numbers=whole.size,
        largest_whole=int(whole.max(initial=1)) - 1,
        has_hashes=coder.saw_hashes,
        zeros=int(np.count_nonzero(whole == _ZERO)),
        marks=tuple(marks),
        inferred=coder.inferred,
    )


def _character_marks(codes: np.ndarray) -> tuple[str, ...]:
    is_base = np.isin(codes[:10], [0, *map(character_code, "ACGTUNacgtun-?")])
    marks = "-?Nn" if is_base.mean() > 0.9 else "-?"  # In a protein, N is an amino acid.
    return tuple(mark for mark in marks if (codes == character_code(mark)).any())


def missing_warnings(census: Census, options: ReadOptions) -> list[str]:
    warnings = []
    if census.inferred:
        warnings.append(
            f"cells such as {census.inferred!r} differ from {census.inferred[4:]!r}; if they are"
            " chewBBACA's newly inferred alleles, give --alleles"
        )
    if marks := _likely_marks(census, options):
        shown = ", ".join(repr(mark) if mark else "empty" for mark in marks)
        listed = ",".join([*options.missing, *marks]) or ","
        is_table = census.whole_numbers or census.has_hashes
        other = ", or --alleles for allele profiles" if is_table and not options.alleles else ""
        warnings.append(
            f"cells that are {shown} count as ordinary values; if they mean missing, give"
            f" --missing='{listed}'{other}"
        )
    return warnings


def _likely_marks(census: Census, options: ReadOptions) -> Sequence[str]:
    """Some marks are values like any other in tables of another kind."""
    has_numbers = census.has_hashes or 2 * census.whole_numbers >= census.cells
    is_small = census.largest_whole <= 2 and not (census.has_hashes or census.inferred)
    is_small &= CHEWBBACA.isdisjoint(census.marks)
    ordinary = set()
    if not census.characters:  # As in Y/N.
        ordinary |= {*map(str.lower, LETTERS), *(() if has_numbers else LETTERS)}
    if is_small:  # As in 0/1, -1/1 and 0/1/2, where 0 is not rare.
        is_rare = census.largest_whole == 2 and 10 * census.zeros < census.cells
        ordinary |= {"-1"} if is_rare else {"-1", "0"}
    marks = {*census.marks, *(["0"] if census.zeros else [])} - ordinary
    return sorted(marks, key=lambda mark: (mark != "0", len(mark), mark))
