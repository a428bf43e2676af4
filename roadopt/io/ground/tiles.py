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
from roadopt.models.crs import defined_crs
from roadopt.models.ground.frame import GroundOptions, Stated
from roadopt.models.layers import crs_beside
from roadopt.models.units import unit_named
from roadopt.reading.files import FilePath, existing
from roadopt.reading.notes import Notes
from roadopt.reading.origins import note_file

_TILE_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".hgt", ".bil", ".dem", ".flt", ".jp2", ".xyz")
_SURVEY_SUFFIXES = (".las", ".laz", ".xml", ".dxf", ".shp", ".csv")  # in a folder without rasters


class _Tile(NamedTuple):
    path: Path
    stated: Stated
    #: The scale, the offset and the unit of the heights, as the file has them.
    scaling: tuple[Any, ...]
    transform: Any
    shape: tuple[int, int]
    nodata: float | None
    has_mask: bool
    is_double: bool

    def edges(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top, whichever way its rows run."""
        rows, columns = self.shape
        left, top = self.transform.c, self.transform.f
        other = top + rows * self.transform.e
        return left, min(top, other), left + columns * self.transform.a, max(top, other)


def _told_apart(paths: list[Path], path: Path) -> str:
    """A tile's name, with its folder if another has that name too."""
    return str(path) if [other.name for other in paths].count(path.name) > 1 else path.name


def require_alike(paths: list[Path], stated: list[Stated], options: GroundOptions) -> None:
    """Refuse tiles that differ in a CRS or a unit that the user has not overruled."""
    first = options.open_in(stated[0])
    for path, own in zip(paths, stated, strict=True):
        if differences := options.open_in(own).differences(first):
            raise InputError(
                f"The tile {_told_apart(paths, path)} differs from {_told_apart(paths, paths[0])} in "
                f"{differences}. If only what they state differs, pass the right one as crs=, "
                "xy_unit= or z_unit=. Otherwise convert one, or join them with filled_from."
            )


def with_crs_beside(path: Path, stated: Stated, notes: Notes) -> Stated:
    """What a file states, with the CRS of its .prj or .aux.xml file if it has none of its own."""
    if stated.crs is not None:
        return stated
    crs, origin = crs_beside(path, notes)
    return stated._replace(crs=crs, crs_origin=origin)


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
            Stated(defined_crs(tile.crs or None), z_unit=unit_named(tile.units[k] or "")),
            (tile.scales[k], tile.offsets[k], tile.units[k]),
            tile.transform,
            tile.shape,
            tile.nodatavals[k],
            MaskFlags.per_dataset in tile.mask_flag_enums[k],
            np.result_type(tile.dtypes[k], np.float32) == np.float64,
        )


def _require_joinable(tiles: list[_Tile], options: GroundOptions) -> None:
    paths = [tile.path for tile in tiles]
    require_alike(paths, [tile.stated for tile in tiles], options)
    for tile in tiles:
        name = _told_apart(paths, tile.path)
        if tile.transform.is_identity:
            raise InputError(f"The tile {name} has no position or cell size. Georeference it.")
        if tile.transform.b or tile.transform.d or tile.transform.a <= 0:
            raise InputError(
                f"The tile {name} is rotated or mirrored. Turn it north up with gdalwarp."
            )
        if tile.scaling[:2] != tiles[0].scaling[:2]:
            raise InputError(
                f"The tile {name} stores its heights with the scale and offset {tile.scaling[:2]}, and "
                f"{_told_apart(paths, paths[0])} with {tiles[0].scaling[:2]}. Convert them with "
                "gdal_translate -unscale -ot Float32."
            )


def _windows(tile: _Tile, placed: tuple[float, ...], *, flip: bool) -> list[tuple[Any, Any]]:
    """Parts of a tile and their places, as left, top, width and height. GDAL flips only by rows."""
    rows, columns = tile.shape
    if not flip:
        return [((0, 0, columns, rows), placed)]
    left, top, width, height = placed
    step = height / rows
    return [
        ((0, rows - 1 - k, columns, 1), (left, top + k * step, width, step)) for k in range(rows)
    ]


def mosaic(paths: list[Path], options: GroundOptions, band: int | str | None) -> str:
    """A GDAL virtual raster of one band of some tiles, with NaN for the given nodata and their own."""
    tiles = [_tile(path, band) for path in paths]
    _require_joinable(tiles, options)
    crs = tiles[0].stated.crs
    edges = np.array([tile.edges() for tile in tiles])
    left, bottom = edges[:, :2].min(axis=0)
    right, top = edges[:, 2:].max(axis=0)
    dx, dy = min(tile.transform.a for tile in tiles), min(abs(tile.transform.e) for tile in tiles)
    is_south_up = all(tile.transform.e > 0 for tile in tiles)
    size = {"rasterXSize": round((right - left) / dx), "rasterYSize": round((top - bottom) / dy)}
    root = ET.Element("VRTDataset", {name: str(value) for name, value in size.items()})
    ET.SubElement(root, "SRS").text = crs.to_wkt() if crs else ""
    rows = f"{bottom}, 0, {dy}" if is_south_up else f"{top}, 0, {-dy}"
    ET.SubElement(root, "GeoTransform").text = f"{left}, {dx}, 0, {rows}"
    kind = "Float64" if any(tile.is_double for tile in tiles) else "Float32"
    joined = ET.SubElement(root, "VRTRasterBand", dataType=kind, band="1")
    tags = ("Scale", "Offset", "UnitType", "NoDataValue")
    for tag, value in zip(tags, (*tiles[0].scaling, "nan"), strict=True):
        ET.SubElement(joined, tag).text = "" if value is None else str(value)
    for tile, (x0, y0, x1, y1) in zip(tiles, edges, strict=True):
        down = y0 - bottom if is_south_up else top - y1
        placed = ((x0 - left) / dx, down / dy, (x1 - x0) / dx, (y1 - y0) / dy)
        for windows in _windows(tile, placed, flip=(tile.transform.e > 0) != is_south_up):
            source = ET.SubElement(joined, "ComplexSource")
            ET.SubElement(source, "SourceFilename").text = str(tile.path.resolve())
            ET.SubElement(source, "SourceBand").text = str(band or 1)
            for tag, window in zip(("SrcRect", "DstRect"), windows, strict=True):
                names = ("xOff", "yOff", "xSize", "ySize")
                ET.SubElement(source, tag, {k: str(v) for k, v in zip(names, window, strict=True)})
            if tile.has_mask:
                ET.SubElement(source, "UseMaskBand").text = "true"
            elif (flag := options.nodata if tile.nodata is None else tile.nodata) is not None:
                ET.SubElement(source, "NODATA").text = repr(float(flag))
    return ET.tostring(root, encoding="unicode")
