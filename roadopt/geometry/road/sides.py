"""The one kernel that walks the segments of a side over the ground, and the quantities it adds up."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt.geometry.ground.rasters import Raster, sample
from roadopt.geometry.road.template import (
    IN_CUT,
    IN_FILL,
    ROCK,
    Half,
    Template,
    corner_after,
    lay,
    slope_end,
)
from roadopt.models.road.ground_rules import (
    FILL_RAMP,
    KEYING_RAMP,
    LEAST_THINNING,
    LOW_FACE,
    PAST_SURFACE,
)

CORE, SLOPE = range(2)
#: Stands in a row of ground heights for the first one that a `Probe` has yet to sample.
NOT_SAMPLED = math.inf
# Unsigned indices spare each access its test for a negative one.
_FIRST: Any = np.uint64(0)
_NEXT: Any = np.uint64(1)
_ON_GROUND = 1e-6  # m: an edge this near the ground has no side slope
_TRACE = 1e-9  # m: rounding must not make a trace of fill in a cut
_LONGEST_SPREAD = 20.0  # m by which a toe moves for a metre of height, at most, in derivatives


class Amount(NamedTuple):
    """A quantity or a cost for a metre of road, with its two derivatives by the road's height."""

    value: float
    first: float
    second: float


ZERO = Amount(0.0, 0.0, 0.0)


@formula
def plus(one: Amount, other: Amount, weight: float) -> Amount:
    """One amount and a multiple of another."""
    return Amount(
        one.value + weight * other.value,
        one.first + weight * other.first,
        one.second + weight * other.second,
    )


class Quantities(NamedTuple):
    """The vector of what a part of a side takes. The ledger prices its entries by their names."""

    #: In m³. The cut includes the rock.
    cut: Amount
    rock: Amount
    fill: Amount
    #: In m²: the footprint, the ground that is cleared and stripped, and that into which fill is keyed.
    area: Amount
    stripped: Amount
    keyed: Amount


QUANTITIES = Quantities._fields
CUT, IN_ROCK, FILL, AREA, STRIPPED = map(
    QUANTITIES.index, ("cut", "rock", "fill", "area", "stripped")
)
#: Which of them remain where a bridge takes the place of fill.
UNDER_BRIDGES = tuple(name in ("cut", "rock", "area") for name in QUANTITIES)
#: Which of them are not built again where an old road's formation is kept.
OF_FORMATION = tuple(name in ("cut", "rock", "fill", "keyed") for name in QUANTITIES)
_NONE = Quantities._make(ZERO for _ in QUANTITIES)


class Shape(NamedTuple):
    """The offsets and the walls of one side."""

    foot: float
    toe: float
    #: Rise over run of the last segment: positive in cut, negative in fill, and 0 without a slope.
    slope: float
    #: The height of a wall at the foot in place of the slope, and of the wall at the toe if any.
    foot_wall: float
    toe_wall: float
    #: The slope's height from foot to toe.
    face: float
    #: About how many metres nearer the ground the foot must come for the slope to keep its rules.
    #: It is negative where there is room to spare.
    excess: float


class Side(NamedTuple):
    """One side, measured."""

    shape: Shape
    core: Quantities
    slope: Quantities


class Detail(NamedTuple):
    """Room for the particulars of one side."""

    #: The quantities between two samples of the ground, shaped (core or slope, strip, quantity).
    strips: Floats
    #: Rows of offset and rise above the finished centreline: there, and at the end of each segment.
    corners: Floats


class GroundLine(NamedTuple):
    """The ground at offsets from the centreline, and the depth of rock below it.

    There is a depth for each offset, or one for all.
    """

    offsets: Floats
    heights: Floats
    rock_depths: Floats


class Probe(NamedTuple):
    """Samples a `GroundLine` only as far as it is needed, from a point and along a unit vector."""

    ground: Raster
    x: float
    y: float
    ux: float
    uy: float


@formula
def rise_at(corners: Floats, slope: float, offset: float) -> float:
    """The earthworks' surface above the finished centreline, as if it ran on past the toe."""
    for n in range(1, len(corners)):
        if offset < corners[n, 0]:
            share = (offset - corners[n - 1, 0]) / (corners[n, 0] - corners[n - 1, 0])
            return float(corners[n - 1, 1] + share * (corners[n, 1] - corners[n - 1, 1]))
    return float(corners[-1, 1] + slope * (offset - corners[-1, 0]))


@formula
def ground_at(line: GroundLine, probe: Probe | None, k: int, offset: float) -> float:
    """The ground at an offset between the samples ``k`` and ``k + 1``."""
    offsets = line.offsets
    heights = line.heights
    if probe is not None:  # noqa: SIM102  (numba drops this branch only if it stands alone)
        if heights[k + _NEXT] == NOT_SAMPLED:
            away = offsets[k + _NEXT]
            heights[k + _NEXT] = sample(
                probe.ground, probe.x + away * probe.ux, probe.y + away * probe.uy, 0
            )
            heights[k + _NEXT + _NEXT] = NOT_SAMPLED
    if offset == offsets[k + _NEXT]:
        return float(heights[k + _NEXT])
    share = (offset - offsets[k]) / (offsets[k + _NEXT] - offsets[k])
    return float(heights[k] + share * (heights[k + _NEXT] - heights[k]))


@formula
def ground_beside(line: GroundLine, probe: Probe | None, offset: float) -> float:
    """The ground at any offset."""
    k = _FIRST
    while True:
        last = line.offsets[k + _NEXT] >= offset or int(k) + 2 == len(line.offsets)
        height = ground_at(line, probe, k, offset if last else line.offsets[k + _NEXT])
        if last:
            return height
        k += _NEXT


@formula
def _is_unknown(probe: Probe | None, gap: float) -> bool:
    return probe is None and math.isnan(gap)


@formula
def _soil_at(template: Template, line: GroundLine, k: int, offset: float) -> float:
    """The depth of soil between the stripped ground and the rock."""
    depths = line.rock_depths
    offsets = line.offsets
    depth = depths[0]
    if len(depths) > 1:
        share = (offset - offsets[k]) / (offsets[k + _NEXT] - offsets[k])
        depth = depths[k] + share * (depths[k + _NEXT] - depths[k])
    return max(float(depth) - template.topsoil_depth, 0.0)


@formula
def _above_zero(near: float, far: float, roughness: float) -> tuple[float, float, float]:
    """Of a depth that changes linearly: the mean of its positive part, and that part's share.

    ``roughness`` widens the depth's range, which rounds the kink at 0. The third value bounds from
    above how fast the share changes, so that Newton's method never overshoots the kink.
    """
    mean = (near + far) / 2
    half_range = abs(far - near) / 2
    if roughness > 0:
        half_range = math.sqrt(half_range * half_range + roughness * roughness)
    spread = 0.5 / max(half_range, abs(mean), _TRACE)
    # This has no branches, since the processor would often guess them wrong.
    is_whole = mean >= half_range - _TRACE
    share = max((mean + half_range) * spread * (mean > _TRACE - half_range), 1.0 * is_whole)
    return share * share * (mean if is_whole else half_range), share, spread


@formula
def _area(half: Half, near: float, far: float) -> float:
    """Plan area for a metre of centreline: a curve is longer on its outside than on its inside."""
    return (far - near) * max(1 - half.inward * (near + far) / 2, 0.0)


@formula
def _rock(
    template: Template,
    line: GroundLine,
    k: int,
    span: tuple[float, float],
    gaps: tuple[float, float],
) -> tuple[float, float]:
    """The mean depth of cut in rock over a span of offsets, and the share that is in rock."""
    if line.rock_depths[0] == math.inf:
        return 0.0, 0.0
    near = -gaps[0] - _soil_at(template, line, k, span[0])
    far = -gaps[1] - _soil_at(template, line, k, span[1])
    depth, share, _ = _above_zero(near, far, 0.0)
    return depth, share


@formula
def _keying(template: Template, run: float, ground_rise: float) -> float:
    """The share of a fill that is keyed in, on a piece of ground."""
    steeper = abs(ground_rise) - (template.keying_slope - KEYING_RAMP) * run
    return min(steeper / (KEYING_RAMP * run), 1.0) if steeper > 0 else 0.0


@formula
def _core_piece(
    area: float,
    gaps: tuple[float, float],
    rock: tuple[float, float],
    keying: float,
    roughness: float,
) -> Quantities:
    """A piece of the core, which may be partly in cut and partly in fill. ``rock`` is from `_rock`."""
    fill, filled, spread = _above_zero(gaps[0], gaps[1], roughness)
    cut = fill - (gaps[0] + gaps[1]) / 2
    return Quantities(
        cut=Amount(cut * area, (filled - 1) * area, spread * area),
        rock=Amount(rock[0] * area, -rock[1] * area, 0.0),
        fill=Amount(fill * area, filled * area, spread * area),
        area=Amount(area, 0.0, 0.0),
        stripped=Amount(area, 0.0, 0.0),
        keyed=Amount(keying * filled * area, 0.0, 0.0),
    )


@formula
def _slope_piece(
    area: float, gap: float, rock: tuple[float, float], keying: float, spread: float
) -> Quantities:
    """A piece of the slope with a mean gap. The toe moves by ``spread`` for a metre of height."""
    volume = Amount(abs(gap) * area, math.copysign(area, gap), spread)
    ground = Amount(area, math.copysign(spread, gap), 0.0)
    return Quantities(
        cut=ZERO if gap > 0 else volume,
        rock=Amount(rock[0] * area, -rock[1] * area, 0.0),
        fill=volume if gap > 0 else ZERO,
        area=ground,
        stripped=ground,
        keyed=Amount(keying * area, keying * spread, 0.0) if gap > 0 else ZERO,
    )


@formula
def _booked(
    part: Quantities, piece: Quantities, detail: Detail | None, which: int, k: int
) -> Quantities:
    """The core or the slope with one more piece, which is also booked to its strip."""
    if detail is not None:
        for n in range(len(piece)):
            detail.strips[which, k, n] += piece[n].value
    return Quantities(
        cut=plus(part.cut, piece.cut, 1.0),
        rock=plus(part.rock, piece.rock, 1.0),
        fill=plus(part.fill, piece.fill, 1.0),
        area=plus(part.area, piece.area, 1.0),
        stripped=plus(part.stripped, piece.stripped, 1.0),
        keyed=plus(part.keyed, piece.keyed, 1.0),
    )


@formula
def _mark(detail: Detail | None, n: int, offset: float, rise: float) -> None:
    if detail is not None:
        detail.corners[n, 0] = offset
        detail.corners[n, 1] = rise


@formula
def cut_onset(template: Template, half: Half, line: GroundLine, probe: Probe | None) -> float:
    """The height of the finished centreline below which a side's ditch lies in the ground."""
    ditch, bottom = corner_after(template, half, IN_CUT, template.fixed_count)
    ground = ground_beside(line, probe, min(ditch, line.offsets[len(line.offsets) - 1]))
    return ground - template.topsoil_depth - bottom - _ON_GROUND


@formula
def _soil_slope(
    template: Template,
    line: GroundLine,
    probe: Probe | None,
    k: int,
    start: tuple[float, float],
    usual: float,
) -> float:
    """The slope of a cut in soil from an offset and a height, which lies in the strip ``k``.

    It is the flattest, from the ``usual`` one up, that stays over the rock and reaches the surface
    within the distance in which the soil is to thin out.
    """
    near, level = start
    run = _soil_at(template, line, k, near) / LEAST_THINNING
    if not 0 < run <= template.max_reach:
        return usual
    last = min(near + run, line.offsets[len(line.offsets) - 1])
    over_rock = usual
    best = max(template.steepest_soil, usual)
    far = near
    while far < last and over_rock < best:
        far = min(line.offsets[k + _NEXT], last)
        rise = ground_at(line, probe, k, far) - level
        if far > near + _ON_GROUND:
            over_rock = max(over_rock, (rise - _soil_at(template, line, k, far)) / (far - near))
            best = min(best, max(over_rock, (rise + PAST_SURFACE) / (far - near)))
        k += _NEXT
    return best


@formula
def _thin_from(near: float, far: float, depth: float, far_depth: float) -> float:
    """The first offset of a piece of a face at which it is a sliver, or else infinity."""
    if depth < LOW_FACE:
        return near
    if far_depth < LOW_FACE:
        return near + (far - near) * (depth - LOW_FACE) / (depth - far_depth)
    return math.inf


@formula
def highest_fill(template: Template, ground_slope: float) -> float:
    """The highest fill face that may stand on ground of a slope."""
    share = (template.max_fill_ground_slope - ground_slope) / FILL_RAMP
    if share >= 1:
        return float(template.max_fill_face)
    return LOW_FACE + max(share, 0.0) * (template.ramp_top - LOW_FACE)


@formula
def _excess(foot_wall: float, face: float, highest: float, sliver_share: float) -> float:
    """A face shrinks with the height at its foot, on a plane hillside in proportion."""
    worst = max(face / highest, sliver_share)
    return foot_wall * (1 - 1 / worst) if worst > 0 else -math.inf


@formula
def measure_side(
    template: Template,
    half: Half,
    line: GroundLine,
    z: float,
    in_cut: bool,
    roughness: float,
    probe: Probe | None,
    detail: Detail | None,
) -> Side:
    """The shape and the quantities of one side, with the finished centreline at the height ``z``.

    The side is ``in_cut`` below its `cut_onset`. The result is exact for ground that is linear between
    its samples. On the inside of a curve a slope ends at the centre at the latest, where the sections
    meet. At unknown ground it ends on the first unknown sample, so that the footprint shows the breach.

    The search rounds the kink between cut and fill by a ``roughness`` in metres, and samples the
    ground with a ``probe``, which has no gaps. The bill passes a ``detail``, whose strips are added to.
    """
    offsets = line.offsets
    outermost = offsets[len(offsets) - 1]
    # To lift the design by the topsoil is the same as to strip the ground.
    centre = z + template.topsoil_depth
    kind = IN_CUT if in_cut else IN_FILL

    # A gap is the design's height above the ground.
    core = slope_part = _NONE
    k = _FIRST
    near = 0.0
    design = centre - template.pavement_depth
    gap = design - line.heights[0]
    _mark(detail, 0, near, design - centre)
    for n in range(template.core_count):
        corner, grade = lay(template, half, template.segments[kind, n], near)
        may_end = n >= template.fixed_count
        corner = near if may_end and gap == 0 else min(corner, outermost)
        while near < corner:
            far = min(corner, offsets[k + _NEXT])
            far_gap = design + grade * (far - near) - ground_at(line, probe, k, far)
            if may_end and gap * far_gap < 0:
                far = corner = near + (far - near) * gap / (gap - far_gap)
                far_gap = 0.0
            gaps = (0.0, 0.0) if _is_unknown(probe, gap + far_gap) else (gap, far_gap)
            rock = _rock(template, line, k, (near, far), gaps)
            keying = _keying(template, far - near, grade * (far - near) + gap - far_gap)
            piece = _core_piece(_area(half, near, far), gaps, rock, keying, roughness)
            core = _booked(core, piece, detail, CORE, k)
            design += grade * (far - near)
            near = far
            gap = far_gap
            k = k + _NEXT if far == offsets[k + _NEXT] else k
        _mark(detail, n + 1, near, design - centre)

    foot = near
    sense = math.copysign(1.0, gap)
    foot_wall = abs(gap) if abs(gap) > _ON_GROUND else 0.0
    gap = sense * foot_wall
    reach = min(foot + template.max_reach, outermost)
    end = max(1 / half.inward, foot) if half.inward * reach > 1 else reach
    foot_level = design
    foot_ground = design - gap
    slope = template.segments[kind, template.segment_count - 1].slope if foot_wall > 0 else 0.0
    thin_from = math.inf
    sliver = 0.0
    for n in range(template.core_count, template.segment_count):
        if detail is None and gap == 0:
            break
        segment = template.segments[kind, n]
        grade = segment.slope
        of_rock = segment.material == ROCK
        is_open = near < end and gap != 0
        in_rock = of_rock and is_open and -gap > _soil_at(template, line, k, near)
        corner = min(slope_end(segment, near, grade, abs(design - foot_level), gap), end)
        if (
            template.steepest_soil > 0
            and grade > 0
            and not of_rock
            and is_open
            and near < corner - _ON_GROUND
        ):
            slope = grade = _soil_slope(template, line, probe, k, (near, design), grade)
            corner = min(slope_end(segment, near, grade, abs(design - foot_level), gap), end)
        while near < corner and gap != 0 and (in_rock or not of_rock):
            far = min(corner, offsets[k + _NEXT])
            far_gap = design + grade * (far - near) - ground_at(line, probe, k, far)
            # A segment of rock runs until it has left the rock, and any other until it meets the ground.
            to_go = sense * gap - (_soil_at(template, line, k, near) if of_rock else 0.0)
            left = sense * far_gap - (_soil_at(template, line, k, far) if of_rock else 0.0)
            spread = 0.0
            if left <= 0:
                share = to_go / (to_go - left)
                spread = (far - near) / (to_go - left)
                far = near + share * (far - near)
                far_gap = gap + share * (far_gap - gap) if of_rock else 0.0
                far_gap = far_gap if abs(far_gap) > _TRACE else 0.0
                spread = min(spread, _LONGEST_SPREAD) if far_gap == 0 else 0.0
                in_rock = False
            elif _is_unknown(probe, far_gap):
                gap = far_gap = 0.0
            rock = (0.0, 0.0)
            if gap < 0:
                rock = _rock(template, line, k, (near, far), (gap, far_gap))
            keying = _keying(template, far - near, grade * (far - near) + gap - far_gap)
            piece = _slope_piece(_area(half, near, far), (gap + far_gap) / 2, rock, keying, spread)
            thin_from = min(thin_from, _thin_from(near, far, abs(gap), abs(far_gap)))
            sliver = max(sliver, far - thin_from)
            slope_part = _booked(slope_part, piece, detail, SLOPE, k)
            design += grade * (far - near)
            near = far
            gap = far_gap
            k = k + _NEXT if far == offsets[k + _NEXT] else k
        _mark(detail, n + 1, near, design - centre)
    toe_wall = abs(gap) if near == reach else 0.0
    face = abs(design - foot_level)
    highest = template.max_cut_face
    if sense > 0 and near > foot:
        toe_ground = design - gap
        fall = max(
            (foot_ground - toe_ground) / (near - foot), (line.heights[0] - toe_ground) / near
        )
        highest = highest_fill(template, fall)
    excess = _excess(foot_wall, face, highest, sliver / template.max_sliver_length)
    return Side(Shape(foot, near, slope, foot_wall, toe_wall, face, excess), core, slope_part)
