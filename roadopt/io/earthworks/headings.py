"""What the headings of a table of earthwork quantities mean."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

from roadopt.errors import InputError
from roadopt.reading.columns import words
from roadopt.reading.tables import RawTable

_ROLES = {
    "station": {"station", "stations", "sta", "stn", "chainage", "progresiva", "pk"}
    | {"estaca", "estacas"},
    "cut": {"cut", "corte", "excavation", "desmonte"},
    "fill": {"fill", "aterro", "embankment", "terraplen"},
}
# A column with one of these words holds something else than the quantity of its own station.
_OTHER = {
    *("cum", "cumul", "cumulative", "acum", "accum", "acumulado", "acumulada", "accumulated"),
    *("running", "net", "mass", "depth", "height", "width", "slope", "factor", "cost", "price"),
    *("altura", "fator", "reusable"),
}
_TOTAL = {"total", "tot", "sum"}
_AREA = {"area", "areas", "m2", "sqm", "ft2", "sqft", "sf", "sq", "square"}
_VOLUME = {"volume", "volumes", "vol", "v", "m3", "ft3", "cuft", "cf", "yd3", "cuyd", "cy", "cu"}
_VOLUME |= {"cubic"}
_UNITS = {
    "us-ft": {"ftus", "usft"},
    "ft": {"ft", "feet", "foot", "ft2", "sqft", "sf", "ft3", "cuft", "cf"},
    "yd": {"yd", "yds", "yd3", "cuyd", "cy", "yard", "yards"},
    "km": {"km"},
    "m": {"m", "m2", "m3", "sqm", "metre", "meter", "metres", "meters"},
}
_FILLERS = {"de", "do", "of", "in", "em", "us", "end", "sg", "subgrade"}
_KNOWN = set().union(*_ROLES.values(), *_UNITS.values(), _AREA, _VOLUME, _FILLERS, _TOTAL)
_MATERIALS = {
    *("rock", "soil", "earth", "common", "topsoil", "clay", "sand", "gravel", "peat", "unsuitable"),
    *("hard", "soft", "rocha", "solo", "terra", "roca", "suelo", "tierra"),
}


class Heading(NamedTuple):
    """A column's heading, and what it says. Each part is None where it says nothing."""

    text: str
    #: ``"station"``, ``"cut"`` or ``"fill"``; ``"areas"`` or ``"volumes"``; and a unit of length.
    role: str | None
    kind: str | None
    unit: str | None
    #: Its other words, which name a material.
    material: tuple[str, ...]
    is_total: bool
    is_other: bool

    @property
    def name(self) -> str:
        """The name of its column in the table that is read."""
        return "_".join([str(self.role), *self.material])

    @property
    def is_doubtful(self) -> bool:
        """Whether its other words may be something else than a material."""
        return not _MATERIALS.issuperset(self.material)


def _words(text: str) -> list[str]:
    return words(re.sub(r"\b([A-Za-z])\.\s?([A-Za-z])\b", r"\1\2", text))  # C.Y. is one word


def heading_of(text: str) -> Heading:
    """What a heading says."""
    found = set(_words(text))
    roles = [role for role, names in _ROLES.items() if found & names]
    units = found | ({"ftus"} if {"ft", "us"} <= found else set())
    return Heading(
        text,
        roles[0] if len(roles) == 1 and not found & _OTHER else None,
        "areas" if found & _AREA else "volumes" if found & _VOLUME else None,
        next((unit for unit, names in _UNITS.items() if names & units), None),
        tuple(word for word in _words(text) if word not in _KNOWN),
        bool(found & _TOTAL),
        bool(found & _OTHER),
    )


def is_header(cells: list[str], columns: Mapping[str, str] | None) -> bool:
    """Whether a row holds the headings of such a table."""
    if columns is not None:
        return set(columns.values()) <= set(cells)
    roles = {heading_of(cell).role for cell in cells}
    return "station" in roles and bool(roles & {"cut", "fill"})


def _describes(cells: list[str]) -> bool:
    """Whether a row holds nothing but units and words such as "area"."""
    said = [heading_of(cell) for cell in cells]
    return any(h.unit or h.kind for h in said) and not any(h.material for h in said)


def _spread(cells: list[str], count: int) -> list[str]:
    """Each cell also over the empty ones after it, as a merged cell is shown."""
    padded = [*cells, *[""] * count][:count]
    for k in range(1, count):
        padded[k] = padded[k] or padded[k - 1]
    return padded


def with_whole_headings(table: RawTable) -> RawTable:
    """The table with any rows of units or of groups above and below its headings joined to them."""
    headings = table.headings
    rows = table.rows
    below = [str(cell or "") for cell in rows[0][1]]
    if _describes(below):
        spread = _spread(headings, len(below))
        headings = [
            f"{a} {b}" if b else own
            for own, a, b in itertools.zip_longest(headings, spread, below, fillvalue="")
        ]
        rows = [(line, cells + [None] * (len(headings) - len(cells))) for line, cells in rows[1:]]
    if _describes(table.above):
        headings = [
            text
            if (own := heading_of(text)).role == "station" or own.kind
            else f"{text} {group}".strip()
            for text, group in zip(headings, _spread(table.above, len(headings)), strict=True)
        ]
    return table._replace(headings=headings, rows=rows)


def named_headings(table: RawTable, whole: RawTable, columns: Mapping[str, str]) -> list[Heading]:
    """The headings with the roles that a user gives them, and no role for the others."""
    found = [heading_of(text)._replace(role=None, is_other=True) for text in whole.headings]
    for name, text in columns.items():
        role, *material = name.split("_")
        if role not in _ROLES:
            raise InputError(
                f"columns has the key {name!r}. Its keys are station, cut, fill, and names such as "
                "cut_rock; its values are the file's headings."
            )
        k = table.headings.index(text)
        found[k] = found[k]._replace(role=role, material=tuple(material), is_total=False)
    if "station" not in columns or len(columns) < 2:
        raise InputError("columns must name the station, and cut or fill.")
    return found
