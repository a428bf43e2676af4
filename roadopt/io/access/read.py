"""Reading the targets and the existing roads of an access network."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from roadopt.inputs.access import VOLUME, F, features_in
from roadopt.models.access import Feature, Target
from roadopt.models.layers import NOTHING_SAID, Said, placed_layer, point_table
from roadopt.reading.columns import Columns
from roadopt.reading.files import FilePath
from roadopt.reading.notes import Notes
from roadopt.reading.origins import keeps_origins
from roadopt.reading.tables import TABLE_SUFFIXES


def _read(
    source: Any,
    kind: type[F],
    usual: str,
    layer: str | None = None,
    said: Said = NOTHING_SAID,
    columns: Columns | None = None,
    decimal: str | None = None,
) -> tuple[F, ...]:
    if not isinstance(source, str | PathLike):
        table = pd.DataFrame(source) if isinstance(source, dict) else source
        return features_in(table, kind, Notes("The table"), columns, said)
    notes = Notes(Path(source).name)
    is_target = kind is Target
    if Path(source).suffix.lower() in TABLE_SUFFIXES:
        roles = [VOLUME] * is_target
        table = point_table(source, roles, columns or {}, decimal, notes, sheet=layer, is_full=True)
        return features_in(table, kind, notes, columns, said, source)
    frame = placed_layer(
        source, said, notes, layer, preferred=(usual,), has_areas=is_target, keep_empty=True
    )
    return features_in(frame, kind, notes, columns)


@keeps_origins
def read_layer(path: FilePath, field: str) -> tuple[Feature, ...]:
    """What a file holds for a field of the problem. Of several layers, it is the one of that name."""
    return _read(path, Target if field == "targets" else Feature, field)


@keeps_origins
def read_targets(
    source: FilePath | pd.DataFrame,
    *,
    layer: str | None = None,
    crs: Any = None,
    xy_unit: str | None = None,
    columns: Columns | None = None,
    decimal: str | None = None,
) -> tuple[Target, ...]:
    r"""Read the landings, pads or stands that an access network is to serve.

    Parameters
    ----------
    source
        A vector file or a GeoDataFrame of points and polygons, or a CSV file, a workbook or a table
        with the columns ``x`` and ``y``, or ``lon`` and ``lat``.
    layer
        The layer, CAD layer or sheet, where there are several and none is called ``targets``.
    crs
        For a source that lacks one or has it wrong. Without any, it is that of the terrain's file.
    xy_unit
        The unit of the coordinates, such as ``"ft"``, for a source that lacks one or has it wrong.
    columns
        The headings of ``id``, ``volume``, ``x`` and ``y``, where they are not recognised.
    decimal
        ``"."`` or ``","``, for a text file whose numbers leave that in doubt.

    Returns
    -------
    tuple of Target
        One for each row. Without a column of ids, a target is called by its row.

    Examples
    --------
    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> _ = Path("landings.csv").write_text("Name,X,Y,Timber\nL1,300,420,1500\n")
    >>> (landing,) = ro.read_targets("landings.csv", columns={"volume": "Timber"})
    >>> landing.id, landing.volume
    ('L1', 1500.0)
    """
    return _read(source, Target, "targets", layer, Said(crs, xy_unit), columns, decimal)


@keeps_origins
def read_roads(
    source: FilePath | pd.DataFrame,
    *,
    layer: str | None = None,
    crs: Any = None,
    xy_unit: str | None = None,
    columns: Columns | None = None,
    decimal: str | None = None,
) -> tuple[Feature, ...]:
    """Read existing roads, entry points or exits, for an access network.

    Parameters
    ----------
    source, crs, xy_unit, decimal
        As for `read_targets`, with lines or points.
    layer
        The layer, CAD layer or sheet, where there are several and none is called ``existing``.
    columns
        The headings of ``id``, ``x`` and ``y``, where they are not recognised.

    Returns
    -------
    tuple of Feature
        One for each row, with its id and its geometry.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import shapely
    >>> import roadopt as ro
    >>> line = shapely.LineString([(0, 0), (900, 0)])
    >>> ro.read_roads(gpd.GeoDataFrame({"name": ["Mill Road"]}, geometry=[line]))[0].id
    'Mill Road'
    """
    return _read(source, Feature, "existing", layer, Said(crs, xy_unit), columns, decimal)
