"""Routes with loads and shifts, on the published instances and in Cambridge.

Needs ROADOPT_DATA and PyVRP. Name the parts to run: gdb, val, egl, lpr, egl-large, cities, refuse.
Two instances run at a time, each held to one core.
"""

import multiprocessing
import os
import resource
import sys
import warnings

import numpy as np
import pandas as pd
from fleet_cases import FOLDER, best_known, cambridge_refuse, read_instance
from road_cases import data
from scipy.sparse import csgraph

import roadopt as ro

SETS = ("gdb", "val", "egl", "lpr", "egl-large")
SECONDS = 30
CITY_SECONDS = 300
AMPLE = ro.FleetLocalSearch(effort=10)  # more work than fits, so that the clock ends the search


def by_pyvrp(problem: ro.FleetRoutingProblem, goal: float) -> float:
    """Each direction of a street is a client. A two-way street is a group, of which one is visited."""
    import pyvrp

    network = problem.network
    truck = problem.fleet[0]
    table = problem.network.streets
    direct = np.full((len(network.corner_ids),) * 2, np.inf)
    u, v = network.ends
    is_two_way = ~table["oneway"].to_numpy()
    lengths = table["length"].to_numpy()
    np.minimum.at(direct, (u, v), lengths)
    np.minimum.at(direct, (v[is_two_way], u[is_two_way]), lengths[is_two_way])
    away = csgraph.dijkstra(csgraph.csgraph_from_dense(direct, np.inf))
    ends = [problem.places * 2]
    clients = []
    groups = []
    for k in np.flatnonzero(table["required"]):
        own = {"delivery": [int(table["demand"].iloc[k])]}
        if is_two_way[k]:
            own |= {"required": False, "group": len(groups)}
            groups.append(pyvrp.ClientGroup([len(clients), len(clients) + 1]))
        for way in [(u[k], v[k]), (v[k], u[k])][: 1 + is_two_way[k]]:
            clients.append(pyvrp.Client(len(ends), **own))
            ends.append(way)
    tails, heads = np.array(ends).T
    legs = away[np.ix_(heads, tails)].astype(np.int64)
    np.fill_diagonal(legs, 0)
    least = table["demand"].sum() / truck.capacity
    trucks = pyvrp.VehicleType(
        int(1.5 * least) + 3, [int(truck.capacity)], fixed_cost=int(truck.seconds_per_load)
    )
    places = [pyvrp.Location(0, 0) for _ in ends]
    model = pyvrp.ProblemData(
        places, clients, [pyvrp.Depot(0)], [trucks], [legs], [0 * legs], groups
    )
    serving = table.query("required")["seconds"].sum()
    clock = pyvrp.stop.MaxRuntime(SECONDS)
    found = pyvrp.solve(model, lambda cost: clock(cost) or cost + serving <= goal, 0, False)
    return found.cost() + serving


def compared(name: str) -> dict:
    """Each program stops when its time is up, or as soon as it reaches the best known value."""
    known = best_known().loc[name]
    problem = read_instance(known["file"])
    goal = known["best_known"]
    ours = ro.solve(
        problem,
        AMPLE,
        time_limit=SECONDS,
        progress=False,
        callback=lambda now: now.objective is not None and now.objective <= goal + 1e-6,
    )
    costs = {"ours": ours.objective, "pyvrp": by_pyvrp(problem, goal), "bound": ours.bound}
    row = {key: 100 * (cost / known["best_known"] - 1) for key, cost in costs.items()}
    print(
        name,
        *(f"{key} {gap:.3f}%" for key, gap in row.items()),
        f"{ours.runtime:.1f} s",
        flush=True,
    )
    return row | {"set": known["set"]}


def city(name: str) -> None:
    known = best_known().loc[name]
    problem = read_instance(known["file"])
    result = ro.solve(problem, time_limit=CITY_SECONDS, progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"| {name} | {problem.network.streets['required'].sum():,} | {len(result.crews)} "
        f"| {result.objective / known['best_known'] - 1:.2%} "
        f"| {result.bound / known['best_known'] - 1:.1%} | {result.runtime:.0f} | {peak:.1f} |",
        flush=True,
    )


def refuse(name: str) -> None:
    is_published = name != "Cambridge"
    problem = read_instance(f"refuse_with_tips/{name}") if is_published else cambridge_refuse()
    result = ro.solve(problem, progress=False)
    crews = result.crews
    print(
        f"| {name} | {problem.network.streets['required'].sum():,} | {len(crews)} "
        f"| {crews['trips'].sum()} | {crews['hours'].min():.1f} to {crews['hours'].max():.1f} "
        f"| {result.objective:,.0f} | {result.gap:.1%} | {result.runtime:.0f} |",
        flush=True,
    )
    ro.write(result, f"refuse-{name}.json")
    ro.plot(result, "loads" if is_published else "routes").savefig(f"refuse-{name}.png")


def on_one_core(job: tuple) -> object:
    function, name, cores = job
    os.sched_setaffinity(0, {core := cores.get()})
    try:
        return function(name)
    finally:
        cores.put(core)


def in_pairs(function, names, *, afresh: bool = False) -> list:
    with multiprocessing.Manager() as shared:
        cores = shared.Queue()
        for core in sorted(os.sched_getaffinity(0))[:2]:
            cores.put(core)
        with multiprocessing.Pool(2, maxtasksperchild=1 if afresh else None) as pool:
            return pool.map(on_one_core, [(function, name, cores) for name in names], 1)


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore", ro.InputWarning)
    known = best_known()
    ro.solve(read_instance("egl/egl-e1-A.dat"), time_limit=1, progress=False)  # loads the kernels
    if names := list(known.index[known["set"].isin(set(parts) & set(SETS))]):
        gaps = pd.DataFrame(in_pairs(compared, names)).groupby("set")
        rules = {
            "ours": ["size", "mean", "max"],
            "pyvrp": ["mean", "max"],
            "bound": ["mean", "max"],
        }
        print(gaps.agg(rules).round(3))
    if "cities" in parts:
        in_pairs(city, known.index[known["set"] == "kiilerich_wohlk"], afresh=True)
    if "refuse" in parts:
        files = sorted(path.name for path in data(FOLDER, "refuse_with_tips").iterdir())
        in_pairs(refuse, ["Cambridge", *files[::-1]])


if __name__ == "__main__":
    main(sys.argv[1:] or [*SETS, "cities", "refuse"])
