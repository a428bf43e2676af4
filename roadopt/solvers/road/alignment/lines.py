"""The site's lines and the old road, as one station of the search meets them."""

import math

from roadopt._jit import formula, routine
from roadopt._records import Table
from roadopt.costs.road.impacts import SQUARE_ENOUGH
from roadopt.costs.road.structures import BRIDGE, EARTH, TUNNEL, metre_price
from roadopt.costs.road.ways import ANY, REGRADED_SLOPES, Way, overlap_reach, way_price
from roadopt.geometry.road.pieces import BANDS, Piece, PieceIndex, nearest_on, pieces_near
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.stations import Station

_SINE_MARGIN = 0.015  # which is about 2° at the least angle of a crossing at grade
_HEIGHT_MARGIN = 0.1  # m
_SWING = 3.0  # station spacings by which a road must move to turn the sine of a crossing by 1
_BREACH_STEP = 0.15  # and those that any wrong angle counts for
_GRAZE = (
    0.08  # station spacings from a line, within which a curve between two stations may cross it
)
_RAMP_SHARE = 0.6  # of the steepest grade, at which the road is taken to change its height
_END_SHARE = 0.99  # of it, at which the road may climb from an end
_DITCHES = 4.0  # m that a typical section reaches past each edge
_LEAST_SHARE = 0.999  # of a station that a span may take, so that its slopes are still priced


@formula
def _moving_cost(rules: Rules, off: float) -> float:
    """About what it costs to lift or sink the road by some metres at one place."""
    width = 2 * rules.template.half_width + off / rules.template.fill_slope
    volume = off * off * width / (_RAMP_SHARE * rules.loosest.rise)
    return float(2 * rules.stage.earthwork_price * volume)


@formula
def _skew(rules: Rules, way: Way, sine: float) -> float:
    """The metres of breach for crossing too flatly."""
    lack = way.least_sine + rules.stage.caution * _SINE_MARGIN - sine
    if way.least_sine == 0 or lack <= 0:
        return 0.0
    return float(rules.stage.finest_spacing * (_BREACH_STEP + _SWING * lack))


@formula
def _out_of_reach(rules: Rules, to_ends: tuple[float, float], low: float, high: float) -> float:
    """The metres of road that a crossing lacks to reach some levels from the road's ends."""
    route = rules.route
    rise, fall = _END_SHARE * rules.loosest.rise, _END_SHARE * rules.loosest.fall
    first = max((low - route.start_height) / rise, (route.start_height - high) / fall) - to_ends[0]
    last = max((low - route.end_height) / fall, (route.end_height - high) / rise) - to_ends[1]
    return float(max(first, last, 0.0))


@formula
def _span(rules: Rules, piece: Piece, sine: float) -> float:
    return 2 * overlap_reach(rules.template.half_width, piece.berth + rules.route.verge, sine)


@formula
def _limits(rules: Rules, piece: Piece, way: Way, sine: float, grade: float) -> tuple[float, float]:
    """The least and the greatest rise, with room for the slopes of the road and of the line."""
    spare = _HEIGHT_MARGIN
    if way.holds_all_over:
        half = rules.template.half_width
        spare += abs(grade) * overlap_reach(half, piece.berth, sine)
        spare += abs(piece.far_level - piece.level) / piece.length * overlap_reach(0.0, half, sine)
    return way.least_rise + spare, way.most_rise - spare


@routine
def _cheapest(
    rules: Rules, here: Station, piece: Piece, sine: float, rise: float, grade: float
) -> int:
    """The way that is cheapest from the station's present height, with the cost of getting there."""
    bridge = rules.structures[BRIDGE]
    best = 0
    least = math.inf
    for k in range(rules.ways.shape[1]):  # type: ignore[attr-defined]
        way = rules.ways[piece.ways, k]
        if not way.is_open or (way.carrier == TUNNEL and here.kind != TUNNEL):
            continue
        low, high = _limits(rules, piece, way, sine, grade)
        reached = min(max(rise, low), high)
        cost = way_price(way, 2 * piece.berth, sine, reached) + _moving_cost(
            rules, abs(reached - rise)
        )
        level = here.z - rise
        lacking = _out_of_reach(rules, (here.station, here.to_end), level + low, level + high)
        cost += rules.stage.breach_price * (_skew(rules, way, sine) + lacking)
        if way.carrier == BRIDGE and here.water == 0:
            deck = metre_price(bridge, 2 * rules.template.half_width, 0.0)
            cost += bridge.fixed_price + deck * _span(rules, piece, sine)
        elif way.carrier != ANY and way.carrier != BRIDGE and here.water > 0:
            cost += rules.stage.breach_price * rules.stage.finest_spacing
        if cost < least:
            best = k
            least = cost
    return best


@routine
def _cross(
    rules: Rules,
    here: Station,
    piece: Piece,
    sine: float,
    level: float,
    grade: float,
    length: float,
) -> None:
    """Take in the crossing of a line. ``level`` is the station's height if the two meet at grade."""
    rise = here.z - level
    way = rules.ways[piece.ways, _cheapest(rules, here, piece, sine, rise, grade)]
    low, high = _limits(rules, piece, way, sine, grade)
    half = rules.template.half_width
    here.passing[0] = max(here.passing[0], level + low)
    here.passing[1] = min(here.passing[1], level + high)
    here.skew += _skew(rules, way, sine)
    here.skew += _out_of_reach(rules, (here.station, here.to_end), level + low, level + high)
    price = way.price
    if way.carrier == EARTH:
        linear = way.per_metre / length
        share = (linear + 1e-9) / (here.regrade_linear + linear + 1e-9)
        here.regrade_level += share * (level - here.regrade_level)
        here.regrade_linear += linear
        here.regrade_square += way.per_square * (2 * piece.berth + REGRADED_SLOPES) / length
    else:
        price = way_price(way, 2 * piece.berth, sine, min(max(rise, low), high))
    if way.carrier == BRIDGE:
        span = _span(rules, piece, sine)
        here.wet = min(here.wet + span / length, max(here.water, _LEAST_SHARE))
        price += metre_price(rules.structures[BRIDGE], 2 * half, 0.0) * max(span - length, 0.0)
    elif way.carrier != TUNNEL:  # the earthworks pay to rebuild the line, which a crossing need not
        price -= piece.price * 2 * (half + _DITCHES + piece.berth) / max(sine, SQUARE_ENOUGH)
    if way.carrier != ANY:
        here.carrier = way.carrier
    here.site_price += price / length


@routine
def _graze(rules: Rules, here: Station, piece: Piece, near: float) -> None:
    """A line that runs along the centreline may be crossed between two stations, too flatly."""
    away = nearest_on(piece, here.x, here.y)[1]
    if away < near:
        sine = abs(here.ux * piece.dy - here.uy * piece.dx) / piece.length
        least = math.inf
        for k in range(rules.ways.shape[1]):  # type: ignore[attr-defined]
            way = rules.ways[piece.ways, k]
            if way.is_open and (way.carrier != TUNNEL or here.kind == TUNNEL):
                least = min(least, _skew(rules, way, sine))
        here.skew += least * (1 - away / near)


@routine
def cross_lines(
    lines: PieceIndex, rules: Rules, stations: Table[Station], i: int, back: float, ahead: float
) -> None:
    """Choose how a station crosses the lines that lie between it and half way to each neighbour."""
    here = stations[i]
    before = stations[i - int(back > 0)]
    after = stations[i + int(ahead > 0)]
    grade = (after.z - before.z) / (2 * (back + ahead))
    near = _GRAZE * rules.stage.caution * rules.stage.finest_spacing
    for band in range(BANDS):
        first, last = pieces_near(lines, here.x, here.y, band)
        for n in range(first, last):
            piece = lines.segments[n]
            dx, dy = piece.x - here.x, piece.y - here.y
            if dx * dx + dy * dy > (piece.length + max(back, ahead) + near) ** 2:
                continue
            _graze(rules, here, piece, near)
            for side in range(2):
                other = after if side else before
                half_x, half_y = (other.x - here.x) / 2, (other.y - here.y) / 2
                turn = half_x * piece.dy - half_y * piece.dx
                if turn == 0:
                    continue
                share = (dx * piece.dy - dy * piece.dx) / turn
                on_piece = (dx * half_y - dy * half_x) / turn
                if 0 <= share < 1 and 0 <= on_piece < 1:
                    along = share * (ahead if side else -back)
                    ux = here.ux + share / 2 * (other.ux - here.ux)
                    uy = here.uy + share / 2 * (other.uy - here.uy)
                    sine = abs(ux * piece.dy - uy * piece.dx) / (piece.length * math.hypot(ux, uy))
                    level = piece.level + on_piece * (piece.far_level - piece.level)
                    _cross(rules, here, piece, sine, level - grade * along, grade, back + ahead)


@routine
def find_old_road(old: PieceIndex, rules: Rules, here: Station) -> None:
    """Set the share of the old road that a station keeps in plan, and that road's height."""
    least = math.inf
    for band in range(BANDS):
        first, last = pieces_near(old, here.x, here.y, band)
        for n in range(first, last):
            piece = old.segments[n]
            share, away = nearest_on(piece, here.x, here.y)
            if away < least:
                least = away
                here.old_level = piece.level + share * (piece.far_level - piece.level)
    here.on_old = min(max(1 - (least - rules.reuse.play) / rules.reuse.used_width, 0.0), 1.0)
