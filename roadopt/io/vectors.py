"""Reading the features of a vector file."""

import geopandas as gpd
import pyogrio

from roadopt.errors import InputError
from roadopt.io.files import FilePath, existing
from roadopt.reading.notes import warn_user
from roadopt.reading.origins import note_file


def read_features(
    source: FilePath | gpd.GeoDataFrame,
    layer: str | None = None,
    preferred: tuple[str, ...] = (),
    *,
    keep_empty: bool = False,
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
            note_file(path, layer or layers[0])
            frame = gpd.read_file(path, layer=layer or layers[0], on_invalid="fix")
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"{name} cannot be read ({error}). Give a GeoPackage, shapefile or GeoJSON."
            ) from error
    empty = frame.geometry.isna() | frame.geometry.is_empty
    if empty.all():
        raise InputError(f"{name} holds no geometry. Check the file and the layer.")
    if keep_empty:
        return frame
    if empty.any():
        message = f"{name} has {empty.sum()} features without a geometry, which are left out."
        warn_user(message)
    return frame[~empty]
