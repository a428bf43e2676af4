"""Reading the targets and the existing roads of an access network."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from roadopt.inputs.access import F, features_in, is_numeric
from roadopt.io.vectors import read_features
from roadopt.models.access import Feature, Target
from roadopt.reading.columns import TOTALS, Columns, heads_axes, spelling
from roadopt.reading.files import FilePath
from roadopt.reading.notes import Notes
from roadopt.reading.origins import keeps_origins
from roadopt.reading.tables import RawTable, read_table

_TABLES = (".csv", ".txt", ".tsv", ".xlsx")


def _with_numbers(raw: RawTable, columns: Columns, decimal: str | None) -> pd.DataFrame:
    """The table as text, but for its coordinates and volumes."""
    if raw.rows and TOTALS & set(map(spelling, raw.rows[-1][1])):
        raw = raw.without_totals(Notes(raw.name))
    numeric = [k for k, heading in enumerate(raw.headings) if is_numeric(heading, columns)]
    return raw.with_numbers(numeric, decimal)


def _read(
    source: Any,
    kind: type[F],
    usual: str,
    layer: str | None,
    crs: Any,
    columns: Columns | None,
    decimal: str | None,
) -> tuple[F, ...]:
    if not isinstance(source, str | PathLike):
        return features_in(
            pd.DataFrame(source) if isinstance(source, dict) else source,
            kind,
            "The table",
            columns,
            crs,
        )
    if Path(source).suffix.lower() in _TABLES:
        named = {heading for heading in (columns or {}).values() if heading}
        raw = read_table(
            source,
            lambda row: heads_axes(row, {}) or (bool(named) and named <= set(row)),
            "x and y",
            sheet=layer,
            has_names=True,
        )
        table = _with_numbers(raw, columns or {}, decimal)
    else:
        table = read_features(source, layer, (usual,), keep_empty=True)
    return features_in(table, kind, Path(source).name, columns, crs)


@keeps_origins
def read_layer(path: FilePath, field: str) -> tuple[Feature, ...]:
    """What a file holds for a field of the problem. Of several layers, it is the one of that name."""
    return _read(path, Target if field == "targets" else Feature, field, None, None, None, None)


@keeps_origins
def read_targets(
    source: FilePath | pd.DataFrame,
    *,
    layer: str | None = None,
    crs: Any = None,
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
        The layer or the sheet, where there are several and none is called ``targets``.
    crs
        For a source that lacks one or has it wrong. Without any, it is that of the terrain's file.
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
    return _read(source, Target, "targets", layer, crs, columns, decimal)


@keeps_origins
def read_roads(
    source: FilePath | pd.DataFrame,
    *,
    layer: str | None = None,
    crs: Any = None,
    columns: Columns | None = None,
    decimal: str | None = None,
) -> tuple[Feature, ...]:
    """Read existing roads, entry points or exits, for an access network.

    Parameters
    ----------
    source, crs, decimal
        As for `read_targets`, with lines or points.
    layer
        The layer or the sheet, where there are several and none is called ``existing``.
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
    return _read(source, Feature, "existing", layer, crs, columns, decimal)
