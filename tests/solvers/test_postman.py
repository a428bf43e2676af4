import heapq

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from tests.scenes import town

SQUARE = {"u": [0, 1, 2, 3, 0], "v": [1, 2, 3, 0, 2], "length": [10, 10, 10, 10, 15]}


def best_walks(problem, start):
    """The least cost of each set of services and last corner, by a search over all walks."""
    table = problem.network.streets
    tasks = []
    for k, row in table[table.required].iterrows():
        ways = {
            "either": [{0, 1}],
            "forward": [{0}],
            "backward": [{1}],
            "both": [{0}, {0 if row.oneway else 1}],
        }
        tasks += [(k, allowed) for allowed in ways[row.service]]
    arcs = [(k, 0, r.u, r.v, r.length) for k, r in table.iterrows()]
    arcs += [(k, 1, r.v, r.u, r.reverse_length) for k, r in table.iterrows() if not r.oneway]
    queue = [(0.0, start, 0, -1, -1)]
    seen = set()
    best = {}
    while queue:
        cost, at, done, street, way = heapq.heappop(queue)
        if (at, done, street, way) in seen:
            continue
        seen.add((at, done, street, way))
        best.setdefault((done, at), cost)
        for k, back, u, v, length in arcs:
            if u == at and (street, at, k) not in problem.network.banned_turns:
                total = cost + length + problem.u_turn_cost * (k == street and back != way)
                new = [
                    1 << t for t, (own, allowed) in enumerate(tasks) if own == k and back in allowed
                ]
                for bit in [0, *new]:
                    heapq.heappush(queue, (total, v, done | bit, k, back))
    return best, 2 ** len(tasks) - 1


def tangle(seed):
    """A few streets of every kind: one-way, windy, optional, parallel, loops, served by side."""
    rng = np.random.default_rng(seed)
    u = np.append(range(5), rng.integers(5, size=3))
    v = np.append([1, 2, 3, 4, 0], rng.integers(5, size=3))
    length = rng.integers(0, 20, 8)
    plain = seed % 3 == 0
    table = pd.DataFrame(
        {"u": u, "v": v, "length": length, "required": [True, *(rng.random(7) < 0.6)]}
    )
    if not plain:
        table["reverse_length"] = rng.integers(1, 20, 8)
        table["oneway"] = rng.random(8) < 0.3
        table["service"] = rng.choice(["either", "either", "either", "forward", "both"], 8)
    return ro.read_streets(table)


@settings(max_examples=60)
@given(
    st.integers(0, 9999),
    st.sampled_from([{}, {"start": 2}, {"start": 2, "end": 4}, {"start": 2, "free_end": True}]),
)
def test_every_kind_of_street_matches_a_search_over_all_walks(seed, ends):
    problem = ro.PostmanProblem(network=tangle(seed), **ends)
    start = ends.get("start", 0)
    walks, everything = best_walks(problem, start)
    best = min(
        walks.get((everything, end), np.inf)
        for end in (range(5) if problem.free_end else [ends.get("end", start)])
    )
    exact = ro.solve(problem, "milp")
    quick = ro.solve(problem)
    assert (exact.objective, exact.status) == (pytest.approx(best), "optimal")
    assert quick.bound - 1e-6 <= best <= quick.objective <= 1.1 * best + 1e-6


@given(st.integers(0, 9999))
def test_two_crews_match_the_best_split(seed):
    problem = ro.PostmanProblem(network=tangle(seed), start=0, crews=2)
    walks, everything = best_walks(problem, 0)
    best = min(max(walks[part, 0], walks[everything - part, 0]) for part in range(everything + 1))
    result = ro.solve(problem)
    assert result.bound - 1e-6 <= best == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", range(4))
def test_matching_agrees_with_networkx_and_the_other_solvers(seed):
    network = town(seed, 8)
    graph = nx.from_pandas_edgelist(network.streets, "u", "v", "length")
    away = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    odd = [node for node, degree in graph.degree if degree % 2]
    pairs = nx.min_weight_matching(
        nx.Graph((a, b, {"weight": away[a][b]}) for a in odd for b in odd if a < b)
    )
    best = network.streets["length"].sum() + sum(away[a][b] for a, b in pairs)
    for solver in ("auto", "matching", "milp"):
        result = ro.solve(ro.PostmanProblem(network=network), solver)
        assert (result.objective, result.status) == (pytest.approx(best), "optimal")
    assert ro.solve(ro.PostmanProblem(network=network), "annealing").objective <= 1.01 * best


def test_one_way_streets_agree_with_a_min_cost_flow():
    table = town(3, 9, oneway=1.0).streets[["u", "v", "length", "oneway"]].round()
    graph = nx.DiGraph(
        (u, v, {"weight": int(length)}) for u, v, length, _ in table.itertuples(index=False)
    )
    nx.set_node_attributes(
        graph, {n: graph.out_degree(n) - graph.in_degree(n) for n in graph}, "demand"
    )
    result = ro.solve(ro.PostmanProblem(network=ro.read_streets(table)), "matching")
    assert result.objective == table["length"].sum() + nx.min_cost_flow_cost(graph)


@pytest.mark.parametrize("banned", [[], [(0, 1, 1), (4, 2, 2), (4, 0, 3)]])
@pytest.mark.parametrize("price", [0, 30])
def test_turn_rules_are_kept_at_the_least_cost(banned, price):
    network = ro.read_streets(SQUARE).replace(banned_turns=banned)
    problem = ro.PostmanProblem(network=network, start=1, u_turn_cost=price)
    walks, everything = best_walks(problem, 1)
    assert ro.solve(problem).objective == walks[everything, 1]


def test_the_tour_turns_back_only_where_it_must():
    result = ro.solve(ro.PostmanProblem(network=town(2, 12)))
    degrees = np.bincount(result.problem.network.ends.ravel())
    assert (result.directions()["turn"] == "turn back").sum() <= (degrees == 1).sum() + 2


def test_directions_name_the_turns():
    table = {"u": [0, 1, 2, 3], "v": [1, 2, 3, 4], "name": ["A", "A", "B", "=C"]}
    network = ro.read_streets(
        table, corners={0: (0, 0), 1: (50, 0), 2: (90, 0), 3: (90, 70), 4: (120, 70)}
    )
    sheet = ro.solve(ro.PostmanProblem(network=network, start=(1, 2), free_end=True)).directions()
    assert sheet[["turn", "street", "metres"]].values.tolist() == [
        ["start", "A", 90],
        ["left", "B", 70],
        ["right", "=C", 30],
    ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda s: s.drop(index=2).assign(order=range(len(s) - 1)), "not continuous"),
        (lambda s: s.assign(service=True), "not served exactly"),
        (lambda s: s.assign(service=False), "not served exactly"),
        (lambda s: s.assign(street=s.street[::-1].values), "follow its street"),
        (lambda s: s.assign(cost=1.0), "misstated"),
    ],
)
def test_the_check_replays_the_route(damage, message):
    result = ro.solve(ro.PostmanProblem(network=ro.read_streets(SQUARE)))
    with pytest.raises(ro.CheckError, match=message):
        result.problem.check(result.replace(steps=damage(result.steps)))


def test_the_check_knows_one_way_streets():
    result = ro.solve(
        ro.PostmanProblem(network=ro.read_streets({"u": [0], "v": [1], "length": [5]}))
    )
    with pytest.raises(ro.CheckError, match="one-way"):
        ro.PostmanProblem(
            network=ro.read_streets({"u": [0], "v": [1], "length": [5], "oneway": [1]})
        ).check(result)


def test_unreachable_streets_are_counted_and_can_be_left_out():
    network = ro.read_streets(
        {"u": [0, 1, 2, 2, 7], "v": [1, 2, 0, 3, 8], "length": [1] * 5, "oneway": [0, 0, 0, 1, 0]}
    )
    with pytest.raises(ro.InfeasibleError, match=r"2 of the 5 .*largest_component"):
        ro.solve(ro.PostmanProblem(network=network))
    assert network.largest_component().left_out.index.tolist() == [3, 4]


@pytest.mark.parametrize("through", [True, False])
def test_lots_are_even_contiguous_and_cost_little_more(through):
    network = town(5, 16)
    result = ro.solve(
        ro.DistrictProblem(network=network, lots=4, deadhead_through_other_lots=through)
    )
    lots = network.streets.join(result.lots).groupby("lot")
    assert all(nx.is_connected(nx.from_pandas_edgelist(lot, "u", "v")) for _, lot in lots)
    assert (lots["length"].sum() / lots["length"].sum().mean() - 1).abs().max() <= 0.05
    assert result.objective <= 1.02 * ro.solve(ro.PostmanProblem(network=network)).objective
    assert result.contiguous


@pytest.mark.parametrize("solver", ["kmeans", "ward", "milp", "local_search"])
def test_two_villages_become_two_lots(solver):
    corners = {
        k + 3 * side: (x + 5000 * side, y)
        for side in (0, 1)
        for k, (x, y) in enumerate([(0, 0), (90, 0), (0, 90)])
    }
    table = {"u": [0, 1, 2, 3, 4, 5, 1], "v": [1, 2, 0, 4, 5, 3, 3], "required": [1] * 6 + [0]}
    result = ro.solve(
        ro.DistrictProblem(network=ro.read_streets(table, corners=corners), lots=2), solver
    )
    assert result.objective == pytest.approx(2 * (180 + 90 * 2**0.5))


def test_the_published_savings():
    one, all_lots = (
        ro.Workday().savings(7111.13, 6658.52, people=p, lots=n) for p, n in ((1, 1), (15, 500))
    )
    assert one == pytest.approx((452.61, 0.0636, 5.43, 1.09, 1.65), abs=0.005)
    assert one.share == pytest.approx(0.0636, abs=5e-5)
    assert all_lots[2:] == pytest.approx((40_734.9, 8_146.98, 12_343.91), abs=0.005)


def test_a_schedule_counts_snapped_items():
    corners = {k: (1000 * k, 0) for k in range(4)}
    network = ro.read_streets({"u": [0, 1, 2], "v": [1, 2, 3]}, "walk", corners=corners)
    network = network.with_items([(500, 3)] * 50 + [(1500, -4)] * 6 + [(2500, 0)])
    days = ro.solve(ro.PostmanProblem(network=network, start=0, free_end=True)).schedule()
    assert days[["minutes", "day"]].values.tolist() == [[262, 1], [42, 2], [17, 2]]
    assert ro.walked_length([0, 1, 0, 1, 2], network) == 4000
