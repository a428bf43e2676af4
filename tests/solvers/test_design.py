import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.costs.traffic.density import level_of_service
from roadopt.solvers.traffic.design.local_search import pricer_for
from tests.scenes import town

PRICES = ro.LanePrices(add=3000, reverse=1000, remove=500)
OBJECTIVES = {
    "time": lambda network: ro.MeanTravelTime(min_trip_seconds=13),
    "lanes": lambda network: ro.PeakDensity(100, top=4),
    "shares": lambda network: ro.PeakDensity(100, top=4, chain="shares"),
    "equilibrium": lambda network: ro.Equilibrium(
        ro.Demand.gravity(network, 5000, zones=5), gap=1e-10
    ),
}


def small_town(seed, size=3):
    table = town(seed, size).streets.copy()
    rng = np.random.default_rng(seed)
    network = town(seed, size)
    table["lanes"], table["reverse_lanes"] = rng.integers(1, 3, (2, len(table)))
    for street in rng.permutation(table.index)[: len(table) // 2]:
        trial = table.assign(oneway=table["oneway"] | (table.index == street))
        table = trial if network.replace(streets=trial).pieces().max() == 0 else table
    return network.replace(streets=table)


def design(seed, name, **fields):
    network = small_town(seed)
    candidates = {"u": network.corner_ids[:1], "v": network.corner_ids[-1:], "length": [120]}
    return ro.NetworkDesignProblem(
        network=network, objective=OBJECTIVES[name](network), candidates=candidates, **fields
    )


@pytest.mark.parametrize("name", OBJECTIVES)
@settings(max_examples=4)
@given(seed=st.integers(0, 999))
def test_each_incremental_price_equals_a_fresh_computation(name, seed):
    problem = design(seed, name, budget=1e6)
    pricer = pricer_for(problem)
    rng = np.random.default_rng(seed)
    for _ in range(2):
        rows = [
            (move.link, *new)
            for move in problem.move_costs
            if (new := problem.changes(move, pricer.lanes))
        ]
        changes = np.array([row for row in rows if not problem.cuts_off(pricer.changed(row))])
        fresh = np.array([problem.measure.value(pricer.changed(change)) for change in changes])
        assert [pricer.price(change) for change in changes] == pytest.approx(fresh, rel=1e-6)
        assert (pricer.bounds(changes) <= fresh * (1 + 1e-6)).all()
        pricer.apply(rng.choice(changes))


@pytest.mark.parametrize("name", OBJECTIVES)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 999),
    budget=st.floats(0, 500),
    rule=st.sampled_from(["gain", "gain_per_cost"]),
)
def test_the_monotone_search_gains_within_budget_and_cuts_off_nothing(name, seed, budget, rule):
    frozen = small_town(seed).streets.index[:2]
    problem = design(seed, name, budget=budget, prices=PRICES, frozen=frozen)
    result = ro.solve(problem, ro.DesignLocalSearch(rule=rule))
    assert (result.moves["gain"] > 1e-10 * result.objective).all()
    assert result.moves["cost"].sum() <= budget and not result.moves["street"].isin(frozen).any()
    graph = result.network.to_networkx()
    origins = problem.objective.demand.trips["origin"] if name == "equilibrium" else graph
    assert all(
        len(nx.descendants(graph, origin)) + 1 == len(problem.network.corner_ids)
        for origin in origins
    )


@pytest.mark.parametrize("seed", range(4))
def test_milp_and_annealing_match_enumeration(seed):
    problem = design(seed, "time", budget=450, prices=PRICES)
    moves = [m for m in problem.move_costs if m.kind != "remove" and not problem.initial[m.link]]
    plans = [
        list(plan)
        for n in range(6)
        for plan in itertools.combinations(moves, n)
        if sum(map(problem.move_costs.get, plan)) <= 450
    ]
    states = [
        lanes
        for plan in plans
        if (lanes := problem.after(plan)) is not None and not problem.cuts_off(lanes)
    ]
    best = min(map(problem.measure.value, states))
    exact = ro.solve(problem, "milp")
    assert (exact.objective, exact.status) == (pytest.approx(best), "optimal")
    assert best - 1e-9 <= ro.solve(problem, "annealing").objective <= ro.solve(problem).objective


def test_mean_travel_time_agrees_with_networkx():
    result = ro.solve(ro.NetworkDesignProblem(network=small_town(1, 4), budget=300))
    for network, value in (
        (result.problem.network, result.initial_objective),
        (result.network, result.objective),
    ):
        assert nx.average_shortest_path_length(
            network.to_networkx(), "length"
        ) * 3.6 / 30 == pytest.approx(value)
    assert result.objective < result.initial_objective


def test_equal_lanes_both_ways_give_one_density_everywhere():
    network = town(1)
    links = ro.solve(
        ro.NetworkDesignProblem(network=network, budget=0, objective=ro.PeakDensity(90))
    ).links()
    assert links["density"].values == pytest.approx(
        90 / (2 * network.streets["length"].sum() / 1000)
    )
    assert "".join(level_of_service(np.array([7, 7.1, 16, 22, 28, 28.1]))) == "ABCDEF"


def test_the_fuller_chain_matches_its_written_out_matrix():
    table = {"u": [0, 1], "v": [1, 2], "length": [100, 300], "lanes": [1, 2]}
    counts = {"from_street": [0, 0], "corner": [1, 1], "to_street": [1, 0], "count": [60, 40]}
    objective = ro.PeakDensity(10, chain="shares", turn_counts=counts)
    links = ro.solve(
        ro.NetworkDesignProblem(network=ro.read_streets(table), budget=0, objective=objective)
    ).links()
    on = 0.75 / 0.8
    turns = np.array([[0, 0.4, 0.6, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, on, 1 - on, 0]])
    t = np.array([1, 1, 3, 3])
    shares = np.linalg.matrix_power(np.diag((t - 1) / t) + turns / t[:, None], 999)[0]
    assert links["density"].values == pytest.approx(10 * shares / [0.1, 0.1, 0.6, 0.6], rel=1e-6)


def test_an_objective_of_ones_own():
    problem = ro.NetworkDesignProblem(
        network=town(1, 2), budget=130, objective=lambda n: -n.streets["reverse_lanes"].sum()
    )
    result = ro.solve(problem)
    assert result.objective == result.initial_objective - 1


@pytest.fixture
def braess(tmp_path):
    links = (
        "1 3 1 100 1e-8 1e9 1;\n1 4 1 100 50 0.02 1;\n3 2 1 100 50 0.02 1;\n3 4 1 100 10 0.1 "
        "1;\n4 2 1 100 1e-8 1e9 1;"
    )
    (tmp_path / "net").write_text(f"<NUMBER OF LINKS> 5\n<END OF METADATA>\n~ a comment\n{links}")
    (tmp_path / "trips").write_text("<TOTAL OD FLOW> 6\nOrigin 1\n 1 : 0.0; 2 : 6.0;")
    return ro.read_tntp(tmp_path / "net", tmp_path / "trips")


def test_braess_link_is_removed(braess):
    network, demand = braess
    assert ro.assign(network, demand, 1e-10).links["flow"].tolist() == pytest.approx(
        [4, 2, 2, 2, 4]
    )
    result = ro.solve(
        ro.NetworkDesignProblem(
            network=network, budget=100, objective=ro.Equilibrium(demand), allowed=["remove"]
        )
    )
    assert result.moves[["move", "u", "v"]].values.tolist() == [["remove", 3, 4]]
    assert (result.initial_objective, result.objective) == pytest.approx((6 * 92, 6 * 83), rel=1e-5)


def test_zones_are_not_passed_through_and_lost_trips_are_named(braess):
    network, demand = braess
    assert ro.assign(network.replace(no_thru=[3]), demand).links["flow"].tolist() == pytest.approx(
        [0, 6, 0, 0, 6]
    )
    with pytest.raises(ro.InfeasibleError, match="2 to 1"):
        ro.assign(network, ro.Demand(trips={"origin": [2], "destination": [1], "trips": [1]}))


@pytest.mark.parametrize(
    "name", ["SiouxFalls", "Anaheim", "Winnipeg", "Barcelona", "ChicagoSketch"]
)
def test_best_known_equilibria(data, name):
    folder = data / "networks/tntp"
    known = pd.read_csv(folder / "best_known.csv", index_col=0).loc[name]
    files = (folder / name / f"{name}_{part}.tntp" for part in ("net", "trips"))
    result = ro.assign(
        *ro.read_tntp(
            *files, toll_weight=known["toll_weight"], distance_weight=known["distance_weight"]
        )
    )
    assert result.objective == pytest.approx(known["recomputed_beckmann_from_flow_file"], rel=1e-6)
