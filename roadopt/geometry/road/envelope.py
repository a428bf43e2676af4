"""The envelope: what the profile may do at one place of a plan, and which rule says so.

A rule on the grade, on its rate of change or on the height is written here and in the check, and
nowhere else. The corridors, the search, the profile solvers and their errors all ask `envelope`.
How far the road may lie from the ground depends on what carries it, so those limits are in the
table of structures.
"""

import math
from typing import NamedTuple

from roadopt._jit import formula
from roadopt._records import Record
from roadopt.geometry.road.criteria import least_k
from roadopt.models.road.setting import Setting


class Rule(NamedTuple):
    """A rule as the check names it, how to relax it, and the fields of `RoadSpec` that set it."""

    name: str
    way_out: str
    fields: tuple[str, ...]


RULES: list[Rule] = []


def _rule(name: str, way_out: str, *fields: str) -> int:
    """List a rule, and return the number by which kernels know it."""
    RULES.append(Rule(name, way_out, fields))
    return len(RULES) - 1


GRADE = _rule("grade", "Lengthen the plan, or raise max_grade.", "max_grade")
GRADE_DOWN = _rule("grade down", "Lengthen the plan, or raise max_grade_down.", "max_grade_down")
GRADE_IN_CURVE = _rule(
    "grade in curve",
    "Raise max_grade_in_curves, or lower tight_radius or min_pvi_spacing.",
    "max_grade_in_curves",
    "tight_radius",
)
APPROACH = _rule("approach", "Raise the approach's max_grade, or shorten it.")
LANDING = _rule("landing", "Raise the landing's max_grade, or shorten it.")
SUSTAINED_GRADE = _rule(
    "sustained grade", "Lengthen the plan, or raise max_sustained_grade.", "max_sustained_grade"
)
FALL = _rule(
    "fall", "Relax a height beside the structure, or turn the rule off with min_fall=None."
)
CREST = _rule("crest", "Lower crest_k or design_speed_kmh.", "crest_k")
SAG = _rule("sag", "Lower sag_k or design_speed_kmh.", "sag_k")
HEIGHT = _rule("height", "A fixed height may also be relaxed.")
CLEARANCE = _rule("clearance", "Raise start_height or end_height, or lower the zone's clearance.")
STREAM = _rule(
    "stream", "Raise start_height or end_height, or lower the drainage's cover or freeboard."
)


CROSSING = _rule(
    "line crossing",
    "Move the road or that end of it, raise max_grade, or change the line's rules with "
    "site.adjust(kind, ...).",
)


class ProfileRules(Record):
    """The values of the rules, which only this file reads. One that is off is 0 or infinite."""

    max_grade: float
    max_grade_down: float
    max_grade_in_curves: float
    tight_radius: float
    full_grade_radius: float
    #: The metres before and after a curve for which its limits hold too.
    curve_margin: float
    #: The steepest mean grade over a length.
    sustained_grade: float
    sustained_length: float
    min_fall: float
    landing_length: float
    landing_grade: float
    approach_length: float
    approach_rise: float
    approach_fall: float
    #: The greatest change of grade a metre, which is a hundredth over K.
    crest: float
    sag: float


def profile_rules(setting: Setting) -> ProfileRules:
    """The values on a site."""
    road = setting.road
    rise, fall = setting.approach.limits if setting.approach else (math.inf, math.inf)
    return ProfileRules(
        max_grade=road.max_grade,
        max_grade_down=road.max_grade_down or 0.0,
        max_grade_in_curves=road.max_grade_in_curves or math.inf,
        tight_radius=road.tight_radius or 0.0,
        full_grade_radius=(road.tight_radius and road.full_grade_radius) or 0.0,
        curve_margin=road.curve_grade_margin or 0.0,
        sustained_grade=road.max_sustained_grade or math.inf,
        sustained_length=road.sustained_length,
        min_fall=road.drains.min_fall or 0.0,
        landing_length=setting.landing.length if setting.landing else 0.0,
        landing_grade=setting.landing.max_grade if setting.landing else math.inf,
        approach_length=setting.approach.length if setting.approach else 0.0,
        approach_rise=rise,
        approach_fall=fall,
        crest=0.01 / (road.crest_k or least_k(road.design_speed_kmh, crest=True)),
        sag=0.01 / (road.sag_k or least_k(road.design_speed_kmh, crest=False)),
    )


class Place(NamedTuple):
    """What the rules know of a place, in metres. The defaults are those of a straight in the open.

    The limits on the grade and on its change may depend only on station, radius and length.
    """

    station: float = math.inf
    #: The radius of a curve's arc, which counts for its spirals too.
    radius: float = math.inf
    ground: float = 0.0
    #: How far above the ground a zone or water asks the road to be.
    clearance: float = -math.inf
    #: The level that a stream asks for, and the levels between which the problem fixes the road.
    stream: float = -math.inf
    lowest: float = -math.inf
    highest: float = math.inf
    #: The length of the whole road.
    length: float = math.inf
    #: The levels between which the road passes a line of its site.
    passing: tuple[float, float] = (-math.inf, math.inf)


class Limit(NamedTuple):
    """A limit, and the number of the rule that sets it."""

    value: float
    rule: int


class Envelope(NamedTuple):
    """The limits at a place."""

    #: The steepest climb and fall from start to end, both positive.
    rise: Limit
    fall: Limit
    #: The greatest change of grade a metre, over a crest and in a sag.
    crest: Limit
    sag: Limit
    #: The least and the greatest level.
    floor: Limit
    ceiling: Limit
    #: The station up to which the first four stay the same, if the radius does.
    until: float


@formula
def _at_most(limit: Limit, value: float, rule: int) -> Limit:
    return Limit(value, rule) if value < limit.value else limit


@formula
def _at_least(limit: Limit, value: float, rule: int) -> Limit:
    return Limit(value, rule) if value > limit.value else limit


@formula
def envelope(rules: ProfileRules, place: Place) -> Envelope:
    """The limits at a place. A rule may only tighten those of a straight in the open."""
    rise = Limit(rules.max_grade, GRADE)
    fall = Limit(rules.max_grade_down, GRADE_DOWN) if rules.max_grade_down > 0 else rise
    crest = Limit(rules.crest, CREST)
    sag = Limit(rules.sag, SAG)
    until = math.inf
    if place.radius < rules.tight_radius:
        rise = _at_most(rise, rules.max_grade_in_curves, GRADE_IN_CURVE)
        fall = _at_most(fall, rules.max_grade_in_curves, GRADE_IN_CURVE)
    elif place.radius < rules.full_grade_radius:
        tight = rules.max_grade_in_curves
        share = 1 / rules.tight_radius - 1 / place.radius
        share /= 1 / rules.tight_radius - 1 / rules.full_grade_radius
        rise = _at_most(rise, tight + share * (rise.value - tight), GRADE_IN_CURVE)
        fall = _at_most(fall, tight + share * (fall.value - tight), GRADE_IN_CURVE)
    if place.station < rules.approach_length:
        rise = _at_most(rise, rules.approach_rise, APPROACH)
        fall = _at_most(fall, rules.approach_fall, APPROACH)
        until = min(until, rules.approach_length)
    if rules.landing_length > 0 and place.length < math.inf:
        if place.station >= place.length - rules.landing_length:
            rise = _at_most(rise, rules.landing_grade, LANDING)
            fall = _at_most(fall, rules.landing_grade, LANDING)
        else:
            until = min(until, place.length - rules.landing_length)
    floor = _at_least(Limit(place.lowest, HEIGHT), place.ground + place.clearance, CLEARANCE)
    floor = _at_least(floor, place.stream, STREAM)
    floor = _at_least(floor, place.passing[0], CROSSING)
    ceiling = _at_most(Limit(place.highest, HEIGHT), place.passing[1], CROSSING)
    return Envelope(rise, fall, crest, sag, floor, ceiling, until)


@formula
def envelope_on_plan(rules: ProfileRules, station: float, radius: float, length: float) -> Envelope:
    """The limits at a place of which only the plan is known."""
    free = math.inf
    return envelope(
        rules, Place(station, radius, 0.0, -free, -free, -free, free, length, (-free, free))
    )


@formula
def curve_margin(rules: ProfileRules) -> float:
    """The metres before and after a curve that count as a place of its radius."""
    return float(rules.curve_margin)


@formula
def sustained_limit(rules: ProfileRules) -> tuple[float, float]:
    """The steepest mean grade, which may be infinite, and the length over which it is taken."""
    return float(rules.sustained_grade), float(rules.sustained_length)


@formula
def least_fall(rules: ProfileRules) -> float:
    """The least grade at which water runs off a structure and along a ditch; 0 without the rule."""
    return float(rules.min_fall)


@formula
def levelness(least: float, grade: float) -> float:
    """How far a grade lacks the ``least`` fall: 1 up to half of it, and 0 from all of it on."""
    return min(max(2 - 2 * abs(grade) / least, 0.0), 1.0) if least > 0 else 0.0


def length_to_climb(setting: Setting, climb: float) -> float:
    """The least length in which a road can rise (positive) or fall by some metres."""
    limit = steepest(limits_on(setting), climb)
    grade, length = sustained_limit(profile_rules(setting))
    if grade >= limit:
        return abs(climb) / limit
    # Each whole length gains its limit, and what is left may be one steep pitch.
    whole = max(math.ceil(abs(climb) / (grade * length)) - 1, 0)
    return whole * length + (abs(climb) - whole * grade * length) / limit


class GradeLimits(NamedTuple):
    """The first four limits of an `Envelope`, as plain numbers."""

    rise: float
    fall: float
    crest: float
    sag: float


@formula
def grade_limits(found: Envelope) -> GradeLimits:
    """The limits on the grade and on its change."""
    return GradeLimits(found.rise.value, found.fall.value, found.crest.value, found.sag.value)


def limits_on(setting: Setting, radius: float = math.inf) -> GradeLimits:
    """The limits far from the start. Those on a straight are the loosest of the whole road."""
    return GradeLimits(
        *map(float, grade_limits(envelope(profile_rules(setting), Place(radius=radius))))
    )


@formula
def steepest(limits: GradeLimits, climb: float) -> float:
    """The steepest legal grade for a road that rises (positive) or falls, as a magnitude."""
    return limits.rise if climb > 0 else limits.fall
