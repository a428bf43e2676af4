"""The search's stations: what the ground is like at each, and what a height costs there.

A table has a row for each station. The road keeps the first `KEPT` columns; the window in which a
move is priced has the rest too.
"""

import math

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import inline
from roadopt.solvers.alignment.field import (
    AREA_PRICE,
    CLEARANCE,
    CUT_PRICE,
    FILL_PRICE,
    METRE_PRICE,
    NO_CLEARANCE,
    Field,
    Layers,
    sample,
)
from roadopt.solvers.alignment.outlines import distance_to
from roadopt.solvers.alignment.pulleys import lookup
from roadopt.solvers.alignment.rules import Rules

S, X, Y, UX, UY, Z, GROUND = range(7)
# Cost per metre that no height changes; share over water; limits on the height; local prices.
FLAT, WET, FLOOR, CEILING, CUT, FILL, AREA = range(7, 14)
# Whether on a bridge; cost per metre; penalty for obstacles; each slope's run (negative in cut).
BRIDGED, COST, HAZARD, RUN = range(14, 18)
KEPT = 19
# Cost per metre and its first and second derivative, on earth and then on a bridge.
EARTH, DECK = 19, 22
# Where fill starts to run away down the hillside, and the cost of that; the same for cut.
BRINK, BRINK_COST, FOOT, FOOT_COST = range(25, 29)
JUMPS = 29  # each side's cost of the thinnest fill, then of the thinnest cut
KNOWN = 33  # how many samples of the ground each side has
SAMPLES, MOST_SAMPLES = 35, 16
WIDTH = SAMPLES + 2 * MOST_SAMPLES
SOFT = 0.25  # m over which a jump in cost is spread
_ROUGHNESS = 0.08  # m by which a carriageway never fits the ground


@inline
def _wet_share(field: Field, w: Floats, i: int, half: float, back: float, ahead: float) -> float:
    x, y, ux, uy = w[i, X], w[i, Y], w[i, UX], w[i, UY]
    distance = distance_to(field.water, x, y)
    if abs(distance) > half + max(back, ahead):
        return 1.0 if distance < 0 else 0.0
    count = int((back + ahead) / (0.4 * half)) + 1
    step, wet = (back + ahead) / count, 0.0
    for k in range(count):
        along = (k + 0.5) * step - back
        px, py = x + along * ux, y + along * uy
        least = distance_to(field.water, px, py)
        if -step < least < half + step:
            for side in (-half, half):
                least = min(least, distance_to(field.water, px - side * uy, py + side * ux))
        wet += min(max(0.5 - least / step, 0.0), 1.0)
    return wet / count


@inline
def survey(field: Field, rules: Rules, w: Floats, i: int, back: float, ahead: float) -> None:
    """Fill in what no height changes, for a station that stands for ``back + ahead`` metres."""
    x, y, ux, uy, half = w[i, X], w[i, Y], w[i, UX], w[i, UY], rules.offsets[1]
    prices = field.prices
    w[i, GROUND] = sample(field.ground, x, y, 0)
    w[i, FLOOR], w[i, CEILING] = -np.inf, np.inf
    if prices.values.shape[1] == 2:
        w[i, CUT], w[i, FILL] = prices.values[0, 0, CUT_PRICE], prices.values[0, 0, FILL_PRICE]
        w[i, AREA], w[i, FLAT] = prices.values[0, 0, AREA_PRICE], prices.values[0, 0, METRE_PRICE]
    else:
        w[i, CUT], w[i, FILL] = sample(prices, x, y, CUT_PRICE), sample(prices, x, y, FILL_PRICE)
        w[i, AREA], w[i, FLAT] = 0.0, 0.0
        for along in (-back / 2, ahead / 2):
            px, py = x + along * ux, y + along * uy
            w[i, FLAT] += sample(prices, px, py, METRE_PRICE) / 2
            for side in (-half, half):
                w[i, AREA] += sample(prices, px - side * uy, py + side * ux, AREA_PRICE) / 4
            clearance = sample(prices, px, py, CLEARANCE)
            if clearance > NO_CLEARANCE * 1e-6:
                w[i, FLOOR] = w[i, GROUND] + clearance
    w[i, FLAT] += rules.metre + 2 * half * w[i, AREA]
    w[i, WET] = _wet_share(field, w, i, half, back, ahead)
    if w[i, WET] > 0:
        w[i, FLOOR] = max(w[i, FLOOR], w[i, GROUND])
    for k in range(len(rules.via)):
        dx, dy, height = rules.via[k, 0] - x, rules.via[k, 1] - y, rules.via[k, 2]
        beside = -back <= dx * ux + dy * uy <= ahead and abs(dy * ux - dx * uy) < rules.spacing
        if beside and not math.isnan(height):
            w[i, FLOOR] = w[i, CEILING] = height


@inline
def _ground(ground: Layers, offsets: Floats, w: Floats, i: int, side: int, k: int) -> float:
    """The ground at offset ``k``, sampled when it is first needed."""
    column = SAMPLES + side * MOST_SAMPLES + k
    if k >= w[i, KNOWN + side]:
        left = offsets[k] * (1 - 2 * side)
        w[i, column] = sample(ground, w[i, X] - left * w[i, UY], w[i, Y] + left * w[i, UX], 0)
        w[i, KNOWN + side] = k + 1
    return float(w[i, column])


@inline
def _slope(
    ground: Layers, rules: Rules, w: Floats, i: int, side: int, z: float, sense: float
) -> tuple[float, float, float, float]:
    """A fill (``sense`` 1) or cut (-1) slope: its cost, two derivatives by depth, and its run."""
    offsets = rules.offsets
    slope, price = (rules.fill_slope, w[i, FILL]) if sense > 0 else (rules.cut_slope, w[i, CUT])
    gap, area = sense * (z - w[i, SAMPLES + side * MOST_SAMPLES + 1]), 0.0
    for k in range(2, len(offsets)):
        before, width = gap, offsets[k] - offsets[k - 1]
        gap = sense * (z - _ground(ground, offsets, w, i, side, k))
        gap -= slope * (offsets[k] - offsets[1])
        if gap <= 0:
            spread = width / (before - gap + 1e-9)
            run = offsets[k - 1] - offsets[1] + before * spread
            cost = price * (area + before * before * spread / 2) + w[i, AREA] * run
            spread = min(spread, 20.0)
            return cost, price * run + w[i, AREA] * spread, price * spread, run
        area += (before + gap) * width / 2
    run = offsets[-1] - offsets[1]
    return price * area + w[i, AREA] * run + rules.wall * gap, price * run + rules.wall, price, run


@inline
def prepare(ground: Layers, rules: Rules, w: Floats, i: int) -> None:
    """Sample the edges of the carriageway, and find where the cost jumps.

    On a hillside steeper than the side slope, the thinnest fill or cut runs far. Newton's method
    cannot see such a step, so it is taken out of the slope's cost and put back as a smooth one.
    """
    w[i, BRINK], w[i, BRINK_COST], w[i, FOOT], w[i, FOOT_COST] = np.inf, 0.0, -np.inf, 0.0
    for side in range(2):
        w[i, KNOWN + side], w[i, JUMPS + side], w[i, JUMPS + 2 + side] = 1, 0.0, 0.0
        edge = _ground(ground, rules.offsets, w, i, side, 1)
        if len(rules.offsets) < 3:
            continue
        rise = _ground(ground, rules.offsets, w, i, side, 2) - edge
        rise /= rules.offsets[2] - rules.offsets[1]
        if rise < -rules.fill_slope:
            w[i, JUMPS + side] = _slope(ground, rules, w, i, side, edge, 1.0)[0]
            w[i, BRINK] = min(w[i, BRINK], edge)
            w[i, BRINK_COST] += w[i, JUMPS + side]
        elif rise > rules.cut_slope:
            w[i, JUMPS + 2 + side] = _slope(ground, rules, w, i, side, edge, -1.0)[0]
            w[i, FOOT] = max(w[i, FOOT], edge)
            w[i, FOOT_COST] += w[i, JUMPS + 2 + side]


@inline
def _step_up(over: float) -> float:
    return over * over / (over * over + SOFT * SOFT) if over > 0 else 0.0


@inline
def price(ground: Layers, rules: Rules, w: Floats, i: int) -> None:
    """Cost per metre at the station's height, on earth and on a bridge, with derivatives."""
    z, half = w[i, Z], rules.offsets[1]
    cut, cut_1, cut_2, fill, fill_1, fill_2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for side in range(2):
        edge = z - w[i, SAMPLES + side * MOST_SAMPLES + 1]
        mean = (z - w[i, GROUND] + edge) / 2
        spread = math.sqrt((edge - mean) ** 2 + _ROUGHNESS**2)
        filled = min(max((mean + spread) / (2 * spread), 0.0), 1.0)
        depth = mean if mean > spread else filled * filled * spread
        # This curvature bounds the cost from above, so that a step never overshoots the kink.
        bend = half / (2 * max(spread, abs(mean)))
        fill += w[i, FILL] * half * depth
        fill_1 += w[i, FILL] * half * filled
        fill_2 += w[i, FILL] * bend
        cut += w[i, CUT] * half * (depth - mean)
        cut_1 += w[i, CUT] * half * (filled - 1)
        cut_2 += w[i, CUT] * bend
        cost, first, second, run = _slope(ground, rules, w, i, side, z, math.copysign(1.0, edge))
        jump = w[i, JUMPS + side + (2 if edge < 0 else 0)]
        if edge >= 0:
            fill, fill_1, fill_2 = fill + cost - jump, fill_1 + first, fill_2 + second
        else:
            cut, cut_1, cut_2 = cut + cost - jump, cut_1 - first, cut_2 + second
        # A sliver this thin is trimmed away by the final profile.
        w[i, RUN + side] = 0.0 if jump and abs(edge) < SOFT / 2 else math.copysign(run, edge)
    cut += w[i, FLAT] + w[i, FOOT_COST] * _step_up(w[i, FOOT] - z)
    fill += w[i, BRINK_COST] * _step_up(z - w[i, BRINK])
    if rules.by_height.shape[1]:
        cost, first = lookup(rules.by_height, z - w[i, GROUND])
        cut, cut_1 = cut + cost, cut_1 + first
        cut_2 += abs(first) / (abs(z - w[i, GROUND]) + 1)
    wet = w[i, WET]
    w[i, EARTH] = cut + (1 - wet) * fill + wet * rules.deck
    w[i, EARTH + 1], w[i, EARTH + 2] = cut_1 + (1 - wet) * fill_1, cut_2 + (1 - wet) * fill_2
    w[i, DECK], w[i, DECK + 1], w[i, DECK + 2] = cut + rules.deck, cut_1, cut_2
