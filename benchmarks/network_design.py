"""Network design and assignment.

Needs ROADOPT_DATA. Name parts to run only those: sao_paulo, step, assignment (which needs
aequilibrae), rey.
"""

import logging
import os
import resource
import sys
import time
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from road_cases import data
from streets import city

import roadopt as ro
from roadopt.solvers.traffic.design.local_search import best_move, pricer_for

TNTP = "networks/tntp"


def step() -> None:
    """One step of the local search with its set-up, against our own evaluator run for every move.

    No other program takes part. The evaluator is timed on 40 random moves, and scaled to all. For
    travel time the step only bounds most moves, and evaluates those that could still be the best.
    """
    graph = nx.read_graphml(data("networks/osm/maisons_laffitte.graphml"))
    for *_, tags in graph.edges(data=True):  # keep the footways, so that the size is the file's
        tags.update(highway=None, access=None)
    network = ro.read_streets(graph).largest_component()
    print(network.to_networkx().number_of_edges(), "links")
    for objective in (
        ro.MeanTravelTime(),
        ro.PeakDensity(2000),
        ro.PeakDensity(2000, chain="shares"),
    ):
        for _ in range(2):  # the first run compiles
            problem = ro.NetworkDesignProblem(network=network, budget=1000, objective=objective)
            began = time.perf_counter()
            _, gains = best_move(pricer_for(problem), problem.budget, False, ro.Run())
            ours = time.perf_counter() - began
        moves = list(gains)
        sample = [
            problem.after([moves[k]]) for k in np.random.default_rng(0).choice(len(moves), 40)
        ]
        sample = [lanes for lanes in sample if not problem.cuts_off(lanes)]
        began = time.perf_counter()
        for lanes in sample:
            problem.measure.value(lanes)
        afresh = (time.perf_counter() - began) / 40 * len(moves)
        print(
            f"| {objective.kind} {getattr(objective, 'chain', '')} | {len(moves):,} | "
            f"{ours:.2f} | {afresh:.0f} | {afresh / ours:.0f} |",
            flush=True,
        )


def sao_paulo() -> None:
    problem = ro.NetworkDesignProblem(
        network=city("sao_paulo.osm.pbf", "drive"), budget=1000, objective=ro.PeakDensity(15_000)
    )
    result = ro.solve(problem, progress=False)
    print(
        f"{result}\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )
    ro.plot(result).savefig("design.png")


def aequilibrae_seconds(
    network: ro.StreetNetwork, demand: ro.Demand, zones: int
) -> tuple[float, float]:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"  # its bars would cost it time
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.getLogger("aequilibrae").setLevel(logging.ERROR)
    table = network.streets.rename(columns={"u": "a_node", "v": "b_node"})
    graph = Graph()
    table = table[
        ["a_node", "b_node", "capacity_per_lane", "free_flow_time", "b", "power", "fixed_cost"]
    ]
    graph.network = table.assign(
        link_id=table.index + 1, direction=1, free_flow_time=table["free_flow_time"].clip(1e-9)
    )
    graph.prepare_graph(np.arange(1, zones + 1))
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(False)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones, matrix_names=["trips"], memory_only=True)
    matrix.index[:] = np.arange(1, zones + 1)
    matrix.matrices[:] = 0
    matrix.matrices[demand.trips["origin"] - 1, demand.trips["destination"] - 1, 0] = demand.trips[
        "trips"
    ]
    matrix.computational_view(["trips"])
    cars = TrafficClass("car", graph, matrix)
    assignment = TrafficAssignment()
    cars.set_fixed_cost("fixed_cost")
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity_per_lane")
    assignment.set_time_field("free_flow_time")
    assignment.set_algorithm("bfw")
    assignment.max_iter = 2000
    assignment.rgap_target = 1e-5
    began = time.perf_counter()
    assignment.execute()
    return time.perf_counter() - began, assignment.assignment.rgap


def assignment() -> None:
    for name, known in (
        pd.read_csv(data(TNTP, "best_known.csv"), index_col=0).drop("Braess").iterrows()
    ):
        files = (data(TNTP, name, f"{name}_{part}.tntp") for part in ("net", "trips"))
        network, demand = ro.read_tntp(
            *files, toll_weight=known["toll_weight"], distance_weight=known["distance_weight"]
        )
        result = ro.assign(network, demand, progress=False)
        print(
            f"| {name} | "
            f"{result.objective / known['recomputed_beckmann_from_flow_file'] - 1:.1e} | "
            f"{result.runtime:.2f} |",
            flush=True,
        )
    ours = ro.assign(network, demand, 1e-5, progress=False)
    theirs, gap = aequilibrae_seconds(network, demand, 387)
    print(
        f"{name}: gap {ours.relative_gap:.1e} in {ours.runtime:.2f} s; AequilibraE "
        f"{gap:.1e} in {theirs:.1f} s: {theirs / ours.runtime:.1f} times"
    )


def rey() -> None:
    rows = []
    for row in pd.read_csv(data(TNTP, "dndp/optima.csv")).itertuples():
        whole, demand = ro.read_tntp(
            data(TNTP, "dndp", row.file), data(TNTP, "SiouxFalls/SiouxFalls_trips.tntp")
        )
        trips = demand.trips.assign(trips=demand.trips["trips"] * row.demand_pct / 100)
        new = whole.streets["cost"] > 0
        problem = ro.NetworkDesignProblem(
            network=whole.subset(~new),
            candidates=whole.streets[new],
            allowed=["build"],
            budget=whole.streets["cost"].sum() * row.budget_pct / 100,
            objective=ro.Equilibrium(ro.Demand(trips=trips)),
        )
        result = ro.solve(problem, "annealing", progress=False)
        rows.append(
            (
                new.sum(),
                result.objective / 1000 / row.tstt_thousands_exact_assignment - 1,
                result.runtime,
            )
        )
    table = pd.DataFrame(rows, columns=["links", "over published", "seconds"])
    print(
        table.groupby("links").agg(
            {"over published": ["size", "min", "mean", "max"], "seconds": "mean"}
        )
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"sao_paulo": sao_paulo, "step": step, "assignment": assignment, "rey": rey}
    for part in sys.argv[1:] or parts:
        parts[part]()
