"""The design rules and prices as the search sees them."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import Record, Table, changed, table_of
from roadopt.costs.road.ledger import rate_of
from roadopt.costs.road.reuse import Reuse, reuse_of
from roadopt.costs.road.section import ROUNDING, SectionPrices, least_wall_price, section_prices
from roadopt.costs.road.structures import BRIDGE, Structure, carriers_of, metre_price
from roadopt.costs.road.users import (
    CurveAccidents,
    Shape,
    accident_prices,
    running_speed,
    speed_terms,
)
from roadopt.costs.road.ways import Join, Way, joins_of, ways_of
from roadopt.geometry.road.carriageway import widest_core
from roadopt.geometry.road.criteria import Criteria, criteria_of
from roadopt.geometry.road.envelope import (
    GradeLimits,
    ProfileRules,
    curve_margin,
    limits_on,
    profile_rules,
)
from roadopt.geometry.road.template import Template, template_of
from roadopt.models.road.ground_rules import OFF_SITE_KM
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.road.alignment.surroundings import climbing_length, level_points
from roadopt.solvers.road.alignment.tuning import MoveTuning
from roadopt.solvers.road.profile.marginal import (
    grade_prices,
    level_metre,
    marginal_prices,
    term_response,
)

# The user's cost terms are tabulated at these heights above the ground.
_HEIGHT_KNOTS = np.array([-64.0, -32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32, 64])
_CURVATURES = 17  # at which they are tabulated too
_TERM_POINTS = 50  # between the ends, over which they are averaged
_SPEEDS = 12  # at which the cost of a metre is tabulated
_NO_POINTS = level_points(*np.empty((3, 0)))
_MOST_SAMPLES = 16  # of one side slope
# Rounding must never take a finished plan past a limit.
_RADIUS_SLACK = 1 + 1e-5
_LENGTH_SLACK = 1e-3
# Before there is a road, its running costs are priced for one of this shape.
_GUESSED_DETOUR = 1.1  # times as long as it must be
_GUESSED_HILLINESS = 0.4  # share of the steepest grade at which it rises and falls
_GUESSED_TURNING = 0.15  # share of the most that it may turn
_FEWEST_STATIONS = 12.0  # even a short road has this many
_FIRST_SAMPLE = 0.2  # station spacings from the road's edge to the first sample of the ground
_SAMPLE_GROWTH = 1.45  # each further gap is this many times as wide
# The search keeps its rules by penalties, which grow with the stiffness as it cools. Their prices
# are in metres of typical road.
SOFTEST = 15.0  # the stiffness in the first round
_BEND_SPRING = 0.4  # for a vertical curve twice as sharp as allowed, times the stiffness's root
_HEIGHT_SPRING = 20.0  # for a height that is off by what the road may climb between two stations
_BREACH_PRICE = 10.0  # for a metre by which the plan breaks a rule
_BREACH_STIFFENING = 3.0  # and this much more, times the root of the stiffness
_BARRIER_PRICE = 0.5  # metres of bridge, for each metre of river or railway under a side slope
_MARGIN = 0.5  # m that the road keeps from obstacles and other legs
_MARGIN_BY_WIDTH = 0.05  # and this share of its width
_FACE_MARGIN = 0.3  # m by which the foot of a slope keeps inside the rules on its face
_TYPICAL_END_HAUL = 0.25 * OFF_SITE_KM  # of spoil from steep ground, before there is a road
_REGRADED_DECK = 3.0  # m of bridge that cost as much as to move a low point off one
_VIA_OPENING = 1 / 3  # station spacings added to a via point's tolerance, so that curves can move
_VIA_CLOSED = 100.0  # the stiffness at which that addition is gone
# Where PVIs must be far apart, the finished profile cannot follow the search's in every detail.
_SPACED_GRADE_RESERVE = 0.01  # share of the limit on the grade that is left unused
_SMOOTHING = 0.3  # share by which a wave that is two such distances long is damped


class Knot(Record):
    """A point of a piecewise-linear function."""

    at: float
    value: float


class Via(Record):
    """A point to pass; its height is NaN where it is free."""

    x: float
    y: float
    height: float
    tolerance: float


class Route(Record):
    """The two ends. A heading is NaN where it is free."""

    start_height: float
    end_height: float
    start_heading: float
    end_heading: float
    climbing_length: float
    start_x: float
    start_y: float
    end_x: float
    end_y: float
    #: What a deck and its freeboard ask over water, and the grade at which an end climbs to that.
    deck: float
    deck_climb: float
    #: The metres that a landing adds to each side, and its length.
    pad: float
    pad_length: float
    #: The room between a line that is bridged and an abutment.
    verge: float
    #: How many curves next to each end no move may change.
    fixed_first: int = 0
    fixed_last: int = 0
    #: The metres from each end to barred ground.
    start_room: float = math.inf
    end_room: float = math.inf


class Seam(Record):
    """How an end of a stretch meets road that is kept. Metres count inward from that end."""

    #: The kept curve that lies behind: its hand (1 left, -1 right, 0 for none), the straight that its
    #: banking needs, and the straight that is kept.
    hand: float = 0.0
    transition: float = 0.0
    straight: float = 0.0
    #: The metres to which the arc of a fixed curve must reach.
    arc: float = 0.0
    #: The metres for which the heights are held, and their grade and its change a metre at the end.
    held: float = -1.0
    grade: float = 0.0
    bend: float = 0.0


class RunningPrices(Record):
    """The costs that depend on a whole road, as prices that hold near the best road so far."""

    #: A level and straight metre, a m² of widening, and a radian of turning.
    metre: float
    widening: float
    radian: float
    #: A metre at the grade g costs ``steepness × |g| + grade_square × g² + uphill × g`` more.
    steepness: float
    grade_square: float
    uphill: float
    #: The part of ``steepness`` that is paid for the speed lost.
    slowing: float
    #: From `speed_terms`.
    free_speed: float
    turning_loss: float
    hill_loss: float
    climb_loss: float
    #: What a m³ of spoil costs from ground that is too steep to take it, and the slope of that ground.
    spoil: float
    spoil_slope: float
    #: What it is taken to cost to move a low point off a structure.
    low_on_structure: float
    #: What the least wall costs beyond one station of it, which is paid wherever a wall begins.
    wall_start: float


class Stage(Record):
    """What changes as the search cools. `staged` sets the fields that have a default."""

    #: Metres between stations, now and in the end, and the cost of a typical metre.
    spacing: float
    finest_spacing: float
    unit: float
    #: A curve must save what this many metres of typical road cost.
    curve_fee_metres: float
    stiffness: float
    #: Factors on the margins and on the price of a breach, which grow if no road is legal.
    caution: float = 1.0
    escalation: float = 1.0
    #: The temperature, as in `ScheduleTuning`.
    temperature: float = 0.0
    #: The typical cost of a m³ of earthwork.
    earthwork_price: float = 0.0
    curve_fee: float = 0.0
    #: Metres kept from obstacles, and by which a via point's tolerance is widened.
    margin: float = 0.0
    via_allowance: float = 0.0
    #: The price of a metre of breach, and of covering a metre of what must be kept open.
    breach_price: float = 0.0
    barrier_price: float = 0.0
    #: The share of a grade limit that may be used.
    grade_share: float = 0.0
    #: A metre of road costs these times the square of the excess of its grade, its bend and its
    #: height, and ``smoothing`` times the square of its whole bend.
    grade_spring: float = 0.0
    bend_spring: float = 0.0
    height_spring: float = 0.0
    smoothing: float = 0.0


class Rules(NamedTuple):
    """Everything that prices a road in the search, but for the ground."""

    criteria: Criteria
    profile: ProfileRules
    #: The limits on a straight in the open.
    loosest: GradeLimits
    template: Template
    prices: SectionPrices
    running: RunningPrices
    accidents: CurveAccidents
    route: Route
    #: Those of the start and of the end.
    joins: Table[Join]
    seams: Table[Seam]
    ways: Table[Way]
    reuse: Reuse
    stage: Stage
    tuning: MoveTuning
    structures: Table[Structure]
    #: At which the ground is sampled across the road.
    offsets: Floats
    via: Table[Via]
    #: What a metre costs beyond ``running.metre``, and the user's cost terms; these may be empty.
    by_speed: Table[Knot]
    by_height: Table[Knot]
    by_curvature: Table[Knot]

    @property
    def deck_price(self) -> float:
        """What a metre of low bridge costs."""
        return float(metre_price(self.structures[BRIDGE], 2 * self.template.half_width, 0.0))


@formula
def look_up(knots: Table[Knot], at: float) -> tuple[float, float]:
    """Value and slope of a piecewise-linear function."""
    k = 0
    while k + 2 < len(knots) and knots[k + 1].at < at:
        k += 1
    slope = (knots[k + 1].value - knots[k].value) / (knots[k + 1].at - knots[k].at)
    return knots[k].value + slope * (at - knots[k].at), slope


@formula
def deck_room(route: Route, x: float, y: float) -> float:
    """The least height of the road over water at a point, as `Setting.deck_at` gives it."""
    if route.deck == 0:
        return 0.0
    away = min(
        math.hypot(x - route.start_x, y - route.start_y),
        math.hypot(x - route.end_x, y - route.end_y),
    )
    return float(min(route.deck, route.deck_climb * away))


@formula
def grade_reach(rules: Rules) -> float:
    """How far a stricter limit is kept past its stretch, since spaced PVIs cannot follow it."""
    return float(max(rules.criteria.min_pvi_spacing, rules.stage.spacing) / 2)


@formula
def around_curves(rules: Rules) -> float:
    """The metres before and after a curve in which its limit on the grade is kept."""
    return grade_reach(rules) + curve_margin(rules.profile)


def _knots(at: Any, values: Any, *, optional: bool = True) -> Table[Knot]:
    knots = Knot.table(len(at))
    knots["at"] = at
    knots["value"] = values
    return knots[:0] if optional and not knots["value"].any() else knots


def guessed_shape(problem: AlignmentProblem) -> Shape:
    """The totals of a plausible road, before there is one."""
    climb = problem.climb
    direct = float(np.hypot(*np.diff(problem.waypoints, axis=0).T).sum())
    length = _GUESSED_DETOUR * max(direct, climbing_length(problem))
    rise_and_fall = max(abs(climb), _GUESSED_HILLINESS * limits_on(problem.setting).rise * length)
    return Shape(length, _GUESSED_TURNING * length / problem.road.min_radius, rise_and_fall, climb)


def staged(rules: Rules, **changes: float) -> Rules:
    """The rules with some fields of their stage changed, and all that follows from those."""
    stage = changed(rules.stage, **changes)
    criteria = rules.criteria
    unit = stage.unit
    root = math.sqrt(stage.stiffness)
    width = 2 * rules.template.half_width
    stage.curve_fee = stage.curve_fee_metres * unit
    stage.margin = stage.caution * (_MARGIN + _MARGIN_BY_WIDTH * width)
    opening = max(SOFTEST / stage.stiffness - SOFTEST / _VIA_CLOSED, 0)
    stage.via_allowance = _VIA_OPENING * opening * stage.spacing
    stage.breach_price = stage.escalation * unit * (_BREACH_PRICE + _BREACH_STIFFENING * root)
    stage.barrier_price = stage.caution * _BARRIER_PRICE * rules.deck_price
    stage.grade_share = 1.0
    stage.grade_spring = stage.stiffness * unit / rules.loosest.rise**2
    stage.bend_spring = _BEND_SPRING * root * unit / rules.loosest.sag**2
    climb = rules.loosest.rise * stage.spacing
    stage.height_spring = stage.caution * _HEIGHT_SPRING * unit / climb**2
    if criteria.min_pvi_spacing:
        stage.grade_share -= stage.caution * _SPACED_GRADE_RESERVE
        # A metre of road that misses its best height by a metre moves about this much earth.
        misfit = stage.earthwork_price * (width / 2 + 1 / rules.template.cut_slope)
        stage.smoothing = _SMOOTHING * misfit * (criteria.min_pvi_spacing / math.pi) ** 4
    limits = stage.height_spring * root / math.sqrt(SOFTEST)
    stage.height_spring *= math.sqrt(stage.escalation)
    prices = changed(
        rules.prices,
        breach_square=limits,
        margin=stage.margin,
        face_margin=stage.caution * _FACE_MARGIN,
    )
    return rules._replace(stage=stage, prices=prices)


def repriced(rules: Rules, problem: AlignmentProblem, shape: Shape) -> Rules:
    """The rules with the running prices that hold near a road of the given shape."""
    setting = problem.setting
    speed = problem.road.design_speed_kmh
    points = _NO_POINTS
    if setting.costs.terms:
        x, y = np.linspace(problem.waypoints[0], problem.waypoints[-1], _TERM_POINTS).T
        points = level_points(x, y, setting.terrain.sample(x, y)).dropna()
    grades, prices = grade_prices(setting, shape, points)
    basis = np.column_stack([np.abs(grades), grades**2 * (len(grades) > 3), grades])
    steepness, grade_square, uphill = np.linalg.lstsq(basis, prices)[0].tolist()
    marginal = marginal_prices(setting, shape)
    curvatures = np.linspace(-1, 1, _CURVATURES) / setting.road.min_radius
    free_speed, turning_loss, hill_loss, climb_loss = speed_terms(setting)
    shortest_wall = setting.road.slopes.min_wall_length or setting.spacing
    running = RunningPrices(
        metre=marginal.metre,
        widening=rate_of(setting, "widening"),
        radian=marginal.radian,
        steepness=max(steepness, 0.0),
        grade_square=max(grade_square, 0.0),
        uphill=uphill,
        slowing=marginal.slowing,
        free_speed=free_speed,
        turning_loss=turning_loss,
        hill_loss=hill_loss,
        climb_loss=climb_loss,
        spoil=setting.costs.waste_per_m3 + _TYPICAL_END_HAUL * setting.costs.haul_per_m3_km,
        spoil_slope=setting.road.slopes.max_waste_ground_slope or math.inf,
        wall_start=least_wall_price(setting) * max(1 - setting.spacing / shortest_wall, 0.0),
        low_on_structure=_REGRADED_DECK * rules.deck_price * bool(setting.road.drains.min_fall),
    )
    speeds = np.geomspace(min(setting.traffic.speed.crawl_kmh, 0.99 * speed), speed, _SPEEDS)
    usual = level_metre(setting, running_speed(setting, shape))
    by_speed = np.pad([level_metre(setting, s) - usual for s in speeds], 1, "edge")
    return rules._replace(
        running=running,
        by_speed=_knots([0.0, *speeds, 2 * speed], by_speed, optional=False),
        by_height=_knots(_HEIGHT_KNOTS, term_response(setting, points, "z", _HEIGHT_KNOTS)),
        by_curvature=_knots(curvatures, term_response(setting, points, "curvature", curvatures)),
    )


def _offsets(problem: AlignmentProblem, template: Template, criteria: Criteria) -> Floats:
    road = problem.road
    half = template.half_width
    reach = road.max_reach + (widest_core(template, criteria, road.min_radius) - half)
    reach += max(problem.landing.width / 2 - half, 0.0) if problem.landing else 0.0
    first = max(_FIRST_SAMPLE * problem.setting.spacing, min(problem.terrain.cell_size / 3, half))
    runs = np.append(first * np.cumsum(_SAMPLE_GROWTH ** np.arange(_MOST_SAMPLES - 1)), reach)
    return np.append(0, half + np.unique(np.minimum(np.append(0, runs), reach)))


def make_rules(problem: AlignmentProblem, tuning: MoveTuning, curve_fee: float) -> Rules:
    """The rules at the start of a search. A curve must save ``curve_fee`` seconds of road."""
    setting = problem.setting
    road = problem.road
    shape = guessed_shape(problem)
    template = template_of(road)
    criteria = criteria_of(road)
    criteria.min_radius *= _RADIUS_SLACK
    criteria.min_tangent += _LENGTH_SLACK
    via = Via.table(len(problem.via))
    for k, (place, given) in enumerate(zip(problem.waypoints[1:], problem.via, strict=False)):
        via[k] = (*place, (*given, math.nan)[2], problem.via_tolerances[k])
    heights = problem.end_heights(problem.waypoints[0], problem.waypoints[-1])
    route = Route(
        start_height=heights[0],
        end_height=heights[1],
        start_heading=problem.headings[0],
        end_heading=problem.headings[1],
        climbing_length=climbing_length(problem),
        start_x=setting.ends[0][0],
        start_y=setting.ends[0][1],
        end_x=setting.ends[1][0],
        end_y=setting.ends[1][1],
        deck=max((setting.deck_over(zone) for zone in setting.zones), default=0.0),
        deck_climb=setting.deck_climb,
        pad=max(setting.landing.width - road.width, 0.0) / 2 if setting.landing else 0.0,
        pad_length=setting.landing.length if setting.landing else 0.0,
        verge=setting.features.site.verge if setting.features else 0.0,
    )
    spacing = min(setting.spacing, shape.length / _FEWEST_STATIONS)
    structures = carriers_of(setting)
    # The finished bridge may end anywhere between two stations.
    structures["min_length"][BRIDGE] = max(structures["min_length"][BRIDGE] - spacing, 0.0)
    stage = Stage(
        spacing=spacing,
        finest_spacing=spacing,
        unit=marginal_prices(setting, shape).metre + 1e-3,
        curve_fee_metres=curve_fee * road.design_speed_kmh / 3.6,
        stiffness=SOFTEST,
    )
    rules = Rules(
        criteria=criteria,
        profile=profile_rules(setting),
        loosest=limits_on(setting),
        template=template,
        prices=changed(section_prices(setting), wall_ramp=ROUNDING),
        running=RunningPrices.table(1)[0],
        accidents=accident_prices(setting),
        route=route,
        joins=table_of(Join, joins_of(setting)),
        seams=table_of(Seam, [Seam(), Seam()]),
        ways=ways_of(setting),
        reuse=reuse_of(setting),
        stage=stage,
        tuning=tuning,
        structures=structures,
        offsets=_offsets(problem, template, criteria),
        via=via,
        by_speed=Knot.table(0),
        by_height=Knot.table(0),
        by_curvature=Knot.table(0),
    )
    return staged(repriced(rules, problem, shape))
