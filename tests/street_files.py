"""Small made-up street layers and files."""

import geopandas as gpd
import shapely

import roadopt as ro

# 100 m a side, drawn anticlockwise.
SQUARE = [[(0, 0), (100, 0)], [(100, 0), (100, 100)], [(100, 100), (0, 100)], [(0, 100), (0, 0)]]
CROSS = [[(-100, 0), (0, 0)], [(0, 0), (100, 0)], [(0, -100), (0, 0)], [(0, 0), (0, 100)]]
EAST, NORTH = 500_000, 5_000_000


def layer(lines, **columns):
    shapes = [s if hasattr(s, "geom_type") else shapely.LineString(s) for s in lines]
    frame = gpd.GeoDataFrame(columns, geometry=shapes, crs=32633)
    return frame.set_geometry(frame.translate(EAST, NORTH))


def written(folder, name, text):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def tour(network, **options):
    return ro.solve(ro.PostmanProblem(network=network, **options), progress=False)


def trips(origin, destination, count):
    return ro.Demand(trips={"origin": [origin], "destination": [destination], "trips": [count]})
