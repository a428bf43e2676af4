"""Reading the features of a vector file. GeoPandas and GDAL are loaded only when one is read."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from roadopt.errors import InputError
from roadopt.reading.drawings import Contents, plain_drawing
from roadopt.reading.files import existing
from roadopt.reading.notes import Notes, listing, warn_user
from roadopt.reading.origins import note_file

_SHAPEFILE_LENGTH = slice(24, 28)  # the bytes of its header that give its length, in pairs of bytes
_DBF_HEADER = 32  # bytes; GDAL takes a shorter table for none at all
_SQLITE_PAGE = 512  # bytes, of which every size of page is a multiple
_TAIL = 1000  # bytes at the end of a file that show whether it is finished
_ESCAPE = r"\\U\+((?![Dd][89A-Fa-f])[0-9A-Fa-f]{4})"  # DXF's way to write a letter of any script
#: The letters that Windows-1252 has where Latin-1, as which GDAL reads it, has none.
_WINDOWS_LETTERS = {code: bytes([code]).decode("cp1252", "ignore") for code in range(128, 160)}
_CHOOSE = "Choose one with layer=."
_NEARLY_CLOSED = 1e-3  # of its length, by which the ends of an outline may miss each other


def is_undefined(crs: Any) -> bool:
    """Whether a CRS is one of the two by which a GeoPackage says that it has none."""
    return crs is not None and crs.name.lower().startswith(("undefined geog", "undefined cart"))


def without_undefined_crs(layer: Any) -> Any:
    """A map layer whose CRS is None if it is undefined. Any other value stays as it is."""
    if hasattr(layer, "set_crs") and is_undefined(getattr(layer, "crs", None)):
        return layer.set_crs(None, allow_override=True)
    return layer


def _beside(path: Path, suffix: str) -> Path | None:
    """Another part of a shapefile."""
    parts = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((part for part in parts if part.is_file()), None)


def _require_whole(path: Path) -> None:
    """GDAL reads what is left of these formats, and says nothing of the rest."""
    suffix = path.suffix.lower()
    size = path.stat().st_size
    with path.open("rb") as file:
        if suffix == ".shp":
            header = file.read(_SHAPEFILE_LENGTH.stop)
            is_cut = size < 2 * int.from_bytes(header[_SHAPEFILE_LENGTH], "big")
        elif suffix == ".gpkg":
            is_cut = size % _SQLITE_PAGE > 0 and file.read(6) == b"SQLite"
        elif suffix in (".geojsonl", ".geojsons"):
            file.seek(max(size - _TAIL, 0))
            is_cut = not file.read().rstrip().endswith(b"}")
        else:
            return
    if is_cut:
        raise InputError(f"{path.name} is cut short. Get it again.")
    if suffix != ".shp":
        return
    if (table := _beside(path, ".dbf")) is None:
        warn_user(f"{path.name} has no .dbf beside it, and so no columns. Copy that file too.")
    elif table.stat().st_size < _DBF_HEADER:
        raise InputError(f"{table.name} is cut short. Get it again.")


def _from_utf8(frame: Any, headings: Iterable[str]) -> Any:
    """A layer whose text was read as Latin-1, as UTF-8 if all of it can be that."""

    def recoded(cell: Any) -> Any:
        return cell.encode("latin-1").decode() if isinstance(cell, str) else cell

    texts = [h for h in headings if h != frame.geometry.name and frame[h].dtype.kind == "O"]
    try:
        return frame.assign(**{h: frame[h].map(recoded) for h in texts}).rename(columns=recoded)
    except UnicodeError:
        return frame


def _whole_layer(path: Path, layer: str, encoding: str | None = None, **options: Any) -> Any:
    """One layer of a vector file, unless the file is cut short. The options are pyogrio's."""
    import geopandas

    note_file(path, layer)
    if path.is_file():
        _require_whole(path)
    is_shapefile = path.suffix.lower() == ".shp"
    if is_shapefile and encoding:  # the other formats fix theirs
        options["encoding"] = encoding
    try:
        frame = geopandas.read_file(path, layer=layer, **options)
    except UnicodeDecodeError as error:
        fix = (
            "Write its true one, such as 1252, in its .cpg." if is_shapefile else "Export it again."
        )
        raise InputError(
            f"{path.name} has text in another encoding than it states. {fix}"
        ) from error
    stated = _beside(path, ".cpg")
    if is_shapefile and not encoding and not (stated and stated.stat().st_size):
        return _from_utf8(frame, frame.columns)
    return frame


def _layer(
    path: Path,
    layer: str | None,
    preferred: tuple[str, ...],
    choose: str,
    encoding: str | None = None,
) -> Any:
    import pyogrio

    try:
        layers = [found for found, kind in pyogrio.list_layers(path) if kind]
        layer = layer or next((found for found in layers if found in preferred), None)
        if not layers:
            raise InputError(
                f"{path.name} has no map layer. {choose or 'Give a file with shapes.'}"
            )
        if layer not in layers and (layer is not None or len(layers) != 1):
            raise InputError(
                f"{path.name} has the map layers {', '.join(layers)}. {choose or _CHOOSE}"
            )
        return _whole_layer(path, layer or layers[0], encoding, on_invalid="fix")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{path.name} cannot be read as a map ({error}). Give a whole GeoPackage, shapefile, "
            "GeoJSON or DXF."
        ) from error


def _model_space(path: Path, contents: Contents) -> Any:
    """The entities of a drawing, without those on its sheets."""
    if contents.unread:
        counts = listing((f"{n} {kind}" for kind, n in contents.unread.items()), quoted=False)
        warn_user(
            f"{path.name} has entities that cannot be read and are left out: {counts}. If they are "
            "needed, explode them to faces or polylines in the CAD program."
        )
    with plain_drawing(path, contents) as plain, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Non closed ring")  # GDAL's word for a 3DFACE
        warnings.filterwarnings("ignore", "invalid value")  # of NaN, which each reader reports
        frame = _layer(plain, None, (), "")
    frame = frame[frame["PaperSpace"] != 1]
    if contents.false_code_page:
        frame = _from_utf8(frame, ["Layer"])
    names = frame["Layer"].str.replace(_ESCAPE, lambda found: chr(int(found[1], 16)), regex=True)
    return frame.assign(Layer=names.str.translate(_WINDOWS_LETTERS))


def read_features(
    source: Any,
    layer: str | None = None,
    preferred: tuple[str, ...] = (),
    *,
    keep_empty: bool = False,
    may_be_empty: bool = False,
    contents: Contents | None = None,
    encoding: str | None = None,
    choose: str = "",
) -> Any:
    """The features of a vector file that have a geometry. Several layers need a choice.

    A caller that has the ``contents`` of a DXF file passes them, which saves reading them again.
    One that has no option ``layer`` says how to ``choose``. A layer without any geometry is refused,
    unless it ``may_be_empty``.
    """
    import geopandas as gpd

    if isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=source) if isinstance(source, gpd.GeoSeries) else source
        name = "The table"
    elif (path := existing(source)).suffix.lower() == ".dxf":
        frame = _model_space(path, contents or Contents.of(path))
        name = path.name
    else:
        frame = _layer(path, layer, preferred, choose, encoding)
        name = path.name
    frame = without_undefined_crs(frame)
    empty = frame.geometry.isna() | frame.geometry.is_empty
    if empty.all() and not may_be_empty:
        raise InputError(f"{name} holds no geometry. Check the file and the layer.")
    if keep_empty:
        return frame
    if empty.any():
        message = f"{name} has {empty.sum()} features without a geometry, which are left out."
        warn_user(message)
    return frame[~empty]


def on_cad_layer(frame: Any, layer: str | None, notes: Notes, choose: str = "") -> Any:
    """A drawing's entities on one CAD layer or on all, without the texts that label them."""
    if layer not in (None, "entities"):  # GDAL's name for the whole drawing
        if layer not in (layers := frame["Layer"].unique().tolist()):
            raise InputError(f"{notes.source} has the CAD layers {', '.join(layers)}. {_CHOOSE}")
        frame = frame[frame["Layer"] == layer]
    if (is_label := frame["Text"].notna()).any() and not is_label.all():
        notes.left_out.append(f"{is_label.sum():,} texts")
        frame = frame[~is_label]
    if len(layers := frame["Layer"].unique().tolist()) > 1:
        notes.doubt(f"all its CAD layers are read: {', '.join(layers)}. {choose or _CHOOSE}")
    return frame


def outlines_as_areas(frame: Any) -> Any:
    """The features of a drawing, in which a line that closes on itself stands for its area."""
    shapes = frame.geometry.to_numpy().copy()
    gaps = shapely.distance(shapely.get_point(shapes, 0), shapely.get_point(shapes, -1))
    is_closed = gaps <= _NEARLY_CLOSED * shapely.length(shapes)
    for k in np.flatnonzero(is_closed & (shapely.get_num_points(shapes) > 3)):
        shapes[k] = shapely.Polygon(shapes[k].coords)
    return frame.set_geometry(shapes, crs=frame.crs)
