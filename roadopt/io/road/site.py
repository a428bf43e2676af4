"""Reading a site."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from pydantic import ValidationError

from roadopt.errors import InputError
from roadopt.io.road.osm_site import is_osm_file, is_osm_frame, read_osm_file, read_osm_frame
from roadopt.io.saved import is_saved, load
from roadopt.models.crs import WGS84, convert_geometry, is_local, unit_of
from roadopt.models.grids import Bounds
from roadopt.models.ground.terrain import Terrain, host_of
from roadopt.models.layers import Said, placed_layer
from roadopt.models.reading import reading_of
from roadopt.models.road.kinds import KINDS, AreaRules, LineRules, kind_named
from roadopt.models.road.site import FLAGS, NUMBERS, Site, label_of
from roadopt.models.units import LENGTHS
from roadopt.reading.columns import Columns, Role, blank_cells, match_columns, spelling
from roadopt.reading.files import existing
from roadopt.reading.layers import outlines_as_areas
from roadopt.reading.notes import Notes, warn_user
from roadopt.reading.numbers import to_numbers
from roadopt.reading.origins import keeps_origins, note_file

_ROLES = (
    Role("kind", "kind", hints="^(type|class|category|fclass|use|art|tipo)$"),
    Role("name", "name label ref nome nom"),
    Role("width", "width", hints="width|breite|largura", units=LENGTHS),
    Role("height", "height wireheight", units=LENGTHS),
    Role(
        "price",
        "price",
        hints="price|cost|value|preis",
        meaning="It is that of a whole building, or of a m² of land.",
    ),
    Role("bridge", "bridge"),
    Role("tunnel", "tunnel"),
)
_OF_LAYERS = ("kind", "kinds", "layer", "crs", "xy_unit", "columns")  # options of `read_site`
_YES = {"true": True, "yes": True, "t": True, "y": True, "1": True, "10": True}
_FLAG_WORDS = _YES | {"false": False, "no": False, "f": False, "n": False, "0": False, "00": False}


def is_own_layer(path: Path) -> bool:
    """Whether a file takes the options for a layer, which OpenStreetMap and a saved site do not."""
    return not (is_osm_file(path) or is_saved(path))


def _flags(cells: pd.Series, source: str) -> pd.Series:
    found = cells.map(spelling).map(_FLAG_WORDS).where(~blank_cells(cells), False)
    if found.isna().any():
        raise InputError(
            f"{source} has {cells[found.isna()].iloc[0]!r} in the column {cells.name!r}. Give yes or "
            "no, or pass that column as None in columns=."
        )
    return found.astype(bool)


def _own_layer(
    frame: Any, notes: Notes, kind: str | None, kinds: Mapping[Any, str | None], columns: Columns
) -> pd.DataFrame:
    """The features of a layer whose columns say what each is."""
    cells = pd.DataFrame(frame).drop(columns=frame.geometry.name)
    found = match_columns(
        cells, _ROLES, {"kind": None} | dict(columns) if kind else columns, notes, needless=["kind"]
    )
    table = pd.DataFrame({"geometry": frame.geometry.to_numpy()}, index=cells.index)
    if "kind" in found:
        given = cells[found["kind"]].astype(object).where(~blank_cells(cells[found["kind"]]), kind)
        names = {str(name): own for name, own in kinds.items()}
        table["kind"] = given.map(lambda name: names.get(str(name), name))
        if (
            is_dropped := given.map(lambda name: names.get(str(name), True)).isin([None, ""])
        ).any():
            notes.left_out.append(f"{is_dropped.sum():,} features of kinds that are left out")
    elif kind is None:
        raise InputError(
            f"{notes.source} does not say what its features are; its columns are {list(cells)}. Pass "
            "one kind for all, as in kind='building', or name the column with columns={'kind': ...}."
        )
    else:
        table["kind"] = notes.assumed["kind"] = kind
        is_dropped = pd.Series(False, table.index)
        said = cells.loc[:, [spelling(name) == "kind" for name in cells]].to_numpy().ravel()
        if others := sorted(KINDS.keys() & {str(name).casefold() for name in said} - {kind}):
            warn_user(
                f"kind={kind!r} overrides the column kind of {notes.source}, which also has "
                f"{', '.join(others)}. Leave it out to keep those."
            )
    if "name" in found:
        table["name"] = cells[found["name"]]
    for role in (role for role in _ROLES if role.name in found and role.name in NUMBERS):
        heading = found[role.name]
        unit = role.split(heading)[1]
        numbers = to_numbers(cells, heading, notes, "Convert that column to numbers.")
        table[role.name] = numbers.astype(float) * (LENGTHS[unit] if unit else 1.0)
    for name in found.keys() & FLAGS:
        table[name] = _flags(cells[found[name]], notes.source)
    return table[~is_dropped]


def _in_metres(table: pd.DataFrame, crs: Any, notes: Notes) -> pd.DataFrame:
    """Heights take the unit of their layer's coordinates."""
    shapes = table["geometry"].to_numpy().copy()
    raised = shapely.has_z(shapes)
    if raised.any() and crs is not None and not crs.is_geographic and unit_of(crs) != 1:
        scale = [1, 1, unit_of(crs)]
        shapes[raised] = shapely.transform(shapes[raised], lambda p: p * scale, include_z=True)
        notes.assumed["heights"] = "in the unit of the coordinates"
    return table.assign(geometry=shapes)


def _box_in_degrees(terrain: Terrain) -> Bounds:
    if terrain.crs is None or is_local(terrain.crs):
        raise InputError(
            "OpenStreetMap is in longitude and latitude, but the terrain has no place on the Earth. "
            "Give the terrain its CRS with crs=."
        )
    box = shapely.box(*terrain.bounds)
    return tuple(convert_geometry(box.segmentize(box.length / 40), terrain.crs, WGS84).bounds)


def _on_terrain(table: pd.DataFrame, crs: Any, terrain: Terrain, notes: Notes) -> pd.DataFrame:
    shapes = host_of(terrain).laid(
        shapely.force_2d(table["geometry"].to_numpy()), crs, notes.source
    )
    is_on = shapely.intersects(shapely.envelope(shapes), shapely.box(*terrain.bounds))
    if len(table) and not is_on.any():
        label = label_of(str(table["kind"].iloc[0]), "", table["geometry"].iloc[0])
        raise InputError(
            f"{notes.source} misses the terrain: its {label} "
            "and all its other features lie elsewhere. Pass its true CRS as crs=, or read the site of "
            "this place."
        )
    if not is_on.all():
        notes.left_out.append(f"{(~is_on).sum():,} features off the terrain")
    return table[is_on]


def _account(site: Site, notes: Notes) -> None:
    features = site.features
    is_line = (
        features["kind"].map(lambda kind: isinstance(site.rules[kind], LineRules)).astype(bool)
    )
    if (count := (is_line & features["width"].isna()).sum()) > 0:
        notes.assumed["width"] = f"that of its kind, for {count:,} lines"
    if (count := features["tunnel"].sum()) > 0:
        notes.assumed["tunnels"] = f"{count:,} features lie in one, and are no obstacle"
    if (count := (is_line & features["bridge"]).sum()) > 0:
        notes.assumed["bridges"] = f"{count:,} lines lie on one, straight unless they have z"


@keeps_origins
def read_site(
    source: Any,
    *,
    terrain: Terrain | None = None,
    kind: str | None = None,
    kinds: Mapping[Any, str | None] | None = None,
    rules: Mapping[str, Any] | None = None,
    forbid_protected: bool = False,
    layer: str | None = None,
    crs: Any = None,
    xy_unit: str | None = None,
    columns: Columns | None = None,
) -> Site:
    """Read the roads, railways, power lines, pipelines, water, buildings and land that exist.

    Parameters
    ----------
    source
        An OpenStreetMap file (``.osm`` or ``.osm.pbf``), a frame of its features as OSMnx gives it, or
        a vector file or GeoDataFrame of your own. A list of several is read with the same options.
        A site that `write` saved as ``.json`` keeps its rules.
    terrain
        Only what lies on it is kept. With it, a large extract is read in bounded memory.
    kind
        What every feature of your own layer is, such as ``"building"``, whatever its columns say.
    kinds
        Your own names for kinds, as in ``{"Bahn": "railway"}``. None or "" leaves those features out.
    rules
        Changes by kind, as in ``{"building": {"price": 250_000}}``, or the `LineRules` or `AreaRules`
        of a kind of your own.
    forbid_protected
        Whether protected areas are forbidden, and not only priced high.
    layer
        The layer to read, in a file that has several. For DXF it is a CAD layer.
    crs, xy_unit
        The CRS and the unit of the coordinates, for a source that lacks one or has it wrong.
    columns
        The headings of ``kind``, ``name``, ``width``, ``height``, ``price``, ``bridge`` and
        ``tunnel``, where they are not recognised.

    Returns
    -------
    Site
        Its ``reading`` says what was taken, assumed and left out. Join several sites with ``+``.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import shapely
    >>> import roadopt as ro
    >>> houses = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 12, 9)], crs="EPSG:32633")
    >>> print(ro.read_site(houses, kind="building").features["kind"].tolist())
    ['building']
    """
    options = dict(locals())
    if isinstance(source, list | tuple) and source:
        first, *others = (read_site(**options | {"source": part}) for part in source)
        return sum(others, first)
    is_path = isinstance(source, str | PathLike)
    if not (is_path or hasattr(source, "crs")):
        raise InputError(f"A {type(source).__name__} is no site. Give a file or a GeoDataFrame.")
    notes = Notes(Path(source).name if is_path else "The layer")
    own: dict[str, Any] = {"rules": rules or {}}
    path = existing(source) if is_path else None
    if path and not is_own_layer(path) and (wrong := [k for k in _OF_LAYERS if options[k]]):
        sort = "an OpenStreetMap file" if is_osm_file(path) else "a saved site"
        raise InputError(f"{wrong[0]} does not apply to {sort}. Leave it out.")
    if path and is_saved(path):
        if not isinstance(saved := load(path), Site):
            raise InputError(f"{path.name} holds a {type(saved).__name__}. Save its site alone.")
        note_file(path)
        own = dict(saved) | {"rules": saved.rules | own["rules"]}
        table, found = saved.features, saved.crs
    elif path and is_osm_file(path):
        note_file(path)
        table, found = (
            read_osm_file(path, _box_in_degrees(terrain) if terrain else None, notes),
            WGS84,
        )
    else:
        frame = placed_layer(source, Said(crs, xy_unit), notes, layer, preferred=("site",))
        if is_path and Path(source).suffix.lower() == ".dxf" and kind:
            is_area = isinstance(KINDS.get(kind_named(kind, [*KINDS, *(rules or ())])), AreaRules)
            frame = outlines_as_areas(frame) if is_area else frame
        has_kinds = kind or "kind" in (columns or ()) or "kind" in map(spelling, frame.columns)
        if is_osm_frame(frame) and not has_kinds:
            table = read_osm_frame(frame, notes)
        else:
            table = _own_layer(frame, notes, kind, kinds or {}, columns or {})
        table, found = _in_metres(table, frame.crs, notes), frame.crs
    if terrain is not None:
        table = _on_terrain(table, found, terrain, notes)
    if table.empty:
        raise InputError(
            f"{notes.source} has no road, line, water, building or land use"
            f"{' on the terrain' * bool(terrain)}. "
            "Check that it covers this place, and that the terrain's CRS is right."
        )
    try:
        site = Site(**own | {"features": table, "crs": found})
    except ValidationError as error:
        why = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{notes.source}: {why}") from error
    _account(site, notes)
    site = site.adjust("protected area", forbidden=True) if forbid_protected else site
    return site.replace(reading=reading_of(notes))
