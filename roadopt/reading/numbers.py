"""Numbers as people write them in tables. Every reader of tables turns text into numbers here."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InputError
from roadopt.reading.columns import names_ids
from roadopt.reading.notes import Notes

MARKS = (".", ",")
#: The key of `Notes.taken` that holds a source's decimal mark, for columns that are read later.
DECIMAL_MARK = "decimal mark"
PASS_DECIMAL = "Pass decimal='.' or decimal=','."
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[+-]?(\d+(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?") for mark in MARKS}
# Thousands are parted by the other mark, a space or an apostrophe. India parts hundreds above them.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9](\d{{0,2}}([\{other}\s'’]\d{{3}})+|\d?(,\d\d)+,\d{{3}}(?!,))(\{mark}\d*)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"[+−-]?[1-9]\d*")
_NOT_FINITE = re.compile(r"\s*[+-]?(inf|infinity|nan)\s*", re.IGNORECASE)
_SIGN = re.compile(r"^([+−-])\s*")
# Japanese and Chinese keyboards type digits, marks and signs as wide as their own characters.
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")


def _narrow(text: str) -> str:
    """A text without blanks round it, and with its digits, marks and signs in ASCII."""
    return (text if text.isascii() else text.translate(_FULL_WIDTH)).strip()


def as_number(cell: Any, mark: str) -> float | None:
    """A cell as a number with a decimal mark: NaN if it is empty, and None if it is no number."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = "" if cell is None else _narrow(str(cell))
    if not text:
        return math.nan
    if not _PLAIN[mark].fullmatch(text):
        text = _SIGN.sub(r"\1", text).replace("−", "-")
        if _GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[\{_OTHER_MARK[mark]}\s'’]", "", text)
        if not _PLAIN[mark].fullmatch(text):
            return None
    value = float(text.replace(mark, "."))
    return value if math.isfinite(value) else None


def _texts(cells: Iterable[Any]) -> list[str]:
    """The filled cells that are text, and of a station such as 1+250,5 only its last part."""
    found = (_narrow(cell) for cell in cells if isinstance(cell, str))
    return [text if "e+" in text.lower() else text.rpartition("+")[2] for text in found if text]


def _readable(text: str) -> list[str]:
    """The marks with which a text is a number."""
    return [mark for mark in MARKS if as_number(text, mark) is not None]


def _votes(texts: Iterable[str]) -> Counter[str]:
    """For each mark, how many texts are numbers with it alone."""
    marked = (text for text in texts if "." in text or "," in text)
    found = (_readable(text) for text in marked if not _EITHER_WAY.fullmatch(text))
    return Counter(marks[0] for marks in found if len(marks) == 1)


def share_of_numbers(cells: pd.Series) -> float:
    """The share of some cells that are numbers, with either mark."""
    known = {cell: bool(_readable(cell)) for cell in cells.dropna().unique()}
    return float(cells.map(known).eq(True).mean()) if len(cells) else 1.0


def may_be_thousands(cell: Any) -> bool:
    """Whether a cell is a number with either mark, but not the same one, as 1.200 is."""
    return isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(_narrow(cell)))


def shown_mark(columns: Iterable[tuple[Any, Iterable[Any]]]) -> str | None:
    """The decimal mark of the columns, by heading, that hold only numbers, if they agree on one."""
    votes = Counter[str]()
    for heading, cells in columns:
        texts = [] if names_ids(heading) else _texts(cells)
        if (own := _votes(texts)) and all(map(_readable, set(texts))):
            votes += own
    return next(iter(votes)) if len(votes) == 1 else None


class Cells(NamedTuple):
    """A column of a table."""

    heading: Any
    #: What a message calls each row, such as its line in the file.
    rows: Sequence[Any]
    values: Sequence[Any]


def decimal_mark(
    columns: Sequence[Cells],
    rest: Iterable[tuple[Any, Iterable[Any]]],
    notes: Notes,
    *,
    given: str | None = None,
    usual: str | None = ".",
    row: str = "row",
    fix: str = PASS_DECIMAL,
) -> str:
    """The one mark by which the numbers of some columns are read.

    It is the ``given`` one, or the one that they show, or else the one that the ``rest`` of their
    table shows. Failing that, a number such as 1.200 is an `InputError`. Where its mark is ``usual``,
    as a point is between commas, it is read as 1.2, with a warning if it stands beside whole numbers.
    """
    if given is not None:
        if given not in MARKS:
            raise InputError(f"decimal={given!r} must be '.' or ','.")
        return given
    if votes := _votes(text for column in columns for text in _texts(column.values)):
        return "," if votes[","] > votes["."] else "."
    doubtful = [
        (column, label, cell)
        for column in columns
        for label, cell in zip(column.rows, column.values, strict=True)
        if may_be_thousands(cell)
    ]
    if not doubtful:
        return "."
    if shown := shown_mark(rest):
        return shown
    for column, label, cell in doubtful:
        if usual is None or usual not in _narrow(cell):
            raise InputError(
                f"{notes.source}, {row} {label}: {cell!r} under {column.heading!r} may have a decimal "
                f"mark or a thousands separator. {fix}"
            )
    for column in columns:
        first = next(((label, cell) for own, label, cell in doubtful if own is column), None)
        if first and any(map(_WHOLE.fullmatch, _texts(column.values))):
            notes.doubt(
                f"{first[1]!r} under {column.heading!r}, in {row} {first[0]}, is read as a decimal "
                f"number, but beside whole numbers that may be a thousands separator. {fix}"
            )
    return usual or "."


def to_numbers(table: pd.DataFrame, heading: Any, notes: Notes, fix: str = PASS_DECIMAL) -> Any:
    """A column of a table in memory as numbers, with NaN in its empty cells.

    Its text is read with the decimal mark that the notes have taken, or else by `decimal_mark`.
    """
    column = table[heading]
    if column.dtype.kind != "O":
        return pd.to_numeric(column, errors="coerce")
    cells = column.astype(object).where(column.notna(), None)
    own = Cells(heading, table.index, cells.tolist())
    rest = (pair for pair in table.items() if pair[1].dtype.kind == "O")
    mark = decimal_mark([own], rest, notes, given=notes.taken.get(DECIMAL_MARK), fix=fix)
    values = []
    for label, cell in cells.items():
        value = as_number(cell, mark)
        # Programs also write True, inf and nan, which a field may or may not allow.
        if value is None and (isinstance(cell, bool) or _NOT_FINITE.fullmatch(str(cell))):
            value = float(cell)
        elif value is None:
            raise InputError(
                f"{notes.source} has {cell!r:.50} as {heading} in row {label}. Give a number"
                + (f" with {mark!r} as its decimal mark." if _readable(cell) else ".")
            )
        values.append(value)
    return pd.Series(values, table.index, float, heading)
