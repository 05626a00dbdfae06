"""Which columns are features and which holds the ids, in the first file and in later ones."""

from collections.abc import Sequence
from dataclasses import replace

from lib.errors import InputError
from lib.formats.columns.names import key
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import is_digits, listed, quote


class _Names:
    """Finds columns by name: as typed if possible, else in any case."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.warnings: list[str] = []
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        self._lists: dict[str, list[int]] = {}
        for position, name in enumerate(layout.names if layout.has_header else ()):
            self._exact.setdefault(name, []).append(position)
            self._loose.setdefault(key(name), []).append(position)
        for position, (field, _) in enumerate(layout.field_items()):
            if layout.field_lengths[field]:
                self._lists.setdefault(key(layout.fields[field]), []).append(position)

    def find(self, name: str) -> list[int]:
        found = self._exact.get(name) or self._loose.get(key(name), [])
        if len(found) > 1:
            raise InputError(
                f"{self.layout.name}: {len(found)} columns are named {quote(name)}; "
                "rename one, or choose by number"
            )
        return found or self.items_of(name)

    def items_of(self, name: str) -> list[int]:
        return self._lists.get(key(name), [])

    def _by_number(self, word: str) -> list[int]:
        word = word.strip()
        return [int(word) - 1] if is_digits(word, 9) and 1 <= int(word) <= self.layout.width else []

    def resolve(self, flag: str, words: Sequence[str]) -> list[int]:
        layout, positions = self.layout, []
        # Under a header of numbers, "0,1" can only be names; "1,2" is taken as places.
        all_numbers = all(self._by_number(word) for word in words if word.strip().isdigit())
        for word in words:
            named, placed = self.find(word), self._by_number(word)
            found = (placed or named) if all_numbers else (named or placed)
            if named and found != named:
                self.warnings.append(
                    f"{layout.name}: {flag} {word} is taken as column number {word}, "
                    f"not as the column named {quote(word)}"
                )
            if not found:
                has = f"the columns are {listed(layout.names)}"
                if not layout.has_header:
                    has = f"there is no header, so give a number from 1 to {layout.width}"
                    has += " (or --header yes)" if layout.format in ("text", "xlsx") else ""
                raise InputError(f"{layout.name}: {flag} {quote(word)} matches no column; {has}")
            positions += found
        return positions


def choose_columns(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    names = _Names(layout)
    id_position = layout.id_position
    if options.id_column is not None:
        id_position, *more = names.resolve("--id-column", [options.id_column])
        if more:
            raise InputError(f"{layout.name}: --id-column {quote(options.id_column)} is a list")
    groups = tuple(dict.fromkeys(names.resolve("--group-by", options.group_by)))
    if id_position in groups:
        raise InputError(f"{layout.name}: --group-by includes the ids, so each row would be alone")
    if lists := [word for word in options.group_by if names.items_of(word)]:
        raise InputError(f"{layout.name}: --group-by {quote(lists[0])} is a list")
    ignored = {*names.resolve("--ignore-columns", options.ignore_columns), *groups}
    if options.columns:
        positions = names.resolve("--columns", options.columns)
        if len(set(positions)) < len(positions):
            raise InputError(f"{layout.name}: --columns names a column twice")
        if id_position in positions:
            raise InputError(f"{layout.name}: --columns includes the --id-column")
        if set(groups) & set(positions):
            raise InputError(f"{layout.name}: --columns includes a column of --group-by")
    elif layout.is_preset:
        positions = [position for position in layout.positions if position != id_position]
    else:
        positions = [position for position in range(layout.width) if position != id_position]
        for position in positions if layout.has_header and first_rows.rows else ():
            is_named = position in ignored or layout.names[position]
            if not (is_named or any(first_rows.column(position))):
                ignored.add(position)
                names.warnings.append(
                    f"{layout.name}: column {position + 1} has no name and starts empty, so it "
                    "is left out; --columns overrides this"
                )
    positions = [position for position in positions if position not in ignored]
    if not positions:
        raise InputError(
            f"{layout.name}: no column is left to cluster on; "
            "check --columns, --ignore-columns, --id-column and --delimiter"
        )
    layout = replace(layout, group_positions=groups)
    return layout.with_warnings(*names.warnings).with_columns(positions, id_position)


def match_columns(layout: Layout, like: Layout, options: ReadOptions) -> Layout:
    """Use the columns that the first file uses: by name if both have names, else by place."""
    if like.format in ("mtx", "triangle"):
        raise InputError(f"{layout.name}: {like.name} is a whole matrix, so it is read alone")
    meaning = (
        "as_text",
        "text_lengths",
        "unpacked",
        "has_vectors",
        "has_point",
        "integers",
        "ids_a_row",
        "cells",
        "set_of",
        "group_positions",
    )
    layout = replace(layout, **{name: getattr(like, name) for name in meaning})
    named = layout.has_header and like.has_header
    same_keys = [*map(key, layout.names)] == [*map(key, like.names)]
    # Names that differ only in case may have changed places.
    if not named or layout.names == like.names or (same_keys and _distinct(like.names)):
        if layout.width != like.width:
            raise InputError(
                f"{layout.name}: {layout.width} columns, but {like.name} has {like.width}"
            )
        return layout.with_columns(like.positions, like.id_position)
    names = _Names(layout)

    def place(position: int) -> int:
        found = names.find(like.names[position])
        if len(found) != 1:
            raise InputError(
                f"{layout.name}: no column {quote(like.names[position])}, which {like.name} has; "
                f"the columns are {listed(layout.names)}"
            )
        return found[0]

    positions = [place(position) for position in like.positions]
    id_position = None if like.id_position is None else place(like.id_position)
    layout = replace(layout, group_positions=tuple(map(place, like.group_positions)))
    if len(set(positions)) < len(positions):
        raise InputError(f"{layout.name}: the column names do not match those of {like.name}")
    known = {"", *map(key, like.names)}
    known |= set(map(key, options.ignore_columns))
    ignored = {p for word in options.ignore_columns for p in names.items_of(word)}
    extra = [n for p, n in enumerate(layout.names) if key(n) not in known and p not in ignored]
    if options.columns or layout.is_preset or layout.ids_a_row or layout.set_of:
        # Only a longer list still matters.
        chosen = {p for word in options.columns if not word.isdigit() for p in names.find(word)}
        extra = [layout.names[p] for p in sorted(chosen) if key(layout.names[p]) not in known]
    if extra:
        raise InputError(
            f"{layout.name}: {like.name} has no column {listed(extra)}; "
            "choose the shared ones with --columns"
        )
    return layout.with_columns(positions, id_position)


def _distinct(names: Sequence[str]) -> bool:
    return len(set(map(key, names))) == len(names)
