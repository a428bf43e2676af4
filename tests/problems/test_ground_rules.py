"""A road that is built without one of the rules on slopes, grades, drains and works fails the check."""

import numpy as np
import pytest
import shapely

import roadopt as ro
from tests.scenes import surface

NO_WALLS = ro.UnitCosts.planning("gravel", bridge_per_m2=1e5, wall_per_m2=1e5)
RIVER = [ro.Zone(geometry=shapely.box(140, 0, 160, 400), water=True)]
DITCH = [ro.Zone(geometry=shapely.box(149, 0, 151, 400), water=True)]
STRAIGHT = ro.HorizontalAlignment([(50, 200), (250, 200)], [])
LONG = ro.HorizontalAlignment([(50, 200), (450, 200)], [])


def forest(**changes):
    return ro.RoadSpec.standard("forest", **changes)


def built(road, ground, heights, plan=STRAIGHT, **fields):
    """A road through heights that are evenly spaced along its plan."""
    terrain = surface(lambda x, y: 100 + ground(x - 50, y - 200) + 0 * x, 500, 400, 2)
    heights = 100 + np.array(heights, float)
    ends = {"start_height": heights[0], "end_height": heights[-1]}
    fields = {"costs": NO_WALLS, "drainage": None} | ends | fields
    problem = ro.ProfileProblem(terrain=terrain, road=road, horizontal=plan, **fields)
    profile = ro.VerticalAlignment(
        stations=np.linspace(0, plan.length, len(heights)),
        heights=heights,
        curve_lengths=[40] * (len(heights) - 2),
    )
    return ro.evaluate(problem, vertical=profile)


def level(x, y):
    return 0


def across(slope):
    """A hillside that is level round the road's ends."""
    return lambda x, y: slope * y * np.interp(x, [30, 60, 140, 170], [0, 1, 1, 0])


def bend(radius):
    return ro.HorizontalAlignment([(50, 100), (250, 100), (250, 300)], [radius])


def climbing(plan, grade):
    return {
        "ground": lambda x, y: grade * (x + y + 100),
        "heights": [0, grade * plan.length],
        "plan": plan,
    }


def bump(*middles):
    """Short stretches at which the ground falls away to the right."""
    return lambda x, y: np.minimum(y, 0) * 0.9 * sum(np.abs(x - middle) < 2 for middle in middles)


# The rule that is broken, the changes that allow the road, and the road.
PLANTED = [
    ("full bench", {"max_fill_ground_slope": None}, {"ground": across(0.61), "heights": [-1, -1]}),
    ("fill face", {"max_fill_face": None}, {"ground": across(0.4), "heights": [5, 5]}),
    (
        "cut face",
        {"max_cut_face": None, "max_sliver_length": None},
        {"ground": across(0.7), "heights": [-6, -6]},
    ),
    (
        "sliver",
        {"max_sliver_length": None},
        {
            "ground": lambda x, y: across(0.95)(x, np.maximum(y, 0)),
            "heights": [-2.5, -2.5],
            "common": {
                "walls": False,
                "max_cut_face": None,
                "ditch_depth": 0,
                "max_reach": 150,
                "max_fill_ground_slope": None,
            },
        },
    ),
    ("wall", {"min_wall_length": 2}, {"ground": bump(100), "heights": [0.5, 0.5]}),
    (
        "wall",
        {"min_wall_length": 2},
        {"ground": bump(90, 94, 98, 110, 114, 118), "heights": [0.5, 0.5]},
    ),
    ("grade in curve", {"full_grade_radius": None}, climbing(bend(31), 0.085)),
    (
        "grade in curve",
        {"full_grade_radius": None},
        climbing(bend(60), 0.125) | {"common": {"max_sustained_grade": None}},
    ),
    (
        "sustained grade",
        {"max_sustained_grade": None},
        {"ground": lambda x, y: 0.125 * x, "heights": [0, 50], "plan": LONG},
    ),
    ("fall", {"min_fall": None}, {"ground": level, "heights": [3, 3], "zones": RIVER}),
    ("fall", {"min_fall": None}, {"ground": level, "heights": [6, 3, 6], "zones": RIVER}),
    ("clearance", {"deck_depth": None}, {"ground": level, "heights": [0, 2], "zones": RIVER}),
    (
        "bridge length",
        {"min_bridge_length": None},
        {"ground": level, "heights": [2, 4], "zones": DITCH},
    ),
    ("abutment", {"abutments": None}, {"ground": level, "heights": [5, 7], "zones": RIVER}),
    ("turnout", {"turnout_spacing": None}, {"ground": level, "heights": [1, 1], "plan": LONG}),
    (
        "turnaround",
        {"turnaround_width": None},
        {"ground": level, "heights": [1, 1], "dead_end": True},
    ),
]


def under(result, **changes):
    return result.replace(problem=result.problem.replace(**changes))


@pytest.mark.parametrize(("rule", "relaxed", "scene"), PLANTED, ids=[row[0] for row in PLANTED])
def test_a_breach_is_named(rule, relaxed, scene):
    scene = dict(scene)
    common = scene.pop("common", {})
    road = built(forest(**common, **relaxed), **scene)
    road.problem.check(road)
    strict = under(road, road=forest(**common))
    assert set(strict.breaches()["rule"]) == {rule}
    with pytest.raises(ro.CheckError, match=rule):
        strict.problem.check(strict)


def test_the_limit_of_a_hairpin_holds_before_it():
    plan = bend(20)
    begin = plan.bends[0].station
    terrain = surface(lambda x, y: 100 + 0.1 * (np.minimum(x, 220) - 50), 500, 400, 5)
    top = 100 + 0.1 * (begin - 8)
    profile = ro.VerticalAlignment(
        stations=[0, begin - 8, plan.length], heights=[100, top, top], curve_lengths=[15]
    )
    # The grade is down to 8% at 12.5 m before the curve.
    own = forest().curve_grade_margin
    for margin, rules in (
        (None, []),
        (10, []),
        (own, ["grade in curve"]),
        (20, ["grade in curve"]),
    ):
        road = forest(curve_grade_margin=margin, crest_k=1)
        problem = ro.ProfileProblem(terrain=terrain, road=road, horizontal=plan, end_height=top)
        assert ro.evaluate(problem, vertical=profile).breaches()["rule"].tolist() == rules


def test_a_landing_must_be_there_and_level():
    road = built(forest(), lambda x, y: 0.06 * x, [0, 12], landing=ro.Landing(max_grade=0.07))
    road.problem.check(road)
    assert under(road, landing=ro.Landing()).breaches()["rule"].tolist() == ["landing"]
    wider = ro.Landing(width=25, max_grade=0.07)
    assert under(road, landing=wider).breaches()["rule"].tolist() == ["landing"]


@pytest.mark.parametrize("reason", ["spacing", "low point", "hairpin"])
def test_a_missing_cross_drain_is_found(reason):
    plan = ro.HorizontalAlignment([(50, 100), (450, 100), (450, 140), (330, 140)], [20, 19])
    road = built(forest(), lambda x, y: 0.15 * (y + 100), [0, -0.5, 0.5, 6], plan)
    road.problem.check(road)
    first = next(drain for drain in road.cross_drains if drain.reason == reason)
    kept = tuple(drain for drain in road.cross_drains if drain is not first)
    with pytest.raises(ro.CheckError, match="drain"):
        road.problem.check(road.replace(cross_drains=kept))


@pytest.mark.parametrize(
    ("module", "name", "fault", "item"),
    [
        ("costs.road.schedule", "lined_shares", lambda found: found / 2, "lined_ditch"),
        ("costs.road.schedule", "drain_price", lambda found: found / 2, "cross_drains"),
        ("costs.road.schedule", "_abutments", lambda found: list(found)[1:], "abutments"),
        ("costs.road.balance", "rock_factor", lambda _: 1.0, "haul|waste|borrow"),
    ],
)
def test_a_fault_in_the_bill_does_not_get_past_the_check(monkeypatch, module, name, fault, item):
    target = __import__(f"roadopt.{module}", fromlist=[name])
    sound = getattr(target, name)
    monkeypatch.setattr(target, name, lambda *values: fault(sound(*values)))

    def ground(x, y):
        return 0.3 * y + np.interp(x, [110, 130, 170], [0, 5, 6.5])

    road = built(forest(), ground, [1, 6, 6], LONG, zones=RIVER, rock_depth=0.5)
    with pytest.raises(ro.CheckError, match=item):
        road.problem.check(road)


def test_an_end_on_forbidden_ground_gets_a_road_and_an_advisory():
    terrain = surface(
        lambda x, y: 100 + np.interp(x, [70, 120], [0.8, 0.2]) * (y - 200), 300, 400, 5
    )
    problem = ro.ProfileProblem(terrain=terrain, road=forest(), horizontal=STRAIGHT, drainage=None)
    advice = ro.solve(problem).advisories().query("topic == 'steep end'")
    assert advice["value"].iloc[0] == pytest.approx(0.8, abs=0.01)
    assert advice["end"].max() < 50


def test_beside_such_an_end_a_bridge_still_goes_before_a_forbidden_fill():
    def ground(x, y):
        return np.interp(x, [10, 25], [0.8, 0.45]) * y - 3 * np.exp(-(((x - 40) / 5) ** 2))

    road = built(forest(), ground, [1.5, 3.5], costs=ro.UnitCosts.planning("gravel"))
    assert road.slope_stakes(1).query("kind == 'fill'")["depth"].max() <= 10
    assert any(begin < 40 < end for begin, end in road.bridges)


def test_each_advisory_is_one_stretch_with_its_worst_value_and_a_line_on_the_map():
    def ridges(x, y):
        return 14 * np.exp(-(((x - 100) / 25) ** 2)) + 18 * np.exp(-(((x - 300) / 25) ** 2))

    road = built(
        forest(max_cut_depth=None), ridges, [0, 0], LONG, costs=NO_WALLS.replace(tunnel_per_m=None)
    )
    rows = road.to_layers()["advisories"].query("topic == 'rock'")
    assert rows["value"].values == pytest.approx([14, 18], abs=0.05)
    assert rows.centroid.x.values == pytest.approx([150, 350], abs=3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_fill_ground_slope": 60}, "max_fill_ground_slope"),
        ({"culvert_diameters": []}, "None to turn it off"),
        ({"culvert_diameters": [450]}, "culvert_diameters"),
        ({"turnout_spacing": 40}, "leaves no road"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        forest(**changes)


def test_the_plain_model_takes_none_of_these_rules():
    with pytest.raises(ValueError, match="needs a real section"):
        ro.RoadSpec.preset("forest", slopes=ro.SlopeRules(max_fill_face=10))


@pytest.mark.parametrize(
    ("changes", "fix"),
    [
        ({"min_fall": 0.5}, "write 0.005"),
        ({"max_fill_ground_slope": 60}, "write 0.6"),
        ({"culvert_diameters": [450, 600]}, "millimetres.*write 0.45"),
        ({"cross_drain_spacing": 0}, "at least 5 m"),
        ({"cross_drain_spacing": [(0.05, 0.09)]}, "at least 5 m"),
        ({"cross_drain_spaceing": 60}, "Did you mean 'cross_drain_spacing'"),
    ],
)
def test_a_rule_in_the_wrong_unit_or_spelling_is_refused_with_its_fix(changes, fix):
    with pytest.raises(ValueError, match=fix):
        forest(**changes)


def test_a_rule_is_not_adjusted_like_a_price():
    with pytest.raises(ro.InputError, match=r"RoadSpec\.standard"):
        built(forest(), level, [1, 1]).problem.adjust(cross_drain_spacing=60)


@pytest.mark.parametrize(
    ("shape", "grade", "above", "topics"),
    [
        ("outsloped", 0.1, -3, {"no ditch", "steep outslope"}),
        ("outsloped", 0.05, 0.5, set()),
        ("crowned", 0.1, -3, set()),
    ],
)
def test_an_outsloped_road_is_flagged_where_it_is_steep_or_sunk(shape, grade, above, topics):
    road = built(forest(shape=shape), lambda x, y: grade * x, [above, above + 200 * grade])
    assert set(road.advisories()["topic"]) & {"no ditch", "steep outslope"} == topics


def test_the_slope_of_the_ground_is_known_beside_the_edge_of_the_terrain():
    setting = built(forest(), lambda x, y: 0.03 * x + 0.04 * y, [1, 7]).problem.setting
    x, y = np.array([[3.0, 250, 497], [200, 397, 3]])
    assert setting.ground_slopes(x, y) == pytest.approx(0.05, rel=1e-3)
