"""A full cost surface with 8 neighbours, beside scikit-image and GRASS r.walk.

Needs ROADOPT_DATA, scikit-image and the ``grass`` command. Each figure is the best of three runs.
"""

import re
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from road_cases import data
from scipy import ndimage
from skimage.graph import MCP_Geometric

import roadopt as ro

GRASS = """
r.in.gdal input=dem.tif output=dem --quiet
g.region raster=dem
r.mapcalc 'friction = 0.0' --quiet
for run in 1 2 3; do
  time -p r.walk elevation=dem friction=friction output=cost start_coordinates={x},{y} \\
    memory=8000 --overwrite --quiet
done
"""


def best_time(job) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def grass_time(terrain: ro.Terrain, end) -> float:
    with tempfile.TemporaryDirectory() as folder:
        terrain.elevation.rio.to_raster(Path(folder, "dem.tif"))
        script = GRASS.format(x=end[0], y=end[1])
        command = ["grass", "--tmp-location", "dem.tif", "--exec", "bash", "-ec", script]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return min(map(float, re.findall(r"real (\S+)", done.stderr)))


def measure(name: str, terrain: ro.Terrain) -> float:
    left, bottom, right, top = terrain.bounds
    end = (left + right) / 2, (bottom + top) / 2
    # Every grade is allowed, so that all three programs visit every cell.
    walker = ro.SlopeCost.walker()
    cost = ro.SlopeCost([-99, *walker.grades, 99], [999, *walker.cost_per_m, 999])
    problem = ro.PathProblem(terrain=terrain, start=end, end=end, cost=cost, neighbours=8)
    assert np.isfinite(ro.cost_surface(problem, progress=False)["cost"]).all()
    ours = best_time(lambda: ro.cost_surface(problem, progress=False))
    tracemalloc.start()  # every array comes from NumPy, which reports to it; kernels allocate nothing
    ro.cost_surface(problem, progress=False)
    peak = tracemalloc.get_traced_memory()[1] / terrain.elevation.size
    tracemalloc.stop()
    slope = np.hypot(*np.gradient(terrain.read().astype(float), terrain.cell_size))
    prices = np.interp(slope, cost.grades, cost.cost_per_m)
    mcp = best_time(lambda: MCP_Geometric(prices).find_costs([terrain.grid.cell(*end)]))
    grass = grass_time(terrain, end)
    print(
        f"| {name} | {terrain.elevation.size / 1e6:.0f} | {ours:.2f} | {mcp:.2f} | {grass:.2f} "
        f"| {min(mcp, grass) / ours:.1f} | {peak:.1f} |",
        flush=True,
    )
    return ours


def main() -> None:
    quebec = ro.read_terrain(data("terrain/quebec/quebec_lidar_1m.tif"))
    print(
        "| Grid | Million cells | roadopt, s | scikit-image, s | r.walk, s | Speed-up | Bytes a cell |"
    )
    small = measure("Quebec", quebec)
    z = ndimage.zoom(quebec.read(), 10**0.5, order=1)
    large = ro.Terrain.from_array(z, 10**-0.5, origin=quebec.bounds[:2], crs=quebec.crs)
    print(
        f"Ten times the cells take {measure('Quebec, resampled', large) / small:.1f} times as long."
    )


if __name__ == "__main__":
    main()
