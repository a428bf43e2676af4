"""The check of a fleet's routes, which drives each of them step by step."""

from typing import Any

import numpy as np
import pandas as pd

from roadopt.problems.base import require, require_close
from roadopt.problems.streets.tours import Replayed

NO_SITE = -1
_ROUNDING = 1e-6  # share by which a load or a day may exceed its limit


def _drive(problem: Any, steps: pd.DataFrame) -> float:
    """The cost of one route, whose steps also have ``metres, turn, limit, demand, given``."""
    kinds = steps["vehicle"].unique()
    require(len(kinds) == 1 and 0 <= kinds[0] < len(problem.fleet), "A route has no one vehicle.")
    kind = problem.fleet[kinds[0]]
    rows = []
    load = 0.0
    clock = 0.0
    is_clean = True
    for k, step in enumerate(steps.itertuples(), 1):
        speed = (step.service and kind.service_speed_kmh) or kind.speed_kmh
        seconds = 3.6 * step.metres / min(speed, step.limit)
        if step.service:
            seconds = seconds if np.isnan(step.given) else step.given
            load = load + step.demand
            is_clean = False
        require(load <= kind.capacity * (1 + _ROUNDING), f"Crew {step.crew} is overloaded.")
        if step.site != NO_SITE:
            is_site = 0 <= step.site < len(problem.sites)
            is_there = is_site and step.corner == problem.places[step.site + 1]
            require(is_there, f"Crew {step.crew} visits a site that is not there.")
            seconds += 60 * problem.sites[step.site].minutes + kind.seconds_per_load
        elif k == len(steps) and not problem.sites:
            seconds += kind.seconds_per_load
        money = kind.cost_per_km * step.metres / 1000 + kind.cost_per_hour * seconds / 3600
        money += kind.fixed_cost * (k == 1)
        costs = {"length": step.metres, "time": seconds, "money": money}
        clock += seconds
        rows.append((load, clock, costs[problem.minimise] + step.turn))
        if step.site != NO_SITE:
            load = 0.0
            is_clean = True
    crew = steps["crew"].iloc[0]
    require(is_clean or not problem.returns_empty, f"Crew {crew} does not return empty.")
    in_time = kind.shift_hours is None or clock <= 3600 * kind.shift_hours * (1 + _ROUNDING)
    require(in_time, f"Crew {crew} works past its shift.")
    require_close(steps[["load", "clock", "cost"]], rows, "A step's load, clock or cost")
    return float(np.array(rows)[:, 2].sum())


def replayed_cost(problem: Any, steps: pd.DataFrame, followed: Replayed) -> float:
    """The cost of all routes; `CheckError` if one breaks a rule of its vehicle."""
    network = problem.network
    depot = problem.places[0]
    is_round_trip = (followed.first == depot).all() and (followed.last == depot).all()
    require(is_round_trip, "A route does not begin and end at the depot.")
    for k, used in steps.groupby("crew")["vehicle"].first().value_counts().items():
        count = problem.fleet[k].count if 0 <= k < len(problem.fleet) else 0
        require(count is None or used <= count, f"More vehicles of type {k} drive than there are.")
    given = problem.service_times
    steps = steps.assign(
        metres=followed.metres,
        turn=followed.turns,
        limit=network.streets["speed_kmh"].to_numpy()[followed.street],
        demand=problem.loads[followed.street],
        given=np.nan if given is None else given[followed.street],
        corner=network.corner_ids.get_indexer(steps["v"]),
    )
    return sum(_drive(problem, route) for _, route in steps.groupby("crew"))
