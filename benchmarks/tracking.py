"""How closely the search's estimate follows the bill, over random changes to real roads.

Needs ROADOPT_DATA. Each change is one of the search's own moves that leaves the road legal. The
estimate is the search's, with its own heights. The bill is that of the changed plan with its profile
designed afresh, so it includes the noise of the profile solver.
"""

import itertools
from typing import NamedTuple

import numpy as np

import roadopt as ro
from roadopt.solvers.road.alignment.billing import Billing
from roadopt.solvers.road.alignment.candidates import NO_ROAD, Task, copied, road_of, work_on

CHANGES = {"rioja": 20, "quebec": 20, "tirol": 20, "spearfish": 14, "zion": 13, "tujunga": 13}
HEAT = 30.0  # times the cost of a station: moves are taken that the search would refuse
REACH = 6.0  # station spacings
SETTLING = 4  # rounds in which the values of soil and of the grade limits follow a change
SMALLEST = 0.002  # share of the cost by which the estimate must change


class Changes(NamedTuple):
    """Changes as shares of the road's bill, and how far the estimate of the road itself was off."""

    estimated: np.ndarray
    billed: np.ndarray
    level_error: float


def changes_of(
    problem: ro.AlignmentProblem, count: int, effort: float, smallest: float = SMALLEST
) -> Changes:
    solver = ro.AlignmentAnnealing(effort=effort, corridors=4)
    for seed in itertools.count(1):  # at a low effort, the best candidate may break a rule
        run = ro.Run(seed)
        population = solver.searched(problem, run)
        best = population.candidates[0]
        billing = Billing(population, solver.profile)
        if isinstance(road := billing.billed(road_of(best)), ro.AlignmentResult):
            break
    bill = road.objective
    around = population.around
    rules = population.rules
    moves = Task(
        40,
        float(HEAT * rules.stage.spacing * rules.stage.unit),
        float(REACH * rules.stage.spacing),
        0,
        30,
    )

    def estimate(candidate) -> float:
        for _ in range(SETTLING):
            work_on(around, rules, candidate, Task(work=1, rounds=30), NO_ROAD)
            population.balance(candidate)
        return population.estimate_of(candidate)

    first = estimate(copied(rules, best, run.rng))
    rows = []
    while len(rows) < count:
        changed = copied(rules, best, run.rng)
        for _ in range(200):
            work_on(around, rules, changed, moves, NO_ROAD)
            if abs(change := estimate(changed) - first) > smallest * first:
                break
        road = billing.billed(road_of(changed))
        if isinstance(road, ro.AlignmentResult):
            rows.append((change / bill, road.objective / bill - 1))
    return Changes(*np.array(rows).T, abs(first / bill - 1))


def describe(name: str, estimated: np.ndarray, billed: np.ndarray, level: float) -> None:
    misses = np.abs(estimated - billed)
    print(
        f"| {name} | {len(billed)} | {level:.1%} | {np.median(np.abs(billed)):.2%} "
        f"| {np.median(misses):.2%} "
        f"| {np.percentile(misses, 90):.2%} | {np.corrcoef(estimated, billed)[0, 1]:.2f} |",
        flush=True,
    )


def main() -> None:
    from road_cases import case

    print(
        "| Case | Changes | Estimate off by | Median change | Median miss "
        "| 90th percentile | Correlation |"
    )
    found = []
    for name, count in CHANGES.items():
        found.append(changes_of(case(name, standard=True), count, effort=0.2))
        describe(name, *found[-1])
    estimated, billed, levels = zip(*found, strict=True)
    describe("All", np.concatenate(estimated), np.concatenate(billed), np.mean(levels))


if __name__ == "__main__":
    main()
