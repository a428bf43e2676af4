"""How much a road depends on its seed, its effort and its time, on random pairs of points.

Needs ROADOPT_DATA. ``--help`` lists the options. The part ``seeds`` comes first, since the others
compare with what it has saved in the working folder.
"""

import argparse
import contextlib
import json
import math
from pathlib import Path

import numpy as np
from against_release import Worker
from road_cases import DISTANCES, random_pair, warm_up

import roadopt as ro

PAIRS = {"report": range(40), "tuning": range(100, 140)}
SEEDS = range(3)
SAVED = Path("reliability.json")


def pair(number: int) -> tuple[str, ro.AlignmentProblem]:
    """The terrains take turns, six times with a plain road and then six times with a standard one."""
    standard = bool(number // len(DISTANCES) % 2)
    terrain, problem = random_pair(number, standard=standard)
    return f"{number} | {terrain} | {'standard' if standard else 'plain'}", problem


def solved(problem: ro.AlignmentProblem, solver: object = "auto", **options: float) -> dict:
    """The figures of a solve. One that finds no road costs infinitely much."""
    try:
        road = ro.solve(problem, solver, progress=False, **options)
    except (ro.InfeasibleError, ro.NoSolutionError) as error:
        print(error)
        return {"cost": math.inf, "seconds": math.nan, "km": math.nan}
    return {"cost": road.objective, "seconds": road.runtime, "km": road.length / 1000}


def summary(title: str, shares: list[float]) -> None:
    median, most, worst = np.percentile(shares, [50, 90, 100], method="higher")
    print(f"{title}: median {median:.2%}, 90th percentile {most:.2%}, worst {worst:.2%}")


def seeds(pairs: range, release: str | None) -> None:
    """Three seeds on each pair, and seed 0 of the release on those that are plain."""
    print("| Pair | Terrain | Road | km | Seconds | Spread | Time / release | Cost / release |")
    saved = {}
    spreads = []
    times = []
    costs = []
    with Worker(release) if release else contextlib.nullcontext() as worker:
        for number in pairs:
            name, problem = pair(number)
            saved[number] = runs = [solved(problem, seed=seed) for seed in SEEDS]
            found = [run["cost"] for run in runs]
            seconds = np.mean([r["seconds"] for r in runs])
            spreads.append(max(found) / min(found) - 1)
            beside = "|"
            if worker and name.endswith("plain"):
                cost, their_seconds = worker.solve(name.split()[2], 0, problem.start, problem.end)
                times.append(seconds / their_seconds)
                costs.append(np.mean(found) / cost)
                beside = f"{times[-1]:.2f} | {costs[-1]:.3f}"
            row = f"| {name} | {runs[0]['km']:.1f} | {seconds:.1f} | {spreads[-1]:.2%} | {beside} |"
            print(row, flush=True)
            SAVED.write_text(json.dumps(saved))
    summary("The dearest seed above the cheapest", spreads)
    if times:
        print(
            f"Means over the {np.isfinite(costs).sum()} of {len(costs)} plain pairs that the release "
            f"solves: time {np.nanmean(times):.2f}, cost {np.nanmean(costs):.4f}"
        )


def usual(number: int) -> tuple[float, float]:
    """The median cost and time of a pair's seeds."""
    runs = json.loads(SAVED.read_text())[str(number)]
    return tuple(float(np.nanmedian([run[key] for run in runs])) for key in ("cost", "seconds"))


def effort(pairs: range) -> None:
    """Ten times the effort, against the median of the seeds."""
    gains = []
    for number in pairs:
        name, problem = pair(number)
        run = solved(problem, ro.AlignmentAnnealing(effort=10))
        gains.append(1 - run["cost"] / usual(number)[0])
        print(f"| {name} | {run['seconds']:.0f} s | {gains[-1]:.2%} |", flush=True)
    summary("The gain of ten times the effort", gains)


def limits(pairs: range) -> None:
    """A quarter of the usual time, against the median of the seeds."""
    losses = []
    overruns = []
    for number in pairs:
        name, problem = pair(number)
        cost, seconds = usual(number)
        run = solved(problem, time_limit=seconds / 4)
        losses.append(run["cost"] / cost - 1 if run["cost"] < math.inf else math.inf)
        overruns.append((run["seconds"] - seconds / 4) / max(seconds / 40, 1))
        row = f"| {name} | {run['seconds']:.1f} of {seconds / 4:.1f} s | {losses[-1]:.2%} |"
        print(row, flush=True)
    summary("The loss in a quarter of the time", losses)
    print(f"Limits overrun by more than 10% and a second: {np.sum(np.array(overruns) > 1)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["seeds", "effort", "limits"])
    parser.add_argument("--pairs", choices=PAIRS, default="report")
    parser.add_argument("--every", type=int, default=1, help="take only every so many pairs")
    parser.add_argument("--release", help="for seeds, the folder of a checkout of commit 33a1aec")
    given = parser.parse_args()
    chosen = PAIRS[given.pairs][:: given.every]
    warm_up()
    if given.part == "seeds":
        seeds(chosen, given.release)
    else:
        {"effort": effort, "limits": limits}[given.part](chosen)
