"""What the codes in a street layer's columns of direction and class mean."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from roadopt.errors import InputError
from roadopt.io.streets import tags as street_tags
from roadopt.reading.cells import values_in
from roadopt.reading.columns import spelling
from roadopt.reading.notes import Notes, listing

#: For a role: what the source's own codes stand for.
Codes = Mapping[str, Mapping[Any, str]]
# Each direction as OpenStreetMap's value of "oneway".
FORWARD, BACKWARD = "yes", "-1"
BOTH = "no"
CLOSED = "closed"
_DIRECTIONS = {
    code: meaning
    for meaning, codes in {
        FORWARD: "yes true y 1 sim ft fromto forward with along positive oneway",
        BACKWARD: "-1 tf tofrom backward against negative reverse reversed",
        BOTH: "no false n 0 nao b both bothways twoway 2way bidirectional alternating",
        CLOSED: "closed reversible",
    }.items()
    for code in codes.split()
}
_YES_OR_NO = {"yes", "true", "t", "y", "1", "no", "false", "f", "n", "0"}
_COMPASS = {
    *"nsew",
    "ne",
    "nw",
    "se",
    "sw",
    "north",
    "south",
    "east",
    "west",
    "nb",
    "sb",
    "eb",
    "wb",
}
_OTHER_FLAGS = re.compile(
    "bridge|tunnel|paved|lit$|toll|private|public|sidewalk|major|active|reversed|layer|level|zlev|"
    "elev|area|key$|id$|^u$|^v$|lane|bike|bus|truck|park|"
    # These are about the record, or about the work, and not about the street.
    "estimat|approx|verif|valid|check|edit|survey|inspect|done|complete|requir|priorit"
)
# The classes of municipal and commercial layers, as OpenStreetMap's.
_CLASSES = {
    code: meaning
    for meaning, codes in {
        "motorway": "freeway interstate expressway",
        "trunk": "highway statehighway",
        "primary": "principalarterial majorarterial primaryarterial",
        "primary_link": "ramp onramp offramp",
        "secondary": "arterial minorarterial secondaryarterial",
        "tertiary": "collector majorcollector minorcollector coletora",
        "residential": "local localstreet localroad",
        "road": "unknown",
        "service": "alley driveway parkingaisle laneway",
        "track": "trackgrade1 trackgrade2 trackgrade3 trackgrade4 trackgrade5",
        "footway": "footpath walkway sidewalk crosswalk trail",
        "steps": "stairs stairway",
        "cycleway": "bikepath bikeway cyclepath",
        "closed": "rail railroad railway ferry river boundary paperstreet",
    }.items()
    for code in codes.split()
} | {spelling(name + link): name + link for name in street_tags.CLASSES for link in ("", "_link")}
_DRIVEWAYS = {"driveway", "parkingaisle", "drivethrough"}
_SUFFIXES = {"st", "street", "ave", "av", "avenue", "rd", "road", "dr", "drive", "ln", "lane", "ct"}
_SUFFIXES |= {"court", "blvd", "pl", "place", "way", "cir", "ter", "rua", "r", "avenida", "calle"}


def _code(cell: Any) -> str:
    """A cell without case, punctuation or a decimal zero; empty if it holds nothing."""
    text = re.sub(r"\.0+$", "", "".join(values_in(cell)[:1]))
    return text if re.fullmatch(r"-?[\d.]+", text) else spelling(text) or text


def _codes(cells: pd.Series) -> set[str]:
    return {_code(cell) for cell in cells.unique()}


def holds_directions(_: Any, cells: pd.Series) -> bool:
    """Whether every cell is a known code of direction."""
    return _codes(cells) <= {*_DIRECTIONS, *"ftwap"} and not holds_bearings(_, cells)


def holds_bearings(_: Any, cells: pd.Series) -> bool:
    """Whether the cells are points of the compass, as in "N Main St"."""
    return _codes(cells) <= _COMPASS


def betrays_directions(heading: Any, cells: pd.Series) -> bool:
    """Whether a column of any name may give directions: it holds their codes, or yes and no."""
    if _OTHER_FLAGS.search(spelling(heading)) or cells.nunique() > len(_YES_OR_NO):
        return False
    codes = _codes(cells)
    return (
        codes <= {*_DIRECTIONS, *"ft"}
        and codes != {"1"}
        and codes != {"b"}
        and bool(codes - {"no", "false", "n", "0"})
    )


def _share(cells: pd.Series, known: Any) -> float:
    return float(cells.map({cell: _code(cell) in known for cell in cells.unique()}).mean())


def holds_classes(heading: Any, cells: pd.Series) -> bool:
    """Whether most cells are known classes of road."""
    words = _CLASSES.keys() - _YES_OR_NO - {"unknown"}
    return (
        cells.dtype.kind == "O"
        and _share(cells, words) > 0.5
        and not holds_suffixes(heading, cells)
    )


def driveways(classes: pd.Series, services: Any) -> pd.Series:
    """Which lines are driveways or parking aisles, by their class or by the tag ``service``."""
    found = pd.Series(False, classes.index)
    for column in [classes] if services is None else [classes, services]:
        kinds = {cell: set(map(spelling, values_in(cell))) for cell in column.dropna().unique()}
        found |= column.isin([cell for cell, own in kinds.items() if own and own <= _DRIVEWAYS])
    return found


def holds_suffixes(_: Any, cells: pd.Series) -> bool:
    """Whether most cells are the ends of names, such as "St" and "Ave"."""
    return _share(cells, _SUFFIXES) > 0.5 and _codes(cells) != {"road"}


def _own_codes(codes: Codes, role: str, known: Mapping[str, str], choices: str) -> dict[str, str]:
    given = codes.get(role, {})
    if wrong := [meaning for meaning in given.values() if _code(meaning) not in known]:
        raise InputError(f"codes gives {role} the meaning {wrong[0]!r}. Choose from {choices}.")
    return {_code(code): known[_code(meaning)] for code, meaning in given.items()}


def _letters(found: set[str], heading: Any, is_geofabrik: bool) -> tuple[dict[str, str], str]:
    """What the letters mean that depend on the other codes of their column, and any doubt."""
    if found & {"w", "a"} and "t" in found:  # with, against, two-way and pedestrian
        return {"w": FORWARD, "a": BACKWARD, "t": BOTH, "p": CLOSED}, ""
    if found & {"f", "t"} and (is_geofabrik or "b" in found):
        return {"f": FORWARD, "t": BACKWARD}, ""
    if found & {"f", "t"} and found <= {"f", "t", ""}:
        return {"f": BOTH, "t": FORWARD}, (
            f"F and T in {heading!r} are read as false and true. If they mean from and to, pass "
            "codes={'oneway': {'F': 'forward', 'T': 'backward'}}."
        )
    if "n" in found and found & {"ft", "tf"}:
        closed = bool(found & {"b", "both", ""})  # two-way streets have a code of their own
        return {"n": CLOSED if closed else BOTH}, (
            f"N in {heading!r} is read as {'closed' if closed else 'open'} both ways. To settle it, "
            "pass codes={'oneway': {'N': 'closed'}} or codes={'oneway': {'N': 'both'}}."
        )
    return {}, ""


def directions(
    column: pd.Series, codes: Codes, notes: Notes, *, is_geofabrik: bool, strict: bool
) -> pd.Series:
    """A column as `FORWARD`, `BACKWARD`, `BOTH` or `CLOSED`, and None where it says nothing."""
    own = _own_codes(codes, "oneway", _DIRECTIONS, "forward, backward, both and closed")
    keys = column.map({cell: _code(cell) for cell in column.dropna().unique()}).fillna("")
    letters, doubt = _letters(set(keys) - own.keys(), column.name, is_geofabrik)
    meanings = keys.map(_DIRECTIONS | letters | own).astype(object)
    if doubt:
        notes.doubt(doubt)
    if len(unknown := column[meanings.isna() & (keys != "")]):
        example = f"codes={{'oneway': {{{str(unknown.iloc[0])!r}: 'forward'}}}}"
        fix = f"Say what each code means, as in {example}; or 'backward', 'both' or 'closed'."
        if strict:
            raise InputError(
                f"{notes.source} has {str(unknown.iloc[0])!r} as {column.name} in row "
                f"{unknown.index[0]}. Give yes or no. {fix}"
            )
        notes.doubt(
            f"{len(unknown)} streets have {listing(unknown.unique())} in {column.name!r}, which is "
            f"no known direction, and are read as two-way. {fix}"
        )
        meanings[unknown.index] = BOTH
    return meanings.where(meanings.notna(), None)


def classes(column: pd.Series, codes: Codes, notes: Notes) -> pd.Series:
    """A column as OpenStreetMap's classes of way; an unknown class stays as it is."""
    known = _CLASSES | _own_codes(codes, "highway", _CLASSES, "OpenStreetMap's classes and closed")
    parts = {cell: values_in(cell) for cell in column.dropna().unique()}
    if unknown := [cell for cell in parts if any(_code(part) not in known for part in parts[cell])]:
        notes.doubt(
            f"{column.isin(unknown).sum()} streets have {listing(unknown)} in {column.name!r}, "
            "which is no known class, and are read as open to all. Say what each means, as in "
            f"codes={{'highway': {{{str(unknown[0])!r}: 'residential'}}}}; or 'footway' or 'closed'."
        )
    return column.map(
        {cell: ";".join(known.get(_code(part), part) for part in parts[cell]) for cell in parts}
    )
