"""Recombining and reworking designed networks."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.problems.access.network import Network, Place
from roadopt.problems.access.rules import _require_service
from roadopt.solvers.access import attempts, base, waves
from roadopt.solvers.access.recombination import recombined
from tests.scenes import QUICK, hills
from tests.solvers.test_access import FAST, MAIN_ROAD, assert_sound, on_plain

WEST, EAST = (300, 400), (700, 400)


@pytest.fixture(scope="module")
def two():
    return on_plain([WEST, EAST], shapely.LineString([(0, 100), (1000, 100)]))


def network_of(problem, *plans):
    """Level roads through some points, which leave the existing road."""
    network = Network(problem, [], [])
    for points in plans:
        plan = ro.HorizontalAlignment(points, [20] * (len(points) - 2))
        z = float(problem.terrain.sample(*points[0]))
        own = problem.branch_problem(0, (*points[0], z), (*points[-1], z))
        level = ro.VerticalAlignment(stations=[0, plan.length], heights=[z, z])
        network = network.plus(Place(False, 0, points[0][0]), 0, ro.evaluate(own, plan, level))
    return network


def test_each_target_gets_the_cheaper_of_its_two_roads(two):
    one = network_of(two, [(300, 100), WEST], [(900, 100), EAST])
    other = network_of(two, [(100, 100), WEST], [(700, 100), EAST])
    assert [road.length for road in recombined(one, other, [0, 1]).roads] == [300, 300]


def test_a_cheaper_road_is_not_taken_if_it_crosses_one_that_stays(two):
    one = network_of(two, [(900, 100), WEST], [(990, 100), (990, 400), EAST])
    assert recombined(one, network_of(two, [(700, 100), EAST]), [0, 1]) is one


def test_a_cheaper_road_is_not_taken_if_a_target_is_lost(two):
    one = network_of(two, [(300, 100), (300, 300), (200, 400), EAST])
    assert one.is_served(0) and one.is_served(1)
    assert recombined(one, network_of(two, [(700, 100), EAST]), [0, 1]) is one


@pytest.mark.slow
@settings(max_examples=2)
@given(st.integers(0, 1000))
def test_a_reworked_network_is_no_dearer_than_its_first_or_nearest_first(seed):
    targets = [(90, 330), (200, 200), (320, 310)]
    problem = ro.AccessProblem(terrain=hills(seed, 3), existing=MAIN_ROAD, targets=targets)
    result = ro.solve(problem, FAST.replace(rework=1), seed=seed)
    assert_sound(result)
    for rival in (FAST, ro.AccessNearestFirst(branches=QUICK)):
        assert result.objective <= ro.solve(problem, rival, seed=seed).objective


def test_a_run_that_is_stopped_after_its_first_network_gives_that(two):
    def stop(progress):
        return progress.objective is not None

    result = ro.solve(two, FAST.replace(rework=50), callback=stop)
    assert result.stop_reason == "cancelled"
    assert result.length == pytest.approx(600, rel=0.02)


def test_a_long_trunk_that_fails_is_led_to_its_first_landing_at_once(monkeypatch):
    tries = []

    def failing(_, problem, run):
        tries.append(problem)
        raise ro.SearchFailedError("It cannot climb that.")

    monkeypatch.setattr(attempts, "_LONG", 100.0)
    monkeypatch.setattr(base._BranchTry, "solve", failing)
    problem = on_plain([(300, 250), (300, 400)], shapely.LineString([(0, 100), (1000, 100)]))
    result = ro.solve(problem, ro.AccessLocalSearch(effort=0.2, rework=0))
    assert [len(each.via) for each in tries] == [1]
    assert_sound(result)


def test_a_branch_whose_bridge_lands_at_its_end_serves_a_target_there(two):
    network = network_of(two, [(300, 100), WEST])
    road = network.roads[0].replace(bridges=[(250.0, 300.0)])
    bridged = Network(two, [], []).plus(Place(False, 0, 300), 0, road)
    assert bridged.is_served(0)
    _require_service(two, bridged, [0])
    assert bridged.nearest(np.array([[300.0, 375.0]]))[1] == pytest.approx(25, abs=0.1)


def test_a_round_of_rework_that_finds_no_road_ends_within_its_work(two, monkeypatch):
    failed = []
    outcome = waves.Waves._outcome

    def failing_in_rework(own, attempt, solved):
        if own.most_work == math.inf:
            return outcome(own, attempt, solved)
        failed.append(attempt)
        return "It is not legal."

    monkeypatch.setattr(waves.Waves, "_outcome", failing_in_rework)
    assert ro.solve(two, FAST.replace(rework=0.6)).length == pytest.approx(600, rel=0.02)
    assert len(failed) == 2  # the work is that of 1.2 branches, and a target gets up to six tries
