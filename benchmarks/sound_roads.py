"""What the rules on slopes, drains and works do to real roads, what they cost, and how long they take.

Needs ROADOPT_DATA. Give a checkout of commit 04e44ce, which has none of these rules, and any names of
roads or numbers of random pairs. The roads are saved in the working folder.
"""

import argparse
import resource

import numpy as np
import pandas as pd
from against_release import Worker
from road_cases import case, random_pair, warm_up

import roadopt as ro
from roadopt.cli.road import DEMO_END, DEMO_START
from roadopt.costs.road.ledger import parts_of_bill

PAIRS = range(221, 261)  # none was used in tuning
STEEP = {
    "A": ("tirol", {"start": (256100, 379330), "end": (255500, 380150), "rock_depth": 1.5}),
    "B": ("tirol", {"start": (255500, 380150), "end": (256120, 380760), "rock_depth": 1}),
    "C": (
        "rioja",
        {"start": (556690, 4678110), "end": (556080, 4678690), "rock_depth": 2, "zones": []},
    ),
    "demo": ("demo", {"start": DEMO_START, "end": DEMO_END}),
}
HAIRPIN = 60  # m of road that turn by a right angle or more


def problem_of(name: str) -> tuple[str, dict, ro.AlignmentProblem]:
    """The case, the fields that differ from it, and the problem."""
    if name not in STEEP:
        terrain, problem = random_pair(int(name))
        return terrain, {"start": problem.start, "end": problem.end}, problem
    terrain, fields = STEEP[name]
    if name != "demo":
        return terrain, fields, case(terrain, standard=True).replace(**fields)
    road = ro.RoadSpec.standard("aashto", design_speed_kmh=60, relief="mountainous")
    return (
        terrain,
        fields,
        ro.AlignmentProblem(terrain=ro.datasets.jacksboro(), road=road, **fields),
    )


def worst_figures(road: ro.AlignmentResult) -> dict[str, float]:
    """From the stakes at every 2 m and the centreline at every metre."""
    fills = road.slope_stakes(2).query("kind == 'fill' and depth > 1")
    centre = road.stations_at(fills["station"])["ground"].values
    z = road.stations(1)["z"].values[:-1]
    turned = np.unwrap(road.horizontal.at(np.arange(len(z), dtype=float)).heading)
    is_hairpin = np.abs(turned[HAIRPIN:] - turned[:-HAIRPIN]) >= np.pi / 2

    def mean_grades(metres: int) -> np.ndarray:
        return 100 * np.abs(z[metres:] - z[:-metres]) / metres

    return {
        "fill face": fills["depth"].values.max(initial=0),
        "under fill": 100
        * np.max((centre - fills["ground"].values) / fills["offset"].abs().values, initial=0),
        "hairpin": mean_grades(HAIRPIN)[is_hairpin].max(initial=0),
        "300 m": mean_grades(300).max(initial=0),
    }


def measured(name: str, release: Worker) -> dict:
    terrain, fields, problem = problem_of(name)
    road = ro.solve(problem, progress=False)
    ro.write(road, f"sound-{name}.json")
    _, seconds, length, costs = release.road(terrain, 0, True, **fields)
    before = parts_of_bill(costs, ())["construction"] or np.nan
    return {
        "name": name,
        "standard": problem.road.design_standard.name,
        "km": road.length / 1000,
        "a km": 1000 * road.construction_cost / road.length,
        "a km before": 1000 * before / length,
        "cost ratio": road.construction_cost / before,
        "seconds": road.runtime,
        "seconds before": seconds,
        "time ratio": road.runtime / seconds,
    } | worst_figures(road)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release")
    parser.add_argument("names", nargs="*", default=[*STEEP, *map(str, PAIRS)])
    given = parser.parse_args()
    warm_up()
    rows = []
    with Worker(given.release) as worker:
        for each in given.names:
            try:
                rows.append(measured(each, worker))
                print(
                    *(f"{v:,.2f}" if isinstance(v, float) else v for v in rows[-1].values()),
                    flush=True,
                )
            except ro.InfeasibleError as error:
                print(each, error, flush=True)
    if not rows:
        raise SystemExit("No road was found, so there is nothing to sum up.")
    table = pd.DataFrame(rows).set_index("name")
    pairs = table.drop(index=list(STEEP), errors="ignore")
    print(pairs.groupby("standard").agg(["count", "median", "min", "max"]).T.round(2).to_string())
    print(
        f"Time over the release's, in all: {table['seconds'].sum() / table['seconds before'].sum():.2f}"
    )
    print(f"Most memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
