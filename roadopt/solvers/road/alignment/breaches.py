"""How far stations trespass on barred ground or on another leg of the road, in metres."""

import math

from roadopt._jit import formula, routine
from roadopt._records import Table
from roadopt.geometry.road.elements import Tangent, beside
from roadopt.geometry.road.legs import DETOUR
from roadopt.geometry.road.template import LEFT, RIGHT
from roadopt.solvers.road.alignment.outlines import (
    Outline,
    clear_run,
    closest_approach,
    distance_to,
)
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.stations import Station

_MARGIN_WEIGHT = 0.2  # metres of breach that a metre inside the margin counts as
_THROUGH_BARRIER = 100.0  # station spacings of breach for going through barred ground, however thin
_THROUGH_WIDTH = 0.6  # share of half the road's width within which the centreline goes through it
_AT_AN_END = 30.0  # times that a toe's trespass counts where no profile can take it back
_LEAVING = 0.2  # m that a road is to gain on barred ground in each metre from an end beside it
_LEAST_ROOM = 0.1  # m
_MARGIN_OF_ROOM = 0.25  # the greatest share of that room which is kept as a margin
_LEG_OVERLAP = 0.6  # station spacings along the road within which slopes of two legs meet
_LEG_TOUCH = 0.7  # and within which their cores touch


@formula
def toe_of(here: Station, side: int) -> float:
    """The offset at which a side slope ends."""
    return float(here.feet[side] + abs(here.runs[side]))


@formula
def trespass(barred: Outline, rules: Rules, here: Station, back: float, ahead: float) -> float:
    """How far the footprint of a station comes within the margin of barred ground, or past it."""
    # Beside an end that lies by barred ground, no road can keep its usual distance.
    from_start = rules.route.start_room + _LEAVING * (here.station - back)
    room = max(
        min(from_start, rules.route.end_room + _LEAVING * (here.to_end - ahead)), _LEAST_ROOM
    )
    keep = min(rules.stage.margin, _MARGIN_OF_ROOM * room)
    half = min(rules.template.half_width, room - keep)
    left, right = toe_of(here, LEFT), toe_of(here, RIGHT)
    ux, uy = here.ux, here.uy
    if distance_to(barred, here.x, here.y) > max(left, right) + max(back, ahead) + keep:
        return 0.0
    x, y = here.x - back * ux, here.y - back * uy
    length = back + ahead
    centre = closest_approach(barred, Tangent(x, y, ux, uy, length), half / 2)
    least = centre - half
    total = 0.0
    for toe, sign in ((left, 1.0), (right, -1.0)):
        total += toe - clear_run(barred, Tangent(here.x, here.y, -sign * uy, sign * ux, toe), keep)
        toe_x, toe_y = beside(x, y, ux, uy, sign * toe)
        least = min(least, closest_approach(barred, Tangent(toe_x, toe_y, ux, uy, length), keep))
    total *= 1.0 if back and ahead else _AT_AN_END
    through = min(max(1 - centre / (_THROUGH_WIDTH * half), 0.0), 1.0)
    total += _THROUGH_BARRIER * rules.stage.spacing * through
    if least > 0:
        return total + _MARGIN_WEIGHT * max(keep - least, 0.0) ** 2 / keep
    return total + _MARGIN_WEIGHT * keep - least


@formula
def _intrusion(rules: Rules, here: Station, other: Station) -> float:
    """How far the slope of one station buries or undercuts the carriageway of another."""
    template = rules.template
    margin = rules.stage.margin
    dx, dy = other.x - here.x, other.y - here.y
    along = dx * here.ux + dy * here.uy
    left = dy * here.ux - dx * here.uy
    side = int(left < 0)
    half = template.half_width + other.widening + other.pad
    run = here.runs[side]
    gap = abs(left) - here.feet[side] - half
    if run >= 0:
        depth = here.z - other.z - template.fill_slope * gap
        if template.carry_fills_on and run > 0:
            facing = int(dx * other.uy - dy * other.ux < 0)
            if other.runs[facing] < 0:
                run += toe_of(other, facing) - half
    else:
        above_ditch = other.z - here.z + template.pavement_depth + template.ditch_depth
        depth = above_ditch - template.cut_slope * gap
    abreast = half + _LEG_OVERLAP * rules.stage.spacing - abs(along)
    return float(max(min(depth + margin, abs(run) + 2 * margin - gap, abreast), 0.0))


@routine
def leg_conflicts(
    rules: Rules,
    stations: Table[Station],
    rows: tuple[int, int],
    others: Table[Station],
    other_rows: tuple[int, int],
    shift: float,
    reach: float,
) -> float:
    """The conflicts between some stations and some later or earlier ones.

    ``shift`` is added to the stations of ``others``, and no toe lies further out than ``reach``.
    Within one table each pair counts once.
    """
    half = rules.template.half_width
    spacing = rules.stage.spacing
    margin = rules.stage.margin
    total = 0.0
    apart = _LEG_TOUCH * spacing
    near = (
        (reach - half) * (1 + rules.template.carry_fills_on)
        + math.hypot(2 * half + margin, apart)
        + 2 * margin
    )
    same = rows == other_rows and shift == 0
    stride = 1 / (DETOUR * spacing)
    for i in range(rows[0], rows[1]):
        here = stations[i]
        j = i + 2 if same else other_rows[0]
        while j < other_rows[1]:
            other = others[j]
            distance = math.sqrt((other.x - here.x) ** 2 + (other.y - here.y) ** 2)
            along = abs(other.station + shift - here.station)
            if distance < near and along > DETOUR * distance + half:
                cores = max(here.feet[LEFT], here.feet[RIGHT])
                cores += max(other.feet[LEFT], other.feet[RIGHT])
                total += max(math.sqrt((cores + margin) ** 2 + apart * apart) - distance, 0.0)
                total += _intrusion(rules, here, other) + _intrusion(rules, other, here)
            j += max(1, int((distance - near) * stride))
    return total
