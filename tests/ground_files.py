"""One piece of ground, written as each format would hold it."""

import contextlib
import sqlite3
import warnings
from typing import NamedTuple

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import pyproj
import rasterio
import rioxarray
import shapely
from affine import Affine

EAST, NORTH, STEP = 3_500_000, 5_400_000, 5.0
CRS = 31467  # Gauss-Krüger zone 3, whose surveyors call the northing X
FOOT = 0.3048
UNDEFINED = "undefined"


def plane(east):
    return 200 + 0.1 * (east - EAST)


class Ground(NamedTuple):
    """Heights at the corners of a grid, in the file's own numbers. Rows run from south to north."""

    east: np.ndarray
    north: np.ndarray
    z: np.ndarray
    #: Which corners were surveyed at all.
    surveyed: np.ndarray
    crs: object = CRS
    #: Whether the file says that its coordinates, and its heights, are in feet.
    says_feet: bool = False
    says_heights_in_feet: bool = False
    north_first: bool = False

    @classmethod
    def square(cls, size=21):
        north, east = STEP * np.indices((size, size)) + np.array([NORTH, EAST])[:, None, None]
        return cls(east, north, plane(east), np.ones((size, size), bool))

    @property
    def xy(self):
        return (self.north, self.east) if self.north_first else (self.east, self.north)

    @property
    def stated_crs(self):
        return None if self.crs in (None, UNDEFINED) else pyproj.CRS(self.crs)

    def points(self, *, shuffled=True):
        rows = np.stack([*self.xy, self.z], axis=-1)[self.surveyed]
        return np.random.default_rng(0).permutation(rows) if shuffled else rows

    def faces(self):
        """Triangles, as rows of three numbers of the unshuffled points."""
        number = np.where(self.surveyed, np.cumsum(self.surveyed).reshape(self.z.shape) - 1, -1)
        a, b, c, d = number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]
        found = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        return found[(found >= 0).all(axis=1)]

    def headings(self):
        plan = " (ft)" * self.says_feet
        return [f"X{plan}", f"Y{plan}", "Z" + " (ft)" * self.says_heights_in_feet]

    def crs_with_units(self):
        """The CRS of a format that can state a unit of coordinates in no other way."""
        if not self.says_feet:
            return self.stated_crs
        whole = self.stated_crs.to_json_dict()
        for axis in whole["coordinate_system"]["axis"]:
            axis["unit"] = {"type": "LinearUnit", "name": "foot", "conversion_factor": FOOT}
        del whole["id"]
        return pyproj.CRS.from_json_dict(whole | {"name": "Zone 3 in feet"})


def _write_prj(path, crs):
    if crs is not None:
        path.with_suffix(".prj").write_text(crs.to_wkt(), "utf-8")
    return path


def _tif(ground, path, rows=slice(None)):
    heights = np.where(ground.surveyed, ground.z, np.nan)
    x, y = ground.xy
    if ground.north_first:
        heights, x, y = heights.T, x.T, y.T
    dx, dy = x[0, 1] - x[0, 0], y[1, 0] - y[0, 0]
    heights, x, y = heights[rows], x[rows], y[rows]
    transform = Affine(dx, 0, x[0, 0] - dx / 2, 0, -dy, y[-1, 0] + dy / 2)
    crs = ground.crs_with_units()
    with rasterio.open(
        path, "w", "GTiff", *heights.shape[::-1], 1, crs, transform, "float64"
    ) as file:
        file.write(heights[::-1], 1)
        file.units = ["ft" * ground.says_heights_in_feet]
    return path


def raster(ground, folder):
    return _tif(ground, folder / "ground.tif")


def tiles(ground, folder):
    return [_tif(ground, folder / f"{k}.tif", r) for k, r in enumerate((slice(9), slice(9, None)))]


def data_array(ground, folder):
    with rioxarray.open_rasterio(raster(ground, folder)) as array:
        return array.load()


def _csv(ground, path, *, shuffled):
    table = pd.DataFrame(ground.points(shuffled=shuffled), columns=ground.headings())
    table.to_csv(path, index=False)
    return _write_prj(path, ground.stated_crs)


def points(ground, folder):
    return _csv(ground, folder / "ground.csv", shuffled=True)


def gridded_points(ground, folder):
    return _csv(ground, folder / "ground.xyz", shuffled=False)


def workbook(ground, folder):
    path = folder / "ground.xlsx"
    pd.DataFrame(ground.points(), columns=ground.headings()).to_excel(path, index=False)
    return _write_prj(path, ground.stated_crs)


def table(ground, _):
    """A table has no CRS, so its reader is told."""
    return pd.DataFrame(ground.points(), columns=ground.headings())


def _map_file(ground, shapes, heights, path):
    column = {"ELEV" + "_FT" * ground.says_heights_in_feet: heights}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        gpd.GeoDataFrame(column, geometry=shapes, crs=ground.crs_with_units()).to_file(path)
    if ground.crs == UNDEFINED and path.suffix == ".gpkg":
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            for name in ("gpkg_contents", "gpkg_geometry_columns"):
                database.execute(f"UPDATE {name} SET srs_id = 0")
    return path


def contours(ground, folder):
    """Each surveyed run of a column is a line, at the height of its middle."""
    lines = []
    heights = []
    for column in np.flatnonzero(ground.surveyed.any(axis=0)):
        rows = np.flatnonzero(ground.surveyed[:, column])
        lines.append([[axis[row, column] for axis in ground.xy] for row in rows[[0, -1]]])
        heights.append(ground.z[rows[len(rows) // 2], column])
    return _map_file(ground, shapely.linestrings(lines), heights, folder / "ground.shp")


def layer(ground, folder):
    rows = ground.points()
    return _map_file(ground, shapely.points(rows[:, :2]), rows[:, 2], folder / "ground.gpkg")


def write_las(path, rows, keys=(), classes=2, version="1.2", records=()):
    header = laspy.LasHeader(version=version, point_format=6 if version == "1.4" else 1)
    header.offsets = [*rows[0, :2].round(3), 0]
    header.scales = [min(np.ptp(rows[:, :2], axis=0).max() / 1e5, 1e-3)] * 2 + [1e-4]
    for key, record in dict(records).items():
        header.vlrs.append(laspy.VLR("LASF_Projection", key, "", record))
    if keys:
        entries = [(key, *(v if isinstance(v, tuple) else (0, 1, v))) for key, v in keys.items()]
        words = np.array([(1, 1, 0, len(keys)), *sorted(entries)], "<u2")
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", words.tobytes()))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = rows[:, 0], rows[:, 1], np.nan_to_num(rows[:, 2], nan=-9999)
    cloud.classification = np.broadcast_to(classes, len(rows)).astype("u1")
    cloud.write(path)
    return path


def las(ground, folder):
    keys = {1024: 1, 3072: ground.crs} if ground.stated_crs else {3072: 0}
    keys |= {3076: 9002} if ground.says_feet else {}
    keys |= {4099: 9002} if ground.says_heights_in_feet else {}
    return write_las(folder / "ground.las", ground.points(), keys)


def dxf(ground, folder):
    """Faces, and the CRS beside them. Only that can give the heights a unit of their own."""
    tags = [0, "SECTION", 2, "HEADER", 9, "$INSUNITS", 70, 2 * ground.says_feet, 0, "ENDSEC"]
    tags += [0, "SECTION", 2, "ENTITIES"]
    for face in ground.points(shuffled=False)[ground.faces()[:, [0, 1, 2, 2]]]:
        tags += [0, "3DFACE", 8, "0"]
        for k, corner in enumerate(np.nan_to_num(face, nan=-9999).tolist()):
            tags += [10 + k, corner[0], 20 + k, corner[1], 30 + k, corner[2]]
    path = folder / "ground.dxf"
    path.write_text("\n".join(map(str, [*tags, 0, "ENDSEC", 0, "EOF", ""])), "ascii")
    if ground.says_heights_in_feet and not ground.says_feet:
        return _write_prj(path, pyproj.CRS(f"EPSG:{ground.crs}+8228"))
    return _write_prj(path, ground.stated_crs)


def landxml(ground, folder):
    unit = "foot" if ground.says_feet else "meter"
    height = ' elevationUnit="feet"' * ground.says_heights_in_feet
    code = {None: "", UNDEFINED: "0"}.get(ground.crs, ground.crs)
    rows = enumerate(ground.points(shuffled=False).tolist())
    listed = "".join(f'<P id="{k}">{y} {x} {z}</P>'.replace(" nan", "") for k, (x, y, z) in rows)
    faces = "".join(f"<F>{a} {b} {c}</F>" for a, b, c in ground.faces())
    path = folder / "ground.xml"
    path.write_text(
        f'<LandXML><Units><Metric linearUnit="{unit}"{height}/></Units>'
        f'<CoordinateSystem epsgCode="{code}"/><Surface name="A"><Definition><Pnts>{listed}</Pnts>'
        f"<Faces>{faces}</Faces></Definition></Surface></LandXML>",
        "utf-8",
    )
    return path


WRITERS = (raster, tiles, data_array, points, gridded_points, workbook, table)
WRITERS += (contours, layer, las, dxf, landxml)
