"""A standard road between points 6 km apart, and one between points 60 km apart.

Needs ROADOPT_DATA. No real terrain here is that long, so the Spearfish grid is mirrored eastward.
Each road is solved in a process of its own, whose peak memory includes the interpreter.
"""

import multiprocessing
import resource

import numpy as np
from road_cases import STANDARDS, case, warm_up

import roadopt as ro

COPIES = 4
START = (3000.0, 8500.0)  # from the lower left corner


def design(distance: float) -> tuple[float, float, float]:
    warm_up()
    real = case("spearfish").terrain
    z = real.read()[5:-5, 5:-5]  # its rim has nodata
    z = np.pad(z, ((0, 0), (0, (COPIES - 1) * z.shape[1])), "symmetric")
    problem = ro.AlignmentProblem(
        terrain=ro.Terrain.from_array(z, real.cell_size),
        start=START,
        end=(START[0] + distance, START[1]),
        road=ro.RoadSpec.standard(**STANDARDS["highway"]),
    )
    road = ro.solve(problem, progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return road.length / 1000, road.runtime, peak


if __name__ == "__main__":
    print("| km | Seconds | Peak memory, GB |")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        for distance in (6_000, 60_000):
            print(
                "| {:.1f} | {:.0f} | {:.1f} |".format(*fresh.apply(design, [distance])), flush=True
            )
