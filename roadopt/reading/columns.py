"""Finding which column of a table holds what, and reporting those that seem to matter."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InputError
from roadopt.reading.notes import Notes, listing, warn_user

#: For each role, the heading that the user gives it. None or "" says that no column has the role.
Columns = Mapping[str, str | None]
_SHAPEFILE_HEADING = 10  # characters, to which that format cuts every heading


#: The words that head a row of sums.
TOTALS = {"total", "totals", "totais", "sum", "soma"}
_NUMERO = re.compile(r"\bn\s*[°˚#]", re.IGNORECASE)  # "N°" is a number, and no northing
_IDS = re.compile("id$|code$|^cod(igo)?$|^zip|^ref")
_ID_WORDS = {"id", "no", "nr", "key", "item", "name", "nome", "route", "routes", "date", "version"}


def words(text: Any) -> list[str]:
    """The words of a heading, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(text))
    spaced = _NUMERO.sub("no ", spaced)
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", plain.lower())


def spelling(heading: Any) -> str:
    """A heading without its case, spaces and punctuation."""
    return "".join(words(heading))


def names_ids(heading: Any) -> bool:
    """Whether a heading is that of ids or codes, which may look like numbers but are none."""
    return bool(_IDS.search(spelling(heading))) or not _ID_WORDS.isdisjoint(words(heading))


def _never(_: Any, __: pd.Series) -> bool:
    return False


class Role(NamedTuple):
    """Something that a column may hold, and how such a column is known."""

    name: str
    #: Its spellings, best first and parted by spaces.
    headings: str = ""
    #: Spellings that count only if the column `fits`.
    vague: str = ""
    #: A pattern of spellings that look as if they might have this role.
    hints: str = "(?!)"
    #: The units that may end a heading.
    units: Collection[str] = ()
    #: Tests of a heading and its filled cells: they are this role's; they give the role away under
    #: any heading; they plainly are something else, whatever the heading hints.
    fits: Callable[[Any, pd.Series], bool] = _never
    betrays: Callable[[Any, pd.Series], bool] = _never
    harmless: Callable[[Any, pd.Series], bool] = _never
    #: What a column must hold to be used, where a likely one may well hold something else.
    meaning: str = ""
    #: Whether any second heading of this role is reported, and not only one that is spelt alike.
    is_sole: bool = False
    #: A pattern of the words after its name that say nothing of the role, such as a datum.
    remarks: str = "(?!)"

    def split(self, heading: Any) -> tuple[str, str | None]:
        """The spelling of a heading without its unit, and that unit."""
        parts = words(heading)
        parts[1:] = [part for part in parts[1:] if not re.fullmatch(self.remarks, part)]
        units = {spelling(unit): unit for unit in self.units}
        for count in (2, 1):
            if len(parts) >= count and (unit := units.get("".join(parts[-count:]))):
                return "".join(parts[:-count] or parts), unit
        return "".join(parts), None

    def rank(self, heading: Any, cells: pd.Series | None = None) -> int | None:
        """How well a column has this role: the lower the better, and None for not at all."""
        text = str(heading).strip().lower()
        key = self.split(heading)[0]
        cut = len(text) == _SHAPEFILE_HEADING and self.name.startswith(text)
        if cut or spelling(heading) == spelling(self.name):
            return 0 if heading == self.name else 1
        sure = self.headings.split()
        vague = self.vague.split()
        if key in sure or (key in vague and cells is not None and self.fits(heading, cells)):
            return 2 + [*sure, *vague].index(key)
        return None

    def claims(self, heading: Any, given: Columns) -> bool:
        """Whether a heading is the one that the user gives this role, or else is spelt like it."""
        return heading == given[self.name] if self.name in given else self.rank(heading) is not None

    def may_head(self, heading: Any, given: Columns) -> bool:
        """Whether a heading is given for this role or is spelt like it, as in a row of headings."""
        return heading == given.get(self.name) or self.rank(heading) is not None


def blank_cells(column: pd.Series) -> pd.Series:
    """Whether each cell is missing, or text of nothing but spaces."""
    missing = column.isna()
    return (
        missing if column.dtype.kind in "biuf" else missing | (column.astype(str).str.strip() == "")
    )


def filled_cells(column: pd.Series) -> pd.Series:
    """The cells that are not empty."""
    return column[~blank_cells(column)]


def require_distinct(table: pd.DataFrame, source: str) -> None:
    """Raise `InputError` if two columns have one heading."""
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"{source} has two columns {twice[0]!r}. Delete or rename one.")


def _given(table: pd.DataFrame, roles: list[Role], given: Columns, source: str) -> dict[str, Any]:
    names = [role.name for role in roles]
    for name, heading in given.items():
        if name not in names:
            raise InputError(
                f"columns has the key {name!r}. Its keys are {', '.join(names)}, and its values "
                "are the source's own headings."
            )
        if heading is not None and heading not in table:
            raise InputError(
                f"{source} has no column {heading!r}. Its columns are {list(table.columns)}."
            )
    return {name: heading for name, heading in given.items() if heading is not None}


def match_columns(
    table: pd.DataFrame,
    roles: Iterable[Role],
    given: Columns | None,
    notes: Notes,
    *,
    needless: Collection[str] = (),
) -> dict[str, Any]:
    """The heading of each role that the table has.

    A column that looks as if it had a role that is still open gives a warning, unless that role is
    ``needless``.
    """
    roles = list(roles)
    given = {name: heading or None for name, heading in (given or {}).items()}
    require_distinct(table, notes.source)
    found = _given(table, roles, given, notes.source)
    cells = {heading: filled_cells(table[heading]) for heading in table}
    roles = [role for role in roles if role.name not in given]
    for role in roles:
        ranks = {h: role.rank(h, cells[h]) for h in table if h not in found.values()}
        ranked = {h: (cells[h].empty, rank) for h, rank in ranks.items() if rank is not None}
        if ranked:
            best = found[role.name] = min(ranked, key=ranked.__getitem__)
            others = [h for h in ranked if h != best]
            if rivals := [h for h in others if role.is_sole or spelling(h) == spelling(best)]:
                notes.doubt(
                    f"{role.name} is taken from {best!r}, and not from {listing(rivals)}. To choose, "
                    f"pass columns={{{role.name!r}: ...}}."
                )
    spare = [h for h in table if h not in found.values() and not cells[h].empty]
    for role in roles:
        if role.name in needless or (role.name in found and not cells[found[role.name]].empty):
            continue
        alike = [
            h
            for h in spare
            if (re.search(role.hints, spelling(h)) or role.betrays(h, cells[h]))
            and not role.harmless(h, cells[h])
        ]
        if alike:
            notes.doubt(
                f"{listing(alike)} may give the {role.name}, but is not used. Pass "
                f"columns={{{role.name!r}: {alike[0]!r}}} to use it, or "
                f"columns={{{role.name!r}: None}} if it does not. {role.meaning}".rstrip()
            )
    notes.taken |= {name: f"column {heading!r}" for name, heading in found.items()}
    notes.unused += [str(heading) for heading in table if heading not in found.values()]
    return found


def report_lookalikes(table: pd.DataFrame, source: str, patterns: Mapping[str, str]) -> None:
    """For a table that must have exact headings: warn of others that look like one that it lacks."""
    for name, pattern in patterns.items():
        alike = [
            heading
            for heading in table
            if heading not in patterns and re.search(pattern, spelling(heading))
        ]
        if alike and name not in table:
            warn_user(
                f"{source} has no column {name!r}, and {listing(alike)} is not used. If it gives the "
                f"{name}, rename it."
            )
