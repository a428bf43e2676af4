"""Access networks on real terrain, and the tree search on published graphs.

Needs ROADOPT_DATA. Name the parts to run: steiner, networks, quebec (which needs scikit-image). With
--release and a checkout of commit 04e44ce, the networks are also designed by that commit.
"""

import argparse
import resource
import time
import warnings

import access_cases as cases
import networkx as nx
import numpy as np
import pandas as pd
from against_release import Worker
from road_cases import warm_up

import roadopt as ro
from roadopt.costs.road.ledger import parts_of_bill
from roadopt.routing.access.graph import cost_of, nearest_first, steiner_graph, with_terminals
from roadopt.routing.access.search import good_trees

SECONDS = 10
AMPLE = 1e9  # sweeps: more than fit, so that the clock ends the search


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def graph_of(edges: np.ndarray, terminals: list[int]):
    u, v, weights = edges.T
    costs = np.tile(weights, 2).astype(float)[:, None]
    graph = steiner_graph(
        edges[:, :2].max() + 1, np.append(u, v), np.append(v, u), costs, 0 * costs, terminals[0]
    )
    return with_terminals(graph, dict.fromkeys(terminals, 0.0))


def searched(edges: np.ndarray, terminals: list[int], seconds: float) -> float:
    """The weight of our tree, which networkx confirms to be one. Making the graph is on the clock."""
    began = time.perf_counter()
    graph = graph_of(edges, terminals)
    rng = np.random.default_rng(0)
    arcs = good_trees(graph, AMPLE, rng, lambda: (time.perf_counter() - began) / seconds)[0]
    tree = nx.Graph(
        zip(graph.arcs.tails[arcs].tolist(), graph.arcs.heads[arcs].tolist(), strict=True)
    )
    assert nx.is_tree(tree) and set(terminals) <= set(tree)
    return float(graph.arcs.costs[arcs].sum())


def steiner() -> None:
    searched(*cases.read_steiner("pace1_001.gr"), 0.1)  # loads the kernels
    rows = []
    for file, optimum in cases.steiner_instances()["optimum"].items():
        edges, terminals = cases.read_steiner(file)
        whole = nx.Graph()
        graph = graph_of(edges, terminals)
        whole.add_weighted_edges_from(edges.tolist())
        weights = {
            "local_search": searched(edges, terminals, SECONDS),
            "nearest_first": cost_of(graph, nearest_first(graph)),
            "networkx": nx.approximation.steiner_tree(whole, terminals, method="mehlhorn").size(
                "weight"
            ),
        }
        rows.append({name: 100 * (weight / optimum - 1) for name, weight in weights.items()})
        print(file, *(f"{name} {gap:.3f}%" for name, gap in rows[-1].items()), flush=True)
    gaps = pd.DataFrame(rows)
    print(gaps.agg(["mean", "median", "max"]).round(3), (gaps < 1e-9).sum(), sep="\n")


def what_the_rules_add(name: str, ours: ro.AccessResult, folder: str) -> None:
    """Against the release, which has no rules on slopes, drains and works."""
    with Worker(folder) as release:
        _, seconds, length, costs = release.road(f"access {name}", 0, True)
    before = parts_of_bill(costs, ())["construction"]
    print(
        f"Construction a km: {1000 * ours.construction_cost / ours.length:,.0f}, and in the release "
        f"{1000 * before / length:,.0f}. Over the release's, the whole is "
        f"{ours.construction_cost / before:.2f} and the time {ours.runtime / seconds:.2f}.",
        flush=True,
    )


def networks(names: list[str], release: str | None) -> None:
    warm_up()
    ratios = []
    firsts = []
    for name in names:
        problem = getattr(cases, name)()
        ours, theirs = (ro.solve(problem, s, progress=False) for s in ("auto", "nearest_first"))
        ratios.append(ours.objective / theirs.objective)
        first = ours.history[0][1]  # the network that rework=0 gives
        firsts.append(first / theirs.objective)
        print(
            f"| {name} | {len(problem.targets)} | {len(ours.branches)} | {ours.length / 1000:.1f} "
            f"| {ours.objective:,.0f} | {ours.layout_cost / theirs.layout_cost:.3f} "
            f"| {firsts[-1]:.3f} | {ratios[-1]:.3f} | {theirs.runtime:.0f} "
            f"| {ours.history[0][0]:.0f} | {ours.runtime:.0f} |",
            flush=True,
        )
        ro.write(ours, f"access-{name}.json")
        ro.write(theirs, f"nearest-{name}.json")
        if release:
            what_the_rules_add(name, ours, release)
    print("Geometric means:", np.exp(np.log([firsts, ratios]).mean(axis=1)).round(3))
    print(f"Most memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


def quebec() -> None:
    from skimage.graph import MCP_Geometric

    heights = cases.quebec(5).terrain.elevation.values
    prices = np.nan_to_num(1 + 10 * np.hypot(*np.gradient(heights, 100)), nan=-1)  # -1 is barred
    middle = [tuple(np.array(prices.shape) // 2)]
    surface = min(timed(lambda: MCP_Geometric(prices).find_costs(middle))[1] for _ in range(5))
    ro.lay_out(cases.quebec(5), progress=False)  # loads the kernels
    for count in (54, 108, 216, 432):
        layout = ro.lay_out(problem := cases.quebec(count), progress=False)
        ratio = layout.objective / ro.lay_out(problem, "nearest_first", progress=False).objective
        print(
            f"| {count} | {layout.length / 1000:.0f} | {ratio:.3f} "
            f"| {layout.runtime:.1f} | {layout.runtime / surface:.0f} |",
            flush=True,
        )
    print(f"One cost surface takes {surface:.3f} s.")
    ro.plot(layout).savefig("access-quebec.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ro.InputWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["steiner", "networks", "quebec"])
    parser.add_argument("--release")
    parser.add_argument("--cases", nargs="+", choices=cases.NAMES, default=cases.NAMES)
    given = parser.parse_args()
    parts = {
        "steiner": steiner,
        "networks": lambda: networks(given.cases, given.release),
        "quebec": quebec,
    }
    for name in given.parts:
        parts[name]()
