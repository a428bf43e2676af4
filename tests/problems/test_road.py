import numpy as np
import pytest
import shapely

import roadopt as ro
from roadopt.geometry.earthworks import Earthworks
from roadopt.geometry.sections import cross_sections
from tests.scenes import flat, surface

FOREST = ro.RoadSpec.forest()
HOLED = surface(lambda x, y: np.where(np.hypot(x - 200, y - 110) < 6, np.nan, 100), 400, 300)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": (200, 110)}, "start=.* on nodata"),
        ({"end": (900, 50)}, "end=.* off the terrain"),
        ({"end": (100, 350)}, "swapped"),
        ({"via": [(1, -1)]}, r"via\[0\]"),
        ({"end": (50, 100)}, "same place"),
        (
            {"zones": ro.Zone(geometry=shapely.box(40, 90, 60, 110), forbidden=True)},
            "forbidden zone",
        ),
    ],
)
def test_impossible_points_say_why(fields, message):
    with pytest.raises(ValueError, match=message):
        ro.AlignmentProblem(**{"terrain": HOLED, "start": (50, 100), "end": (350, 100)} | fields)


def rules_broken(points=(), radii=(), pvis=(), lengths=(), **fields):
    given = {"terrain": flat(), "start": (50, 100), "end": (350, 100), "road": FOREST} | fields
    problem = ro.AlignmentProblem(**given)
    plan = ro.HorizontalAlignment([(50, 100), *points, (350, 100)], radii)
    stations, heights = zip((0, 100), *pvis, (plan.length, 100), strict=True)
    profile = ro.VerticalAlignment(stations=stations, heights=heights, curve_lengths=lengths)
    sections = cross_sections(problem.terrain, problem.road, plan)
    works = Earthworks(sections, profile.at(sections.stations), np.empty((0, 2)))
    return {breach.rule for breach in problem.breaches(plan, profile, works)}


BANK = {"pvis": [(150, 108)], "lengths": [50]}
BESIDE = shapely.box(195, 108, 205, 120)


@pytest.mark.parametrize(
    ("design", "rules"),
    [
        ({}, set()),
        ({"points": [(200, 200)], "radii": [14.9]}, {"radius"}),
        ({"points": [(200, 101)], "radii": [10]}, {"radius"}),
        ({"points": [(190, 110), (210, 90)], "radii": [20, 20]}, {"tangent"}),
        (
            {"points": [(250, 200), (250, 280), (150, 280), (150, 200)], "radii": [20] * 4},
            {"crossing", "other leg"},
        ),
        ({"pvis": [(50, 106.1)], "lengths": [40]}, {"grade"}),
        ({"pvis": [(150, 110)], "lengths": [6]}, {"K"}),
        ({"end": (350, 101)}, {"end point"}),
        ({"end_height": 101}, {"height"}),
        ({"start_heading_deg": 89}, {"heading"}),
        ({"via": [(200, 102)]}, {"via point"}),
        ({"via": [(250, 100), (150, 100)]}, {"via point"}),
        ({"terrain": HOLED}, set()),
        ({"terrain": HOLED, **BANK}, {"nodata"}),
        ({"zones": ro.Zone(geometry=BESIDE, forbidden=True)}, set()),
        ({"zones": ro.Zone(geometry=BESIDE, forbidden=True), **BANK}, {"forbidden zone"}),
        (
            {"zones": ro.Zone(geometry=shapely.box(200.1, 0, 200.2, 200), forbidden=True)},
            {"forbidden zone"},
        ),
        ({"zones": ro.Zone(geometry=shapely.box(200, 0, 205, 200), water=True)}, {"water"}),
        ({"zones": ro.Zone(geometry=shapely.box(200, 0, 205, 200), clearance=4)}, {"clearance"}),
    ],
)
def test_the_check_finds_each_breach_and_no_other(design, rules):
    assert rules_broken(**design) == rules


@pytest.mark.parametrize("field", ["objective", "cut_volume"])
def test_the_check_recomputes_the_figures(road, field):
    with pytest.raises(ro.CheckError):
        road.problem.check(road.replace(**{field: 0.99 * getattr(road, field)}))


def test_summary_and_stations(road):
    assert f"{road.objective:,.0f}" in str(road)
    assert "Length" in road._repr_html_()
    table = road.stations(25)
    assert list(table) == ["station", "x", "y", "z", "ground", "on_bridge"]
    assert table["station"].iloc[[1, -1]].tolist() == [25, road.length]
