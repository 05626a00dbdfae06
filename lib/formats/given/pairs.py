"""Find the ids and the value in a list of pairs, by the columns' names before their places."""

from dataclasses import replace

import numpy as np

from lib.errors import InputError
from lib.formats.columns.names import is_id_name, is_index_name
from lib.formats.given import names
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, holds_words, listed, numbers_in, quote

PAIRS_ADVICE = "for a list of pairs, give --columns ID,ID,DISTANCE and no --id-column"

_MOST_NAMED = 9  # columns of --columns: two ids of four parts, and a value


def as_pairs(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout | None:
    """Return the layout of a list of pairs, or None if nothing says that the table is one."""
    return _Chooser(layout, first_rows, options).choose()


class _Chooser:
    def __init__(self, layout: Layout, first_rows: FirstRows, options: ReadOptions) -> None:
        self.layout, self.options, self.warnings = layout, options, list[str]()
        self.names = {at: layout.names[at] for at in layout.positions}  # of the columns in play
        cells = {at: first_rows.column(at) for at in layout.positions}
        numbers = {at: numbers_in(cells[at]) for at in cells if not holds_words(cells[at])}
        self.numeric = set(numbers)
        self.fractional = {
            at for at, x in numbers.items() if np.isfinite(x).all() and (x % 1).any()
        }

    def choose(self) -> Layout | None:
        if not self.options.columns:
            self._drop_index()
        if len(self.names) <= (_MOST_NAMED if self.options.columns else 3):
            return self._laid_out(*self._from_all())
        found = self._by_names()
        return found and self._laid_out(*found)

    def _drop_index(self) -> None:
        """pandas and R write one. Before only an id and a value, it is the other id."""
        sided = self._sided()
        for at, name in self.names.items() if self.layout.has_header else ():
            others = self.names.keys() - {at}
            is_index = is_index_name(name) or (is_id_name(name) and others == sided)
            has_value = self.fractional & others or set(self._values()) & others
            if not is_index or len(others) < 2 or (len(others) == 2 and has_value):
                continue
            if len(others) == 2:
                self.warnings.append(
                    f"column {at + 1} is left out as an index, so each row links two ids at a"
                    " distance of 0; if it is none, give --columns ID,ID,DISTANCE"
                )
            del self.names[at]
            return

    def _from_all(self) -> tuple[list[int], int | None]:
        """Use every column. An odd one out is the value, and is the last unless something tells."""
        named, value = self._values(), None
        if len(self.names) % 2:
            numeric = [at for at in self.names if at in self.numeric]
            unsided = [] if self.options.columns else sorted(set(numeric) - self._sided())
            telling = (found for found in (named, numeric, unsided) if len(found) == 1)
            value = next(telling, list(self.names))[-1]
            del self.names[value]
        elif named:
            lack = "is named like a value, but the other columns do not make two ids"
            raise self._error(f"{column_label(self.layout, named[0])} {lack}; {PAIRS_ADVICE}")
        sides = list(self._sides().values())
        is_paired = 2 * len(sides) == len(self._sided()) == len(self.names)
        return _left_then_right(sides) if is_paired else list(self.names), value

    def _by_names(self) -> tuple[list[int], int | None] | None:
        """Pick the columns of a wider table, if their names leave no doubt."""
        sides, sided = self._sides(), self._sided()
        values = [at for at in self._values() if at not in sided]
        if len(sides) > 1:  # The others are the records' fields.
            sources = [stem for stem in sides if names.is_source_name(stem)]
            stems = [stem for stem in sides if not stem or names.is_record_name(stem)]
            stems = [stem for stem in stems if stem not in ("name", *sources)] or stems
            sides = {stem: sides[stem] for stem in (*sources, *stems) if len(stems) == 1}
        uses_all = 2 * len(sides) + len(values) == len(self.names)
        values = [at for at in values if uses_all or len(self.names[at]) > 1]  # A row may be d.
        if not sides or not (values or uses_all):
            return None
        return _left_then_right(list(sides.values())), self._best(values) if values else None

    def _best(self, values: list[int]) -> int:
        """Take the value that is named for what was asked. Splink has a weight beside it."""
        is_wanted = names.is_similarity_name if self.options.scores else names.is_distance_name
        values = [at for at in values if is_wanted(self.names[at])] or values
        best = [at for at in values if "weight" not in names.words_of(self.names[at])] or values
        shown = listed([self.names[at] for at in values])
        if len(best) > 1:
            raise self._error(f"any of {shown} may hold the values; give --ignore-columns")
        if len(values) > 1:
            used = quote(self.names[best[0]])
            self.warnings.append(f"of {shown}, {used} is used; --ignore-columns settles that")
        return best[0]

    def _laid_out(self, ids: list[int], value: int | None) -> Layout:
        for at in filter(self.fractional.__contains__, ids):
            doubt = f"{column_label(self.layout, at)} holds fractions"
            if len(ids) > 2 or value is None:
                raise self._error(f"{doubt}, which are no ids; {PAIRS_ADVICE}")
            self.warnings.append(f"{doubt}, but is read as ids; {PAIRS_ADVICE}")
        if value is None and self.options.scores:
            raise self._error("the pairs have no column of scores; --distance 0 joins them all")
        layout = self.layout.with_columns(ids if value is None else [*ids, value], None)
        layout = layout.with_warnings(*(f"{layout.name}: {said}" for said in self.warnings))
        return replace(layout, as_text=len(ids), ids_a_row=2, id_name=layout.columns[0])

    def _values(self) -> list[int]:
        named = (at for at, name in self.names.items() if names.is_value_name(name))
        return [at for at in named if at in self.numeric]

    def _sides(self) -> dict[str, tuple[int, int]]:
        places = list(self.names)
        found = names.find_sides(list(self.names.values())) if self.layout.has_header else {}
        return {stem: (places[left], places[right]) for stem, (left, right) in found.items()}

    def _sided(self) -> set[int]:
        return {at for side in self._sides().values() for at in side}

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.layout.name}: {cause}")


def _left_then_right(sides: list[tuple[int, int]]) -> list[int]:
    return sorted(sides[0]) if len(sides) == 1 else [side[end] for end in (0, 1) for side in sides]
