"""Results at the edge of their jobs: with nothing in them, or with one thing only."""

import geopandas as gpd
import numpy as np
import shapely

import roadopt as ro

X, Y = 500_000, 5_000_000
UTM = "EPSG:32633"


def ground(hole=False):
    heights = np.full((40, 40), 100.0)
    heights[: 16 * hole] = np.nan
    return ro.Terrain.from_array(heights, 10, origin=(X, Y), crs=UTM)


def level_road(length, height, road="aashto", **fields):
    plan = ro.HorizontalAlignment([(X + 100, Y + 200), (X + 100 + length, Y + 200)])
    problem = ro.ProfileProblem(
        terrain=ground(),
        horizontal=plan,
        road=road,
        start_height=height,
        end_height=height,
        **fields,
    )
    level = ro.VerticalAlignment(stations=[0, length], heights=[height, height])
    return ro.evaluate(problem, vertical=level)


def access(target):
    existing = shapely.LineString([(X + 20, Y + 20), (X + 280, Y + 20)])
    return ro.AccessProblem(
        terrain=ground(hole=True), existing=existing, targets=[target], skip_unreachable=True
    )


def streets(**columns):
    corners = [(X, Y), (X + 100, Y), (X + 200, Y)]
    lines = [shapely.LineString(corners[:2]), shapely.LineString(corners[1:])]
    return ro.read_streets(gpd.GeoDataFrame(columns, geometry=lines, crs=UTM))


def path(end):
    return ro.solve(ro.PathProblem(terrain=ground(), start=(X + 55, Y + 55), end=end))


def allocation(cut, fill):
    return ro.solve(ro.AllocationProblem(sections={"station": [0, 50], "cut": cut, "fill": fill}))


LAKE = ro.Zone(geometry=shapely.box(X, Y, X + 400, Y + 400), water=True)
DEGENERATE = {
    "all tunnel": lambda: level_road(200, 40),
    "all bridge": lambda: level_road(40, 130, zones=[LAKE]),
    "one metre": lambda: level_road(1, 100),
    "no earthworks": lambda: level_road(20, 100, ro.RoadSpec.forest()),
    "all skipped": lambda: ro.solve(access((X + 300, Y + 350))),
    "all skipped, laid out": lambda: ro.lay_out(access((X + 300, Y + 350))),
    "no branch": lambda: ro.solve(access((X + 100, Y + 22))),
    "no link": lambda: ro.lay_out(access((X + 100, Y + 22))),
    "one cell": lambda: path((X + 56, Y + 56)),
    "one step": lambda: path((X + 65, Y + 55)),
    "no soil": lambda: allocation([0, 0], [0, 0]),
    "soil in place": lambda: allocation([5, 0], [5, 0]),
    "no load": lambda: ro.solve(ro.HaulProblem(cut=[0], fill=[0], distances=[[10]])),
    "one load": lambda: ro.solve(ro.HaulProblem(cut=[1], fill=[1], distances=[[0]])),
    "idle crews": lambda: ro.solve(ro.PostmanProblem(network=streets(), crews=4, start=(X, Y))),
    "one lot": lambda: ro.solve(ro.DistrictProblem(network=streets(), lots=1)),
    "idle vehicles": lambda: ro.solve(
        ro.FleetRoutingProblem(
            network=streets(),
            depot=(X, Y),
            fleet=[ro.Vehicle(capacity=500, count=3)],
            demand="length",
        )
    ),
    "no move": lambda: ro.solve(ro.NetworkDesignProblem(network=streets(), budget=0)),
    "own columns": lambda: ro.solve(
        ro.PostmanProblem(
            network=streets(fid=[7, 7], geom=["a", "b"], Cost=[1, 2], NOTE=["a", "b"], note=[1, 2])
        )
    ),
}
