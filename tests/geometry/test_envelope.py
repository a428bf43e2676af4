"""The envelope names its rules, and the profile solvers keep whatever it says."""

import math

import numpy as np
import pytest

import roadopt as ro
from roadopt.geometry.road.envelope import GRADE, RULES, Limit, Place, envelope, profile_rules
from roadopt.solvers.road.profile import limits
from tests.scenes import flat, surface

FOREST = ro.RoadSpec.standard("forest")
STRAIGHT = ro.HorizontalAlignment([(50, 200), (650, 200)])
HAIRPIN = ro.HorizontalAlignment([(50, 180), (150, 180), (150, 220), (50, 220)], [20, 20])
APPROACH = ro.Approach(length=20, max_grade=0.09, max_grade_down=0.05)


def problem(plan=STRAIGHT, terrain=None, **fields):
    fields = {"road": FOREST, "drainage": None} | fields
    return ro.ProfileProblem(terrain=terrain or flat(700), horizontal=plan, **fields)


@pytest.mark.parametrize(
    ("place", "name", "value", "rule"),
    [
        (Place(), "rise", 0.14, "grade"),
        (Place(), "fall", 0.10, "grade down"),
        (Place(radius=100), "rise", 0.14, "grade"),
        (
            Place(radius=60),
            "rise",
            0.08 + 0.06 * (1 / 30 - 1 / 60) / (1 / 30 - 1 / 100),
            "grade in curve",
        ),
        (Place(radius=30), "rise", 0.08, "grade in curve"),
        (Place(radius=29.9), "rise", 0.08, "grade in curve"),
        (Place(station=19), "rise", 0.09, "approach"),
        (Place(station=20), "rise", 0.14, "grade"),
        (Place(station=5, radius=20), "rise", 0.08, "grade in curve"),
        (Place(station=5, radius=20), "fall", 0.05, "approach"),
        (Place(), "crest", 0.01 / 7, "crest"),
        (Place(), "sag", 0.01 / 9, "sag"),
        (Place(ground=100, clearance=2, stream=101), "floor", 102, "clearance"),
        (Place(ground=100, clearance=2, stream=103), "floor", 103, "stream"),
        (Place(ground=100, clearance=2, lowest=104), "floor", 104, "height"),
        (Place(highest=104), "ceiling", 104, "height"),
    ],
)
def test_the_strictest_rule_sets_each_limit(place, name, value, rule):
    setting = problem(approach=APPROACH, road=FOREST.replace(crest_k=7, sag_k=9)).setting
    limit = getattr(envelope(profile_rules(setting), place), name)
    assert (limit.value, RULES[limit.rule].name) == (pytest.approx(value), rule)


def test_an_error_names_the_rule_that_takes_the_height():
    most = 0.14 * 130 + 0.08 * (20 * math.pi + 2 * 15)
    with pytest.raises(ro.InfeasibleError, match=f"grade in curve allows only {most:.1f} m. Raise"):
        ro.solve(problem(HAIRPIN, end_height=100 + most + 1))


def with_rule(monkeypatch, **strict):
    """A new rule between stations 200 and 400, written in the envelope alone."""

    def stricter(rules, place):
        found = envelope(rules, place)
        if 200 <= place.station < 400:
            found = found._replace(**{name: Limit(v, GRADE) for name, v in strict.items()})
        return found._replace(
            until=min((s for s in (200, 400) if s > place.station), default=math.inf)
        )

    monkeypatch.setattr(limits, "envelope", stricter)


MEASURES = {
    "rise": (0.04, lambda z: np.diff(z).max()),
    "crest": (0.0005, lambda z: -np.diff(z, 2).min()),
    "ceiling": (2.0, lambda z: z.max()),
}


@pytest.mark.parametrize("solver", ["milp", "annealing"])
@pytest.mark.parametrize("name", MEASURES)
def test_the_profile_solvers_keep_a_new_rule(monkeypatch, solver, name):
    limit, measure = MEASURES[name]
    hump = surface(lambda x, y: 5 * np.exp(-(((x - 350) / 45) ** 2)), 700)
    task = problem(terrain=hump, road=ro.RoadSpec.forest())
    stations = np.arange(205.0, 396)
    assert measure(ro.solve(task, solver).vertical.at(stations)) > 1.5 * limit
    with_rule(monkeypatch, **{name: limit})
    assert measure(ro.solve(task, solver).vertical.at(stations)) < 1.03 * limit
