"""Postman tours and lots on real streets.

Needs ROADOPT_DATA and rustworkx; name parts to run only those.
"""

import resource
import sys
import time
import warnings

import networkx as nx
import numpy as np
import rustworkx as rx
from road_cases import data
from scipy.sparse import csgraph

import roadopt as ro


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


def peer_deadhead(network: ro.StreetNetwork, library: str) -> float:
    """Distances by scipy, then the peer's matching on the complete graph of the odd corners."""
    odd, direct = odd_corners(network), np.full((len(network.corner_ids),) * 2, np.inf)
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
        graph = rx.PyGraph()
        graph.extend_from_weighted_edge_list(pairs)
        matched = rx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return sum(away[a, b] for a, b in matched)


def matching() -> None:
    whole = city("sao_paulo.osm.pbf", "walk")
    for library, size in (("networkx", 300), ("rustworkx", 1200)):
        network = piece(whole, size, lambda part: len(odd_corners(part)))
        ours = min(
            (
                ro.solve(ro.PostmanProblem(network=network.replace()), progress=False)
                for _ in range(5)
            ),
            key=lambda r: r.runtime,
        )
        began = time.perf_counter()
        theirs = network.streets["length"].sum() + peer_deadhead(network, library)
        seconds = time.perf_counter() - began
        print(
            f"{len(odd_corners(network))} odd corners: ours {ours.objective:.1f} m in "
            f"{ours.runtime:.4f} s,",
            end=" ",
        )
        print(f"{library} {theirs:.1f} m in {seconds:.1f} s: {seconds / ours.runtime:.0f} times")
    small = ro.PostmanProblem(network=piece(whole, 115, lambda part: len(part.corner_ids)))
    for solver in ("milp", "annealing") * 2:  # the first pair compiles
        result = ro.solve(small, solver, progress=False)
        print(
            f"{len(small.network.corner_ids)} corners, {solver}: {result.objective:.1f} m, "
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", ro.InputWarning)
    for part in sys.argv[1:] or ["porto", "cities", "matching", "lots"]:
        {"porto": porto, "cities": cities, "matching": matching, "lots": lots}[part]()
