"""Roads among the roads, railways and villages north of Bayreuth, and upgrades of Andorra's roads.

Needs ROADOPT_DATA. ``pairs`` solves seeded pairs with and without the site, and revises each.
``crowded`` solves one pair with ten times as many features. ``upgrades`` takes Andorra's built roads.
The roads are saved in the working folder.
"""

import argparse
import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import roadopt as ro

PAIRS = range(20)  # 100 to 149 were used in tuning
MAPPED = 11.4807, 49.9721, 11.6053, 50.047  # within which the extract is complete
APART = 3000, 7000  # m
ROAD = {"design_speed_kmh": 60}
MOUNTAIN_ROAD = {"design_speed_kmh": 30, "relief": "mountainous"}
OLD_WIDTH = 7  # m; the map does not give it
OBSTACLE = 25  # m, the radius of the zone that a revision must go round
CLEAR = 500  # m round the road, in which no feature is added
CROWDING = 10


def folder(name: str) -> Path:
    return Path(os.environ["ROADOPT_DATA"]) / "sites" / name


def bayreuth() -> tuple[ro.Terrain, ro.Site]:
    terrain = ro.read_terrain(folder("bayreuth") / "dem_srtm3.tif")
    return terrain, ro.read_site(folder("bayreuth") / "north_bayreuth.osm.pbf", terrain=terrain)


def pair(terrain: ro.Terrain, site: ro.Site, seed: int) -> ro.AlignmentProblem:
    """Two points drawn evenly along the minor and main roads, in villages too."""
    rng = np.random.default_rng(seed)
    roads = site.only("minor road", "main road").to_layer().clip(MAPPED).sort_index()
    lines = roads.to_crs(terrain.crs).explode().geometry.to_numpy()
    shares = shapely.length(lines) / shapely.length(lines).sum()
    while True:
        chosen = lines[rng.choice(len(lines), 2, p=shares)]
        points = shapely.line_interpolate_point(chosen, rng.random(2), normalized=True)
        if APART[0] <= points[0].distance(points[1]) <= APART[1]:
            start, end = (terrain.to_source(point.coords[0]) for point in points)
            road = ro.RoadSpec.standard("aashto", **ROAD)
            return ro.AlignmentProblem(terrain=terrain, start=start, end=end, road=road, site=site)


def timed(call, *values, **options):
    began = time.perf_counter()
    return call(*values, progress=False, **options), time.perf_counter() - began


def buildings(road: ro.AlignmentResult) -> int:
    return int((road.impacts["impact"] == "building taken").sum())


def revised(road: ro.AlignmentResult) -> tuple[ro.AlignmentResult, float]:
    """The middle fifth, round a new forbidden zone on its middle."""
    middle = shapely.Point(road.horizontal.at(road.length / 2)[:2])
    zone = ro.Zone(geometry=middle, buffer=OBSTACLE, forbidden=True, crs=road.problem.terrain.crs)
    return timed(ro.revise, road, between=(0.4 * road.length, 0.6 * road.length), zones=[zone])


def pairs(seeds) -> pd.DataFrame:
    terrain, site = bayreuth()
    revised(ro.solve(pair(terrain, site, 106), progress=False))  # loads the compiled code
    rows = []
    for seed in seeds or PAIRS:
        problem = pair(terrain, site, seed)
        row = {"pair": seed}
        try:
            blind, row["bare s"] = timed(ro.solve, problem.replace(site=None))
            road, row["site s"] = timed(ro.solve, problem)
            ro.write(road, f"site-{seed}.json")
            on_site = ro.evaluate(problem, blind.horizontal, blind.vertical)
            row |= {
                "km": road.length / 1000,
                "crossings": len(road.crossings),
                "buildings": buildings(road),
                "bare buildings": buildings(on_site),
                "bare illegal": (on_site.breaches()["rule"] == "line crossing").sum(),
                "time ratio": row["site s"] / row["bare s"],
            }
            row["revise ratio"] = revised(road)[1] / row["site s"]
        except ro.RoadoptError as error:
            print(seed, error)
        print(pd.DataFrame([row]).round(2).to_string(header=False, index=False), flush=True)
        rows.append(row)
    return pd.DataFrame(rows).set_index("pair")


def crowd(site: ro.Site, road: ro.AlignmentResult) -> gpd.GeoDataFrame:
    """The site with copies of its features strewn over the terrain, but none near a road."""
    terrain = road.problem.terrain
    rng = np.random.default_rng(0)
    layer = site.to_layer().to_crs(terrain.crs)
    clear = road.horizontal.line(20).buffer(CLEAR)
    parts = [layer]
    while sum(map(len, parts)) < CROWDING * len(layer):
        moved = layer.set_geometry(layer.translate(*rng.uniform(-3500, 3500, 2)))
        parts.append(moved[~moved.intersects(clear) & moved.within(shapely.box(*terrain.bounds))])
    return pd.concat(parts)[: CROWDING * len(layer)]


def solve_saved(path: str) -> dict:
    """In a process of its own. Laying the site on the terrain is timed, and loading it is not."""
    saved = ro.load(path)
    ro.solve(saved.replace(site=None), ro.AlignmentAnnealing(effort=0.05), progress=False)
    site = saved.site.replace()
    del vars(saved)["setting"], vars(saved.site)["_laid"]
    road, seconds = timed(lambda progress: ro.solve(saved.replace(site=site), progress=progress))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return {"features": len(site), "seconds": seconds, "GB": memory, "cost": road.objective}


def crowded(seeds) -> pd.DataFrame:
    terrain, site = bayreuth()
    rows = []
    for seed in seeds or PAIRS[:3]:
        problem = pair(terrain, site, seed)
        many = ro.Site(features=crowd(site, ro.solve(problem, progress=False)))
        for each in (site, many):
            ro.write(problem.replace(site=each), "crowded.json")
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                rows.append({"pair": seed} | pool.submit(solve_saved, "crowded.json").result())
    return pd.DataFrame(rows).set_index("pair")


def too_steep(problem: ro.AlignmentProblem) -> float:
    """The share of the old road's lengths of 100 m that the terrain shows as steeper than the limit."""
    line = problem.setting.old_road.line
    points = shapely.line_interpolate_point(line, np.arange(0, line.length, 10))
    z = problem.terrain.sample(*shapely.get_coordinates(points).T)
    return float((np.abs(z[10:] - z[:-10]) / 100 > problem.road.max_grade).mean())


def upgrades(numbers) -> pd.DataFrame:
    terrain = ro.read_terrain(folder("andorra") / "dem_srtm3.tif")
    built = gpd.read_file(folder("andorra") / "built_roads.geojson")
    spec = ro.RoadSpec.standard("aashto", **MOUNTAIN_ROAD)
    rows = []
    for k in numbers or built.index:
        old = {"existing": built.iloc[[k]], "existing_width": OLD_WIDTH}
        problem = ro.AlignmentProblem(terrain=terrain, road=spec, **old)
        row = {"road": built["ref"][k], "old km": built["length_m"][k] / 1000}
        row["too steep"] = too_steep(problem)
        for name, each in (("upgrade", problem), ("new", problem.replace(**dict.fromkeys(old)))):
            try:
                road = ro.solve(each, progress=False)
            except ro.RoadoptError as error:
                print(row["road"], name, error)
                continue
            ro.write(road, f"{name}-{k}.json")
            row |= {"kept": road.share_kept} if name == "upgrade" else {}
            row[f"{name} km"] = road.length / 1000
            row[f"{name} built"] = road.construction_cost / 1e6
            row[f"{name} cost"] = road.objective / 1e6
            row[f"{name} s"] = road.runtime
        print(pd.DataFrame([row]).round(2).to_string(header=False, index=False), flush=True)
        rows.append(row)
    return pd.DataFrame(rows).set_index("road")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pairs, crowded, upgrades)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("numbers", nargs="*", type=int)
    given = parser.parse_args()
    print(parts[given.part](given.numbers).round(2).to_string())
