import functools
import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.solvers.streets.fleet import local_search
from roadopt.solvers.streets.fleet.milp import _fewest_loads
from tests.scenes import town

QUICK = ro.FleetLocalSearch(effort=0.05)


def street(lengths, **columns):
    """A row of two-way streets from corner 0, driven at a metre a second."""
    count = len(lengths)
    table = {"u": range(count), "v": range(1, count + 1), "length": lengths, "speed_kmh": 3.6}
    return ro.StreetNetwork(streets=pd.DataFrame(table | columns))


def brute_force(problem):
    """The least cost by trying every order, direction, site and vehicle, with networkx's distances."""
    table = problem.network.streets
    graph = problem.network.to_networkx()
    away = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    jobs = [
        (row.demand, row.length, [(row.u, row.v), *[(row.v, row.u)] * (not row.oneway)])
        for row in table[table["required"]].itertuples()
    ]
    depot = problem.depot
    sites = problem.sites

    def price(kind, metres, seconds):
        money = (
            kind.fixed_cost + kind.cost_per_km * metres / 1000 + kind.cost_per_hour * seconds / 3600
        )
        is_late = seconds > 3600 * (kind.shift_hours or math.inf)
        return (
            math.inf
            if is_late
            else {"length": metres, "time": seconds, "money": money}[problem.minimise]
        )

    def route(kind, left, at, load, metres, stays):
        options = [math.inf]
        if not left and not (load and problem.returns_empty):
            whole = metres + away[at][depot]
            options.append(price(kind, whole, whole * 3.6 / kind.speed_kmh + stays))
        for site in sites if load else ():
            options.append(
                route(kind, left, site.at, 0, metres + away[at][site.at], stays + 60 * site.minutes)
            )
        for k in left:
            demand, length, ways = jobs[k]
            for tail, head in ways if load + demand <= kind.capacity else ():
                options.append(
                    route(
                        kind,
                        left - {k},
                        head,
                        load + demand,
                        metres + away[at][tail] + length,
                        stays,
                    )
                )
        return min(options)

    alone = functools.cache(lambda k, own: route(problem.fleet[k], own, depot, 0, 0, 0))

    @functools.cache
    def rest(left, counts):
        if not left:
            return 0
        first = min(left)
        others = sorted(left)[1:]
        groups = [
            frozenset([first, *more])
            for n in range(len(left))
            for more in itertools.combinations(others, n)
        ]
        return min(
            [math.inf]
            + [
                alone(k, own) + rest(left - own, (*counts[:k], counts[k] - 1, *counts[k + 1 :]))
                for own in groups
                for k in range(len(counts))
                if counts[k]
            ]
        )

    return rest(frozenset(range(len(jobs))), tuple(kind.count or 9 for kind in problem.fleet))


def small_problem(seed, site_kind, minimise):
    rng = np.random.default_rng(seed)
    network = town(seed, 3, oneway=0.25)
    count = len(network.streets)
    corners = network.corner_ids.tolist()
    streets = network.streets.assign(
        required=rng.permutation(count) < 4, demand=rng.integers(1, 6, count), speed_kmh=50.0
    )
    shared = {"speed_kmh": 6, "shift_hours": [None, 0.2, 0.3][seed % 3], "cost_per_hour": 20}
    sites = (
        [{"at": corners[k], "minutes": 1, "kind": site_kind} for k in rng.choice(len(corners), 2)]
        if site_kind
        else []
    )
    return ro.FleetRoutingProblem(
        network=network.replace(streets=streets),
        depot=corners[0],
        fleet=[
            ro.Vehicle(capacity=5, fixed_cost=1, count=3, **shared),
            ro.Vehicle(capacity=9, fixed_cost=4, count=1, **shared),
        ],
        sites=sites,
        minimise=minimise,
    )


@pytest.mark.slow
@settings(max_examples=14)
@given(
    st.integers(0, 999),
    st.sampled_from([None, "tip", "store"]),
    st.sampled_from(["length", "time", "money"]),
)
def test_small_cases_match_brute_force(seed, site_kind, minimise):
    problem = small_problem(seed, site_kind, minimise)
    if (least := brute_force(problem)) == math.inf:
        with pytest.raises(ro.InfeasibleError):
            ro.solve(problem, "milp")
        return
    found = ro.solve(problem, ro.FleetLocalSearch(effort=0.3))
    proved = ro.solve(problem, "milp")
    assert [found.objective, proved.objective] == pytest.approx([least, least])
    assert proved.status == "optimal"


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([None, "tip", "store"]), st.booleans())
def test_any_town_gets_legal_routes_above_their_bound(seed, site_kind, minds_turns):
    rng = np.random.default_rng(seed)
    network = town(seed, 6, oneway=0.3)
    table = network.streets
    corners = network.corner_ids.tolist()
    service = rng.choice(["either", "forward", "both"], len(table))
    streets = table.assign(
        service=service,
        required=rng.random(len(table)) < 0.8,
        speed_kmh=rng.choice([10.0, 50.0], len(table)),
    )
    fleet = [
        ro.Vehicle(
            capacity=600, count=None, shift_hours=0.5, service_speed_kmh=4, seconds_per_load=30
        ),
        ro.Vehicle(capacity=1500, shift_hours=0.8, speed_kmh=20, count=2),
    ]
    problem = ro.FleetRoutingProblem(
        network=network.replace(streets=streets),
        depot=corners[0],
        fleet=fleet,
        sites=[{"at": corners[-k], "minutes": 2, "kind": site_kind} for k in (1, 9)]
        if site_kind
        else [],
        demand="length",
        u_turn_cost=50 * minds_turns,
        crossing_turn_cost=20 * minds_turns,
    )
    services = local_search.Services(problem)
    with ro.Run().watched():
        plan, bound = local_search.searched(services, 0.02, ro.Run())
    result = local_search.result_of(services, plan, bound, ro.Run())
    problem.check(result)
    assert 0.4 * result.objective < bound <= result.objective + 1e-6
    assert result.crews["demand"].sum() == pytest.approx(streets.query("required")["length"].sum())


def test_a_row_of_streets_has_its_closed_form():
    problem = ro.FleetRoutingProblem(
        network=street([100] * 6, demand=1), depot=0, fleet=[ro.Vehicle(capacity=2, count=None)]
    )
    result = ro.solve(problem)
    assert (result.objective, result.status) == (2 * (200 + 400 + 600), "optimal")
    tipped = ro.solve(problem.replace(sites=[ro.FleetSite(at=4, minutes=10, name="quarry")]))
    assert tipped.objective == 1600  # to the tip, a round trip on each side of it, and home
    assert tipped.trips["load"].tolist() == [2, 2, 2]
    assert tipped.steps["clock"].iloc[-1] == pytest.approx(1600 + 3 * 600)
    assert tipped.directions()["action"].str.endswith("then unload at quarry").sum() == 3


def test_a_fixed_cost_makes_one_large_vehicle_pay():
    fleet = [
        ro.Vehicle(capacity=1, count=None, fixed_cost=10, name="van"),
        ro.Vehicle(capacity=6, count=None, fixed_cost=30, name="truck"),
    ]
    result = ro.solve(
        ro.FleetRoutingProblem(network=street([100] * 6, demand=1), depot=0, fleet=fleet)
    )
    assert [result.objective, result.crews["money"].sum()] == pytest.approx([31.2, 31.2])
    assert "1 × truck" in str(result)


def test_the_faster_way_is_taken_where_the_shortest_overruns_the_shift():
    table = {
        "u": [0, 0, 1],
        "v": [1, 1, 2],
        "length": [1000, 1500, 10],
        "speed_kmh": [1.0, 50.0, 50.0],
    }
    network = ro.StreetNetwork(streets=pd.DataFrame(table).assign(required=[False, False, True]))
    result = ro.solve(
        ro.FleetRoutingProblem(
            network=network, depot=0, fleet=ro.Vehicle(shift_hours=1, count=None), demand=None
        )
    )
    assert result.objective == 3020


@pytest.mark.slow
def test_a_city_is_solved_in_parts(monkeypatch):
    problem = ro.FleetRoutingProblem(
        network=town(3, 12),
        depot=70,
        fleet=[ro.Vehicle(capacity=1500, count=None)],
        demand="length",
    )
    whole = ro.solve(problem, QUICK)
    monkeypatch.setattr(local_search, "_LARGEST_TABLE", 4 * 120**2)
    monkeypatch.setattr(local_search, "_PART", 60)
    assert ro.solve(problem, QUICK).objective == pytest.approx(whole.objective, rel=0.03)


@pytest.mark.parametrize(
    ("vehicle", "message"),
    [
        (
            {"capacity": 4},
            r"carry the demand of street '1 \(Elm St\)'.* 5 where the largest capacity is 4",
        ),
        (
            {"capacity": 9, "shift_hours": 0.5},
            r"serve street '2 \(Far Rd\)' within its shift.* 0\.61 hours",
        ),
        ({"capacity": 5, "count": 1}, "The demand is 11, but the fleet carries only 5"),
        ({"capacity": 5.5, "count": 2}, "no way for this fleet to serve street"),
    ],
)
def test_what_cannot_be_done_is_named(vehicle, message):
    network = street([100, 100, 900], demand=[3, 5, 3], name=["", "Elm St", "Far Rd"])
    with pytest.raises(ro.InfeasibleError, match=message):
        ro.solve(
            ro.FleetRoutingProblem(network=network, depot=0, fleet=[{"count": None} | vehicle]),
            QUICK,
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": "kg"}, "no column 'kg'.*'tonnes'"),
        ({"demand": "gaps"}, "streets '1' have no gaps"),
        ({"fleet": [ro.Vehicle(max_haul=50, count=None)]}, "max_haul does not apply"),
        ({"sites": [1, {"at": 2, "kind": "store"}]}, "both tips and stores"),
        ({"sites": [7]}, r"sites\[0\]=7 is not a corner"),
    ],
)
def test_bad_input_is_refused(change, message):
    fields = {
        "network": street([5, 5], tonnes=1, gaps=[1, None]),
        "depot": 0,
        "fleet": [{"count": None}],
        "demand": "tonnes",
    }
    with pytest.raises(ValueError, match=message):
        ro.FleetRoutingProblem(**fields | change)


def test_a_haul_refuses_what_only_streets_keep():
    with pytest.raises(ValueError, match="haul"):
        ro.HaulProblem(cut=[1], fill=[1], distances=[[5]], fleet=[ro.Vehicle(shift_hours=8)])


def test_the_check_finds_each_broken_rule():
    truck = ro.Vehicle(capacity=2, count=None, shift_hours=1)
    problem = ro.FleetRoutingProblem(
        network=street([100] * 6, demand=1), depot=0, fleet=[truck], sites=[4]
    )
    result = ro.solve(problem)
    steps = result.steps
    last = result.steps.index[result.steps["site"] == 0][-1]
    faults = {
        "overloaded": (problem.replace(fleet=[truck.replace(capacity=1.5)]), steps),
        "past its shift": (problem.replace(fleet=[truck.replace(shift_hours=0.4)]), steps),
        "site that is not there": (problem.replace(sites=[3]), steps),
        "at the depot": (problem.replace(depot=1), steps),
        "return empty": (problem, steps.assign(site=steps["site"].mask(steps.index == last, -1))),
        "clock or cost is misstated": (problem, steps.assign(clock=steps["clock"] + 5)),
    }
    for message, (other, changed) in faults.items():
        with pytest.raises(ro.CheckError, match=message):
            other.check(result.replace(steps=changed))
    several = ro.solve(problem.replace(sites=[]))
    with pytest.raises(ro.CheckError, match="More vehicles"):
        several.problem.replace(fleet=[truck.replace(count=2)]).check(several)


@pytest.mark.parametrize("name", ["gdb1", "val1A", "egl-e1-A", "Lpr-a-01"])
def test_published_optima(data, name, monkeypatch):
    monkeypatch.syspath_prepend("benchmarks")
    from fleet_cases import best_known, read_instance

    known = best_known().loc[name]
    result = ro.solve(read_instance(known["file"]), ro.FleetLocalSearch(effort=0.1))
    assert result.objective == known["best_known"]


@pytest.mark.parametrize(
    ("amounts", "fewest"), [([6, 6, 6], 3), ([5, 5, 4, 3, 3], 2), ([7, 7, 4, 2], 3), ([0, 0], 0)]
)
def test_the_milp_knows_when_loads_do_not_pack(amounts, fewest):
    assert _fewest_loads(np.array(amounts, float), 10.0, ro.Run()) == fewest
