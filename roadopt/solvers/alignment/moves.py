"""Random changes to a plan.

Each move writes the curves that replace those between two kept rows ``a`` and ``b`` into the rows
of ``new`` that follow ``a``, and returns ``b`` and how many it wrote, or -1 if it cannot be made.
"""

import math

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, hot, log_uniform, normal, uniform
from roadopt.solvers.alignment.pulleys import (
    COLUMNS,
    CX,
    CY,
    HEADING,
    LENGTH,
    RADIUS,
    TURN,
    TX,
    TY,
    UX,
    UY,
    tighten,
)
from roadopt.solvers.alignment.rules import Rules

_WIDEST = 40.0  # times the least radius


@hot
def _place(new: Floats, k: int, x: float, y: float, heading: float, radius: float) -> None:
    """Make row ``k`` the circle that passes a point with a heading."""
    new[k, CX], new[k, CY] = x - radius * math.sin(heading), y + radius * math.cos(heading)
    new[k, RADIUS] = radius


@hot
def _on_arc(p: Floats, k: int, share: float) -> tuple[float, float, float]:
    heading = p[k - 1, HEADING] + share * math.copysign(p[k, TURN], p[k, RADIUS])
    radius = p[k, RADIUS]
    return p[k, CX] + radius * math.sin(heading), p[k, CY] - radius * math.cos(heading), heading


@hot
def _tangent(p: Floats, k: int, share: float) -> tuple[float, float, float]:
    along = share * p[k, LENGTH]
    return p[k, TX] + along * p[k, UX], p[k, TY] + along * p[k, UY], p[k, HEADING]


@hot
def _between(
    new: Floats,
    k: int,
    one: tuple[float, float, float],
    other: tuple[float, float, float],
    radius: float,
) -> bool:
    """Make row ``k`` the circle that touches two lines, each a point and a heading."""
    ax, ay, bx, by = math.cos(one[2]), math.sin(one[2]), math.cos(other[2]), math.sin(other[2])
    cross = ax * by - ay * bx
    if abs(cross) < 1e-4:
        return False
    x, y = one[0] - radius * ay, one[1] + radius * ax
    along = ((other[0] - radius * by - x) * by - (other[1] + radius * bx - y) * bx) / cross
    new[k, CX], new[k, CY], new[k, RADIUS] = x + along * ax, y + along * ay, radius
    return True


@hot
def _resized(radius: float, rules: Rules, rng: Ints, spread: float) -> float:
    size = abs(radius) * math.exp(spread * normal(rng))
    return math.copysign(min(max(size, rules.min_radius), _WIDEST * rules.min_radius), radius)


@hot
def _shift(p: Floats, count: int, new: Floats, a: int, rng: Ints, step: float) -> tuple[int, int]:
    """Move one curve or a run of them."""
    run = min(1 if uniform(rng) < 0.55 else 2 + below(rng, 1 + below(rng, 5)), count - 2 - a)
    kind, size = uniform(rng), step * normal(rng)
    if kind < 0.35:
        heading = p[a, HEADING] if kind < 0.175 else p[a + run, HEADING]
    elif kind < 0.7:
        heading = _on_arc(p, a + 1 + run // 2, 0.5)[2] + math.pi / 2
    else:
        heading = math.tau * uniform(rng)
    tapered = uniform(rng) < 0.5
    for k in range(1, run + 1):
        weight = size * (math.sin(math.pi * k / (run + 1)) if tapered else 1.0)
        new[a + k, CX] = p[a + k, CX] + weight * math.cos(heading)
        new[a + k, CY] = p[a + k, CY] + weight * math.sin(heading)
        new[a + k, RADIUS] = p[a + k, RADIUS]
    return a + run + 1, run


@hot
def _resize(p: Floats, new: Floats, a: int, rules: Rules, rng: Ints) -> tuple[int, int]:
    """Change a radius, keeping both tangents or one point of the curve."""
    radius = _resized(p[a + 1, RADIUS], rules, rng, log_uniform(rng, 0.02, 0.7))
    kind = uniform(rng)
    if kind < 0.35 and _between(new, a + 1, _tangent(p, a, 1), _tangent(p, a + 1, 0), radius):
        return a + 2, 1
    x, y, heading = _on_arc(p, a + 1, 0.5 if kind < 0.6 else min(max(2 * uniform(rng) - 0.5, 0), 1))
    _place(new, a + 1, x, y, heading, radius)
    return a + 2, 1


@hot
def _swing(p: Floats, new: Floats, a: int, rng: Ints, step: float) -> tuple[int, int]:
    """Shift and turn the tangent between two curves, which slide along their other tangents."""
    x, y, heading = _tangent(p, a + 1, uniform(rng))
    arcs = abs(p[a + 1, RADIUS]) * p[a + 1, TURN] + abs(p[a + 2, RADIUS]) * p[a + 2, TURN]
    off = step * normal(rng) * (uniform(rng) < 0.7)
    heading += step * normal(rng) / (p[a + 1, LENGTH] + arcs / 2)
    line = (x - off * p[a + 1, UY], y + off * p[a + 1, UX], heading)
    fits = _between(new, a + 1, _tangent(p, a, 1), line, p[a + 1, RADIUS])
    fits &= _between(new, a + 2, line, _tangent(p, a + 2, 0), p[a + 2, RADIUS])
    return a + 3, 2 if fits else -1


@hot
def _add(p: Floats, new: Floats, a: int, rules: Rules, rng: Ints, step: float) -> tuple[int, int]:
    """Bend a tangent with one, two or three curves of alternating hand."""
    added, hand = 1 + below(rng, 1 + below(rng, 3)), 1.0 - 2 * below(rng, 2)
    off = min(step * 2 * uniform(rng), 0.3 * p[a, LENGTH])
    middle, spread = 0.1 + 0.8 * uniform(rng), 0.15 + 0.3 * uniform(rng)
    for k in range(added):
        x, y, heading = _tangent(p, a, min(max(middle + spread * (k - (added - 1) / 2), 0), 1))
        radius = hand * rules.min_radius * max(log_uniform(rng, 0.7, 12), 1.0)
        out = hand * off * (added < 3 or k == 1)
        _place(new, a + 1 + k, x + out * p[a, UY], y - out * p[a, UX], heading, radius)
        hand = -hand
    return a + 1, added


@hot
def _split(p: Floats, new: Floats, a: int, rules: Rules, rng: Ints) -> tuple[int, int]:
    """Make two tighter curves of one."""
    for k in range(2):
        x, y, heading = _on_arc(p, a + 1, 0.05 + 0.6 * k + 0.3 * uniform(rng))
        size = max(abs(p[a + 1, RADIUS]) * (0.3 + 0.65 * uniform(rng)), rules.min_radius)
        out = math.copysign(0.05 * rules.spacing * uniform(rng), p[a + 1, RADIUS])
        x, y = x + out * math.sin(heading), y - out * math.cos(heading)
        _place(new, a + 1 + k, x, y, heading, math.copysign(size, p[a + 1, RADIUS]))
    return a + 2, 2


@hot
def _merge(p: Floats, count: int, new: Floats, a: int, rules: Rules, rng: Ints) -> tuple[int, int]:
    """Replace a run of curves by none, or by one between the same tangents."""
    run = min(1 + below(rng, 2 + below(rng, 3)), count - 2 - a)
    if run == 1 or uniform(rng) < 0.4:
        return a + run + 1, 0
    turn, length = 0.0, -p[a + run, LENGTH]
    for k in range(a + 1, a + run + 1):
        turn += math.copysign(p[k, TURN], p[k, RADIUS])
        length += abs(p[k, RADIUS]) * p[k, TURN] + p[k, LENGTH]
    radius = _resized(length / (turn + 1e-9), rules, rng, 0.4)
    one, other = _tangent(p, a, 1), _tangent(p, a + run, 0)
    if abs(turn) > 2.5 or uniform(rng) < 0.3 or not _between(new, a + 1, one, other, radius):
        x, y, _ = _on_arc(p, a + 1 + below(rng, run), uniform(rng))
        heading = p[a, HEADING] + turn * uniform(rng)
        _place(new, a + 1, x, y, heading, radius)
    return a + run + 1, 1


@hot
def _hold_heading(new: Floats, k: int, end: int, heading: float) -> None:
    """Slide the curve next to an end sideways until it touches the end's line."""
    nx, ny = -math.sin(heading), math.cos(heading)
    off = new[k, RADIUS] - (new[k, CX] - new[end, CX]) * nx - (new[k, CY] - new[end, CY]) * ny
    new[k, CX] += off * nx
    new[k, CY] += off * ny


@hot
def complete(p: Floats, count: int, new: Floats, a: int, b: int, made: int, rules: Rules) -> int:
    """Copy the kept rows around the new curves and lay the tangents; the new count, or -1."""
    total = a + 1 + made + count - b
    if made < 0 or total + 4 > len(new):
        return -1
    for k in range(total):
        if not a < k <= a + made:
            for column in range(COLUMNS):
                new[k, column] = p[k if k <= a else k + count - total, column]
    if made and a == 0 and not math.isnan(rules.headings[0]):
        _hold_heading(new, 1, 0, rules.headings[0])
    if made and b == count - 1 and not math.isnan(rules.headings[1]):
        _hold_heading(new, total - 2, total - 1, rules.headings[1])
    if not tighten(new, total, a, a + made + 1):
        return -1
    for k, heading in ((0, rules.headings[0]), (total - 2, rules.headings[1])):
        if abs(math.sin((new[k, HEADING] - heading) / 2)) > 1e-6:
            return -1
    return total


@hot
def propose(
    p: Floats, count: int, new: Floats, rules: Rules, rng: Ints, reach: float
) -> tuple[int, int, int]:
    """A random neighbour in ``new``: the kept rows ``a`` and ``b``, and its count or -1.

    Curves move by up to ``reach`` metres.
    """
    kind, step = uniform(rng), log_uniform(rng, reach / 150, reach)
    if kind < 0.12 or count == 2:
        a = below(rng, count - 1)
        other = below(rng, count - 1)
        a = other if p[other, LENGTH] > p[a, LENGTH] else a
        b, made = _add(p, new, a, rules, rng, log_uniform(rng, 0.05, 5.0) * rules.spacing)
    else:
        a = below(rng, count - 2)
        if kind < 0.16:
            b, made = _split(p, new, a, rules, rng)
        elif kind < 0.28:
            b, made = _merge(p, count, new, a, rules, rng)
        elif kind < 0.46:
            b, made = _resize(p, new, a, rules, rng)
        elif kind < 0.6 and a + 3 < count:
            b, made = _swing(p, new, a, rng, step / 2)
        else:
            b, made = _shift(p, count, new, a, rng, step)
    return a, b, complete(p, count, new, a, b, made, rules)
