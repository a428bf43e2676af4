"""Haul routes and allocation along a road, as the loads and the sections grow."""

import math

import numpy as np
import pandas as pd
from scipy import ndimage

import roadopt as ro


def hills(sections: int) -> np.ndarray:
    """Cut (+) and fill (-) that alternate every few sections."""
    depth = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=sections), 3)
    return depth - np.median(depth)


def haul(loads: int) -> ro.HaulProblem:
    rng = np.random.default_rng(1)
    depth = hills(200)
    cut, fill = (
        rng.multinomial(loads, part / part.sum()) for part in (depth.clip(0), (-depth).clip(0))
    )
    table = pd.DataFrame({"station": 50 * np.arange(200), "cut": cut, "fill": fill})
    return ro.HaulProblem.from_sections(
        table, fleet=[ro.Vehicle(count=10, max_loads=math.ceil(loads / 10))]
    )


def allocation(sections: int) -> ro.AllocationProblem:
    depth = 2000 * hills(sections)
    length = 20 * sections
    return ro.AllocationProblem(
        sections={
            "station": 20 * np.arange(sections),
            "cut": depth.clip(0),
            "fill": (-depth).clip(0),
        },
        materials=[ro.Material(swell=0.25, shrinkage=0.1)],
        pits=[
            ro.BorrowPit(station=0.3 * length, access_distance=500, price_per_m3=4),
            ro.WasteSite(station=0.7 * length, access_distance=500, price_per_m3=1),
        ],
        haul_classes=[
            ro.HaulClass.preset("dozer", per_m3_km=12),
            ro.HaulClass.preset("medium scraper", loading_per_m3=0.6, per_m3_km=3),
            ro.HaulClass(name="truck", loading_per_m3=2, per_m3_km=0.5),
        ],
    )


def main() -> None:
    ro.solve(haul(500), progress=False)  # compiles
    print("| Loads | Solver | Gap to the bound | Seconds |")
    for loads in (2_000, 20_000, 200_000):
        for solver in ("annealing", "local_search"):
            result = ro.solve(haul(loads), solver, progress=False)
            print(f"| {loads:,} | {solver} | {result.gap:.3%} | {result.runtime:.1f} |", flush=True)
    print("| Sections | Status | Seconds |")
    for sections in (500, 5_000):
        result = ro.solve(allocation(sections), progress=False)
        print(f"| {sections:,} | {result.status} | {result.runtime:.1f} |", flush=True)


if __name__ == "__main__":
    main()
