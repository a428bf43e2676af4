"""Reading zones and other shapes."""

import warnings
from typing import Any

import geopandas as gpd
import pyogrio

from roadopt.errors import InputError, InputWarning
from roadopt.io.files import FilePath, existing
from roadopt.models.zones import Zone


def read_features(
    source: FilePath | gpd.GeoDataFrame, layer: str | None = None, preferred: tuple[str, ...] = ()
) -> gpd.GeoDataFrame:
    """The features of a vector file that have a geometry. Several layers need a choice."""
    if isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=source) if isinstance(source, gpd.GeoSeries) else source
        name = "The table"
    else:
        path = existing(source)
        name = path.name
        try:
            layers = [found for found, kind in pyogrio.list_layers(path) if kind]
            layer = layer or next((found for found in layers if found in preferred), None)
            if layer not in layers and (layer is not None or len(layers) != 1):
                raise InputError(
                    f"{name} has the map layers {', '.join(layers) or '(none)'}. "
                    "Choose one with layer=."
                )
            frame = gpd.read_file(path, layer=layer or layers[0], on_invalid="fix")
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"{name} cannot be read ({error}). Give a GeoPackage, shapefile or GeoJSON."
            ) from error
    empty = frame.geometry.isna() | frame.geometry.is_empty
    if empty.all():
        raise InputError(f"{name} holds no geometry. Check the file and the layer.")
    if empty.any():
        message = f"{name} has {empty.sum()} features without a geometry, which are left out."
        warnings.warn(message, InputWarning, stacklevel=3)
    return frame[~empty]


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
        The layer to read, in a file that has several.
    crs
        The coordinate reference system, for a source that lacks one or has it wrong.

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
    if not (cost_per_m2 or forbidden or water or bridge or clearance is not None):
        raise InputError(
            "These zones would have no effect. Pass forbidden=True, water=True, bridge=True, "
            "cost_per_m2= or clearance=."
        )
    frame = read_features(source, layer)
    numbers = {"cost_per_m2": cost_per_m2, "clearance": clearance, "buffer": buffer}
    for option, value in numbers.items():
        if isinstance(value, str) and value not in frame:
            raise InputError(f"{option}={value!r} is not among the columns {list(frame.columns)}.")
        if isinstance(value, str) and frame[value].isna().any():
            row = frame.index[frame[value].isna()][0]
            raise InputError(f"The column {value!r} is empty in row {row}. Fill it in.")
    return tuple(
        Zone(
            geometry=geometry,
            forbidden=forbidden,
            water=water,
            bridge=bridge,
            land=land,
            crs=crs or frame.crs,
            name=str(frame.index[row]),
            **{k: frame[v].iloc[row] if isinstance(v, str) else v for k, v in numbers.items()},
        )
        for row, geometry in enumerate(frame.geometry)
    )
