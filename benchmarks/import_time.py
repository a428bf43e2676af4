"""``import roadopt`` beside importing its dependencies; the best of five fresh interpreters."""

import subprocess
import sys

DEPENDENCIES = (
    "click, geopandas, highspy, matplotlib, networkx, numba, numpy, osmium, pandas, pulp, pydantic, "
    "pymatching, pyproj, rasterio, rioxarray, scipy, shapely, tqdm, xarray"
)


def seconds(modules: str) -> float:
    code = f"import time; t = time.perf_counter(); import {modules}; print(time.perf_counter() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))


if __name__ == "__main__":
    ours, theirs = seconds("roadopt"), seconds(DEPENDENCIES)
    print(f"roadopt {ours:.3f} s, its dependencies {theirs:.2f} s: {ours / theirs:.3f}")
