"""The real alignment cases, from the folder that ROADOPT_DATA names."""

import contextlib
import os
from pathlib import Path

import geopandas as gpd
import numpy as np

import roadopt as ro
from roadopt.models.crs import convert

NAMES = ["spearfish", "quebec", "quebec-built", "rioja", "tirol", "tujunga", "zion"]
# The standard that fits each plain preset.
STANDARDS = {
    "highway": {"name": "aashto", "design_speed_kmh": 80, "relief": "rolling"},
    "mountain": {"name": "aashto", "design_speed_kmh": 50, "relief": "mountainous"},
    "forest": {"name": "forest"},
}
# Random pairs lie between so many metres apart on each terrain.
DISTANCES = {
    "spearfish": (2000, 8000),
    "quebec": (400, 1500),
    "rioja": (300, 900),
    "tirol": (400, 1500),
    "tujunga": (1500, 6000),
    "zion": (2000, 8000),
}
EDGE = 0.1  # of a terrain's width and height, in which no random point lies


def data(*parts: str) -> Path:
    return Path(os.environ["ROADOPT_DATA"], *parts)


def built_road():
    """The surveyed centreline of the forest road on the Quebec terrain."""
    return gpd.read_file(data("terrain/quebec/road_centerline.gpkg"), layer="corrected").geometry[0]


def case(name: str, *, standard: bool = False) -> ro.AlignmentProblem:
    zones = ()
    if name == "spearfish":
        dem = "spearfish/spearfish_30m.tif"
        road = "highway"
        start, end = (593000, 4923500), (604500, 4921000)
        zones = ro.read_zones(data("terrain/spearfish/restricted.shp"), forbidden=True)
        zones += ro.read_zones(data("terrain/spearfish/streams.shp"), water=True, buffer=2.5)
    elif name == "quebec":
        dem = "quebec/quebec_lidar_1m.tif"
        road = "forest"
        start, end = (296100, 5500900), (296900, 5499100)
    elif name == "quebec-built":
        dem = "quebec/quebec_lidar_1m.tif"
        road = "forest"
        start, end = built_road().coords[0][:2], built_road().coords[-1][:2]
    elif name == "rioja":
        dem = "rioja/rioja_5m.tif"
        road = "forest"
        start, end = (556649, 4678537), (556162, 4678437)
        zones = ro.read_zones(data("terrain/rioja/exclusion_areas.shp"), forbidden=True)
    elif name == "tirol":
        dem = "tirol_alr_5m.tif"
        road = "forest"
        start, end = (256200, 378200), (256200, 379700)
    elif name == "tujunga":
        dem = "bigtujunga_srtm_30m.tif"
        road = "mountain"
        start, end = (382000, 3796000), (392000, 3800000)
    else:
        dem = {"zion": "zion/zion_srtm_4326.tif"}[name]
        road = "mountain"
        start, end = (-113.20, 37.21), (-113.10, 37.30)
    terrain = ro.read_terrain(data("terrain", dem))
    spec = ro.RoadSpec.standard(**STANDARDS[road]) if standard else ro.RoadSpec.preset(road)
    return ro.AlignmentProblem(terrain=terrain, start=start, end=end, road=spec, zones=zones)


def viaduct_pair() -> ro.AlignmentProblem:
    """Two points between which the plain highway is a viaduct 400 m high."""
    road = ro.RoadSpec.standard("aashto", design_speed_kmh=80, relief="mountainous")
    return case("tujunga").replace(road=road, start=(383985, 3792548), end=(385559, 3793048))


def random_pair(seed: int, *, standard: bool = True) -> tuple[str, ro.AlignmentProblem]:
    """A real case with other ends. Ends that the problem itself refuses are drawn again."""
    name = list(DISTANCES)[seed % len(DISTANCES)]
    rng = np.random.default_rng(seed)
    problem = case(name, standard=standard)
    terrain = problem.terrain
    corners = np.reshape(problem.terrain.bounds, (2, 2))
    while True:
        points = corners[0] + np.diff(corners, axis=0) * rng.uniform(EDGE, 1 - EDGE, (2, 2))
        if DISTANCES[name][0] <= np.hypot(*(points[1] - points[0])) <= DISTANCES[name][1]:
            start, end = np.column_stack(convert(*points.T, terrain.crs, terrain.source_crs))
            with contextlib.suppress(ValueError):
                return name, problem.replace(start=start, end=end)


def warm_up() -> None:
    """Compile or load the road's kernels, so that no timed solve does."""
    quick = ro.AlignmentAnnealing(effort=0.05, corridors=2)
    ro.solve(case("rioja", standard=True), quick, progress=False)
