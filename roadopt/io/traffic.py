"""Reading trip tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.io.streets.tntp import read_tntp_trips
from roadopt.models.reading import reading_of
from roadopt.models.traffic.demand import Demand
from roadopt.reading.columns import TOTALS, Columns, require_distinct, spelling
from roadopt.reading.damage import refusing_damage
from roadopt.reading.extras import optional
from roadopt.reading.files import FilePath, existing
from roadopt.reading.notes import Notes, listing
from roadopt.reading.origins import keeps_origins
from roadopt.reading.tables import RawTable, read_table, whole_ids
from roadopt.reading.traffic import TRIP_ROLES, as_trips

_BYTES_A_PAIR = 100.0


def _chosen(group: Any, name: str | None, option: str, path: Path) -> str:
    if name not in list(group) and (name is not None or len(group) != 1):
        raise InputError(
            f"{path.name} has {listing(group)} as {option}. Choose one with {option}=."
        )
    return name or str(next(iter(group)))


def _omx(path: Path, matrix: str | None, lookup: str | None, notes: Notes) -> pd.DataFrame:
    try:
        with optional("h5py", "omx").File(path, "r") as file:
            notes.taken["matrix"] = matrix = _chosen(file["data"], matrix, "matrix", path)
            cells = file["data"][matrix]
            require_memory(_BYTES_A_PAIR * cells.size, f"Reading {path.name}", "Join its zones.")
            if len(file.get("lookup", ())) or lookup is not None:
                notes.taken["ids"] = lookup = _chosen(
                    file.get("lookup", ()), lookup, "lookup", path
                )
                found = file["lookup"][lookup][:].tolist()
                ids = whole_ids([k.decode() if isinstance(k, bytes) else k for k in found])
            else:
                notes.assumed["ids"] = "from 1, in the order of the rows"
                ids = list(range(1, len(cells) + 1))
            return pd.DataFrame(cells[:], ids, ids)
    except OSError as error:
        raise InputError(
            f"{path.name} cannot be read as OMX ({error}). Export it again."
        ) from error


def _end_columns(headings: list[str], columns: Columns) -> list[int]:
    """The places of the origins and of the destinations among some headings, as far as known."""
    ends = TRIP_ROLES[:2]
    found = [[k for k, h in enumerate(headings) if role.may_head(h, columns)] for role in ends]
    return [k for places in found for k in places] if all(found) else []


def _matrix(raw: RawTable, decimal: str | None, notes: Notes) -> pd.DataFrame:
    # The table may begin to the right of the first column, and its corner may be blank.
    first = next((k for k in range(len(raw.headings)) if any(raw.texts(k))), 0)
    if raw.ends_in_totals([first]):
        raw = raw.without_totals(notes)
    places = [k for k, heading in enumerate(raw.headings) if k > first and heading]
    if places and spelling(raw.headings[places[-1]]) in TOTALS:
        notes.left_out.append(f"the column {raw.headings[places.pop()]!r}")
    origins = whole_ids(raw.texts(first))
    destinations = whole_ids([raw.headings[k] for k in places])
    if len(origins) != len(destinations) or sorted(map(str, origins)) != sorted(
        set(map(str, destinations))
    ):
        raise InputError(
            f"{raw.name} has no headings of origin and destination, and as a matrix its rows "
            f"({listing(origins)}) are not its columns ({listing(destinations)}). Make them the "
            "same, or name the headings of a list with columns=."
        )
    mark = raw.decimal_mark(places, decimal, notes)
    return pd.DataFrame(np.array([raw.numbers(k, mark) for k in places]).T, origins, destinations)


def _text_table(
    path: Path, columns: Columns, decimal: str | None, notes: Notes, **options: Any
) -> pd.DataFrame:
    def is_header(cells: list[str]) -> bool:
        return bool(_end_columns(cells, columns)) or sum(map(bool, cells[1:])) > 1

    raw = read_table(path, is_header, "origin, destination and trips", has_names=True, **options)
    if not (ends := _end_columns(raw.headings, columns)):
        return _matrix(raw, decimal, notes)
    if raw.ends_in_totals(ends):
        raw = raw.without_totals(notes)
    if len(ends) == 2:  # of more, it is not yet known which will be used
        raw.require_filled(ends)
    require_distinct(table := raw.as_text(), path.name)
    ids = whole_ids([text or None for k in ends for text in raw.texts(k)])
    for place, k in enumerate(ends):
        table[raw.headings[k]] = ids[place * len(table) : (place + 1) * len(table)]
    others = [k for k, heading in enumerate(raw.headings) if heading and k not in ends]
    role = TRIP_ROLES[2]
    for k in others:
        if len(others) == 1 or role.may_head(raw.headings[k], columns):
            if len(others) == 1:
                raw.require_filled([k])
            table[raw.headings[k]] = raw.numbers(k, raw.decimal_mark([k], decimal, notes))
    return table


@keeps_origins
def read_demand(
    source: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    matrix: str | None = None,
    lookup: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Demand:
    r"""Read a trip table: a list or a square matrix in CSV or xlsx, an OMX matrix, or TNTP.

    Parameters
    ----------
    source
        The path of the file. OMX needs the ``omx`` extra, and xlsx the ``xlsx`` extra.
    columns
        The file's headings for ``origin``, ``destination`` and ``trips``, where they are unusual.
    matrix, lookup
        For an OMX file that has several: the name of the matrix, and of the list of its zones' ids.
    decimal
        The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
    sheet
        The name of the worksheet to read from an xlsx file.
    encoding
        The text encoding of a CSV file, such as ``"cp1252"``. By default it is detected.

    Returns
    -------
    Demand
        The trips. In a matrix, each row is an origin and each column a destination.

    Examples
    --------
    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> _ = Path("matrix.csv").write_text(",1,2\n1,0,5\n2,7,0\n")
    >>> ro.read_demand("matrix.csv").trips
       origin  destination  trips
    0       1            2    5.0
    1       2            1    7.0
    """
    path = existing(source)
    if path.suffix.lower() == ".tntp":
        return read_tntp_trips(path)
    notes = Notes(path.name)
    with refusing_damage(path, "a trip table"):
        if path.suffix.lower() == ".omx":
            table = _omx(path, matrix, lookup, notes)
        else:
            table = _text_table(path, columns or {}, decimal, notes, sheet=sheet, encoding=encoding)
        return Demand(**as_trips(table, columns, notes), reading=reading_of(notes))
