"""How much a road depends on its seed, its effort and its time, on random pairs of points.

Needs ROADOPT_DATA. ``--help`` lists the options. The part ``seeds`` comes first, since the others
compare with what it has saved in the working folder.
"""

import argparse
import contextlib
import functools
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import sites
from against_release import Worker
from road_cases import DISTANCES, random_pair, warm_up

import roadopt as ro

#: The seeds of the pairs of each kind. The six terrains take turns, and two of them have zones.
PAIRS = {
    "report": {
        "plain": range(402, 420),
        "standard": range(420, 432),
        "rock": range(432, 438),
        "site": range(40, 43),
    },
    "tuning": {
        "plain": range(100, 119),
        "standard": range(100, 119),
        "rock": range(105, 111),
        "site": range(100, 103),
    },
}
ROCK_DEPTH = 1.5  # m
SEEDS = range(3)
SHORT_LIMIT = 3  # s
SHORT_ROAD = 8  # km
SAVED = Path("reliability.json")
bayreuth = functools.cache(sites.bayreuth)


class Pair(NamedTuple):
    name: str
    kind: str
    terrain: str
    problem: ro.AlignmentProblem

    @property
    def group(self) -> str:
        return "plain" if self.kind == "plain" else "standard"


def pairs_of(which: str) -> Iterator[Pair]:
    for kind, numbers in PAIRS[which].items():
        for number in numbers:
            if kind == "site":
                terrain, problem = "bayreuth", sites.pair(*bayreuth(), number)
            else:
                terrain, problem = random_pair(number, standard=kind != "plain")
            if kind == "rock":
                problem = problem.replace(rock_depth=ROCK_DEPTH)
            yield Pair(f"{kind} {number} {terrain}", kind, terrain, problem)


def solved(problem: ro.AlignmentProblem, solver: object = "auto", **options: float) -> dict:
    """The figures of a solve. One that finds no road costs infinitely much."""
    began = time.perf_counter()
    try:
        road = ro.solve(problem, solver, progress=False, **options)
    except (ro.InfeasibleError, ro.NoSolutionError) as error:
        print(error)
        return {"cost": math.inf, "seconds": time.perf_counter() - began, "km": math.nan}
    return {"cost": road.objective, "seconds": road.runtime, "km": road.length / 1000}


def summary(title: str, shares: list[float]) -> None:
    median, most, worst = np.percentile(shares, [50, 90, 100], method="higher")
    print(
        f"{title}, of {len(shares)}: median {median:.2%}, 90th percentile {most:.2%}, worst {worst:.2%}"
    )


def spread(costs: list[float]) -> float:
    return max(costs) / min(costs) - 1 if np.isfinite(costs).all() else math.inf


def by_the_release(release: Worker, pair: Pair, count: int) -> dict:
    """Its figures, with the rules that it has. Only a plain road has the same bill there."""
    problem = pair.problem
    fields = {"start": problem.start, "end": problem.end}
    fields |= {"rock_depth": ROCK_DEPTH} if pair.kind == "rock" else {}
    runs = [
        release.road(pair.terrain, seed, pair.kind != "plain", **fields) for seed in range(count)
    ]
    costs, seconds = np.transpose([run[:2] for run in runs])
    return {"its spread": spread(costs), "its seconds": seconds.mean(), "its cost": costs.mean()}


def seeds(pairs: list[Pair], release: str | None, release_seeds: int) -> None:
    """Three seeds on each pair, each pair followed by the release's seeds."""
    saved = {}
    rows = []
    with Worker(release) if release else contextlib.nullcontext() as worker:
        for pair in pairs:
            saved[pair.name] = runs = [solved(pair.problem, seed=seed) for seed in SEEDS]
            row = {"group": pair.group, **pd.DataFrame(runs).mean()}
            row["spread"] = spread([run["cost"] for run in runs])
            if worker and pair.terrain in DISTANCES:
                row |= by_the_release(worker, pair, release_seeds)
            rows.append(row)
            print(
                pair.name, *(f"| {k} {v:.4g}" for k, v in row.items() if k != "group"), flush=True
            )
            SAVED.write_text(json.dumps(saved))
    for group, table in pd.DataFrame(rows).groupby("group"):
        summary(f"Spread of {group} pairs", table["spread"])
        if release:
            if release_seeds > 1:
                summary("The release's", table["its spread"].dropna())
            both = table.dropna(subset=["seconds", "its seconds"])
            times = both["seconds"] / both["its seconds"]
            print(
                f"Time / the release's: {both['seconds'].sum() / both['its seconds'].sum():.2f} in all, "
                f"median {times.median():.2f}, greatest {times.max():.2f}"
            )
            if group == "plain":
                print(f"Cost / the release's: mean {(both['cost'] / both['its cost']).mean():.4f}")


def usual(pair: Pair) -> pd.Series:
    """The median cost, time and length of a pair's seeds."""
    return pd.DataFrame(json.loads(SAVED.read_text())[pair.name]).median()


def effort(pairs: list[Pair]) -> None:
    """Ten times the effort, against the median of the seeds."""
    gains = []
    for pair in pairs:
        run = solved(pair.problem, ro.AlignmentAnnealing(effort=10))
        gains.append(1 - run["cost"] / usual(pair)["cost"])
        print(f"| {pair.name} | {run['seconds']:.0f} s | {gains[-1]:.2%} |", flush=True)
    summary("The gain of ten times the effort", gains)


def within(title: str, limited: list[tuple[Pair, float]]) -> None:
    """Each pair within its seconds, with a seed of its own, against the median of the other seeds."""
    losses = []
    overruns = 0
    for pair, limit in limited:
        run = solved(pair.problem, seed=len(SEEDS), time_limit=limit)
        losses.append(run["cost"] / usual(pair)["cost"] - 1 if run["cost"] < math.inf else math.inf)
        overruns += run["seconds"] - limit > max(limit / 10, 1)
        print(
            f"| {pair.name} | {run['seconds']:.1f} of {limit:.1f} s | {losses[-1]:.2%} |",
            flush=True,
        )
    summary(f"The loss in {title}", losses)
    print(f"No road: {np.isinf(losses).sum()}. Limits overrun by over 10% and a second: {overruns}")


def limits(pairs: list[Pair]) -> None:
    pairs = [pair for pair in pairs if usual(pair)["cost"] < math.inf]
    for group in sorted({pair.group for pair in pairs}):
        alike = [pair for pair in pairs if pair.group == group]
        quarters = [(pair, usual(pair)["seconds"] / 4) for pair in alike]
        within(f"a quarter of the time, {group} pairs", quarters)
        short = [(pair, SHORT_LIMIT) for pair in alike if usual(pair)["km"] <= SHORT_ROAD]
        within(f"{SHORT_LIMIT} s, {group} pairs", short)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["seeds", "effort", "limits"])
    parser.add_argument("--pairs", choices=PAIRS, default="report")
    parser.add_argument("--kind", choices=PAIRS["report"], help="take only the pairs of one kind")
    parser.add_argument("--every", type=int, default=1, help="take only every so many pairs")
    parser.add_argument("--release", help="for seeds, the folder of a checkout of commit 04e44ce")
    parser.add_argument("--release-seeds", type=int, default=len(SEEDS), help="how many it gets")
    given = parser.parse_args()
    chosen = [pair for pair in pairs_of(given.pairs) if given.kind in (None, pair.kind)]
    chosen = chosen[:: given.every]
    warm_up()
    if given.part == "seeds":
        seeds(chosen, given.release, given.release_seeds)
    else:
        {"effort": effort, "limits": limits}[given.part](chosen)
