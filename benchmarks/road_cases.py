"""The real alignment cases, from the folder that ROADOPT_DATA names."""

import os
from pathlib import Path

import geopandas as gpd

import roadopt as ro

NAMES = ["spearfish", "quebec", "quebec-built", "rioja", "tirol", "tujunga", "zion"]


def data(*parts: str) -> Path:
    return Path(os.environ["ROADOPT_DATA"], *parts)


def built_road():
    """The surveyed centreline of the forest road on the Quebec terrain."""
    return gpd.read_file(data("terrain/quebec/road_centerline.gpkg"), layer="corrected").geometry[0]


def case(name: str) -> ro.AlignmentProblem:
    zones = ()
    if name == "spearfish":
        dem, road = "spearfish/spearfish_30m.tif", "highway"
        start, end = (593000, 4923500), (604500, 4921000)
        zones = ro.read_zones(data("terrain/spearfish/restricted.shp"), forbidden=True)
        zones += ro.read_zones(data("terrain/spearfish/streams.shp"), water=True, buffer=2.5)
    elif name == "quebec":
        dem, road = "quebec/quebec_lidar_1m.tif", "forest"
        start, end = (296100, 5500900), (296900, 5499100)
    elif name == "quebec-built":
        dem, road = "quebec/quebec_lidar_1m.tif", "forest"
        start, end = built_road().coords[0][:2], built_road().coords[-1][:2]
    elif name == "rioja":
        dem, road = "rioja/rioja_5m.tif", "forest"
        start, end = (556649, 4678537), (556162, 4678437)
        zones = ro.read_zones(data("terrain/rioja/exclusion_areas.shp"), forbidden=True)
    elif name == "tirol":
        dem, road = "tirol_alr_5m.tif", "forest"
        start, end = (256200, 378200), (256200, 379700)
    elif name == "tujunga":
        dem, road = "bigtujunga_srtm_30m.tif", "mountain"
        start, end = (382000, 3796000), (392000, 3800000)
    else:
        dem, road = {"zion": "zion/zion_srtm_4326.tif"}[name], "mountain"
        start, end = (-113.20, 37.21), (-113.10, 37.30)
    terrain = ro.read_terrain(data("terrain", dem))
    return ro.AlignmentProblem(
        terrain=terrain, start=start, end=end, road=ro.RoadSpec.preset(road), zones=zones
    )
