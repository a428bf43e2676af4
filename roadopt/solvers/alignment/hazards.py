"""How far a station trespasses on barred ground or on another leg of the road, in metres."""

import math

from roadopt._arrays import Floats
from roadopt._jit import hot, inline
from roadopt.geometry.legs import DETOUR
from roadopt.solvers.alignment.outlines import Outline, closest_approach, distance_to
from roadopt.solvers.alignment.rules import Rules
from roadopt.solvers.alignment.stations import BRIDGED, RUN, UX, UY, S, X, Y, Z

_THROUGH = 100.0


@inline
def run_of(w: Floats, i: int, side: int) -> float:
    """How far a side slope runs from the edge; negative in cut. A bridge has no fill slope."""
    return float(min(w[i, RUN + side], 0.0) if w[i, BRIDGED] else w[i, RUN + side])


@hot
def _overshoot(
    barred: Outline, x: float, y: float, ux: float, uy: float, length: float, keep: float
) -> float:
    """How much of a straight line lies beyond where it first touches barred ground."""
    along = 0.0
    while along < length:
        distance = distance_to(barred, x + along * ux, y + along * uy)
        if distance < keep / 4:
            break
        along += distance
    return max(length - along, 0.0)


@inline
def trespass(barred: Outline, rules: Rules, w: Floats, i: int, back: float, ahead: float) -> float:
    """How far the footprint of a station comes within the margin of barred ground, or past it."""
    x, y, ux, uy, keep, half = w[i, X], w[i, Y], w[i, UX], w[i, UY], rules.margin, rules.offsets[1]
    left, right = half + abs(run_of(w, i, 0)), half + abs(run_of(w, i, 1))
    if distance_to(barred, x, y) > max(left, right) + max(back, ahead) + keep:
        return 0.0
    length, x0, y0 = back + ahead, x - back * ux, y - back * uy
    centre = closest_approach(barred, x0, y0, ux, uy, length, half / 2)
    least, total = centre - half, _overshoot(barred, x, y, -uy, ux, left, keep)
    total += _overshoot(barred, x, y, uy, -ux, right, keep)
    for offset in (left, -right):
        least = min(
            least,
            closest_approach(barred, x0 - offset * uy, y0 + offset * ux, ux, uy, length, keep),
        )
    # However thin a wall is, no detour is as dear as going through it.
    total += _THROUGH * rules.spacing * min(max(1 - centre / (0.6 * half), 0.0), 1.0)
    return total + (0.2 * max(keep - least, 0.0) ** 2 / keep if least > 0 else 0.2 * keep - least)


@inline
def _harm(rules: Rules, w: Floats, i: int, dx: float, dy: float, other_z: float) -> float:
    """How far the slope of station ``i`` buries or undercuts a carriageway ``dx, dy`` away."""
    half = rules.offsets[1]
    along, left = dx * w[i, UX] + dy * w[i, UY], dy * w[i, UX] - dx * w[i, UY]
    run, gap = run_of(w, i, int(left < 0)), abs(left) - 2 * half
    slope = rules.fill_slope if run > 0 else rules.cut_slope
    depth = (w[i, Z] - other_z) * math.copysign(1.0, run) - slope * gap + rules.margin
    beside = half + 0.6 * rules.spacing - abs(along)
    return float(max(min(depth, abs(run) + 2 * rules.margin - gap, beside), 0.0))


@hot
def clash(
    rules: Rules,
    w: Floats,
    rows: tuple[int, int],
    other: Floats,
    others: tuple[int, int],
    shift: float,
    reach: float,
) -> float:
    """The clashes between some rows of ``w`` and later or earlier rows of ``other``.

    ``shift`` is added to the stations of ``other``, and no slope runs further than ``reach``. Within
    one table each pair of rows counts once.
    """
    half, total, stride = rules.offsets[1], 0.0, 1 / (1.3 * rules.spacing)
    touching = math.hypot(2 * half + rules.margin, 0.7 * rules.spacing)
    near = reach + touching + 2 * rules.margin
    same = rows[0] == others[0] and rows[1] == others[1] and shift == 0
    for i in range(rows[0], rows[1]):
        j = i + 2 if same else others[0]
        while j < others[1]:
            dx, dy = other[j, X] - w[i, X], other[j, Y] - w[i, Y]
            distance = math.sqrt(dx * dx + dy * dy)
            if distance < near and abs(other[j, S] + shift - w[i, S]) > DETOUR * distance + half:
                total += max(touching - distance, 0.0) + _harm(rules, w, i, dx, dy, other[j, Z])
                total += _harm(rules, other, j, -dx, -dy, w[i, Z])
            j += max(1, int((distance - near) * stride))
    return total
