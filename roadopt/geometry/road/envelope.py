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
from roadopt.models.road.site import Site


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
CREST = _rule("crest", "Lower crest_k or design_speed_kmh.", "crest_k")
SAG = _rule("sag", "Lower sag_k or design_speed_kmh.", "sag_k")
HEIGHT = _rule("height", "A fixed height may also be relaxed.")
CLEARANCE = _rule("clearance", "Raise start_height or end_height, or lower the zone's clearance.")
STREAM = _rule(
    "stream", "Raise start_height or end_height, or lower the drainage's cover or freeboard."
)


class ProfileRules(Record):
    """The values of the rules, which only `envelope` reads. One that is off is 0 or infinite."""

    max_grade: float
    max_grade_down: float
    max_grade_in_curves: float
    tight_radius: float
    approach_length: float
    approach_rise: float
    approach_fall: float
    #: The greatest change of grade a metre, which is a hundredth over K.
    crest: float
    sag: float


def profile_rules(site: Site) -> ProfileRules:
    """The values on a site."""
    road = site.road
    rise, fall = site.approach.limits if site.approach else (math.inf, math.inf)
    return ProfileRules(
        max_grade=road.max_grade,
        max_grade_down=road.max_grade_down or 0.0,
        max_grade_in_curves=road.max_grade_in_curves or math.inf,
        tight_radius=road.tight_radius or 0.0,
        approach_length=site.approach.length if site.approach else 0.0,
        approach_rise=rise,
        approach_fall=fall,
        crest=0.01 / (road.crest_k or least_k(road.design_speed_kmh, crest=True)),
        sag=0.01 / (road.sag_k or least_k(road.design_speed_kmh, crest=False)),
    )


class Place(NamedTuple):
    """What the rules know of a place, in metres. The defaults are those of a straight in the open.

    The limits on the grade and on its change may depend on the first two fields only.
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
    if place.station < rules.approach_length:
        rise = _at_most(rise, rules.approach_rise, APPROACH)
        fall = _at_most(fall, rules.approach_fall, APPROACH)
        until = min(until, rules.approach_length)
    floor = _at_least(Limit(place.lowest, HEIGHT), place.ground + place.clearance, CLEARANCE)
    floor = _at_least(floor, place.stream, STREAM)
    return Envelope(rise, fall, crest, sag, floor, Limit(place.highest, HEIGHT), until)


@formula
def envelope_on_plan(rules: ProfileRules, station: float, radius: float) -> Envelope:
    """The limits at a place of which only the plan is known."""
    return envelope(rules, Place(station, radius, 0.0, -math.inf, -math.inf, -math.inf, math.inf))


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


def limits_on(site: Site, radius: float = math.inf) -> GradeLimits:
    """The limits far from the start. Those on a straight are the loosest of the whole road."""
    return GradeLimits(
        *map(float, grade_limits(envelope(profile_rules(site), Place(radius=radius))))
    )


@formula
def steepest(limits: GradeLimits, climb: float) -> float:
    """The steepest legal grade for a road that rises (positive) or falls, as a magnitude."""
    return limits.rise if climb > 0 else limits.fall
