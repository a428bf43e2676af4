"""The road solver beside the published method, on the seven real cases.

Needs ROADOPT_DATA. Name cases to run only those; pictures go to the working folder.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from road_cases import NAMES, built_road, case

import roadopt as ro


def published(name: str) -> ro.AlignmentResult | None:
    try:
        return ro.solve(case(name), "surface_annealing", progress=False)
    except ro.InfeasibleError:
        return None


def profile_ratio(road: ro.AlignmentResult) -> str:
    """The cost of the milp profile over that of the spline profile, on one plan."""
    given = {name: getattr(road.problem, name) for name in ("terrain", "road", "zones")}
    problem = ro.ProfileProblem(horizontal=road.horizontal, **given)
    try:
        spline = ro.solve(problem, "spline", progress=False)
    except ro.InfeasibleError:
        return "no spline"
    return f"{ro.solve(problem, 'milp', progress=False).objective / spline.objective:.3f}"


def main(names: list[str]) -> None:
    print("| Case | Cost, seed 0 | Length, m | Curves | Seconds | Dearest / cheapest of 5 seeds |")
    ours = {}
    for name in names:
        seeds = range(1 if name == "quebec-built" else 5)
        ours[name] = roads = [ro.solve(case(name), seed=seed, progress=False) for seed in seeds]
        costs = [road.objective for road in roads]
        first = roads[0]
        ro.plot(first).savefig(f"{name}.png")
        print(
            f"| {name} | {first.objective:,.0f} | {first.length:,.0f} "
            f"| {len(first.horizontal.curves())} | {np.median([r.runtime for r in roads]):.0f} "
            f"| {max(costs) / min(costs):.3f} |",
            flush=True,
        )
    if "quebec-built" in names:
        built = ro.evaluate(case("quebec-built"), ro.fit_alignment(built_road()))
        print(f"The existing road, fitted within 1 m, with its best profile:\n{built}", flush=True)
    print("| Case | Published method | Seconds | Ours (dearest seed) / published | milp / spline |")
    with ProcessPoolExecutor(2) as pool:  # that method uses one core
        baselines = dict(zip(names, pool.map(published, names), strict=True))
    ratios = []
    for name, baseline in baselines.items():
        profiles = ", ".join(profile_ratio(road) for road in (ours[name][0], baseline) if road)
        if baseline is None:
            print(f"| {name} | no road | | | {profiles} |")
            continue
        ratios.append(max(road.objective for road in ours[name]) / baseline.objective)
        theirs = f"{baseline.objective:,.0f} | {baseline.runtime:.0f}"
        print(f"| {name} | {theirs} | {ratios[-1]:.3f} | {profiles} |")
    print(f"Geometric mean of the cost ratio: {np.exp(np.log(ratios).mean()):.3f}")


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
