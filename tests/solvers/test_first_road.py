"""A legal road early: the plans along corridors, the profile with spaced PVIs, and a stopped solve."""

import itertools
import signal

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.errors import SearchFailedError
from roadopt.geometry.road.criteria import criteria_of
from roadopt.problems.road.rules import plan_breaches
from roadopt.solvers.road.alignment.billing import Billing
from roadopt.solvers.road.alignment.curves import from_plan, to_plan
from roadopt.solvers.road.alignment.finish import Finish
from roadopt.solvers.road.alignment.first_road import FirstRoad
from roadopt.solvers.road.alignment.rules import make_rules
from roadopt.solvers.road.alignment.stations import Station, place
from roadopt.solvers.road.alignment.tracing import traced
from roadopt.solvers.road.alignment.tuning import MoveTuning
from roadopt.solvers.road.profile import spaced
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.levels import rough_profile
from roadopt.solvers.road.profile.spaced import spaced_profile
from tests.scenes import QUICK, flat, hills, surface
from tests.standard_scenes import bare_standard

FOREST = ro.RoadSpec.standard("forest")
HIGHWAY = ro.RoadSpec.standard("aashto", design_speed_kmh=50)
STRAIGHT = ro.HorizontalAlignment([(50, 200), (350, 200)])


def over_hills():
    return ro.AlignmentProblem(terrain=hills(1, 3), start=(80, 80), end=(320, 300), road=FOREST)


def points_of(plan, gap):
    return np.column_stack(plan.at(np.linspace(0, plan.length, round(plan.length / gap)))[:2])


def test_a_hairpin_is_traced_as_one_curve():
    drawn = ro.HorizontalAlignment([(0, 0), (200, 0), (200, 40), (0, 40)], [20, 20])
    plan = to_plan(traced(criteria_of(FOREST), points_of(drawn, 4)))
    assert plan.line(1).hausdorff_distance(drawn.line(1)) < 0.5
    assert np.abs(plan.deflections).sum() == pytest.approx(np.pi, abs=0.02)


@given(st.integers(0, 1000))
def test_a_corridor_that_bends_too_often_for_spirals_gets_a_legal_plan_beside_it(seed):
    along = np.arange(0, 3000, 30.0)
    noise = np.random.default_rng(seed).normal(0, 3, len(along))
    points = np.column_stack([along, 150 * np.sin(along / 250) + noise])
    plan = to_plan(traced(criteria_of(HIGHWAY), points))
    assert not list(plan_breaches(HIGHWAY, plan))
    assert plan.line(5).hausdorff_distance(shapely.LineString(points)) < 30


def placed(problem):
    table = CostTable(problem, problem.horizontal)
    return table.road(spaced_profile(table, rough_profile(table), 1.0))


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_spaced_pvis_keep_every_rule_on_the_profile(seed):
    plan = ro.HorizontalAlignment([(30, 60), (300, 100), (300, 300), (60, 340)], [20, 40])
    road = placed(
        ro.ProfileProblem(terrain=hills(seed, 3), horizontal=plan, road=FOREST, drainage=None)
    )
    assert np.diff(road.vertical.stations[1:-1]).min() >= FOREST.min_pvi_spacing
    assert not road.broken_rules


def test_spaced_pvis_are_no_dearer_than_the_best_of_a_grid_of_profiles():
    terrain = surface(lambda x, y: 100 + 3 * np.sin((x - 50) * np.pi / 150) + 0 * y)
    problem = ro.ProfileProblem(
        terrain=terrain, horizontal=STRAIGHT, road=bare_standard("forest"), drainage=None
    )
    table = CostTable(problem, STRAIGHT)
    start, end = table.limits.end_heights
    grid = [
        table.road(
            ro.VerticalAlignment(
                stations=[0, at, 300 - at, 300],
                heights=[start, start + lift, end - lift, end],
                curve_lengths=[length] * 2,
            )
        )
        for at, lift, length in itertools.product((65, 75), (3, 3.5, 4, 4.5), (60, 120))
    ]
    assert placed(problem).objective <= min(
        road.objective for road in grid if not road.broken_rules
    )


@pytest.mark.parametrize("stage", ["starting", "corridors", "annealing"])
def test_a_solve_that_is_stopped_at_any_stage_gives_a_road(stage):
    road = ro.solve(over_hills(), callback=lambda progress: progress.stage == stage)
    assert road.stop_reason == "cancelled"
    assert road.length < 450


def test_the_first_road_is_the_answer_if_no_later_one_is_legal(monkeypatch):
    best = ro.solve(over_hills(), QUICK)
    monkeypatch.setattr(Finish, "finish", lambda *_: None)
    monkeypatch.setattr(Finish, "_rescued", lambda *_: None)
    assert best.objective <= ro.solve(over_hills(), QUICK).objective < 1.3 * best.objective


@pytest.mark.parametrize(("spent", "gets_a_road"), [(101, True), (103, False)])
def test_a_failure_at_the_time_limit_gets_two_seconds_for_another_try(
    monkeypatch, spent, gets_a_road
):
    """The clock stands still, but for the first profile, which ends after the limit and fails."""
    clock = [0.0]

    def failing(*_):
        clock[0] = spent
        return SearchFailedError("It is not legal.")

    monkeypatch.setattr("roadopt.solvers.run.working_time", lambda: clock[0])
    monkeypatch.setattr(FirstRoad, "_finished", lambda *_: None)
    monkeypatch.setattr(Billing, "is_hurried", True)
    monkeypatch.setattr(Billing, "billed", failing)
    if gets_a_road:
        assert ro.solve(over_hills(), QUICK, time_limit=100).length < 450
    else:
        with pytest.raises(ro.NoSolutionError, match="time_limit=100 ran out"):
            ro.solve(over_hills(), QUICK, time_limit=100)


@pytest.mark.parametrize("seed", range(3))
def test_a_start_a_metre_from_forbidden_ground_is_left_squarely(seed):
    """The end lies along the border, but the first section must fit into that metre."""
    zone = ro.Zone(geometry=shapely.box(0, 0, 99, 400), forbidden=True)
    problem = ro.AlignmentProblem(
        terrain=flat(), start=(100, 60), end=(130, 350), road=FOREST, zones=[zone]
    )
    road = ro.solve(problem, QUICK, seed=seed)
    assert abs(np.sin(road.horizontal.at(0.0).heading)) < 1 / (FOREST.width / 2)
    assert road.length < 320


def test_a_callback_does_not_change_the_road():
    watched = ro.solve(over_hills(), QUICK, callback=lambda _: None)
    assert watched.horizontal == ro.solve(over_hills(), QUICK).horizontal


def test_a_first_road_is_finished_early_only_if_it_can_be_seen(monkeypatch):
    tries = []
    monkeypatch.setattr(FirstRoad, "_finished", lambda *_: tries.append(None))
    ro.solve(over_hills(), QUICK)
    assert not tries
    ro.solve(over_hills(), QUICK, callback=lambda _: None)
    assert len(tries) == 3


@pytest.mark.parametrize("reported", [1, 3, 12])
def test_ctrl_c_gives_a_road_without_a_callback(monkeypatch, reported):
    count = itertools.count(1)
    report = ro.Run.report

    def interrupting(run, *progress):
        report(run, *progress)
        if next(count) == reported:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(ro.Run, "report", interrupting)
    road = ro.solve(over_hills())
    assert road.stop_reason == "interrupted"
    assert road.length < 450


@settings(max_examples=25)
@given(st.floats(60, 150), st.floats(-6, 6))
def test_a_via_height_is_held_at_one_station_wherever_the_point_lies(station, offset):
    """The road climbs at 10% through a hairpin, on whose outside no station is abreast of the point."""
    plan = ro.HorizontalAlignment([(50, 100), (160, 100), (160, 135), (50, 135)], [16, 16])
    x, y, heading, _ = map(float, plan.at(station))
    via = x - offset * np.sin(heading), y + offset * np.cos(heading), 100 + 0.1 * station
    problem = ro.AlignmentProblem(
        terrain=flat(), start=(50, 100), end=(50, 135), via=[via], road=FOREST, drainage=None
    )
    rules = make_rules(problem, MoveTuning(), 0.0)
    curves = from_plan(rules.criteria, plan, np.array([problem.start, problem.end]))
    stations = Station.table(25)
    stations["station"] = np.linspace(0, curves[len(curves) - 1].station, 25)
    stations["z"] = 100 + 0.1 * stations["station"]
    place(curves, len(curves), rules, stations, 0, 24)
    (held,) = stations[np.isfinite(stations["via_height"])]
    assert held["via_height"] == pytest.approx(held["z"], abs=0.01)


@pytest.mark.parametrize("grade", [-0.099, -0.09, 0.09, 0.115])
def test_the_rough_profile_keeps_to_a_hillside_at_any_legal_grade(grade):
    """No such grade is a whole number of its levels in an interval."""
    terrain = surface(lambda x, y: 300 + grade * x + 0 * y, 1400, 400)
    plan = ro.HorizontalAlignment([(50, 200), (1350, 200)])
    table = CostTable(ro.ProfileProblem(terrain=terrain, horizontal=plan, road=FOREST), plan)
    assert np.abs(rough_profile(table) - table.sections.ground[:, 0, 0]).max() < 1


def test_spaced_pvis_come_back_from_a_guide_that_is_beyond_their_reach():
    table = CostTable(ro.ProfileProblem(terrain=flat(), horizontal=STRAIGHT, road=FOREST), STRAIGHT)
    ground = table.sections.ground[:, 0, 0]
    hump = ground + 4 * np.sin(np.pi * table.sections.stations / 300)
    assert np.abs(spaced_profile(table, hump, 1.0).at(table.sections.stations) - ground).max() < 1


def test_spaced_pvis_do_without_a_bridge_that_only_their_guide_needs(monkeypatch):
    """The gully is a little too deep for a level road on earth."""
    terrain = surface(lambda x, y: 100 - 10 * np.exp(-(((x - 200) / 15) ** 2)) + 0.2 * y)
    problem = ro.ProfileProblem(terrain=terrain, horizontal=STRAIGHT, road=FOREST, drainage=None)
    table = CostTable(problem, STRAIGHT)
    level = ro.VerticalAlignment(stations=[0, 300], heights=[140, 140])
    z = level.at(table.sections.stations)
    found = table.road(spaced_profile(table, z, 1.0))
    assert table.road(level).bridges and not found.bridges
    monkeypatch.setattr(spaced, "without_needless_structures", lambda _, near: near.kinds)
    assert found.objective < 0.9 * table.road(spaced_profile(table, z, 1.0)).objective
