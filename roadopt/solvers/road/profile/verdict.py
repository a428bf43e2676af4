"""Which profile is legal, and why a plan has none."""

import itertools
import math

import numpy as np

from roadopt._records import Table
from roadopt.costs.road.crossings import heights_at
from roadopt.errors import InfeasibleError, InputError, SearchFailedError
from roadopt.geometry.road.envelope import GRADE, RULES, SUSTAINED_GRADE, length_to_climb
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.problem import ProfileProblem, RoadProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.rules import Breach, plan_breaches
from roadopt.problems.road.site_rules import no_way
from roadopt.reading.notes import listing
from roadopt.solvers.road.profile.complaints import complaint, coordinates_of
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.limits import FLOOR_TOLERANCE, Bound, PlanLimits
from roadopt.solvers.run import Run

_OF_THE_PROFILE = {"K", "PVI spacing", "vertical curve length", *(rule.name for rule in RULES)}
_GRADE_STEPS = 1000  # a grade that is advised is rounded up to one over this
_AT_AN_END = 1.0  # m within which an end's own height decides the section


def _too_steep(limits: PlanLimits, bounds: Table[Bound], slack: float = 1e-7) -> str | None:
    """Which floor the grades cannot reach from a ceiling, and the way out; None if there is none."""
    sustained_grade = limits.setting.road.max_sustained_grade or math.inf
    for high, low in itertools.product(bounds, bounds[bounds["ceiling"] < np.inf]):
        side = "fall" if high.station < low.station else "rise"
        begin, end = sorted((high.station, low.station))
        climb = high.floor - low.ceiling
        limit = getattr(limits.loosest, side)
        lost = limits.height_lost(side, begin, end)
        most = limit * (end - begin) - lost.sum()
        sense = 1 if side == "rise" else -1
        sustained = length_to_climb(limits.setting, sense * max(climb - slack, 0))
        if climb <= most + slack and sustained <= end - begin + 1e-6:
            continue
        name = limits.field_of(side)
        needed = climb / max(end - begin, 1e-9)
        if needed > limit:
            why = f"which takes {climb / limit:,.0f} m at {name}={limit:g}. Lengthen the plan"
            enough = math.ceil(_GRADE_STEPS * needed - 1e-9) / _GRADE_STEPS
            # One straight grade will do only if no other height and no stricter limit is in its way.
            is_enough = len(limits.bounds) == 2 and not len(limits.stretches)
            fields = [name, *["max_sustained_grade"] * bool(needed > sustained_grade)]
            if enough < 1:
                to = f" to {enough:.3f}" if is_enough else ""
                why += ", or raise " + " and ".join(field + to for field in fields)
            why += "."
        elif climb <= most + slack:
            why = f"which takes {sustained:,.0f} m at the sustained grade. "
            why += RULES[SUSTAINED_GRADE].way_out
        else:
            rule = RULES[int(limits.stretches[f"{side}_rule"][lost.argmax()])]
            why = f"but the rule on {rule.name} allows only {most:.1f} m. {rule.way_out}"
        return (
            f"The road must climb {climb:.1f} m between stations {low.station:,.0f} and "
            f"{high.station:,.0f}, {why} {RULES[int(high.floor_rule)].way_out}"
        )
    return None


def refuse_hopeless(table: CostTable) -> None:
    """Raise `InfeasibleError` for what no choice of heights can mend."""
    road = table.setting.road
    sections = table.sections
    if broken := [*plan_breaches(road, table.plan), *table.problem.route_breaches(table.plan)]:
        raise InfeasibleError(complaint("The plan", broken, table.problem, table.plan))
    if (blocked := (table.room < sections.halves["edge"] - 1e-3).any(axis=1)).any():
        k = int(blocked.argmax())
        unknown = np.isnan(sections.ground[max(k - 2, 0) : k + 3, :, : sections.edge + 2]).any()
        place = coordinates_of(table.problem, table.plan, sections.stations[k])
        raise InfeasibleError(
            f"The carriageway lies on {'nodata' if unknown else 'a forbidden zone'} at station "
            f"{sections.stations[k]:,.0f} m, at {place}. Move the plan, narrow the "
            f"road or {'use a terrain that reaches further' if unknown else 'shrink the zone'}."
        )
    if closed := [no_way(table.setting, m) for m in table.passing.meetings if not m.open_ways()]:
        raise InfeasibleError(complaint("The plan", closed, table.problem, table.plan))
    if reason := _too_steep(table.limits, table.limits.fixed):
        raise InfeasibleError(reason)


def refuse_unknown_rules(problem: RoadProblem, method: str, solver: str, *more: str) -> None:
    """Raise `InputError` for a rule that a published method cannot keep, but another ``solver`` can.

    Those are the envelope's but for ``max_grade``, the spacing of PVIs, and ``more`` fields.
    """
    fields = [rule.fields[0] for rule in RULES if rule.fields and rule != RULES[GRADE]]
    fields = [*more, *fields, "min_vertical_curve_length", "min_pvi_spacing"]
    given = [name for name in fields if getattr(problem.road, name)]
    given += ["an approach"] * bool(problem.approach) + ["a landing"] * bool(problem.landing)
    given += ["a site"] * bool(problem.site) + ["an existing road"] * bool(problem.existing)
    if given:
        raise InputError(f"{method} cannot keep {', '.join(given)}. Use solver={solver!r}.")


def _unreached_crossings(table: CostTable) -> list[Breach]:
    """Those at which no way lies between the heights that the road can reach from its fixed ones."""
    fixed = table.limits.fixed
    rise, fall, _, _ = table.limits.loosest
    found = []
    for meeting in table.passing.meetings:
        ahead = meeting.station - fixed["station"]
        highest = (fixed["ceiling"] + np.maximum(rise * ahead, -fall * ahead)).min()
        lowest = (fixed["floor"] - np.maximum(fall * ahead, -rise * ahead)).max()
        levels = [meeting.levels(meeting.ways[k]) for k in meeting.open_ways()]
        if all(low > highest or high < lowest for low, high in levels):
            nearest = min(max(meeting.level, lowest), highest)
            level = VerticalAlignment(stations=[0, table.plan.length], heights=[nearest] * 2)
            found.append(no_way(table.setting, meeting, heights_at([meeting], level)[0]))
    return found


def unkept_heights(table: CostTable) -> InfeasibleError:
    """The error for height limits that contradict the grade or the vertical curves."""
    if unreached := _unreached_crossings(table):
        return InfeasibleError(
            complaint("Within its grades, the road", unreached, table.problem, table.plan)
        )
    if not table.choice and (
        reason := _too_steep(table.limits, table.limits.bounds, FLOOR_TOLERANCE)
    ):
        return InfeasibleError(
            f"The fixed heights and clearances cannot be kept within the limits on grade. {reason}"
        )
    lines = table.setting.lines
    apart = [
        f"the {lines.label(meeting.line)} at station {meeting.station:,.0f} m"
        for meeting, k in zip(table.passing.meetings, table.choice, strict=False)
        if lines and k is not None and meeting.ways[k].holds_all_over
    ]
    return SearchFailedError(
        "No profile was found that keeps the fixed heights and clearances within the limits on "
        "grade and vertical curves. Relax a height, raise max_grade or lower design_speed_kmh."
        + f" It must pass over or under {listing(apart, quoted=False)}."
        * bool(apart)
    )


def breaches_of(road: AlignmentResult) -> list[Breach]:
    """The rules that a candidate breaks."""
    return list(road.broken_rules)


def is_of_the_profile(breaches: list[Breach]) -> bool:
    """Whether they are all of rules on the profile itself, and none on what is built beside it."""
    return all(breach.rule in _OF_THE_PROFILE for breach in breaches)


def places_of(breaches: list[Breach]) -> set[tuple[str, int]]:
    """The rule and the first station of each, however badly it is broken."""
    return {(breach.rule, round(breach.begin)) for breach in breaches}


def lasts(before: list[Breach], after: list[Breach], reach: float) -> bool:
    """Whether a rule on what is built beside the road is broken in one place by two profiles."""
    return any(
        old.rule == new.rule and old.begin - reach < new.end and new.begin - reach < old.end
        for old in before
        if old.rule not in _OF_THE_PROFILE
        for new in after
    )


def _failed(road: AlignmentResult, breaches: list[Breach]) -> SearchFailedError:
    return SearchFailedError(
        complaint("The best profile found", breaches, road.problem, road.horizontal)
    )


def refuse_barred_end(road: AlignmentResult) -> None:
    """Raise if a road is built on forbidden ground so near an end that no other PVIs would help."""
    for breach in breaches_of(road):
        is_at_an_end = breach.end < _AT_AN_END or breach.begin > road.length - _AT_AN_END
        if breach.rule == "forbidden zone" and is_at_an_end:
            raise _failed(road, [breach])


def needs_other_pvis(roads: list[AlignmentResult]) -> bool:
    """Whether no road is legal, but one breaks only rules that other PVIs could keep."""
    is_near = False
    for road in reversed(roads):
        if not (broken := breaches_of(road)):
            return False
        is_near |= is_of_the_profile(broken)
    return is_near


def cheapest_legal(roads: list[AlignmentResult], fee: float, run: Run) -> AlignmentResult:
    """The legal road whose cost is least with a fee for each vertical curve."""
    roads = sorted(roads, key=lambda road: road.objective + fee * len(road.vertical.curve_lengths))
    for road in roads:
        if not breaches_of(road):
            return road
    if not roads or (
        run.stop_reason != "completed" and isinstance(roads[0].problem, ProfileProblem)
    ):
        raise run.no_solution()
    raise _failed(roads[0], min(map(breaches_of, roads), key=len))
