"""Random changes to a plan.

Each move writes the curves that replace those after the kept row ``before`` into the rows of ``new``
that follow it. It returns the next row that is kept and how many it wrote, or `_FAILED`.
"""

import math
from typing import NamedTuple

from roadopt._arrays import Ints
from roadopt._jit import below, copy_rows, formula, log_uniform, normal, routine, uniform
from roadopt._records import Table
from roadopt.geometry.road.criteria import Criteria
from roadopt.geometry.road.elements import Tangent, beside, inscribed_centre
from roadopt.solvers.road.alignment.curves import (
    Curve,
    curve_breach,
    lay_tangents,
    on_circle,
    set_radius,
    tangent_of,
)
from roadopt.solvers.road.alignment.rules import Route, Rules
from roadopt.solvers.road.alignment.tuning import MoveTuning

_FAILED = -1
#: Which scale of a curve a move has used.
UNSCALED, SHIFTED, RESIZED = range(3)
_SPARE_ROWS = 4  # that a table keeps free for the next move
_MOST_AT_ONCE = 3  # curves that are added, and about as many that are merged
_SCALE_LEARNING = 0.15  # how far one move changes the logarithm of its curve's step size
_LEAST_SCALE = -4.0  # the least of that logarithm
_MOST_SHIFT_SCALE = 2.0  # and the greatest, for shifts
_WIDEST_RADIUS = 40.0  # least radii that no curve exceeds
_SINGLE_SHIFT_CHANCE = 0.55  # that a shift moves one curve
_LONGEST_SHIFT = 6  # the most curves that it moves otherwise
_SHIFT_ALONG_CHANCE = 0.35  # that it goes along a tangent, and again that it goes across the road
_TAPER_CHANCE = 0.5  # that a run of curves moves most in its middle
_LEAST_RESIZE = 0.15  # the least and the greatest spread of the logarithm of a changed radius
_MOST_RESIZE = 1.5
_KEEP_TANGENTS_CHANCE = 0.35  # that a resized curve keeps both its tangents
_KEEP_MIDDLE_CHANCE = 0.25  # that it keeps its middle; otherwise it keeps any one of its points
_SWING_SIDEWAYS_CHANCE = 0.7  # that a swung tangent also moves sideways
_LEAST_BULGE = 0.05  # the least and the most station spacings by which new curves leave a tangent
_MOST_BULGE = 5.0
_BULGE_SHARE = 0.3  # but at most this share of the tangent's length
_ADD_END_SHARE = 0.1  # share of the tangent at each end that is kept free of them
_LEAST_ADD_GAP = 0.15  # the least and the greatest share of the tangent between two of them
_MOST_ADD_GAP = 0.45
_LEAST_ADDED_RADIUS = 0.7  # their least and greatest radius, in least radii
_MOST_ADDED_RADIUS = 12.0
_SPLIT_REACH = 0.3  # share of a split curve, at each end, in which its halves touch it
_LEAST_SPLIT_RADIUS = 0.3  # least share of its radius that each half has
_SPLIT_BULGE = 0.05  # station spacings by which a half may stand out
_STRAIGHTEN_CHANCE = 0.4  # that a merged run of curves becomes a straight
_MERGE_RESIZE = 0.4  # spread of the logarithm of a merged curve's radius
_FREE_MERGE_CHANCE = 0.3  # that a merged curve leaves its tangents
_WIDEST_MERGE = 2.5  # radians of turning beyond which it always leaves them


class Change(NamedTuple):
    """A trial plan differs from the present one between two of its rows, and has ``size`` rows.

    A size of 0 or less means that there is no trial plan.
    """

    before: int
    after: int
    size: int


class _Mover(NamedTuple):
    """What every move works with."""

    curves: Table[Curve]
    size: int
    new: Table[Curve]
    rng: Ints
    criteria: Criteria
    spacing: float


@formula
def _between(rng: Ints, low: float, high: float) -> float:
    return low + (high - low) * uniform(rng)


@routine
def _place(
    criteria: Criteria, curve: Curve, x: float, y: float, heading: float, radius: float
) -> None:
    """Make a curve the circle that passes a point with a heading."""
    set_radius(criteria, curve, radius)
    curve.centre_x, curve.centre_y = beside(x, y, math.cos(heading), math.sin(heading), radius)


@routine
def _on_arc(curves: Table[Curve], k: int, share: float) -> tuple[float, float, float]:
    heading = curves[k - 1].heading + share * math.copysign(curves[k].turn, curves[k].radius)
    x, y = on_circle(curves[k], math.cos(heading), math.sin(heading))
    return x, y, heading


@formula
def _on_tangent(curve: Curve, share: float) -> tuple[float, float]:
    return curve.x + share * curve.length * curve.ux, curve.y + share * curve.length * curve.uy


@routine
def _inscribe(
    criteria: Criteria, curve: Curve, one: Tangent, other: Tangent, radius: float
) -> bool:
    """Make a curve the one that joins two lines, if they are not parallel."""
    set_radius(criteria, curve, radius)
    curve.centre_x, curve.centre_y = inscribed_centre(one, other, curve.outer_radius)
    return not math.isnan(curve.centre_x)


@routine
def _resized(mover: _Mover, radius: float, spread: float) -> float:
    size = abs(radius) * math.exp(spread * normal(mover.rng))
    least = mover.criteria.min_radius
    return math.copysign(min(max(size, least), _WIDEST_RADIUS * least), radius)


@routine
def _shift(mover: _Mover, before: int, step: float) -> tuple[int, int]:
    """Move one curve or a run of them."""
    curves = mover.curves
    rng = mover.rng
    single = uniform(rng) < _SINGLE_SHIFT_CHANCE
    run = 1 if single else 2 + below(rng, 1 + below(rng, _LONGEST_SHIFT - 1))
    run = min(run, mover.size - 2 - before)
    kind = uniform(rng)
    size = step * normal(rng)
    if kind < _SHIFT_ALONG_CHANCE:
        heading = curves[before if kind < _SHIFT_ALONG_CHANCE / 2 else before + run].heading
    elif kind < 2 * _SHIFT_ALONG_CHANCE:
        heading = _on_arc(curves, before + 1 + run // 2, 0.5)[2] + math.pi / 2
    else:
        heading = math.tau * uniform(rng)
    tapered = uniform(rng) < _TAPER_CHANCE
    copy_rows(curves, before + 1, before + run + 1, mover.new, before + 1)
    for k in range(1, run + 1):
        weight = size * (math.sin(math.pi * k / (run + 1)) if tapered else 1.0)
        mover.new[before + k].centre_x += weight * math.cos(heading)
        mover.new[before + k].centre_y += weight * math.sin(heading)
    return before + run + 1, run


@routine
def _resize(mover: _Mover, before: int) -> tuple[int, int]:
    """Change a radius, keeping both tangents or one point of the curve."""
    curves = mover.curves
    rng = mover.rng
    made = mover.new[before + 1]
    spread = log_uniform(rng, _LEAST_RESIZE, _MOST_RESIZE)
    old = curves[before + 1]
    radius = _resized(mover, old.radius, spread * math.exp(old.resize_scale))
    if radius == old.radius:  # it is held at a limit
        return before + 2, _FAILED
    kind = uniform(rng)
    one, other = tangent_of(curves[before]), tangent_of(curves[before + 1])
    if kind >= _KEEP_TANGENTS_CHANCE or not _inscribe(mover.criteria, made, one, other, radius):
        # Each end of the curve is kept a quarter of the time.
        anywhere = min(max(_between(rng, -0.5, 1.5), 0.0), 1.0)
        middle = kind < _KEEP_TANGENTS_CHANCE + _KEEP_MIDDLE_CHANCE
        x, y, heading = _on_arc(curves, before + 1, 0.5 if middle else anywhere)
        _place(mover.criteria, made, x, y, heading, radius)
    return before + 2, 1


@routine
def _swing(mover: _Mover, before: int, step: float) -> tuple[int, int]:
    """Shift and turn the tangent between two curves, which slide along their other tangents."""
    curves = mover.curves
    new = mover.new
    rng = mover.rng
    one, other = curves[before + 1], curves[before + 2]
    x, y = _on_tangent(one, uniform(rng))
    arcs = abs(one.radius) * one.turn + abs(other.radius) * other.turn
    sideways = step * normal(rng) * (uniform(rng) < _SWING_SIDEWAYS_CHANCE)
    x, y = beside(x, y, one.ux, one.uy, sideways)
    heading = one.heading + step * normal(rng) / (one.length + arcs / 2)
    line = Tangent(x, y, math.cos(heading), math.sin(heading), 0.0)
    fits = _inscribe(mover.criteria, new[before + 1], tangent_of(curves[before]), line, one.radius)
    fits &= _inscribe(mover.criteria, new[before + 2], line, tangent_of(other), other.radius)
    return before + 3, 2 if fits else _FAILED


@routine
def _add(mover: _Mover, before: int) -> tuple[int, int]:
    """Bend a tangent with one, two or three curves of alternating hand."""
    tangent = mover.curves[before]
    rng = mover.rng
    added = 1 + below(rng, 1 + below(rng, _MOST_AT_ONCE))
    hand = 1.0 - 2 * below(rng, 2)
    bulge = log_uniform(rng, _LEAST_BULGE, _MOST_BULGE) * mover.spacing * 2 * uniform(rng)
    bulge = min(bulge, _BULGE_SHARE * tangent.length)
    middle = _between(rng, _ADD_END_SHARE, 1 - _ADD_END_SHARE)
    gap = _between(rng, _LEAST_ADD_GAP, _MOST_ADD_GAP)
    for k in range(added):
        x, y = _on_tangent(tangent, min(max(middle + gap * (k - (added - 1) / 2), 0.0), 1.0))
        size = max(log_uniform(rng, _LEAST_ADDED_RADIUS, _MOST_ADDED_RADIUS), 1.0)
        left = -hand * bulge * (added < _MOST_AT_ONCE or k == 1)
        x, y = beside(x, y, tangent.ux, tangent.uy, left)
        radius = hand * mover.criteria.min_radius * size
        _place(mover.criteria, mover.new[before + 1 + k], x, y, tangent.heading, radius)
        hand = -hand
    return before + 1, added


@routine
def _split(mover: _Mover, before: int) -> tuple[int, int]:
    """Make two tighter curves of one."""
    rng = mover.rng
    radius = mover.curves[before + 1].radius
    for k in range(2):
        share = _SPLIT_REACH * uniform(rng)
        x, y, heading = _on_arc(mover.curves, before + 1, 1 - share if k else share)
        size = max(abs(radius) * _between(rng, _LEAST_SPLIT_RADIUS, 1.0), mover.criteria.min_radius)
        bulge = math.copysign(_SPLIT_BULGE * mover.spacing * uniform(rng), radius)
        x, y = beside(x, y, math.cos(heading), math.sin(heading), -bulge)
        made = mover.new[before + 1 + k]
        _place(mover.criteria, made, x, y, heading, math.copysign(size, radius))
    return before + 2, 2


@routine
def _merge(mover: _Mover, before: int) -> tuple[int, int]:
    """Replace a run of curves by none, or by one between the same tangents."""
    curves = mover.curves
    rng = mover.rng
    made = mover.new[before + 1]
    run = min(1 + below(rng, 2 + below(rng, _MOST_AT_ONCE)), mover.size - 2 - before)
    if run == 1 or uniform(rng) < _STRAIGHTEN_CHANCE:
        return before + run + 1, 0
    turn = 0.0
    length = -curves[before + run].length
    for k in range(before + 1, before + run + 1):
        turn += math.copysign(curves[k].turn, curves[k].radius)
        length += abs(curves[k].radius) * curves[k].turn + curves[k].length
    radius = _resized(mover, length / (turn + 1e-9), _MERGE_RESIZE)
    one, other = tangent_of(curves[before]), tangent_of(curves[before + run])
    free = abs(turn) > _WIDEST_MERGE or uniform(rng) < _FREE_MERGE_CHANCE
    if free or not _inscribe(mover.criteria, made, one, other, radius):
        x, y, _ = _on_arc(curves, before + 1 + below(rng, run), uniform(rng))
        _place(mover.criteria, made, x, y, curves[before].heading + turn * uniform(rng), radius)
    return before + run + 1, 1


@routine
def hold_heading(curve: Curve, end: Curve, heading: float) -> None:
    """Slide the curve next to an end sideways until it touches the end's line."""
    ux, uy = math.cos(heading), math.sin(heading)
    left = (curve.centre_y - end.centre_y) * ux - (curve.centre_x - end.centre_x) * uy
    slide = curve.outer_radius - left
    curve.centre_x, curve.centre_y = beside(curve.centre_x, curve.centre_y, ux, uy, slide)


@routine
def complete(
    curves: Table[Curve],
    count: int,
    new: Table[Curve],
    before: int,
    after: int,
    made: int,
    route: Route,
) -> Change:
    """Copy the kept rows around the new curves, and lay the tangents."""
    total = before + 1 + made + count - after
    failed = Change(before, after, _FAILED)
    if made < 0 or total + _SPARE_ROWS > len(new):
        return failed
    if before < route.fixed_first or after > count - 1 - route.fixed_last:
        return failed
    copy_rows(curves, 0, before + 1, new, 0)
    copy_rows(curves, after, count, new, before + 1 + made)
    for k in range(before + 1, before + 1 + made):
        like = curves[min(k, count - 2)]
        new[k].shift_scale = like.shift_scale
        new[k].resize_scale = like.resize_scale
    if made and before == 0 and not math.isnan(route.start_heading):
        hold_heading(new[1], new[0], route.start_heading)
    if made and after == count - 1 and not math.isnan(route.end_heading):
        hold_heading(new[total - 2], new[total - 1], route.end_heading)
    if not lay_tangents(new, total, before, before + made + 1):
        return failed
    for k, heading in ((0, route.start_heading), (total - 2, route.end_heading)):
        if abs(math.sin((new[k].heading - heading) / 2)) > 1e-6:
            return failed
    return Change(before, after, total)


@routine
def _near_a_breach(curves: Table[Curve], count: int, rules: Rules, rng: Ints) -> int:
    """The row before a curve that breaks a rule, or before one of its neighbours."""
    k = below(rng, count - 1)
    for _ in range(count):
        if curve_breach(curves, k, rules) > 0:
            break
        k = (k + 1) % (count - 1)
    return min(max(k - below(rng, _MOST_AT_ONCE), 0), count - 3)


@routine
def propose(
    curves: Table[Curve],
    count: int,
    new: Table[Curve],
    rules: Rules,
    rng: Ints,
    reach: float,
    mending: bool,
    focus: int,
) -> tuple[Change, int]:
    """Write a random neighbour into ``new``, and say which scale of its first curve it has used.

    At a scale of 0 the curves move by up to ``reach`` metres. The move is made by the row ``focus``,
    or anywhere if that is negative.
    """
    tuning = rules.tuning
    mover = _Mover(curves, count, new, rng, rules.criteria, rules.stage.spacing)
    kind = uniform(rng) - tuning.add_chance
    scaled = UNSCALED
    if kind < 0 or count == 2:
        before = below(rng, count - 1)
        other = below(rng, count - 1)
        before = other if curves[other].length > curves[before].length else before
        before = focus if focus >= 0 else before
        after, made = _add(mover, before)
    else:
        before = below(rng, count - 2)
        if focus >= 0:
            before = min(max(focus - below(rng, _MOST_AT_ONCE), 0), count - 3)
        if mending and uniform(rng) < tuning.mending_chance:
            before = _near_a_breach(curves, count, rules, rng)
        step = log_uniform(rng, reach / tuning.step_range, reach)
        step *= math.exp(curves[before + 1].shift_scale)
        merging = tuning.split_chance + tuning.merge_chance
        resizing = merging + tuning.resize_chance
        if kind < tuning.split_chance:
            after, made = _split(mover, before)
        elif kind < merging:
            after, made = _merge(mover, before)
        elif kind < resizing:
            after, made = _resize(mover, before)
            scaled = RESIZED
        elif kind < resizing + tuning.swing_chance and before + 3 < count:
            after, made = _swing(mover, before, step)
            scaled = SHIFTED
        else:
            after, made = _shift(mover, before, step)
            scaled = SHIFTED
    return complete(curves, count, new, before, after, made, rules.route), scaled


@formula
def adapt_scale(tuning: MoveTuning, curve: Curve, scaled: int, taken: bool) -> None:
    """Make a curve's next move of a kind larger if this one was taken, and smaller if not."""
    change = _SCALE_LEARNING * (taken - tuning.taken_share)
    if scaled == SHIFTED:
        curve.shift_scale = min(max(curve.shift_scale + change, _LEAST_SCALE), _MOST_SHIFT_SCALE)
    elif scaled == RESIZED:
        curve.resize_scale = min(max(curve.resize_scale + change, _LEAST_SCALE), 0.0)
