"""The time from a fresh interpreter to a first usable name; the best of five runs.

``import roadopt`` loads almost nothing, since each name is imported on first use. So the wait that a
user sees is that for the first name.
"""

import subprocess
import sys

DEPENDENCIES = (
    "click, geopandas, highspy, matplotlib, networkx, numba, numpy, osmium, pandas, pulp, pydantic, "
    "pymatching, pyproj, rasterio, rioxarray, scipy, shapely, tqdm, xarray"
)
STATEMENTS = {
    "`import roadopt` alone": "import roadopt",
    "The import and `roadopt.Terrain`": "import roadopt; roadopt.Terrain",
    "The import, `roadopt.AlignmentProblem` and `roadopt.solve`": (
        "import roadopt; roadopt.AlignmentProblem; roadopt.solve"
    ),
    "For comparison, importing 19 of its dependencies": f"import {DEPENDENCIES}",
}


def seconds(statement: str) -> float:
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))


if __name__ == "__main__":
    for label, statement in STATEMENTS.items():
        print(f"| {label} | {seconds(statement):.3f} |", flush=True)
