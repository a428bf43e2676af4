"""The cells and numbers of a text file with one point a line."""

import csv
import gzip
import itertools
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from roadopt._arrays import Floats
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.reading.notes import Notes
from roadopt.reading.numbers import MARKS, decimal_mark, may_be_thousands
from roadopt.reading.tables import RawTable, decode

_HEAD = 100  # lines from which the separator, the headings and the decimal mark are told
_HEAD_BYTES = 1 << 16
_BYTES_A_BYTE = 8.0  # of memory, for a file of plain numbers
#: Best first. None stands for any run of spaces and tabs.
_SEPARATORS = (";", "\t", ",", "|", None)
_NUMBER = re.compile(r"[-+−]?(\d{1,3}([ \xa0\u202f'’.,]\d{3})+|\d*)[.,]?\d*([eE][-+]?\d+)?")
_COMMENT = re.compile(r"\s*(#|//|;(?=[^;]*$))")
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\S+(?:\s+[(\[][^\s)\]]*[)\]])?)'
)  # keeps "Easting (m)" whole
_NO_NUMBER = {"nan", "na", "n/a", "#n/a", "null", "<null>", "none", "nodata", "-", "--", "?", "*"}
_LONGEST_NUMBER = 64  # characters


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with any decimal mark and any grouping."""
    is_short = len(cell) < _LONGEST_NUMBER
    return is_short and any(map(str.isdigit, cell)) and _NUMBER.fullmatch(cell) is not None


def count_numbers(cells: list[str]) -> int:
    """How many cells are numbers."""
    return sum(map(is_number, cells))


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal_mark(table: RawTable, given: str | None, notes: Notes) -> str:
    """Unlike in other tables, 12,345 is usually a coordinate to the millimetre, and no thousands."""
    marked = (
        row for row in table.rows if any(mark in str(cell) for cell in row[1] for mark in MARKS)
    )
    some = table._replace(rows=[*table.rows[:_HEAD], *itertools.islice(marked, _HEAD)])
    columns = [some.column(k) for k in range(len(table.headings))]
    texts = [cell for column in columns for cell in column.values if isinstance(cell, str)]
    usual = (
        ","
        if any("," in text for text in texts) and not any("." in text for text in texts)
        else "."
    )
    return decimal_mark(columns, (), notes, given=given, usual=usual, row="line")


def numbers_of(table: RawTable, places: list[int], decimal: str | None, notes: Notes) -> Floats:
    """Some columns of a table, with NaN where a cell is empty or says that it has no number."""

    def cell_at(cells: list[Any], place: int) -> Any:
        cell = cells[place] if place < len(cells) else None
        return None if isinstance(cell, str) and cell.strip().lower() in _NO_NUMBER else cell

    rows = [(line, [cell_at(cells, place) for place in places]) for line, cells in table.rows]
    table = table._replace(headings=[table.headings[place] for place in places], rows=rows)
    mark = _decimal_mark(table, decimal, notes)
    return np.array([table.numbers(column, mark) for column in range(len(places))]).T


class PointList:
    """A file whose separator is the one that gives most of its first lines three numbers.

    ``head`` holds those lines' numbers and cells, and ``comments`` the numbers of any comments.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_packed = path.suffix.lower() == ".gz"
        try:
            with (gzip.open if self._is_packed else open)(path, "rb") as file:
                start = file.read(_HEAD_BYTES)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path.name} cannot be read ({error}). Get it again.") from error
        self._is_ascii = start.isascii() and b"\0" not in start
        text = start.decode() if self._is_ascii else self._text()
        lines = [row for row in enumerate(text.splitlines()[:_HEAD], 1) if row[1].strip()]
        self.comments = {number for number, line in lines if _COMMENT.match(line)}

        def points_by(separator: str | None) -> int:
            rows = (_split(line, separator) for _, line in lines)
            if separator == ",":  # in "1,5 200,5" the space parts the cells, and groups no digits
                rows = (
                    [cell for cell in cells if " " not in cell or "." in cell] for cells in rows
                )
            return sum(count_numbers(cells) >= 3 for cells in rows)

        self.separator = max(_SEPARATORS, key=points_by)
        self.head = [(number, self._heading_cells(line)) for number, line in lines]

    def _heading_cells(self, line: str) -> list[str]:
        """The cells of a line that may hold the headings, which may be a comment."""
        line = re.sub(r"^\s*(#|//)\s*(?=\w)", "", line)
        for separator in (self.separator, *_SEPARATORS):
            cells = _split(line, separator)
            if len(cells) >= 3 or any(map(str.isdigit, line)):
                break
        return cells

    def _text(self) -> str:
        if self._is_packed:
            raise InputError(f"{self.path.name} holds more than plain numbers. Unpack it first.")
        return decode(self.path, warn=False)

    def _plain_numbers(self, places: list[int], first: int) -> Floats | None:
        """The quick way, for lines of plain numbers with decimal points."""
        if not self._is_ascii:
            return None
        size = _BYTES_A_BYTE * self.path.stat().st_size
        require_memory(size, f"Reading {self.path.name}", "Split the file.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # of empty lines
                found: Floats = np.loadtxt(
                    self.path,
                    delimiter=self.separator,
                    comments=None,
                    skiprows=first - 1,
                    usecols=places,
                    quotechar=None if self.separator else '"',
                    encoding="latin-1",
                    ndmin=2,
                )
        except (ValueError, OSError, EOFError, zlib.error):
            return None
        return found

    def numbers(
        self, headings: list[str], places: list[int], first: int, decimal: str | None, notes: Notes
    ) -> Floats:
        """Some columns from a line on, without comments and repeated headings."""
        # The quick way knows no separator within quotation marks, and no thousands.
        cells = [cell for _, row in self.head for cell in row]
        is_quoted = self.separator and any(self.separator in cell for cell in cells)
        is_plain = not (
            is_quoted or decimal == "," or (decimal is None and self._may_be_grouped(places, first))
        )
        if is_plain and (found := self._plain_numbers(places, first)) is not None:
            return found
        lines = enumerate(self._text().splitlines()[first - 1 :], first)
        rows = [(k, _split(line, self.separator)) for k, line in lines if not _COMMENT.match(line)]
        repeated = [heading for heading in headings if heading]
        rows = [row for row in rows if row[1] and list(filter(None, row[1])) != repeated]
        if words := {k for k, cells in rows if not any(map(str.isdigit, "".join(cells)))}:
            notes.left_out.append(f"{len(words):,} lines without a number, from line {min(words)}")
            rows = [row for row in rows if row[0] not in words]
        return numbers_of(
            RawTable(self.path.name, headings, rows, False, []), places, decimal, notes
        )

    def _may_be_grouped(self, places: list[int], first: int) -> bool:
        """Whether no number of the first lines shows that its point is a decimal one."""
        cells = [row[k] for line, row in self.head if line >= first for k in places if k < len(row)]
        dotted = [cell for cell in cells if "." in cell]
        return 0 < len(dotted) < len(cells) and all(map(may_be_thousands, dotted))
