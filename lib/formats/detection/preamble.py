"""What programs write above a table: a count of its rows, and names among comments."""

import re
from itertools import takewhile

from lib.formats.detection.rows import table_rows
from lib.formats.detection.shape import Kind, Shape
from lib.formats.layout import Dialect
from lib.formats.options import WHITESPACE
from lib.formats.parsing.cells import NUMBER, looks_numeric
from lib.formats.parsing.delimited import stated_count
from lib.formats.parsing.tokenizer import TextRow, Tokenizer
from lib.geometry.axes import axis_of

_PROSE = re.compile(r".*:|[=/:-]+")  # No name is one of these words.
_ATOM = rf"[ \t]*[A-Z][A-Za-z0-9]{{0,3}}(?:[ \t]+{NUMBER}){{3}}"
# A count, a line of comment, and an atom. Only a blank comment tells it where atoms are numbers.
_XYZ = re.compile(
    rf"[ \t]*\d+[ \t\r]*\n(?!{_ATOM})(?P<comment>(?P<blank>[ \t\r]*)|[^\n]*)\n"
    rf"(?P<atom>(?(blank)[ \t]*\w+(?:[ \t]+{NUMBER}){{3}}|{_ATOM})[^\n]*)"
)
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z]*[.,]?")


def without_slashes(text_rows: list[TextRow]) -> list[TextRow]:
    """CloudCompare starts its header with "//"."""
    if not text_rows or not text_rows[0].cells[0].startswith("//"):
        return text_rows
    first, *others = text_rows[0].cells
    cells = [*filter(None, [first[2:].strip()]), *others]
    # A count line may come between. Any other line with "//" is a title.
    names_a_row = any(row.numbers and row.fits(len(cells)) for row in text_rows[1:3])
    if len(cells) < 2 or text_rows[0].numbers or not (names_a_row and text_rows[1].numbers):
        return text_rows
    return [text_rows[0]._replace(cells=cells), *text_rows[1:]]


def is_trajectory(start: bytes) -> bool:
    """Tell whether a file starts as XYZ or a LAMMPS dump does. Either may hold many frames."""
    return start.startswith(b"ITEM: ") or bool(_XYZ.match(start[:4096].decode("latin-1")))


def without_xyz_comment(text: str) -> str:
    """Blank the second line of XYZ, unless it names the columns."""
    if not (match := _XYZ.match(text)):
        return text
    words = match["comment"].split()
    is_header = len(words) == len(match["atom"].split()) and {"x", "y"} <= {*map(str.lower, words)}
    return text if is_header else text[: match.start("comment")] + text[match.end("comment") :]


def are_word_vectors(rows: list[TextRow]) -> bool:
    return any(row.is_word_vector and not looks_numeric(row.cells[0]) for row in rows[:8])


def find_count_line(text_rows: list[TextRow], last_line: int | None) -> TextRow | None:
    """As in .pts and word2vec files: the first line, or the one below CloudCompare's header.

    It may as well be a row that lost its other cells, so the count must be right if the head
    reaches the `last_line`. Word vectors are unmistakable, and people cut such files short.
    """
    rows = table_rows(text_rows)
    at = int(bool(rows) and rows[0].text.startswith("//"))
    if len(rows) < at + 2:
        return None
    line, first = rows[at : at + 2]
    width = len(first.cells)
    if (count := stated_count(line, width)) is None:
        return None
    if len(line.text.split()) == 2 and are_word_vectors(rows[at + 1 :]):
        return line
    below = [*takewhile(lambda row: stated_count(row, width) is None, rows[at + 1 :])]
    is_seen_whole = below[-1] is not rows[-1] or text_rows[-1].line == last_line
    return line if (count == len(below) if is_seen_whole else count >= len(below)) else None


def commented_header(
    comments: list[TextRow], shape: Shape, dialect: Dialect
) -> tuple[TextRow, list[str]] | None:
    """The comment that names the columns: numpy writes it last, and halo finders first."""
    found = {}
    for comment in comments:
        if names := _names_in(comment, shape, dialect):
            is_asked_for = shape.has_known_names(names)
            has_axes = any(name.lower() in ("x", "y") or axis_of(name) for name in names)
            spaced = dialect.delimiter == WHITESPACE and comment.plain_comment
            is_sentence = spaced and all(map(_PLAIN_WORD.fullmatch, names))
            is_first = comment is comments[0] and not is_sentence and len(names) > 1
            if is_asked_for or has_axes or is_first or comment is comments[-1]:
                found[is_asked_for, has_axes, not is_sentence, comment.line] = comment, names
    return found[max(found)] if found else None


def _names_in(comment: TextRow, shape: Shape, dialect: Dialect) -> list[str] | None:
    text = comment.text.lstrip(" \t")
    # The "#" may itself be the first name.
    for names in (text.lstrip("#").lstrip(" "), text)[: 1 + (dialect.delimiter != WHITESPACE)]:
        text_row = next(iter(Tokenizer(names + "\n", dialect)))
        cells = text_row.cells[: shape.width]
        if shape.fits(text_row) and all(cells) and shape.kind(cells, 0) is Kind.HEADER:
            is_prose = (shape.width == 1 and " " in cells[0]) or cells[0].startswith("# ")
            is_prose |= any(map(_PROSE.fullmatch, cells)) and not shape.has_known_names(cells)
            return None if is_prose else cells
    return None
