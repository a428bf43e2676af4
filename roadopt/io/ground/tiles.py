"""Finding the tiles of a raster, and joining them without reading them."""

import contextlib
import glob
import os
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.enums import MaskFlags

from roadopt.errors import InputError
from roadopt.io.files import FilePath, existing
from roadopt.reading.origins import note_file

_TILE_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".hgt", ".bil", ".dem", ".flt", ".jp2", ".xyz")
_SURVEY_SUFFIXES = (".las", ".laz", ".xml", ".dxf", ".shp", ".csv")  # in a folder without rasters


class _Tile(NamedTuple):
    path: Path
    #: The CRS, and the scale, offset and unit of the heights.
    scaling: tuple[Any, ...]
    transform: Any
    shape: tuple[int, int]
    nodata: float | None
    has_mask: bool
    is_double: bool


def _is_raster(path: Path) -> bool:
    """Some formats are a folder."""
    with contextlib.suppress(rasterio.errors.RasterioError), rasterio.open(path):
        return True
    return False


def tiles_of(source: FilePath | Iterable[FilePath]) -> list[Path]:
    """The files that a path, a folder, a pattern or several paths stand for."""
    if not isinstance(source, str | os.PathLike):
        paths = [existing(path) for path in source]
    elif (given := Path(source).expanduser()).is_dir() and not _is_raster(given):
        kinds = [
            _TILE_SUFFIXES,
            _SURVEY_SUFFIXES[:2],
            *([suffix] for suffix in _SURVEY_SUFFIXES[2:]),
        ]
        found = (sorted(p for p in given.iterdir() if p.suffix.lower() in kind) for kind in kinds)
        paths = next(filter(None, found), [])
    elif not given.exists() and glob.escape(str(given)) != str(given):
        paths = sorted(map(Path, glob.glob(str(given))))  # noqa: PTH207  (it may be absolute)
    else:
        paths = [existing(given)]
    if not paths:
        raise InputError(
            f"{source!r:.80} gives no tiles. Check the folder, the pattern or the list."
        )
    for path in paths:
        note_file(path)
    return paths


def _tile(path: Path, band: int | str | None) -> _Tile:
    with rasterio.open(path) as tile:
        number = 1 if band is None and tile.count == 1 else band
        if not isinstance(number, int) or not 1 <= number <= tile.count:
            raise InputError(
                f"The tile {path.name} has {tile.count} bands. Choose one by its number with band=."
            )
        k = number - 1
        return _Tile(
            path,
            (tile.crs, tile.scales[k], tile.offsets[k], tile.units[k]),
            tile.transform,
            tile.shape,
            tile.nodatavals[k],
            MaskFlags.per_dataset in tile.mask_flag_enums[k],
            np.result_type(tile.dtypes[k], np.float32) == np.float64,
        )


def mosaic(paths: list[Path], nodata: float | None, band: int | str | None) -> str:
    """A GDAL virtual raster of one band of some tiles, with NaN for ``nodata`` and their own."""
    tiles = [_tile(path, band) for path in paths]
    crs, *scaling = tiles[0].scaling
    for tile in tiles:
        north_up = tile.transform.is_rectilinear and tile.transform.e < 0
        if tile.scaling != tiles[0].scaling or not north_up:
            raise InputError(
                f"The tile {tile.path.name} differs from {paths[0].name} in its CRS, unit or scale, "
                "or is not north up. Bring the tiles to one grid first, for example with gdalwarp."
            )
    edges = np.array([rasterio.transform.array_bounds(*t.shape, t.transform) for t in tiles])
    left, bottom = edges[:, :2].min(axis=0)
    right, top = edges[:, 2:].max(axis=0)
    dx, dy = min(tile.transform.a for tile in tiles), min(-tile.transform.e for tile in tiles)
    size = {"rasterXSize": round((right - left) / dx), "rasterYSize": round((top - bottom) / dy)}
    root = ET.Element("VRTDataset", {name: str(value) for name, value in size.items()})
    ET.SubElement(root, "SRS").text = crs.to_wkt() if crs else ""
    ET.SubElement(root, "GeoTransform").text = f"{left}, {dx}, 0, {top}, 0, {-dy}"
    kind = "Float64" if any(tile.is_double for tile in tiles) else "Float32"
    joined = ET.SubElement(root, "VRTRasterBand", dataType=kind, band="1")
    tags = ("Scale", "Offset", "UnitType", "NoDataValue")
    for tag, value in zip(tags, (*scaling, "nan"), strict=True):
        ET.SubElement(joined, tag).text = "" if value is None else str(value)
    for tile, (x0, y0, x1, y1) in zip(tiles, edges, strict=True):
        source = ET.SubElement(joined, "ComplexSource")
        ET.SubElement(source, "SourceFilename").text = str(tile.path.resolve())
        ET.SubElement(source, "SourceBand").text = str(band or 1)
        placed = ((x0 - left) / dx, (top - y1) / dy, (x1 - x0) / dx, (y1 - y0) / dy)
        for tag, window in (("SrcRect", (0, 0, *tile.shape[::-1])), ("DstRect", placed)):
            names = ("xOff", "yOff", "xSize", "ySize")
            ET.SubElement(source, tag, {k: str(v) for k, v in zip(names, window, strict=True)})
        if tile.has_mask:
            ET.SubElement(source, "UseMaskBand").text = "true"
        elif (flag := nodata if tile.nodata is None else tile.nodata) is not None:
            ET.SubElement(source, "NODATA").text = repr(float(flag))
    return ET.tostring(root, encoding="unicode")
