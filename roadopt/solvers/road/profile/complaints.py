"""The words of an error about broken rules: where each is broken, and the way out."""

from collections.abc import Sequence

from roadopt.geometry.road.envelope import RULES
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.problems.road.problem import RoadProblem
from roadopt.problems.road.rules import Breach

_WAYS_OUT = {
    "radius": "Use larger radii or lower min_radius.",
    "tangent": "Move the curves apart, or lower min_tangent or min_tangent_same_way.",
    "forbidden zone": "Steepen the side slopes, lower max_reach, or shrink the zone.",
    "nodata": "Use a terrain that reaches further, steepen the side slopes or lower max_reach.",
    "other leg": "Raise max_grade, steepen the side slopes or lower max_reach.",
    "curve length": "Use larger radii or lower min_curve_length.",
    "spiral": "Lengthen the spirals or use larger radii.",
    "runoff": "Move the curves apart or use larger radii.",
    "fill height": "Raise max_fill_height or max_bridge_height.",
    "bridge height": "Raise max_bridge_height or max_grade.",
    "cut depth": "Raise max_cut_depth or max_grade.",
    "wall height": "Raise max_wall_height or max_reach, or steepen the side slopes.",
    "vertical curve length": "Lower min_vertical_curve_length, or relax a height.",
    "PVI spacing": "Lower min_pvi_spacing, or relax a height.",
    "via point": "Raise via_tolerance or lower min_radius.",
    "full bench": "Raise max_fill_ground_slope or max_wall_height.",
    "fill face": "Raise max_fill_face or max_wall_height.",
    "cut face": "Raise max_cut_face or max_wall_height, or steepen cut_slope.",
    "sliver": "Raise max_sliver_length or max_wall_height.",
    "wall": "Lower min_wall_length.",
    "abutment": "Raise max_wall_height, or turn the rule off with abutments=None.",
    "bridge length": "Lower min_bridge_length.",
} | {rule.name: rule.way_out for rule in RULES}
_RULES_NAMED = 4  # in one error
_DEGREE_DIGITS = 5  # which place a point to about a metre


def coordinates_of(problem: RoadProblem, plan: HorizontalAlignment, station: float) -> str:
    """A station in the coordinates of the user's own points, since its plan may never be seen."""
    terrain = problem.terrain
    x, y = terrain.to_source(tuple(map(float, plan.at(station)[:2])))
    in_degrees = terrain.source_crs is not None and terrain.source_crs.is_geographic
    digits = _DEGREE_DIGITS * in_degrees
    return f"({x:.{digits}f}, {y:.{digits}f})"


def _way_out(rule: str, problem: RoadProblem) -> str:
    way_out = _WAYS_OUT.get(rule, "Relax that rule or move the road.")
    if rule == "cut depth" and problem.costs.tunnel_per_m is None:
        way_out += " Or allow tunnels with tunnel_per_m."
    return way_out


def complaint(
    subject: str, breaches: Sequence[Breach], problem: RoadProblem, plan: HorizontalAlignment
) -> str:
    """What to say of breaches that no solver could mend: where each rule is first broken."""
    by_rule: dict[str, Breach] = {}
    for breach in breaches:
        by_rule.setdefault(breach.rule, breach)
    first, *others = list(by_rule.values())[:_RULES_NAMED]
    sentences = [
        f"{subject} breaks the rule on {first}. {_way_out(first.rule, problem)}",
        f"That station is at {coordinates_of(problem, plan, first.begin)}.",
    ]
    for other in others:
        place = coordinates_of(problem, plan, other.begin)
        sentences += [f"It also breaks the rule on {other.rule} at {place}."]
        sentences += [_way_out(other.rule, problem)]
    return " ".join(sentences)
