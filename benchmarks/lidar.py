"""Gridding one to ten million LiDAR points, beside reading the same file with laspy alone.

Needs the extra ``lidar``. The points are made up: four to the square metre on rolling ground with
5 cm of noise, all classed as ground. Each size runs in a process of its own.
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np

import roadopt as ro

DENSITY = 4.0
CHUNK = 500_000


def write(path: Path, count: int) -> None:
    header = laspy.LasHeader(point_format=6, version="1.4")
    rng = np.random.default_rng(0)
    header.scales = [0.001] * 3
    with laspy.open(path, "w", header=header) as file:
        for _ in range(count // CHUNK):
            points = laspy.ScaleAwarePointRecord.zeros(CHUNK, header=header)
            x, y = rng.uniform(0, np.sqrt(count / DENSITY), (2, CHUNK))
            points.x, points.y = x, y
            points.z = 100 + 9 * np.sin(x / 70) * np.cos(y / 90) + rng.normal(0, 0.05, CHUNK)
            points.classification[:] = 2
            file.write_points(points)


def measure(path: Path) -> str:
    ro.read_terrain(path.with_name("first.laz"), cell_size=1)  # loads the libraries and the kernels
    began = time.perf_counter()
    terrain = ro.read_terrain(path, cell_size=1)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    began = time.perf_counter()
    count = len(laspy.read(path).xyz)
    reading = time.perf_counter() - began
    return (
        f"| {count:,} | {terrain.cell_size:g} | {seconds:.1f} | {peak / 1e6:.2f} | {reading:.1f} |"
    )


if __name__ == "__main__":
    print("| Points | Cell, m | Seconds | Peak GB | laspy alone, s |")
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / "first.laz", CHUNK)
        for size in (1_000_000, 3_000_000, 10_000_000):
            write(file := Path(folder) / f"{size}.laz", size)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.apply(measure, [file]), flush=True)
