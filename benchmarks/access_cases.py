"""The real cases of access networks, and the published Steiner graphs."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio.features
import shapely
from road_cases import case, data

import roadopt as ro

NAMES = ["penmanshiel", "tirol", "spearfish"]
TIROL_ENTRY = (256200, 378200)
PENMANSHIEL_ENTRY = (542900, 6194700)


def tirol(seed: int = 0, **more) -> ro.AccessProblem:
    """Twelve landings at heights of 750 to 1,100 m, at least 150 m apart and clear of nodata."""
    terrain = ro.read_terrain(data("terrain/tirol_alr_5m.tif"))
    rng = np.random.default_rng(seed)
    points = []
    ring = 60 * np.exp(1j * np.linspace(0, 2 * np.pi, 12))
    while len(points) < 12:
        x, y = rng.uniform(terrain.bounds[:2], terrain.bounds[2:])
        is_clear = np.isfinite(terrain.sample(x + ring.real, y + ring.imag)).all()
        is_apart = all(np.hypot(x - a, y - b) > 150 for a, b in points)
        if is_clear and is_apart and 750 <= terrain.sample(x, y) <= 1100:
            points.append((x, y))
    return ro.AccessProblem(terrain=terrain, existing=TIROL_ENTRY, targets=points, **more)


def penmanshiel(**more) -> ro.AccessProblem:
    """Fourteen real turbines, with a road for their transport from an entry of our own choice."""
    rules = {"width": 6, "min_radius": 50, "max_grade": 0.1, "max_grade_down": 0.1}
    return ro.AccessProblem(
        terrain=ro.read_terrain(data("access/penmanshiel/dem_50m.tif")),
        existing=PENMANSHIEL_ENTRY,
        targets=data("access/penmanshiel/turbines.gpkg"),
        road=ro.RoadSpec.standard("forest", **rules),
        **more,
    )


def spearfish(**more) -> ro.AccessProblem:
    path = data("access/spearfish_case.gpkg")
    return ro.AccessProblem(terrain=case("spearfish").terrain, existing=path, targets=path, **more)


def quebec(count: int | None = None) -> ro.AccessProblem:
    """With the lakes as water, but for the cells of targets. A count takes that many at random."""
    path = data("access/quebec/case.gpkg")
    water = ro.read_raster(data("access/quebec/water_100m.tif"))
    is_wet = (water.values == 1).astype(np.uint8)
    targets = gpd.read_file(path, layer="targets")
    transform = water.rio.transform()
    is_wet[rasterio.transform.rowcol(transform, targets.geometry.x, targets.geometry.y)] = 0
    shapes = rasterio.features.shapes(is_wet, is_wet > 0, transform=transform)
    return ro.AccessProblem(
        terrain=ro.read_terrain(data("access/quebec/dem_100m.tif")),
        existing=path,
        targets=targets.sample(count or len(targets), random_state=0).sort_index(),
        zones=[
            ro.Zone(geometry=shapely.geometry.shape(s), water=True, crs=water.rio.crs)
            for s, _ in shapes
        ],
        drainage=None,  # cells of 100 m show no streams
    )


def steiner_instances() -> pd.DataFrame:
    return pd.read_csv(data("access/steiner/optima.csv"), index_col="file")


def read_steiner(file: str) -> tuple[np.ndarray, list[int]]:
    """Rows of two nodes and a weight, and the terminals."""
    rows = [line.split() for line in data("access/steiner", file).read_text().splitlines()]
    edges = np.array([row[1:] for row in rows if row[:1] == ["E"]], np.int64)
    return edges, [int(row[1]) for row in rows if row[:1] == ["T"]]
