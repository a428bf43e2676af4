"""Reading earthwork sections from a contractor's table."""

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.io.earthworks.headings import (
    Heading,
    heading_of,
    is_header,
    named_headings,
    with_whole_headings,
)
from roadopt.models.reading import reading_of
from roadopt.models.tables import LARGEST
from roadopt.models.units import LENGTHS
from roadopt.reading.columns import TOTALS, words
from roadopt.reading.files import FilePath
from roadopt.reading.notes import Notes
from roadopt.reading.origins import keeps_origins
from roadopt.reading.tables import RawTable, read_table

_ROUNDED = 0.01  # share by which a running sum of rounded numbers may differ from ours


def _without_totals(table: RawTable, column: int, notes: Notes) -> RawTable:
    """The table without a last row of sums."""
    cells = table.rows[-1][1][: column + 1] if table.rows else []
    if any(TOTALS & set(words(cell)) for cell in cells):
        return table.without_totals(notes)
    return table


def _quantities(
    table: RawTable, headings: list[Heading], kind: str | None, notes: Notes
) -> tuple[list[int], str]:
    """The columns of cut and fill, and whether they hold areas or volumes."""
    own = {k: h for k, h in enumerate(headings) if h.role in ("cut", "fill")}
    kinds = {k: h.kind or kind or "volumes" for k, h in own.items()}
    kind = kind or ("volumes" if "volumes" in kinds.values() else "areas")
    used = [k for k in own if kinds[k] == kind]
    if not used:
        raise InputError(
            f"{table.name} has no {kind}: its headings are {table.headings}. Leave kind= out."
        )
    # A total beside other columns adds them up, along the road or over the materials.
    parts = {own[k].role for k in used if not own[k].is_total}
    used = [k for k in used if not (own[k].is_total and own[k].role in parts)]
    if unused := [
        h.text for h in headings if h.kind == kind and not (h.role or h.is_other or h.is_total)
    ]:
        notes.doubt(f"the {kind} under {unused} are not read. To read them, pass columns=.")
    return used, kind


def _is_running_sum(values: Floats, others: list[Floats]) -> bool:
    return any(
        np.count_nonzero(other[:-1])
        and np.allclose(values, np.cumsum(other), rtol=_ROUNDED)
        and not np.allclose(values, other, rtol=_ROUNDED)
        for other in others
    )


def _report_doubts(notes: Notes, heading: Heading, values: Floats) -> None:
    if heading.is_doubtful:
        notes.doubt(
            f"{heading.text!r} is read as {heading.role} of a material "
            f"{' '.join(heading.material)!r}. If those words mean something else, such as a unit, "
            "rename the heading or pass columns=.",
        )
    elif heading.is_total and len(values) > 2 and (np.diff(np.abs(values)) >= 0).all():
        notes.doubt(
            f"{heading.text!r} never falls, but is read as each station's own {heading.role}. If "
            "it is a running sum, give its differences.",
        )


def _within_reason(table: RawTable, column: int, values: Floats) -> Floats:
    """The numbers of a column, unless one is so great that volumes would overflow."""
    if (huge := np.abs(values) > LARGEST).any():
        raise InputError(
            f"{table.name}, line {table.rows[int(huge.argmax())][0]}: the number under "
            f"{table.headings[column]!r} is too great. Correct it."
        )
    return values


def _stations(
    table: RawTable, column: int, mark: str, unit: str, station_length: float | None
) -> Floats:
    values = []
    for (line, cells), text in zip(table.rows, table.texts(column), strict=True):
        if parts := re.fullmatch(r"[A-Za-z]{0,3}\s*(-?)(\d+)\s*\+\s*((\d+)([.,]\d*)?)", text):
            usual = (
                1000 if len(parts[4]) == 3 else 100 if len(parts[4]) == 2 and "ft" in unit else None
            )
            if (whole := station_length or usual) is None:
                raise InputError(
                    f"{table.name}, line {line}: {text!r} may count stations of 20 m, 100 m or 100 ft. "
                    "Pass station_length=, such as 20 for Brazilian estacas."
                )
            value = (float(parts[2]) * whole + float(parts[3].replace(",", "."))) * (
                -1 if parts[1] else 1
            )
            values.append(value * (1.0 if unit == "km" else LENGTHS[unit]))
        elif not text:
            values.append(np.nan)
        elif (
            station_length is None
            and {"estaca", "estacas"} & set(words(table.headings[column]))
            and not heading_of(table.headings[column]).unit
        ):
            raise InputError(
                f"{table.name}, line {line}: the estaca {text!r} may be a count or metres. Pass "
                "station_length=20 for a count of 20 m stations, or station_length=1 for metres."
            )
        else:
            values.append(
                table.number(line, column, cells[column], mark)
                * (station_length or 1)
                * LENGTHS[unit]
            )
    return _within_reason(table, column, np.array(values))


def _placed(table: RawTable, stations: Floats, columns: list[Floats]) -> Floats:
    """The stations, with one midway for each row of volumes that stands between two stations."""
    missing = np.isnan(stations)
    around = np.pad(stations, 1, constant_values=np.nan)
    found: Floats = np.where(missing, (around[:-2] + around[2:]) / 2, stations)
    wrong = missing if any(values[~missing].any() for values in columns) else np.isnan(found)
    if wrong.any():
        line = table.rows[int(wrong.argmax())][0]
        raise InputError(
            f"{table.name}, line {line} has no station. Fill it in, or delete the row."
        )
    return found


@keeps_origins
def read_sections(
    source: FilePath,
    *,
    kind: Literal["areas", "volumes"] | None = None,
    unit: Literal["m", "ft", "us-ft"] | None = None,
    station_length: float | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    r"""Read a table of earthwork quantities along a road from CSV, xlsx or HTML.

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
        The name of the worksheet to read from an xlsx file, or the number of a table in HTML.
    encoding
        The text encoding of a CSV file, such as ``"cp1252"``. By default it is detected.
    columns
        The file's heading for each column to read, such as ``{"station": "Ch.", "cut": "Abtrag",
        "cut_rock": "Fels"}``. Other columns are then left out.

    Returns
    -------
    pandas.DataFrame
        ``station`` in metres, in rising order, and the columns of cut and fill in m³. It suits
        ``AllocationProblem(sections=...)``. Its ``attrs["reading"]`` says what was taken for what.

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
    wanted = "station, and cut or fill" if columns is None else ", ".join(columns.values())
    raw = read_table(
        source, lambda cells: is_header(cells, columns), wanted, sheet=sheet, encoding=encoding
    )
    table = with_whole_headings(raw)
    headings = (
        list(map(heading_of, table.headings))
        if columns is None
        else named_headings(raw, table, columns)
    )
    if "station" not in (roles := [heading.role for heading in headings]):
        raise InputError(f"{table.name} has no clear heading of stations. Pass columns=.")
    station = roles.index("station")
    table = _without_totals(table, station, notes := Notes(table.name))
    used, holds = _quantities(table, headings, kind, notes)
    mark = table.decimal_mark([station, *used], decimal, notes)
    numbers = {k: _within_reason(table, k, np.nan_to_num(table.numbers(k, mark))) for k in used}
    if columns is None:
        plain = [numbers[k] for k in used if not headings[k].is_doubtful]
        used = [
            k for k in used if not (headings[k].is_doubtful and _is_running_sum(numbers[k], plain))
        ]
        for k in used:
            _report_doubts(notes, headings[k], numbers[k])
    imperial = any(headings[k].unit in ("ft", "us-ft", "yd") for k in used)
    length = headings[station].unit or unit or ("ft" if imperial else "m")
    stations = _stations(table, station, mark, length, station_length)
    stations = _placed(table, stations, [numbers[k] for k in used])
    if len(stations) < 1 + (holds == "areas") or (
        holds == "areas" and (np.diff(stations) < 0).any() and (np.diff(stations) > 0).any()
    ):
        raise InputError(
            f"{table.name} needs two or more stations in order to turn end areas into volumes. Sort it."
        )
    found = {"station": (stations[:-1] + stations[1:]) / 2 if holds == "areas" else stations}
    for k in used:
        heading = headings[k].text
        own = headings[k].unit
        if own is None and holds == "volumes" and "ft" in length:
            raise InputError(
                f"{heading!r} may be in cubic feet or yards. Add (cu ft) or (cu yd) to that heading."
            )
        scale = LENGTHS[
            length if own == "ft" and length == "us-ft" else own or length.replace("km", "m")
        ]
        values = numbers[k] * scale ** (2 if holds == "areas" else 3)
        if (values < 0).any() and (values > 0).any():
            line = table.rows[int((values < 0).argmax())][0]
            raise InputError(
                f"{table.name}, line {line}: {heading!r} is negative among positive values. Correct it."
            )
        if (name := headings[k].name) in found:
            raise InputError(f"{table.name} has two columns of {name}. Delete or rename one.")
        values = np.abs(values)  # some tables write all fill as negative
        found[name] = (
            (values[:-1] + values[1:]) / 2 * np.abs(np.diff(stations))
            if holds == "areas"
            else values
        )
        notes.taken[name] = f"column {heading!r}, as {holds} in {own or length.replace('km', 'm')}"
        if not any(table.texts(k)):
            notes.assumed[name] = f"0, since {heading!r} is empty"
    notes.taken["station"] = f"column {headings[station].text!r}, in {length}"
    if not (unit or any(headings[k].unit for k in (station, *used))):
        notes.assumed["unit"] = "metres"
    if not (kind or any(headings[k].kind for k in used)):
        notes.assumed["kind"] = "volumes"
    notes.unused += [h.text for k, h in enumerate(headings) if h.text and k not in (station, *used)]
    sections = pd.DataFrame(found).sort_index(axis=1).groupby("station", as_index=False).sum()
    sections.attrs["reading"] = str(reading_of(notes))  # as text, which every format can store
    return sections
