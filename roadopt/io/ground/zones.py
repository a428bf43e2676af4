"""Reading zones."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from roadopt.errors import InputError
from roadopt.io.kml import plain_kml
from roadopt.models.ground.zones import Zone
from roadopt.models.layers import Said, placed_layer
from roadopt.models.units import AREAS, LENGTHS
from roadopt.reading.files import FilePath, existing
from roadopt.reading.layers import outlines_as_areas, read_features
from roadopt.reading.notes import Notes
from roadopt.reading.numbers import to_numbers
from roadopt.reading.origins import keeps_origins

_NUMBERS = ("cost_per_m2", "clearance", "buffer")


def _zone_features(source: FilePath | gpd.GeoDataFrame, layer: str | None, said: Said) -> Any:
    """The features of a source. In drawings, a line that closes on itself stands for its area."""
    is_path = isinstance(source, str | PathLike)
    notes = Notes(Path(source).name if is_path else "The layer")
    if not (is_path and Path(source).suffix.lower() in (".kml", ".kmz")):
        return placed_layer(source, said, notes, layer, has_areas=True)
    with plain_kml(existing(source)) as path:
        names = [layer] if layer else _filled_layers(path)  # its layers are only folders
        frames = [read_features(path, name) for name in names] or [read_features(path)]
    return said.on(outlines_as_areas(pd.concat(frames, ignore_index=True)), notes)


def _filled_layers(path: Path) -> list[str]:
    try:
        names = [name for name, kind in pyogrio.list_layers(path) if kind]
        return [name for name in names if pyogrio.read_info(path, layer=name)["features"]]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        return []  # `read_features` says why


def _scales(units: Mapping[str, str]) -> dict[str, float]:
    """The factors that bring a zone's numbers to metres."""
    length, area = (
        known.get(str(units.get(key, usual)).lower())
        for known, key, usual in ((LENGTHS, "length", "m"), (AREAS, "area", "m2"))
    )
    if length is None or area is None or units.keys() - {"length", "area"}:
        raise InputError(
            f"units={units!r} is not known. It takes a length (m, ft, us-ft) and an area "
            f"({', '.join(AREAS)})."
        )
    return {"cost_per_m2": 1 / area, "clearance": length, "buffer": length}


def _values(frame: gpd.GeoDataFrame, option: str, value: Any, scale: float) -> list[Any]:
    """An option's value for each zone. A text names a column."""
    if not isinstance(value, str):
        return [None if value is None else scale * value] * len(frame)
    if value not in frame:
        raise InputError(f"{option}={value!r} is not among the columns {list(frame.columns)}.")
    if option == "name":
        return [str(cell) for cell in frame[value]]
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    numbers = to_numbers(table, value, Notes("The layer"), "Convert that column to numbers.")
    if len(wrong := frame[value][numbers.isna()]):
        raise InputError(f"The column {value!r} is empty in row {wrong.index[0]}. Give a number.")
    return list(scale * numbers)


@keeps_origins
def read_zones(
    source: FilePath | gpd.GeoDataFrame,
    *,
    cost_per_m2: float | str = 0.0,
    forbidden: bool = False,
    water: bool = False,
    bridge: bool = False,
    clearance: float | str | None = None,
    land: bool = False,
    buffer: float | str = 0.0,
    layer: str | None = None,
    crs: Any = None,
    xy_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> tuple[Zone, ...]:
    """Read areas that a road or path must avoid, bridge or pay for.

    Say what the zones mean with at least one of ``cost_per_m2``, ``forbidden``, ``water``,
    ``bridge`` and ``clearance``.

    Parameters
    ----------
    source
        The path of a vector file, or a GeoDataFrame, in any CRS.
    cost_per_m2
        The price of each square metre that is taken, or the name of a column that holds it.
    forbidden
        Whether the zones may not be entered.
    water
        Whether the zones are water, which a road must bridge.
    bridge
        Whether a road must span the zones with no fill on them, as it does a railway.
    clearance
        The metres by which a road must pass above the ground in the zones, or the name of a column.
    land
        Whether ``cost_per_m2`` is billed as the price of land, not as an environmental cost.
    buffer
        Metres by which each shape is widened on every side, or the name of a column. Lines and
        points need it unless they are forbidden.
    layer
        The layer to read, in a file that has several: for DXF a CAD layer, and for KML a folder.
    crs
        The coordinate reference system, for a source that lacks one or has it wrong.
    xy_unit
        The unit of the coordinates, such as ``"ft"``, for a source that lacks one or has it wrong.
    columns
        The columns that hold each zone's ``name``, ``cost_per_m2``, ``clearance`` or ``buffer``, such
        as ``{"name": "PARCEL_ID"}``. By default a zone is named by its row.
    units
        The ``"length"`` of clearances and buffers and the ``"area"`` that prices are for, such as
        ``{"length": "ft", "area": "acre"}``.

    Returns
    -------
    tuple of Zone
        A zone for each feature. Join the zones of several files with ``+``.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import shapely
    >>> import roadopt as ro
    >>> plots = [shapely.box(0, 0, 50, 50), shapely.box(50, 0, 90, 50)]
    >>> parcels = gpd.GeoDataFrame({"price": [12, 30]}, geometry=plots, crs="EPSG:32633")
    >>> [zone.cost_per_m2 for zone in ro.read_zones(parcels, cost_per_m2="price", land=True)]
    [12.0, 30.0]
    """
    given: dict[str, Any] = {"cost_per_m2": cost_per_m2, "clearance": clearance, "buffer": buffer}
    given |= columns or {}
    if unknown := given.keys() - {*_NUMBERS, "name"}:
        raise InputError(
            f"columns has the key {min(unknown)!r}. Choose name or {', '.join(_NUMBERS)}."
        )
    if not (given["cost_per_m2"] or forbidden or water or bridge or given["clearance"] is not None):
        raise InputError(
            "These zones would have no effect. Pass forbidden=True, water=True, bridge=True, "
            "cost_per_m2= or clearance=."
        )
    frame = _zone_features(source, layer, Said(crs, xy_unit))
    scales = _scales(units or {})
    values = {"name": [str(row) for row in frame.index]} | {
        option: _values(frame, option, value, scales.get(option, 1.0))
        for option, value in given.items()
    }
    return tuple(
        Zone(
            geometry=geometry,
            forbidden=forbidden,
            water=water,
            bridge=bridge,
            land=land,
            crs=frame.crs,
            **{option: cells[row] for option, cells in values.items()},
        )
        for row, geometry in enumerate(frame.geometry)
    )
