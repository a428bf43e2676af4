"""A road between points 11.8 km apart on 130 million 1 m cells, beside one scikit-image cost surface.

Needs ROADOPT_DATA, scikit-image and 12 GB of memory for that surface. The terrain is not a survey at
1 m: it is the 30 m Spearfish grid, resampled, with 0.15 m of random roughness added.
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from road_cases import case
from scipy import ndimage

import roadopt as ro
from roadopt.models.grids import Grid

GRID = Grid(592_000.0, 4_927_000.0, 1.0, 1.0, 9_600, 13_568)


def make_terrain(path: Path) -> None:
    coarse = case("spearfish").terrain
    rng = np.random.default_rng(0)
    noise = ndimage.gaussian_filter(rng.normal(size=(1920, GRID.columns)), 3, mode="wrap")
    noise *= 0.15 / noise.std()
    layout = {"height": GRID.rows, "width": GRID.columns, "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", crs=coarse.crs, transform=GRID.transform, tiled=True, **layout
    ) as file:
        for row in range(0, GRID.rows, 384):
            rows, columns = np.indices((384, GRID.columns))
            z = coarse.sample(*GRID.centre(rows + row, columns)) + noise[row % 1920 :][:384]
            file.write(z.astype("float32"), 1, window=((row, row + 384), (0, GRID.columns)))


def design(path: Path) -> float:
    small = case("spearfish")
    began = time.perf_counter()
    road = ro.solve(small.replace(terrain=ro.read_terrain(path)), progress=False)
    seconds = time.perf_counter() - began
    print(road)
    print(
        f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )
    return seconds


def sweep(path: Path) -> float:
    from skimage.graph import MCP_Geometric

    with rasterio.open(path) as file:
        prices = 1 + 10 * np.hypot(*np.gradient(np.nan_to_num(file.read(1), nan=1200)))
    began = time.perf_counter()
    MCP_Geometric(prices).find_costs([GRID.cell(*case("spearfish").start)])
    return time.perf_counter() - began


def main() -> None:
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        path = Path(folder, "large.tif")
        _, ours, theirs = (fresh.apply(job, [path]) for job in (make_terrain, design, sweep))
    print(
        f"Whole solve {ours:.0f} s; one sweep {theirs:.0f} s; that is {ours / theirs:.2f} sweeps."
    )


if __name__ == "__main__":
    main()
