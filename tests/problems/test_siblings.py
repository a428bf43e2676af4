"""Sibling problems take the same words for the same things."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main

pytestmark = pytest.mark.filterwarnings("error:A Vehicle without:DeprecationWarning")

STREETS = pd.DataFrame({"u": [0, 1], "v": [1, 2], "length": 100.0, "speed_kmh": 36.0, "demand": 1})
NETWORK = ro.StreetNetwork(streets=STREETS)
ANY = ro.Vehicle(count=None)
# Two pairs of a cut and a fill, far from each other.
HAUL = {"cut": [4, 2], "fill": [4, 2], "distances": [[100, 5000], [5000, 300]]}


def postman(**fields):
    return ro.PostmanProblem(network=NETWORK, **fields)


def district(**fields):
    return ro.DistrictProblem(network=NETWORK, lots=2, **fields)


def fleet(**fields):
    return ro.FleetRoutingProblem(**{"network": NETWORK, "depot": 0, "fleet": ANY} | fields)


@pytest.mark.parametrize("make", [postman, district, fleet])
def test_objective_is_another_name_for_minimise(make):
    timed = make(objective="time")
    assert timed == make(minimise="time") == make(objective="time", minimise="time")
    assert (timed.objective, timed.minimise) == ("time", "time")
    assert (make().objective, make().minimise) == ("distance", "length")
    assert timed.replace(objective="distance") == timed.replace(minimise="length") == make()
    assert timed.replace(u_turn_cost=1).objective == "time"
    assert "objective" not in timed.model_dump()
    for call in (make, timed.replace):
        with pytest.raises(ValueError, match="objective='distance' contradicts minimise='time'"):
            call(objective="distance", minimise="time")
        with pytest.raises(ValueError, match="objective='speed' must be 'distance' or 'time'"):
            call(objective="speed")


def test_only_a_fleet_has_a_cost():
    assert fleet(objective="cost") == fleet(minimise="money")
    priced = ANY.replace(fixed_cost=5)
    assert fleet(fleet=priced).objective == "cost"
    assert fleet(fleet=priced, objective="distance").minimise == "length"
    with pytest.raises(ValueError, match="Only a FleetRoutingProblem has prices"):
        postman(objective="cost")


@pytest.mark.parametrize("kind", [ro.Vehicle(capacity=2), {"capacity": 2}])
def test_a_count_left_out_on_streets_is_deprecated_but_still_unlimited(kind, tmp_path):
    with pytest.warns(DeprecationWarning, match="count=None") as caught:
        problem = fleet(fleet=[kind])
    assert [each.filename for each in caught] == [__file__]
    assert problem.fleet[0].count is None
    assert ro.load(ro.write(problem, tmp_path / "a.json")).replace(depot=0) == problem
    assert fleet(fleet=ro.Vehicle(count=1)).fleet[0].count == 1


@pytest.mark.parametrize("kind", ["{capacity = 2}", '[{preset = "truck"}]'])
def test_a_project_file_takes_objective_and_may_leave_out_the_count(kind, tmp_path):
    STREETS.to_csv(tmp_path / "a.csv", index=False)
    kind = kind.replace('"truck"', '"truck", min_haul = 0')
    (tmp_path / "a.toml").write_text(f"""
        job = "fleet_routing"
        [problem]
        network = {{read = "streets", path = "a.csv"}}
        depot = 0
        objective = "cost"
        fleet = {kind}
    """)
    problem = ro.read_project(tmp_path / "a.toml").problem
    assert (problem.objective, problem.fleet[0].count) == ("cost", None)


@pytest.mark.parametrize(
    ("command", "objective"),
    [
        ("route streets.csv --objective time", 40),
        ("route streets.csv --lots 2 --objective time", 40),
        ("fleet streets.csv --depot 0 0 --capacity 1", 600),
        ("fleet streets.csv --depot 0 0 --capacity 1 --minimise time", 60),
        ("fleet streets.csv --depot 0 0 --capacity 1 --objective cost --cost-per-km 5", 3),
        ("haul sections.csv --capacity 10 --objective cost --cost-per-km 5", 2),
    ],
)
def test_the_commands_take_objective(command, objective, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = ["LINESTRING (0 0, 100 0)", "LINESTRING (100 0, 200 0)"]
    STREETS.assign(geometry=lines).to_csv("streets.csv", index=False)
    (tmp_path / "sections.csv").write_text("station,cut,fill\n0,10,0\n200,0,10\n")
    crs = [] if command.startswith("haul") else ["--crs", "EPSG:3857"]
    done = CliRunner().invoke(main, [*command.split(), *crs, "-o", "a.json"])
    assert done.exit_code == 0, done.output
    assert ro.load("a.json").objective == pytest.approx(objective, rel=0.01)


@pytest.mark.parametrize("solver", ["milp", "annealing", "local_search"])
@pytest.mark.parametrize(
    ("kind", "objective", "best", "used"),
    [
        (ANY, "distance", 2000, 2),
        (ANY.replace(max_loads=2), "distance", 2000, 3),
        (ANY.replace(capacity=3), "cost", 1, 2),
        (ANY.replace(speed_kmh=3.6), "time", 600, 6),
    ],
)
def test_a_haul_takes_as_many_vehicles_as_it_needs(solver, kind, objective, best, used):
    result = ro.solve(ro.HaulProblem(**HAUL, fleet=kind, objective=objective), solver)
    assert result.objective == pytest.approx(best)
    assert (result.vehicles["loads"] > 0).all()
    assert len(result.vehicles) == used


@pytest.mark.parametrize("seed", range(4))
def test_no_larger_count_beats_an_unlimited_haul_fleet(seed):
    rng = np.random.default_rng(seed)
    fields = {"cut": [3, 2], "fill": [1, 4], "distances": rng.integers(1, 9, (2, 2)) * 100}
    fields["return_distances"] = rng.integers(1, 9, (2, 2)) * 100
    kind = ANY.replace(max_loads=[None, 2, 3, 4][seed])
    free, many = (
        ro.solve(ro.HaulProblem(**fields, fleet=kind.replace(count=count)), "milp")
        for count in (None, 5)
    )
    assert free.objective == many.objective


def test_an_unlimited_haul_fleet_is_not_spread_over_spare_vehicles():
    rng = np.random.default_rng(0)
    loads = rng.integers(20, 200, 15)
    ways = rng.integers(100, 2000, (15, 15))
    kind = ANY.replace(max_loads=40)
    result = ro.solve(ro.HaulProblem(cut=loads, fill=loads[::-1], distances=ways, fleet=kind))
    assert len(result.vehicles) <= 1.1 * loads.sum() / 40
    assert result.gap < 0.01


def test_a_count_left_out_in_a_haul_is_one():
    assert ro.solve(ro.HaulProblem(**HAUL, fleet=ro.Vehicle())).vehicles["loads"].tolist() == [6]
