"""What was decided about a file, and the pieces that tasks read it in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lib.arrow import lengths_of


class Dialect(NamedTuple):
    """How a line of text is cut into cells."""

    delimiter: str = ","
    quote: str = '"'  # Empty if there is none.
    strays: bool = False  # A quote may be an ordinary character, where that leaves whole rows.
    mostly_strays: bool = False  # So is a pair of them, in a row that is whole as it stands.
    is_prose: bool = False  # Cells hold free text, so no line is a comment.


class MatrixCells(NamedTuple):
    """Which cells of a matrix a file holds, where that is not one whole row a line."""

    order: str  # "lower", "upper" or "square", row by row; or "entries", each with its place.
    side: int = 0  # Or 0, if only the number of cells tells.
    has_diagonal: bool = True

    def columns_of(self, row: int) -> range:
        if self.order == "lower":
            return range(row + self.has_diagonal)
        return range(row + (not self.has_diagonal) if self.order == "upper" else 0, self.side)

    @property
    def total(self) -> int:
        ends = len(self.columns_of(0)) + len(self.columns_of(self.side - 1))
        return ends * self.side // 2


class Integers(NamedTuple):
    """The whole numbers whose bits are compared. A negative one is in two's complement."""

    bits: int
    low: int
    high: int

    @classmethod
    def of(cls, bits: int) -> "Integers":
        """Return those of a width, signed or not."""
        return cls(bits, -(2 ** (bits - 1)), 2**bits - 1)

    def holds(self, low: int, high: int) -> bool:
        return self.low <= low and high <= self.high


@dataclass(frozen=True, kw_only=True)
class Layout:
    """All that a task needs to read any split of one file without a guess of its own."""

    name: str
    format: str
    unit: str  # What messages call a place in the file: "line" or "row".
    compression: str | None = None
    splittable: bool = False
    warnings: tuple[str, ...] = ()

    names: tuple[str, ...] = ()  # Every column of the file; "1", "2", ... without a header.
    has_header: bool = False
    bare_array: bool = False  # By convention all features, with no id among them.
    columns: tuple[str, ...] = ()  # The features, in the first file's order.
    positions: tuple[int, ...] = ()  # Where each feature is in `names`.
    id_name: str | None = None
    id_position: int | None = None
    group_positions: tuple[int, ...] = ()  # Of --group-by.
    is_preset: bool = False  # The format itself says which are the features, and the ids.
    on_sphere: bool = False  # The features are a latitude and then a longitude.
    angle_units: tuple[str, ...] = ()  # Theirs, if the header states either.
    units: tuple[tuple[str, str], ...] = ()  # Columns, each with its unit as the header states it.
    # So many of the first features stay whole: strings to unpack, vectors, a set or a pair's ids.
    as_text: int = 0
    text_lengths: tuple[int, ...] = ()  # Of each string or vector.
    unpacked: int = 0  # The bits, characters or numbers that the features stand for.
    has_vectors: bool = False
    has_point: bool = False  # The first of those is a geometry.
    integers: Integers | None = None  # What each feature is, if their bits are unpacked.
    ids_a_row: int = 0  # The first features make 2 ids in a list of pairs, and 1 in --records.
    cells: MatrixCells | None = None
    set_of: str = ""  # The one feature is a set of a text's "shingles", or of a list's "items".
    # Parquet and JSON Lines: the fields, and the length of each list field (0 for a scalar).
    fields: tuple[str, ...] = ()
    field_lengths: tuple[int, ...] = ()
    set_fields: tuple[str, ...] = ()  # Those whose lists stay whole, as scalars do.
    has_nested: bool = False  # Some JSON fields are paths, such as data.v.

    encoding: str = "utf-8"
    cp1252_fallback: bool = False  # Cells that are not UTF-8 are read as cp1252.
    dialect: Dialect = Dialect()
    decimal: str = "."
    grouped: bool = False  # Numbers may hold thousands separators.
    head_lines: int = 0  # Lines above the first row.
    head_bytes: int = 0  # Bytes above the first row: no split starts among them.
    header_line: str = ""  # As written, to recognise it in files that were joined together.
    stated_rows: int | None = None  # By a count line above them, which may be wrong.
    has_frames: bool = False  # A trajectory, in which another such line starts the next frame.

    rows: int = 0  # If the file's head gives their number.
    by_column: bool = False  # An array in Fortran order.
    in_degrees: bool = False  # A point cloud whose x and y are longitude and latitude.
    item_bytes: int = 8  # Of a feature, if the file has types.
    integer_types: tuple[tuple[str, str], ...] = ()  # Parquet: such fields, with Arrow's names.
    group_bytes: tuple[int, ...] = ()  # Parquet: the size of each row group.

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def d(self) -> int:
        """The columns that are compared."""
        return self.unpacked or len(self.positions if self.set_of else self.value_positions)

    @property
    def id_type(self) -> str | None:
        """Of ids that the file holds as integers."""
        if self.id_parts > 1:
            return None
        ids = self.positions[: self.as_text] if self.ids_a_row else (self.id_position,)
        types = {None if at is None else dict(self.integer_types).get(self.names[at]) for at in ids}
        return types.pop() if len(types) == 1 else None

    @property
    def states_columns(self) -> bool:
        """Does its head tell all columns and their types? Any line of JSON may bring a new key."""
        return self.format != "jsonl"

    @property
    def is_pairs(self) -> bool:
        return self.ids_a_row == 2

    @property
    def id_parts(self) -> int:
        """The columns that make up one id of a pair or a record."""
        return self.as_text // self.ids_a_row if self.ids_a_row else 0

    @property
    def is_entries(self) -> bool:
        """Are the features a row, a column and a value of a sparse matrix?"""
        return self.cells is not None and self.cells.order == "entries"

    @property
    def is_flat(self) -> bool:
        """Is each row one cell of a dense matrix?"""
        return self.cells is not None and not (self.is_entries or self.is_preset)

    @property
    def has_strings(self) -> bool:
        """Are the features unpacked into bits or characters?"""
        return bool(self.unpacked) and not self.has_vectors

    @property
    def value_positions(self) -> tuple[int, ...]:
        """Of the features that are read as numbers or categories."""
        return self.positions[self.as_text :]

    @property
    def text_positions(self) -> tuple[int, ...]:
        """Of the other features, then of the groups, and last of the ids."""
        ids = () if self.id_position is None else (self.id_position,)
        return (*self.positions[: self.as_text], *self.group_positions, *ids)

    @property
    def set_position(self) -> int | None:
        return self.positions[0] if self.set_of else None

    def may_be_empty(self, position: int) -> bool:
        return position in self.group_positions or position == self.set_position

    def lacks_text(self, texts: Sequence[Any]) -> bool:
        """Tell whether an Arrow array of those has an empty cell where it must not."""
        pairs = zip(self.text_positions, texts, strict=True)
        return not all(self.may_be_empty(at) or lengths_of(own).all() for at, own in pairs)

    def name_of(self, position: int) -> str:
        """Return a column's name, or its number if it has none."""
        return self.names[position] or str(position + 1)

    def field_items(self) -> list[tuple[int, int]]:
        """Return each column's field, and its place in that field's list."""
        lengths = enumerate(self.field_lengths)
        return [(field, item) for field, length in lengths for item in range(max(length, 1))]

    def with_columns(self, positions: Sequence[int], id_position: int | None) -> "Layout":
        """Return the layout with these features and this column of ids."""
        return replace(
            self,
            positions=tuple(positions),
            columns=tuple(map(self.name_of, positions)),
            id_position=id_position,
            id_name=None if id_position is None else self.name_of(id_position),
        )

    def with_warnings(self, *warnings: str) -> "Layout":
        return replace(self, warnings=(*self.warnings, *warnings))


class FirstRows(NamedTuple):
    """The first rows of a file that have the right width, as trimmed text."""

    rows: list[list[str]]
    lines: Sequence[int]

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]


def first_row_count(width: int) -> int:
    return min(max(50_000 // width, 5 if width > 5000 else 30), 1000)


@dataclass(frozen=True)
class Split:
    """A range of bytes (lines), rows (records) or row groups (Parquet). No `stop`: to the end.

    A line belongs to the split that holds its first byte.
    """

    start: int = 0
    stop: int | None = None

    def rows(self, count: int, step: int) -> range:
        """Where its slabs start, in a file of `count` rows."""
        return range(self.start, count if self.stop is None else self.stop, step)


WHOLE = Split()
