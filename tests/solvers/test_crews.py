"""Fair lots, bounds that see depots and dead ends, turns across traffic, and work in the field."""

import xml.etree.ElementTree as ET

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pypdf
import pytest
import shapely
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.cli import main
from roadopt.routing.streets import joins
from roadopt.routing.streets.least_flow import least_flow
from roadopt.solvers.streets.postman import local_search
from tests.scenes import town


def grid(size, **columns):
    ids = np.arange(size**2).reshape(size, size)
    ends = {"u": [*ids[:, :-1].flat, *ids[:-1].flat], "v": [*ids[:, 1:].flat, *ids[1:].flat]}
    corners = {k: (500_000 + 100 * (k % size), 5_000_000 + 100 * (k // size)) for k in ids.flat}
    return ro.read_streets(
        pd.DataFrame(ends | {"length": 100} | columns), corners=corners, crs=32633
    )


def requiring(network, required):
    return network.replace(streets=network.streets.assign(required=required))


def test_scattered_streets_make_even_days_or_even_workloads():
    network = requiring(grid(15), np.random.default_rng(0).permutation(420) < 60)
    problem = ro.DistrictProblem(network=network, lots=4)
    days = ro.solve(problem)
    minutes = days.steps.groupby("crew").size() * 100 / 5000 * 60
    assert days.working_times.tolist() == pytest.approx(minutes.tolist())
    assert (minutes / minutes.mean() - 1).abs().max() <= 0.05
    assert ro.solve(problem.replace(balance="workload")).lots.value_counts().tolist() == [15] * 4
    assert ro.solve(problem.replace(max_imbalance=0.1)).lots.value_counts().between(14, 16).all()


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 99))
def test_lots_on_one_way_streets_with_both_sides_served_are_even(seed):
    network = town(seed, 11, oneway=0.3)
    rng = np.random.default_rng(seed)
    count = len(network.streets)
    own = {"service": rng.choice(["either", "both"], count), "items": rng.integers(0, 3, count)}
    network = network.replace(
        streets=network.streets.assign(**own, required=rng.random(count) < [0.3, 1][seed % 2])
    )
    assert ro.solve(ro.DistrictProblem(network=network, lots=3)).time_imbalance <= 0.05


def test_the_bound_sees_a_far_depot():
    network = grid(20)
    ring = network.streets[["u", "v"]].isin([0, 1, 20, 21]).all(axis=1)
    result = ro.solve(ro.PostmanProblem(network=requiring(network, ring), start=399))
    assert (result.objective, result.bound) == pytest.approx((7600, 7600))


@pytest.mark.parametrize(
    ("ends", "turns"),
    [({}, 2), ({"start": 0}, 3), ({"start": 1}, 2), ({"start": 1, "free_end": True}, 1)],
)
def test_the_bound_sees_the_u_turns_of_dead_ends(ends, turns):
    star = {
        "u": [0, 0, 0, 3],
        "v": [1, 2, 3, 4],
        "length": 100,
        "required": [True, True, True, False],
    }
    result = ro.solve(
        ro.PostmanProblem(network=ro.read_streets(pd.DataFrame(star)), u_turn_cost=1000, **ends)
    )
    assert (result.objective // 1000, result.status) == (turns, "optimal")


@pytest.mark.parametrize(("side", "turn"), [("right", "right"), ("left", "left")])
def test_a_block_is_circled_without_crossing_traffic(side, turn):
    network = grid(4)
    block = requiring(network, network.streets[["u", "v"]].isin([5, 6, 9, 10]).all(axis=1))
    shared = {"network": block, "crossing_turn_cost": 500, "drives_on": side}
    for problem in (
        ro.PostmanProblem(start=5, **shared),
        ro.FleetRoutingProblem(depot=5, fleet=[{}], demand=None, **shared),
    ):
        result = ro.solve(problem)
        assert (result.objective, result.directions()["turn"].tolist()) == (
            400,
            ["start", *[turn] * 3],
        )


@given(st.integers(0, 999))
def test_the_least_flow_matches_networkx(seed):
    rng = np.random.default_rng(seed)
    graph = nx.MultiDiGraph()
    tails, heads, room, costs = rng.integers(0, [8, 8, 5, 9], (30, 4)).T
    supply = np.bincount(rng.integers(0, 8, 5), minlength=8) - np.bincount(
        rng.integers(0, 8, 5), minlength=8
    )
    graph.add_nodes_from((k, {"demand": -supply[k]}) for k in range(8))
    graph.add_edges_from(
        (u, v, {"capacity": c, "weight": w})
        for u, v, c, w in zip(tails, heads, room, costs, strict=True)
    )
    flow = least_flow(tails, heads, room, costs.astype(float), supply)
    if flow is None:
        with pytest.raises(nx.NetworkXUnfeasible):
            nx.network_simplex(graph)
    else:
        assert flow.amounts @ costs == nx.network_simplex(graph)[0]


def test_a_city_without_the_linear_programme_stays_near_the_optimum(monkeypatch):
    problem = ro.PostmanProblem(network=town(5, 14, oneway=0.3))
    best = ro.solve(problem, "milp").objective
    monkeypatch.setattr(local_search, "_LARGEST_PROGRAMME", 10)
    monkeypatch.setattr(joins, "_WINDOW", 60)
    search = local_search.TourSearch(local_search.Tasks.of(problem), ro.Run(), 1.0)
    search.tighten()
    assert 0.92 * best < search.bound <= best <= search.cost + 1e-6 < 1.04 * best


def test_only_the_streets_in_an_area_are_served(tmp_path):
    area = gpd.GeoSeries([shapely.box(499_990, 4_999_990, 500_110, 5_000_110)], crs=32633)
    area.to_crs(4326).to_file(tmp_path / "area.gpkg")
    for form in (area[0], area, tmp_path / "area.gpkg"):
        assert grid(4).required_within(form).streets.query("required")[["u", "v"]].isin(
            [0, 1, 4, 5]
        ).sum().tolist() == [4, 4]
    assert grid(4).required_within(area).streets["required"].sum() == 4
    with pytest.raises(ro.InputError, match="No required street"):
        grid(4).required_within(shapely.box(0, 0, 9, 9))


def test_a_noisy_track_marks_the_streets_along_it_and_not_those_it_crosses(tmp_path):
    x = np.arange(0, 251, 5.0)  # two blocks and half of a third, along the second row
    noise = np.random.default_rng(0).normal(0, 3, (2, len(x)))
    track = gpd.GeoSeries(
        shapely.points(500_000 + x + noise[0], 5_000_100 + noise[1]), crs=32633
    ).to_crs(4326)
    points = "".join(f'<trkpt lat="{p.y}" lon="{p.x}"/>' for p in track)
    (tmp_path / "a.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    done = ro.mark_done(grid(4), tmp_path / "a.gpx").streets.query("not required")
    assert done[["u", "v"]].values.tolist() == [[4, 5], [5, 6]]


def test_gpx_has_the_turns_and_is_split_for_the_device(tmp_path):
    result = ro.solve(ro.PostmanProblem(network=grid(4)))
    root = ET.parse(ro.write(result, tmp_path / "a.gpx", max_points=10))
    names = [point.findtext("{*}name") for point in root.iterfind("{*}wpt")]
    assert names == [f"{k} {turn}" for k, turn in enumerate(result.directions()["turn"], 1)]
    assert max(len(segment) for segment in root.iterfind(".//{*}trkseg")) == 10
    assert ro.walked_length(tmp_path / "a.gpx") == pytest.approx(result.objective, rel=1e-3)


def test_a_fleet_runs_from_the_command_line_and_from_a_project_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid(3, Waste_kg=40, name="Elm St").to_geodataframe().to_file("town.gpkg")
    places = "--depot 500000 5000000 --tip 500200 5000200"
    truck = "--demand waste_kg --capacity 200 --shift-hours 8"
    command = f"fleet town.gpkg {places} {truck} -o a.pdf -o a.json -o a.gpkg"
    run = CliRunner().invoke(main, command.split())
    assert run.exit_code == 0, run.output
    result = ro.load("a.json")
    pages = pypdf.PdfReader("a.pdf").pages
    assert len(pages) == 1 + len(result.crews) and "Elm St" in pages[1].extract_text()
    assert gpd.read_file("a.gpkg", layer="places")["visits"].tolist() == [
        len(result.crews),
        len(result.trips),
    ]
    assert ro.plot(result, "loads").axes[0].lines[0].get_ydata().max() <= 200
    (tmp_path / "job.toml").write_text("""
        job = "fleet_routing"
        [problem]
        network = {read = "streets", path = "town.gpkg"}
        depot = [500000, 5000000]
        demand = "Waste_kg"
        fleet = [{capacity = 200, shift_hours = 8}]
        sites = [{at = [500200, 5000200]}]
    """)
    assert ro.solve(ro.read_project("job.toml").problem).objective == result.objective
