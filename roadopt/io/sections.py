"""Reading earthwork sections from a contractor's table."""

import re
import warnings
from typing import Literal

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.errors import InputError, InputWarning
from roadopt.io.files import FilePath
from roadopt.io.tables import RawTable, read_table, words

_FOOT, _US_FOOT = 0.3048, 1200 / 3937
_ROLES = {
    "station": {"station", "stations", "sta", "chainage", "estaca", "estacas", "progresiva", "pk"},
    "cut": {"cut", "corte", "excavation", "desmonte"},
    "fill": {"fill", "aterro", "embankment", "terraplen"},
}
_RUNNING = {"cum", "cumulative", "acum", "acumulado", "acumulada", "accumulated", "net", "mass"}
_AREA = {"area", "areas", "m2", "sqm", "ft2", "sqft", "sf", "sq"}
_VOLUME = {"volume", "volumes", "vol", "m3", "ft3", "cuft", "cf", "yd3", "cuyd", "cy", "cu"}
_UNITS = {
    "us-ft": {"ftus", "usft"},
    "ft": {"ft", "feet", "foot", "ft2", "sqft", "sf", "ft3", "cuft", "cf"},
    "yd": {"yd", "yd3", "cuyd", "cy", "yards"},
    "km": {"km"},
    "m": {"m", "m2", "m3", "sqm", "metres", "meters"},
}
_METRES = {"us-ft": _US_FOOT, "ft": _FOOT, "yd": 3 * _FOOT, "km": 1000.0, "m": 1.0}
_FILLERS = {"de", "do", "of", "in", "em", "us", "end"}
_KNOWN = set().union(*_ROLES.values(), *_UNITS.values(), _AREA, _VOLUME, _FILLERS)


def _role(heading: str) -> str | None:
    found = set(words(heading))
    roles = [role for role, names in _ROLES.items() if found & names]
    return roles[0] if len(roles) == 1 and not found & _RUNNING else None


def _unit(heading: str) -> str | None:
    found = set(words(heading))
    found |= {"ftus"} if {"ft", "us"} <= found else set()
    return next((unit for unit, names in _UNITS.items() if names & found), None)


def _is_header(cells: list[str]) -> bool:
    roles = set(map(_role, cells))
    return "station" in roles and bool(roles & {"cut", "fill"})


def _without_totals(table: RawTable, column: int) -> RawTable:
    """The table without a row of units under its headings, which joins them, or a last row of sums."""
    rows, headings = list(table.rows), table.headings
    first = [str(cell or "") for cell in rows[0][1]]
    if any(map(_unit, first)) and all(set(words(cell)) <= _KNOWN for cell in first):
        headings, rows = [f"{a} {b}" for a, b in zip(headings, first, strict=False)], rows[1:]
    if rows and any(
        {"total", "totals", "totais", "sum", "soma"} & set(words(cell))
        for cell in rows[-1][1][: column + 1]
    ):
        warnings.warn(
            f"{table.name}, line {rows.pop()[0]} holds totals and is left out.",
            InputWarning,
            stacklevel=3,
        )
    return table._replace(rows=rows, headings=headings)


def _stations(
    table: RawTable, column: int, mark: str, unit: str, station_length: float | None
) -> Floats:
    values = []
    for (line, cells), text in zip(table.rows, table.texts(column), strict=True):
        if parts := re.fullmatch(r"(-?)(\d+)\s*\+\s*((\d+)([.,]\d*)?)", text):
            usual = (
                1000 if len(parts[4]) == 3 else 100 if len(parts[4]) == 2 and "ft" in unit else None
            )
            if (whole := station_length or usual) is None:
                raise InputError(
                    f"{table.name}, line {line}: {text!r} may count stations of 20 m, 100 m or 100 ft. "
                    "Pass station_length=, such as 20 for Brazilian estacas."
                )
            value = (int(parts[2]) * whole + float(parts[3].replace(",", "."))) * (
                -1 if parts[1] else 1
            )
            values.append(value * (1.0 if unit == "km" else _METRES[unit]))
        elif not text:
            raise InputError(
                f"{table.name}, line {line} has no station. Fill it in, or delete the row."
            )
        elif (
            station_length is None
            and {"estaca", "estacas"} & set(words(table.headings[column]))
            and not _unit(table.headings[column])
        ):
            raise InputError(
                f"{table.name}, line {line}: the estaca {text!r} may be a count or metres. Pass "
                "station_length=20 for a count of 20 m stations, or station_length=1 for metres."
            )
        else:
            values.append(
                table.number(line, column, cells[column], mark)
                * (station_length or 1)
                * _METRES[unit]
            )
    return np.array(values)


def read_sections(
    source: FilePath,
    *,
    kind: Literal["areas", "volumes"] | None = None,
    unit: Literal["m", "ft", "us-ft"] | None = None,
    station_length: float | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read a table of earthwork quantities along a road from CSV or xlsx.

    The table needs headings for the station and for cut or fill. Further words in a heading name a
    material: "Cut rock" becomes ``cut_rock``. An empty cell is 0. End areas are turned into the
    volume between each two stations, by their average, and that volume is placed midway.

    Parameters
    ----------
    source
        The path of the file. Reading xlsx needs the ``xlsx`` extra.
    kind
        Whether the columns hold end ``"areas"`` or ``"volumes"``, where the headings don't say. The
        default is volumes.
    unit
        The unit of length, where the headings don't say. The default is metres.
    station_length
        The length of one whole station, in the table's unit of length, where stations are counted:
        20 for Brazilian estacas.
    decimal
        The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
    sheet
        The name of the worksheet to read from an xlsx file.
    encoding
        The text encoding of a CSV file, such as ``"cp1252"``. By default it is detected.

    Returns
    -------
    pandas.DataFrame
        ``station`` in metres, in rising order, and the columns of cut and fill in m³. It suits
        ``AllocationProblem(sections=...)``.

    Examples
    --------
    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> rows = ["Station,Cut area (m2),Fill area (m2)", "0+000,10,0", "0+020,6,2", "0+040,0,8"]
    >>> _ = Path("sections.csv").write_text("\n".join(rows))
    >>> ro.read_sections("sections.csv")
       station    cut   fill
    0     10.0  160.0   20.0
    1     30.0   60.0  100.0
    """
    if kind not in (None, "areas", "volumes") or unit not in (None, "m", "ft", "us-ft"):
        raise InputError(
            f"kind={kind!r} must be 'areas' or 'volumes', and unit={unit!r} 'm', 'ft' or 'us-ft'."
        )
    table = read_table(
        source, _is_header, "station, and cut or fill", sheet=sheet, encoding=encoding
    )
    station = [_role(heading) for heading in table.headings].index("station")
    table = _without_totals(table, station)
    columns = {
        k: set(words(h)) for k, h in enumerate(table.headings) if _role(h) in ("cut", "fill")
    }
    kinds = {
        k: "areas" if w & _AREA else "volumes" if w & _VOLUME else kind or "volumes"
        for k, w in columns.items()
    }
    kind = kind or ("volumes" if "volumes" in kinds.values() else "areas")
    if not (used := [k for k in columns if kinds[k] == kind]):
        raise InputError(
            f"{table.name} has no {kind}: its headings are {table.headings}. Leave kind= out."
        )
    mark, stated = table.decimal_mark([station, *used], decimal), _unit(table.headings[station])
    imperial = any(_unit(table.headings[k]) in ("ft", "us-ft", "yd") for k in used)
    length = stated or unit or ("ft" if imperial else "m")
    stations = _stations(table, station, mark, length, station_length)
    if len(stations) < 1 + (kind == "areas") or (
        kind == "areas" and (np.diff(stations) < 0).any() and (np.diff(stations) > 0).any()
    ):
        raise InputError(
            f"{table.name} needs two or more stations in order to turn end areas into volumes. Sort it."
        )
    found = {"station": (stations[:-1] + stations[1:]) / 2 if kind == "areas" else stations}
    for k in used:
        heading, own = table.headings[k], _unit(table.headings[k])
        if own is None and kind == "volumes" and "ft" in length:
            raise InputError(
                f"{heading!r} may be in cubic feet or yards. Add (cu ft) or (cu yd) to that heading."
            )
        scale = _METRES[
            length if own == "ft" and length == "us-ft" else own or length.replace("km", "m")
        ]
        values = np.nan_to_num(table.numbers(k, mark)) * scale ** (2 if kind == "areas" else 3)
        if (values < 0).any() and (values > 0).any():
            line = table.rows[int((values < 0).argmax())][0]
            raise InputError(
                f"{table.name}, line {line}: {heading!r} is negative among positive values. Correct it."
            )
        name = "_".join(
            [str(_role(heading)), *(word for word in words(heading) if word not in _KNOWN)]
        )
        if name in found:
            raise InputError(f"{table.name} has two columns of {name}. Delete or rename one.")
        values = np.abs(values)  # some tables write all fill as negative
        found[name] = (
            (values[:-1] + values[1:]) / 2 * np.abs(np.diff(stations))
            if kind == "areas"
            else values
        )
    return pd.DataFrame(found).sort_index(axis=1).groupby("station", as_index=False).sum()
