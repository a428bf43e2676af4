"""The tables of an HTML page, in which CAD programs write their reports."""

from html.parser import HTMLParser
from typing import Any

_WIDEST_CELL = 100  # columns


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[tuple[int, list[Any]]]] = []
        self._cell: tuple[list[Any], int] | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
        elif tag == "tr" and self.tables:
            self.tables[-1].append((self.getpos()[0], []))
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            row = self.tables[-1][-1][1]
            span = dict(attrs).get("colspan") or ""
            self._cell = row, len(row)
            row += [""] * (int(min(max(float(span), 1), _WIDEST_CELL)) if span.isdecimal() else 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            row, column = self._cell
            row[column] += data


def html_tables(text: str) -> dict[str, list[tuple[int, list[Any]]]]:
    """The rows of each table with their line numbers, by the table's number from 1."""
    parser = _Tables()
    parser.feed(text)
    return {str(number): rows for number, rows in enumerate(parser.tables, 1)}
