"""Postman tours and lots on real streets.

Needs ROADOPT_DATA. Name parts to run only those: porto, cities, matching (which needs rustworkx),
small, lots, fair.
"""

import math
import resource
import sys
import time
import warnings
from functools import partial

import networkx as nx
import numpy as np
from fleet_cases import cambridge
from road_cases import data
from scipy.sparse import csgraph

import roadopt as ro

RUNS = 3  # of each side in the matching benchmark; the fastest counts


def city(name: str, mode: str) -> ro.StreetNetwork:
    return ro.read_streets(data("networks/osm", name), mode).largest_component()


def odd_corners(network: ro.StreetNetwork) -> np.ndarray:
    return np.flatnonzero(np.bincount(network.ends.ravel()) % 2)


def piece(network: ro.StreetNetwork, size: int, measure) -> ro.StreetNetwork:
    """The smallest disc about the centre whose measure reaches a size."""
    away = np.hypot(*(network.xy - np.median(network.xy, axis=0)).T)[network.ends].max(axis=0)
    low, high = np.sort(away)[50], away.max()
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if measure(network.subset(away <= middle).largest_component()) < size
            else (low, middle)
        )
    return network.subset(away <= high).largest_component()


def our_length(network: ro.StreetNetwork) -> float:
    """The length of the checked tour."""
    return ro.solve(ro.PostmanProblem(network=network), progress=False).objective


def peer_length(network: ro.StreetNetwork, library: str) -> float:
    """Distances by scipy, then the peer's matching on the complete graph of the odd corners."""
    odd = odd_corners(network)
    direct = np.full((len(network.corner_ids),) * 2, np.inf)
    np.minimum.at(direct, tuple(network.ends), network.streets["length"].to_numpy())
    away = csgraph.dijkstra(csgraph.csgraph_from_dense(direct, np.inf), False, odd)[:, odd]
    first, second = np.triu_indices(len(odd), 1)
    pairs = list(
        zip(
            first.tolist(),
            second.tolist(),
            (1000 * (away.max() + 1 - away[first, second])).astype(int).tolist(),
            strict=True,
        )
    )
    if library == "networkx":
        graph = nx.Graph()
        graph.add_weighted_edges_from(pairs)
        matched = nx.max_weight_matching(graph, maxcardinality=True)
    else:
        import rustworkx as rx

        graph = rx.PyGraph()
        graph.extend_from_weighted_edge_list(pairs)
        matched = rx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return network.streets["length"].sum() + sum(away[a, b] for a, b in matched)


def fastest(tour_length, network: ro.StreetNetwork) -> tuple[float, float]:
    """The least seconds of some runs, and the length found."""
    runs = []
    for _ in range(RUNS):
        fresh = network.replace()  # a copy has none of the arrays that an earlier run cached
        began = time.perf_counter()
        length = tour_length(fresh)
        runs.append((time.perf_counter() - began, length))
    return min(runs)


def matching() -> None:
    """Our whole solve beside general matching libraries, with the same runs and the same clock."""
    whole = city("sao_paulo.osm.pbf", "walk")
    for library, size in (("networkx", 300), ("rustworkx", 1200)):
        network = piece(whole, size, lambda part: len(odd_corners(part)))
        ours, length = fastest(our_length, network)
        theirs, their_length = fastest(partial(peer_length, library=library), network)
        assert math.isclose(length, their_length, rel_tol=1e-6), (length, their_length)
        print(
            f"| {len(odd_corners(network)):,} | {ours:.3f} | {library} | {theirs:.1f} "
            f"| {theirs / ours:,.0f} |",
            flush=True,
        )


def small() -> None:
    """The two published methods, on a network of the size of Haddad's."""
    whole = city("sao_paulo.osm.pbf", "walk")
    problem = ro.PostmanProblem(network=piece(whole, 115, lambda part: len(part.corner_ids)))
    for solver in ("milp", "annealing"):
        for _ in range(2):  # the first run compiles
            result = ro.solve(problem, solver, progress=False)
        print(
            f"{len(problem.network.corner_ids)} corners, {solver}: {result.objective:.1f} m, "
            f"{result.status}, {result.runtime:.2f} s"
        )


def porto() -> None:
    """The drivable streets, all taken as two-way."""
    network = ro.read_streets(data("networks/osm/porto_portugal.osm.pbf"))
    two_way = network.streets.assign(oneway=False, reverse_lanes=1)
    network = network.replace(streets=two_way, banned_turns=()).largest_component()
    for _ in range(2):  # the first run compiles
        result = ro.solve(ro.PostmanProblem(network=network), progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{network}: {result.status}, {result.runtime:.1f} s, {peak:.2f} GB", flush=True)


def cities() -> None:
    names = [
        "porto_portugal.osm.pbf",
        "porto_alegre.osm.pbf",
        "sao_paulo.osm.pbf",
        "maisons_laffitte.graphml",
    ]
    for mode in ("walk", "drive"):
        for name in names:
            network = city(name, mode)
            result = ro.solve(ro.PostmanProblem(network=network), time_limit=55, progress=False)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            print(
                f"| {name} | {mode} | {len(network.corner_ids):,} | {result.objective / 1000:,.1f} km",
                end=" ",
            )
            print(
                f"| {result.gap:.3%} | {result.runtime:.1f} s | peak so far {peak:.2f} GB |",
                flush=True,
            )


def lots() -> None:
    network = city("sao_paulo.osm.pbf", "walk")
    undivided = ro.solve(ro.PostmanProblem(network=network), progress=False).objective
    for count in (4, 20):
        for solver in ("local_search", "kmeans", "ward", "milp"):
            result = ro.solve(
                ro.DistrictProblem(network=network, lots=count), solver, progress=False
            )
            tours = result.crews["length"] / result.crews["length"].mean() - 1
            print(
                f"| {count} | {solver} | {result.objective / undivided - 1:.2%} | "
                f"{result.imbalance:.1%}",
                end=" ",
            )
            print(
                f"| {tours.abs().max():.1%} | {result.contiguous} | {result.runtime:.0f} s |",
                flush=True,
            )
            ro.plot(result).savefig(f"lots-{count}-{solver}.png")


def fair() -> None:
    """Whole working times, with all streets required and with a scattered eighth of them."""
    networks = {
        "São Paulo on foot": city("sao_paulo.osm.pbf", "walk"),
        "São Paulo driving": city("sao_paulo.osm.pbf", "drive"),
        "Cambridge driving": cambridge(),
    }
    for name, whole in networks.items():
        for share in (1.0, 0.125):
            required = np.random.default_rng(0).random(len(whole.streets)) < share
            network = whole.replace(streets=whole.streets.assign(required=required))
            undivided = ro.solve(ro.PostmanProblem(network=network), progress=False).objective
            for count in (6, 20):
                result = ro.solve(ro.DistrictProblem(network=network, lots=count), progress=False)
                print(
                    f"| {name} | {share:.1%} | {count} | {result.time_imbalance:.1%} "
                    f"| {result.imbalance:.1%} | {result.objective / undivided - 1:.2%} "
                    f"| {'yes' if result.contiguous else 'no'} | {result.runtime:.0f} |",
                    flush=True,
                )
                ro.plot(result).savefig(f"fair-{name}-{share}-{count}.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ro.InputWarning)
    parts = {part.__name__: part for part in (porto, cities, matching, small, lots, fair)}
    for name in sys.argv[1:] or parts:
        parts[name]()
