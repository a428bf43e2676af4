"""The search for trees, against brute force and published optima."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadopt.routing.access.graph import cost_of, nearest_first, steiner_graph, with_terminals
from roadopt.routing.access.search import good_trees
from roadopt.solvers.access.milp import exact_tree
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.run import Run


def random_case(seed, nodes, classes, *, with_flows):
    """Arcs with their costs by class, and the terminals' volumes. The root is node 0."""
    rng = np.random.default_rng(seed)
    edges = {(int(rng.integers(k)), k) for k in range(1, nodes)}
    edges |= {tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())) for _ in range(nodes)}
    arcs = {}
    for u, v in sorted(edges):
        for arc in (u, v), (v, u):
            length = rng.uniform(1, 9)
            arcs[arc] = length * np.array([[1, 1], [2.5, 0.3]])[:classes]
    terminals = rng.choice(np.arange(1, nodes), rng.integers(1, nodes - 1), replace=False)
    return arcs, {int(k): with_flows * rng.uniform(0, 2) for k in terminals}


def graph_of(arcs, volumes):
    tails, heads = np.array(list(arcs)).T.copy()
    costs = np.array(list(arcs.values()))
    graph = steiner_graph(tails.max() + 1, tails, heads, costs[..., 0], costs[..., 1], 0)
    return with_terminals(graph, volumes)


def priced(arcs, volumes, parents):
    """The cost of the ways from the terminals to the root; infinite if one goes round in a circle."""
    flows = {}
    for node, volume in volumes.items():
        for _ in range(len(parents)):
            if node:
                arc = node, parents[node]
                flows[arc] = flows.get(arc, 0) + volume
                node = parents[node]
        if node:
            return np.inf
    return sum((arcs[arc] @ [1, flow]).min() for arc, flow in flows.items())


def brute_force(arcs, volumes):
    nodes = sorted({tail for tail, _ in arcs} - {0})
    choices = [[head for tail, head in arcs if tail == node] for node in nodes]
    return min(
        priced(arcs, volumes, dict(zip(nodes, heads, strict=True)))
        for heads in itertools.product(*choices)
    )


def parents_in(graph, tree):
    parents = dict(
        zip(graph.arcs.tails[tree].tolist(), graph.arcs.heads[tree].tolist(), strict=True)
    )
    assert len(parents) == len(tree)
    return parents


@given(st.integers(0, 10**6), st.sampled_from([1, 2]), st.booleans())
def test_small_cases_match_brute_force(seed, classes, with_flows):
    arcs, volumes = random_case(seed, 7, classes, with_flows=with_flows)
    graph = graph_of(arcs, volumes)
    least = pytest.approx(brute_force(arcs, volumes), rel=1e-5)
    exact = exact_tree(graph, MilpOptions(), Run())
    assert priced(arcs, volumes, parents_in(graph, exact.arcs)) == least
    assert exact.bound == least
    searched = good_trees(graph, 200, np.random.default_rng(0))[0]
    assert priced(arcs, volumes, parents_in(graph, searched)) == least


@given(st.integers(0, 10**6), st.sampled_from([1, 2]))
def test_every_tree_is_whole_and_costs_what_it_claims(seed, classes):
    arcs, volumes = random_case(seed, 60, classes, with_flows=True)
    graph = graph_of(arcs, volumes)
    trees = [*good_trees(graph, 20, np.random.default_rng(seed)), nearest_first(graph)]
    costs = [priced(arcs, volumes, parents_in(graph, tree)) for tree in trees]
    assert [cost_of(graph, tree) for tree in trees] == pytest.approx(costs, rel=1e-5)
    assert costs[0] <= min(costs) * (1 + 1e-5)


def test_nearest_first_on_terminals_alone_is_the_least_spanning_tree():
    arcs = random_case(1, 40, 1, with_flows=False)[0]
    arcs = {arc: arcs[tuple(sorted(arc))] for arc in arcs}
    graph = graph_of(arcs, dict.fromkeys(range(40), 0.0))
    whole = nx.Graph((*arc, {"weight": costs[0, 0]}) for arc, costs in arcs.items())
    least = nx.minimum_spanning_tree(whole).size("weight")
    assert cost_of(graph, nearest_first(graph)) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("name", ["pace1_001.gr", "pace1_027.gr", "pace2_001.gr"])
def test_published_optima(data, name):
    rows = [line.split() for line in (data / "access/steiner" / name).read_text().splitlines()]
    edges = [tuple(map(int, row[1:])) for row in rows if row[:1] == ["E"]]
    root, *others = (int(row[1]) for row in rows if row[:1] == ["T"])
    ends = [(0 if u == root else u, 0 if v == root else v, w) for u, v, w in edges]
    arcs = {arc: np.array([[w, 0.0]]) for u, v, w in ends for arc in ((u, v), (v, u))}
    graph = graph_of(arcs, dict.fromkeys(others, 0.0))
    optimum = pd.read_csv(data / "access/steiner/optima.csv", index_col="file")["optimum"][name]
    assert cost_of(graph, good_trees(graph, 2000, np.random.default_rng(0))[0]) == optimum
