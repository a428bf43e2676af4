"""Reading the features of a vector file."""

import warnings
from pathlib import Path

import geopandas as gpd
import pyogrio

from roadopt.errors import InputError
from roadopt.io.drawings import Contents, plain_drawing
from roadopt.reading.files import FilePath, existing, whole_layer, without_undefined_crs
from roadopt.reading.notes import listing, warn_user


def _layer(
    path: Path, layer: str | None, preferred: tuple[str, ...], encoding: str | None = None
) -> gpd.GeoDataFrame:
    try:
        layers = [found for found, kind in pyogrio.list_layers(path) if kind]
        layer = layer or next((found for found in layers if found in preferred), None)
        if not layers:
            raise InputError(f"{path.name} has no map layer. Give a file with shapes.")
        if layer not in layers and (layer is not None or len(layers) != 1):
            raise InputError(
                f"{path.name} has the map layers {', '.join(layers)}. Choose one with layer=."
            )
        return whole_layer(path, layer or layers[0], encoding, on_invalid="fix")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{path.name} cannot be read ({error}). Give a whole GeoPackage, shapefile, GeoJSON or DXF."
        ) from error


def _model_space(path: Path, layer: str | None, contents: Contents) -> gpd.GeoDataFrame:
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
        frame = _layer(plain, layer, ())
    return frame[frame["PaperSpace"] != 1]


def read_features(
    source: FilePath | gpd.GeoDataFrame,
    layer: str | None = None,
    preferred: tuple[str, ...] = (),
    *,
    keep_empty: bool = False,
    contents: Contents | None = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """The features of a vector file that have a geometry. Several layers need a choice.

    A caller that has the ``contents`` of a DXF file passes them, which saves reading them again.
    """
    if isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=source) if isinstance(source, gpd.GeoSeries) else source
        name = "The table"
    elif (path := existing(source)).suffix.lower() == ".dxf":
        frame = _model_space(path, layer, contents or Contents.of(path))
        name = path.name
    else:
        frame = _layer(path, layer, preferred, encoding)
        name = path.name
    frame = without_undefined_crs(frame)
    empty = frame.geometry.isna() | frame.geometry.is_empty
    if empty.all():
        raise InputError(f"{name} holds no geometry. Check the file and the layer.")
    if keep_empty:
        return frame
    if empty.any():
        message = f"{name} has {empty.sum()} features without a geometry, which are left out."
        warn_user(message)
    return frame[~empty]
