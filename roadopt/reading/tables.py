"""Reading tables as people save them: CSV in any dialect, xlsx and HTML."""

import codecs
import csv
import io
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.reading.columns import TOTALS, Columns, Role, spelling
from roadopt.reading.damage import refusing_damage
from roadopt.reading.extras import optional
from roadopt.reading.files import FilePath, existing
from roadopt.reading.html_tables import html_tables
from roadopt.reading.notes import Notes, warn_user
from roadopt.reading.numbers import MARKS, Cells, as_number, decimal_mark

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile("#(?![A-Z])")  # not a spreadsheet's #REF!
# A row that is blank, a line of dashes, or the end of a block of code that was pasted.
_RULE = re.compile("[-=_`]*")
_END = "\ue000"  # a private character, which no table holds
# These stand for cells that cannot be read. They are errors only where they are needed.
_NO_VALUE = f"{_END}formula"
_OPEN_QUOTATION = f"{_END}quotation"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_WIDE = 256  # cells in a row
Row = tuple[int, list[Any]]


def decode(path: Path, encoding: str | None = None, *, warn: bool = True) -> str:
    """The text of a file in UTF-8, UTF-16 or, failing those, the Western Windows code page."""
    require_memory(60.0 * path.stat().st_size, f"Reading {path.name}", "Split the file.")
    raw = path.read_bytes()
    marked = next((name for mark, name in _BOMS.items() if raw.startswith(mark)), None)
    if marked is None and raw[:200].count(0) > len(raw[:200]) / 4:
        marked = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or marked or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked:
            raise InputError(
                f"{path.name} is not in {encoding or marked} ({error}). "
                + ("Check encoding=." if encoding else "Save it again, as UTF-8.")
            ) from error
        if warn:
            message = (
                f"{path.name} is not UTF-8 and is read as Windows-1252. If names look wrong, "
                "save it as UTF-8."
            )
            warn_user(message)
        text = raw.decode("cp1252", "replace")
    return text.lstrip("\ufeff").rstrip("\x1a")


def whole_ids(ids: list[Any]) -> list[Any]:
    """Ids as integers if all of them are, also where a spreadsheet wrote 7 as 7.0."""
    # Three zeros may be a thousand: 7,000 is not corner 7.
    found = [re.fullmatch(r"(-?(?:0|[1-9]\d{0,17}))(?:[.,]00?)?", str(text)) for text in ids]
    return [int(match[1]) for match in found if match] if all(found) else ids


class RawTable(NamedTuple):
    """The headings of a table, and its other rows with their line numbers."""

    name: str
    headings: list[str]
    rows: list[Row]
    commas_part_cells: bool
    #: The row above the headings, which may group them.
    above: list[str]

    def _require_value(self, line: int, cell: Any) -> None:
        if cell == _NO_VALUE:
            raise InputError(
                f"{self.name}, line {line} has a formula without a stored value. Open the file in a "
                "spreadsheet and save it."
            )

    def require_filled(self, columns: Iterable[int]) -> None:
        """Raise `InputError` at the first empty cell of some columns."""
        for k in columns:
            if "" in (texts := self.texts(k)):
                raise InputError(
                    f"{self.name}, line {self.rows[texts.index('')][0]} has nothing under "
                    f"{self.headings[k]!r}. Fill it in, or delete the row."
                )

    def claimed(self, roles: Iterable[Role], given: Columns) -> list[int]:
        """For each of some roles, the column whose heading suits it best, if there is one."""
        found = []
        for role in roles:
            places = [k for k, text in enumerate(self.headings) if role.claims(text, given)]
            found += sorted(places, key=lambda k: role.rank(self.headings[k]) or 0)[:1]
        return found

    def _ends_in_its_sum(self, column: int) -> bool:
        for mark in MARKS:
            *others, last = [as_number(cells[column], mark) for _, cells in self.rows]
            if last and None not in others and math.isclose(sum(filter(None, others)), last):
                return len(others) > 1
        return False

    def ends_in_totals(self, ids: Iterable[int]) -> bool:
        """Whether the last row says that it holds sums, and has one or lacks the ids of some columns."""
        cells = self.rows[-1][1]
        if len(self.rows) < 2 or TOTALS.isdisjoint(map(spelling, cells)):
            return False
        said = {spelling("" if cells[k] is None else cells[k]) for k in ids}
        columns = range(len(self.headings))
        return "" in said or said <= TOTALS or any(map(self._ends_in_its_sum, columns))

    def without_totals(self, notes: Notes) -> "RawTable":
        """Without its last row, which is reported as one of sums."""
        notes.doubt(f"line {self.rows[-1][0]} holds totals and is left out.")
        return self._replace(rows=self.rows[:-1])

    def as_text(self) -> pd.DataFrame:
        """The columns that have a heading, with None in empty cells."""
        named = [k for k, heading in enumerate(self.headings) if heading]
        table = pd.DataFrame({k: [text or None for text in self.texts(k)] for k in named})
        return table.set_axis([self.headings[k] for k in named], axis=1)

    def with_numbers(
        self, columns: list[int], decimal: str | None, notes: Notes | None = None
    ) -> pd.DataFrame:
        """As `as_text`, but some columns are numbers."""
        mark = self.decimal_mark(columns, decimal, notes)
        return self.as_text().assign(**{self.headings[k]: self.numbers(k, mark) for k in columns})

    def texts(self, column: int) -> list[str]:
        """A column as text."""
        for line, cells in self.rows:
            self._require_value(line, cells[column])
        return [
            "" if cells[column] is None else str(cells[column]).strip() for _, cells in self.rows
        ]

    def column(self, column: int) -> Cells:
        """A column with its heading and its line numbers."""
        lines = [line for line, _ in self.rows]
        return Cells(self.headings[column], lines, [cells[column] for _, cells in self.rows])

    def decimal_mark(
        self, columns: list[int], given: str | None, notes: Notes | None = None
    ) -> str:
        """The one mark by which the numbers of some columns are read. See `decimal_mark`."""
        return decimal_mark(
            [self.column(k) for k in columns],
            ((heading, self.column(k).values) for k, heading in enumerate(self.headings)),
            notes or Notes(self.name),
            given=given,
            usual="." if self.commas_part_cells else None,
            row="line",
        )

    def number(self, line: int, column: int, cell: Any, mark: str) -> float:
        """A cell as a number; an empty one is NaN."""
        if (value := as_number(cell, mark)) is None:
            self._require_value(line, cell)
            raise InputError(
                f"{self.name}, line {line}: {cell!r:.50} under {self.headings[column]!r} is not a "
                f"number with {mark!r} as its decimal mark. Correct it."
            )
        return value

    def numbers(self, column: int, mark: str) -> list[float]:
        """A column as numbers."""
        return [self.number(line, column, cells[column], mark) for line, cells in self.rows]


def _trimmed(cells: Iterable[Any]) -> list[Any]:
    """A row without most of the empty cells at its end, of which a spreadsheet may write thousands."""
    row = list(cells)
    while len(row) > _WIDE and row[-1] in (None, ""):
        row.pop()
    return row


def _worksheet(values: Any, formulas: Any) -> list[Row]:
    for page in (values, formulas):
        page.reset_dimensions()  # some programs state a wrong size, and rows would be lost
    rows = []
    for line, (cells, typed) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        if typed := _trimmed(typed):
            # A formula that gives the empty text has no stored value either.
            lost = [
                c is None and f is not None and '""' not in str(f)
                for c, f in zip(cells, typed, strict=False)
            ]
            rows.append(
                (line, [_NO_VALUE if gone else c for c, gone in zip(cells, lost, strict=False)])
            )
    return rows


def _workbook(path: Path, sheet: str | None) -> dict[str, list[Row]]:
    load = optional("openpyxl", "xlsx").load_workbook
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_memory(10.0 * size, f"Reading {path.name}", "Save the table alone, as CSV.")
        with path.open("rb") as file, path.open("rb") as again, refusing_damage(path, "xlsx"):
            book = load(file, read_only=True, data_only=True)
            typed = load(again, read_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise InputError(
                    f"{path.name} has the sheets {book.sheetnames}. Choose one with sheet=."
                )
            pages = [page for page in book.worksheets if sheet in (None, page.title)]
            return {page.title: _worksheet(page, typed[page.title]) for page in pages}
    except (zipfile.BadZipFile, zlib.error, SyntaxError, OSError) as error:
        raise InputError(
            f"{path.name} is not an xlsx workbook ({error}). Save it as one, or as CSV."
        ) from error


def _dialects(path: Path, text: str) -> dict[str, list[Row]]:
    found = {}
    lines = io.StringIO(text, newline=None).readlines()
    for delimiter in ",;\t|":
        # One more line shows whether the file ends within a quotation.
        reader = csv.reader([*lines, _END], delimiter=delimiter, skipinitialspace=True)
        try:
            *found[delimiter], (_, last) = [(reader.line_num, _trimmed(row)) for row in reader]
        except csv.Error as error:
            raise InputError(
                f"{path.name} is not a CSV table ({error}). Save it as CSV or xlsx."
            ) from error
        if last != [_END]:
            begun = found[delimiter][-1][0] + 1 if found[delimiter] else 1
            found[delimiter].append((begun, [_OPEN_QUOTATION]))
    return found


def _is_comment(cells: list[str], headings: list[str]) -> bool:
    """A row such as "#2 Road,2,3,10" fills its columns, and is no comment."""
    return bool(_COMMENT.match(cells[0])) and not (
        sum(map(bool, cells)) > sum(map(bool, headings)) / 2
        and any(re.fullmatch(r"[-+.,\d]+", cell) for cell in cells[1:])
    )


def _filled_text(path: Path, encoding: str | None, warn: bool) -> str:
    if not (text := decode(path, encoding, warn=warn)).strip():
        raise InputError(f"{path.name} is empty. Save or copy it again.")
    return text


def _report_short_end(table: RawTable, rows: list[Row]) -> None:
    """Warn if the last row, which has no line end, is the only one that lacks cells."""
    lines = {line for line, _ in table.rows}
    *others, last = [len(cells) for line, cells in rows if line in lines]
    is_sum = TOTALS.intersection(map(spelling, table.rows[-1][1]))
    if (
        last < min([*others, len(table.headings)])
        and table.rows[-1][0] == rows[-1][0]
        and not is_sum
    ):
        warn_user(
            f"{table.name} ends within line {rows[-1][0]}, which has fewer cells than the others. If "
            "it is cut short, get it again; if not, end that line."
        )


def read_table(
    source: FilePath,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    has_names: bool = False,
    fix: str = "Add or rename them, or name the file's own with columns=.",
) -> RawTable:
    """The table under the first row that ``is_header``, without blank rows and repeated headings."""
    path = existing(source)
    paged = path.suffix.lower() in (".xlsx", ".xlsm")
    if paged:
        readings = _workbook(path, sheet)
    elif path.suffix.lower() in (".html", ".htm"):
        text = _filled_text(path, encoding, has_names)
        if text.lower().count("<table") > text.lower().count("</table"):
            raise InputError(f"{path.name} ends within a table, so it is cut short. Get it again.")
        found = html_tables(text)
        readings = {key: rows for key, rows in found.items() if sheet in (None, key)}
        paged = True
    else:
        text = _filled_text(path, encoding, has_names)
        readings = _dialects(path, text)
    tables = {}
    for key, rows in readings.items():
        texts = [["" if cell is None else str(cell).strip() for cell in cells] for _, cells in rows]
        if (
            top := next((k for k, cells in enumerate(texts[:100]) if is_header(cells)), None)
        ) is None:
            continue
        headings = texts[top]
        if len(headings) >= _WIDE:
            headings = headings[: max(k for k, text in enumerate(headings) if text) + 1]
        body = [
            (line, cells + [None] * (len(headings) - len(cells)))
            for (line, cells), own in zip(rows[top + 1 :], texts[top + 1 :], strict=True)
            if not _RULE.fullmatch("".join(own))
            and own != headings
            and not _is_comment(own, headings)
        ]
        tables[key] = RawTable(path.name, headings, body, key == ",", texts[top - 1] if top else [])
    if not tables:
        raise InputError(f"{path.name} has no row of headings with {wanted}. {fix}")
    if paged and len(tables) > 1:
        raise InputError(f"{path.name} has such a table on {list(tables)}. Choose one with sheet=.")
    chosen = max(tables, key=lambda key: len(tables[key].headings))
    table = tables[chosen]
    for line, cells in table.rows:
        if cells[0] == _OPEN_QUOTATION:
            raise InputError(
                f"{path.name}, line {line} opens a quotation that never closes. Remove that "
                "quotation mark, or close it."
            )
        if not paged and any(str(cell).strip() for cell in cells[len(table.headings) :]):
            raise InputError(
                f"{path.name}, line {line} has more cells than there are headings. If its numbers have "
                "decimal commas, save it with semicolons between the cells."
            )
    if not table.rows:
        raise InputError(f"{path.name} has headings but no rows. Add some, or get it again.")
    if not paged and not text.endswith(("\n", "\r")):
        _report_short_end(table, readings[chosen])
    return table
