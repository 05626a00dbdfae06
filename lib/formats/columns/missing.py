"""Notice missing values that would distort a Hamming clustering."""

from collections.abc import Sequence

import numpy as np

from lib.formats.parsing.categories import WHOLE_LIMIT, category_code
from lib.formats.parsing.unpacking import character_code

USUAL_MARKS = ("0", "-1", "-", "", "?", "NA", "N/A", "NaN", "nan", "null", "NULL", "LNF")
WARN_SHARE = 0.005


class MissingCounter:
    """Counts the usual marks when none is declared, and mostly missing rows when some are."""

    def __init__(self, declared: bool, characters: bool = False) -> None:
        self.declared, self._characters = declared, characters
        self.cells = self.largest_whole = self.sparse_rows = 0
        self.mark_counts = [0] * len(USUAL_MARKS)

    def add(self, codes: np.ndarray) -> None:
        self.cells += codes.size
        if self.declared:
            known = np.count_nonzero(codes, axis=1)
            self.sparse_rows += int(np.count_nonzero(2 * known < codes.shape[1]))
            return
        if self._characters:
            for mark in "-?":
                found = np.count_nonzero(codes == character_code(mark))
                self.mark_counts[USUAL_MARKS.index(mark)] += int(found)
            return
        whole, text = codes, np.empty(0, np.uint64)
        if codes.dtype == np.uint64:
            is_text = codes > WHOLE_LIMIT
            whole, text = codes[~is_text], codes[is_text]
        self.largest_whole = max(self.largest_whole, int(whole.max(initial=1)) - 1)
        for i, code in enumerate(map(category_code, USUAL_MARKS)):
            among = text if code > WHOLE_LIMIT else whole
            self.mark_counts[i] += int(np.count_nonzero(among == code))


def missing_warnings(
    *, rows: int, cells: int, mark_counts: Sequence[int], largest_whole: int, sparse_rows: int
) -> list[str]:
    warnings = []
    # In 0/1, -1/1 and 0/1/2 tables these two are values like any other.
    ordinary = ("0", "-1") if largest_whole <= 2 else ()
    found = {
        mark: count
        for mark, count in zip(USUAL_MARKS, mark_counts, strict=False)
        if count and mark not in ordinary
    }
    if found and sum(found.values()) >= WARN_SHARE * cells:
        shown = " or ".join(repr(mark) if mark else "empty" for mark in found)
        listed = ",".join(found) or ","
        warnings.append(
            f"{sum(found.values()) / cells:.1%} of the cells are {shown}, and count as ordinary "
            f"values; if they mean missing, give --missing='{listed}'"
        )
    if sparse_rows:
        warnings.append(
            f"{sparse_rows:,} of {rows:,} rows have more than half of their values missing; with "
            "--missing they are close to every row and can bridge clusters, so consider "
            "removing them"
        )
    return warnings
