r"""The cross-section: its breakpoints, and the one kernel that measures it against the ground.

Each side of the road is measured alone, outward from the centreline::

                                                    toe
                                          rock top  .-
    centreline      edge                           /
        .____________.                            |
        |_____________\ hinge                     |
            subgrade   \________________________|
                       ditch                    foot

The subgrade runs at the cross slope to the *hinge*, where it meets the pavement's side. A side
whose ditch would lie in the ground is in cut: it falls at the fill slope to the *ditch*, runs level to
the *foot* if the sight line asks for that, and then rises through rock and soil. Any other side falls
from the hinge until it meets the ground. The *core* reaches to the foot, and the *slope* from there to
the *toe*. A wall at the foot may take the slope's place. On a plain road edge, hinge and foot are one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import Record, Table
from roadopt.geometry.ground.rasters import Raster, sample
from roadopt.models.road.spec import RoadSpec

LEFT, RIGHT = range(2)
CORE, SLOPE = range(2)
#: Stands in a row of ground heights for the first one that a `Probe` has yet to sample.
NOT_SAMPLED = math.inf
# Unsigned indices spare each access its test for a negative one.
_FIRST: Any = np.uint64(0)
_NEXT: Any = np.uint64(1)
_ON_GROUND = 1e-6  # m: an edge this near the ground has no side slope
_TRACE = 1e-9  # m: rounding must not make a trace of fill in a cut
_LONGEST_SPREAD = 20.0  # m by which a toe moves for a metre of height, at most, in derivatives


class Template(Record):
    """What is the same in every section of a road. Slopes are rise over run."""

    half_width: float
    cut_slope: float
    rock_slope: float
    fill_slope: float
    max_reach: float
    crown: float = 0.0
    pavement_depth: float = 0.0
    ditch_depth: float = 0.0
    topsoil_depth: float = 0.0
    #: Whether a wall may stand at the foot of a slope.
    has_walls: bool = False


class Half(NamedTuple):
    """One side of the carriageway at one station."""

    edge: float
    #: Rise over run, outward.
    cross_slope: float
    #: The offset up to which a cut must be open for sight.
    clear_offset: float
    #: The plan's curvature, positive if it turns towards this side.
    inward: float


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


class Strip(Record):
    """Quantities for a metre of road between two samples of the ground. Cut includes rock."""

    cut: float
    filled: float
    rock: float
    area: float


class Part(NamedTuple):
    """Quantities of the core or of the slope for a metre of road, and how they follow the height."""

    cut: float
    fill: float
    rock: float
    area: float
    #: The part of the area that is in fill, and the part that is in rock. The rest is in cut.
    fill_width: float
    rock_width: float
    #: How fast those widths change. On a slope it is how far the toe moves for a metre of height.
    spread: float


class Shape(NamedTuple):
    """The breakpoints of one side, as offsets."""

    cross_slope: float
    hinge: float
    ditch: float
    foot: float
    rock_top: float
    toe: float
    #: Rise over run beyond the rock: positive in cut, negative in fill, and 0 without a slope.
    slope: float
    #: The height of a wall at the foot in place of the slope, and of the wall at the toe if any.
    foot_wall: float
    toe_wall: float


class Side(NamedTuple):
    """One side, measured."""

    shape: Shape
    core: Part
    slope: Part


def template_of(road: RoadSpec) -> Template:
    """The template of a road."""
    names = {"crown", "pavement_depth", "ditch_depth", "topsoil_depth"}
    section = road.section
    return Template(
        half_width=road.width / 2,
        cut_slope=road.cut_slope,
        rock_slope=section.rock_slope if section else road.cut_slope,
        fill_slope=road.fill_slope,
        max_reach=road.max_reach,
        has_walls=section is not None and section.walls,
        **(section.model_dump(include=names) if section else {}),
    )


@formula
def half_of(
    template: Template, inward: float, banking: float, widening: float, clear_offset: float
) -> Half:
    """One side at a point of a curve, where the outer lane has risen by ``banking`` from level."""
    if inward > 0:
        edge = template.half_width + widening
        return Half(edge, -max(banking, template.crown), clear_offset, inward)
    return Half(template.half_width, banking if banking > 0 else -template.crown, 0.0, inward)


@formula
def hinge_and_ditch(template: Template, half: Half) -> tuple[float, float]:
    """The offsets of the subgrade's edge and of the ditch's bottom."""
    if template.pavement_depth + template.ditch_depth == 0:
        return half.edge, half.edge
    hinge = half.edge + template.pavement_depth / (template.fill_slope + half.cross_slope)
    return hinge, hinge + template.ditch_depth / template.fill_slope


@formula
def rise_at(template: Template, shape: Shape, offset: float) -> float:
    """The earthworks' surface above the finished centreline, as if it ran on past the toe."""
    return (
        shape.cross_slope * min(offset, shape.hinge)
        - template.pavement_depth
        - template.fill_slope * (min(max(offset, shape.hinge), shape.ditch) - shape.hinge)
        + template.rock_slope * (min(max(offset, shape.foot), shape.rock_top) - shape.foot)
        + shape.slope * max(offset - shape.rock_top, 0.0)
    )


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
    if mean >= half_range - _TRACE:
        return mean, 1.0, spread
    if mean <= _TRACE - half_range:
        return 0.0, 0.0, spread
    share = (mean + half_range) * spread
    return share * share * half_range, share, spread


@formula
def _plus(part: Part, piece: Part, strips: Table[Strip] | None, kind: int, k: int) -> Part:
    """A part with one more piece, which is also booked to its strip."""
    if strips is not None:
        strip = strips[kind, k]
        strip.cut += piece.cut
        strip.filled += piece.fill
        strip.rock += piece.rock
        strip.area += piece.area
    return Part(
        part.cut + piece.cut,
        part.fill + piece.fill,
        part.rock + piece.rock,
        part.area + piece.area,
        part.fill_width + piece.fill_width,
        part.rock_width + piece.rock_width,
        part.spread + piece.spread,
    )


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
def measure_side(
    template: Template,
    half: Half,
    line: GroundLine,
    z: float,
    roughness: float,
    probe: Probe | None,
    strips: Table[Strip] | None,
) -> Side:
    """The breakpoints and quantities of one side, with the finished centreline at the height ``z``.

    It is exact for ground that is linear between its samples. On the inside of a curve a slope ends
    at the centre at the latest, where the sections meet. At unknown ground it ends on the first
    unknown sample, so that the footprint shows the breach.

    The search rounds the kink between cut and fill by a ``roughness`` in metres, and samples the
    ground with a ``probe``. The bill passes ``strips``, shaped (core or slope, sample), to be added to.
    """
    offsets = line.offsets
    outermost = line.offsets[len(line.offsets) - 1]
    hinge, ditch = hinge_and_ditch(template, half)
    hinge = min(hinge, outermost)
    ditch = min(ditch, outermost)
    # To lift the design by the topsoil is the same as to strip the ground.
    design = z + template.topsoil_depth - template.pavement_depth
    bottom = design + half.cross_slope * hinge - template.ditch_depth
    in_cut = ground_beside(line, probe, ditch) - bottom > _ON_GROUND
    ditch = ditch if in_cut else hinge
    foot = min(max(ditch, half.clear_offset), outermost) if in_cut else hinge

    # A gap is the design's height above the ground.
    core = Part(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    k = _FIRST
    near = 0.0
    gap = design - line.heights[0]
    while near < foot:
        corner = hinge if near < hinge else ditch if near < ditch else foot
        grade = half.cross_slope if near < hinge else -template.fill_slope if near < ditch else 0.0
        far = min(corner, offsets[k + _NEXT])
        design += grade * (far - near)
        far_gap = design - ground_at(line, probe, k, far)
        if near >= ditch and far_gap > 0:  # the ground falls away before the sight line is reached
            far = foot = near + (far - near) * gap / (gap - far_gap)
            far_gap = 0.0
        area = _area(half, near, far)
        piece = Part(0.0, 0.0, 0.0, area, 0.0, 0.0, 0.0)
        if not math.isnan(gap + far_gap):
            fill, filled, spread = _above_zero(gap, far_gap, roughness)
            rock, rocky = _rock(template, line, k, (near, far), (gap, far_gap))
            cut = fill - (gap + far_gap) / 2
            piece = Part(
                cut * area,
                fill * area,
                rock * area,
                area,
                filled * area,
                rocky * area,
                spread * area,
            )
        core = _plus(core, piece, strips, CORE, k)
        near = far
        gap = far_gap
        k = k + _NEXT if far == offsets[k + _NEXT] else k

    slope_part = Part(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    foot_wall = 0.0
    toe_wall = 0.0
    slope = 0.0
    rock_top = foot
    sense = math.copysign(1.0, gap)
    if abs(gap) > _ON_GROUND:
        slope = template.cut_slope if in_cut else -template.fill_slope
        foot_wall = abs(gap)
        reach = min(foot + template.max_reach, outermost)
        end = max(1 / half.inward, foot) if half.inward * reach > 1 else reach
        in_rock = in_cut and near < end and -gap > _soil_at(template, line, k, near)
        while near < end and abs(gap) > 0:
            far = min(offsets[k + _NEXT], end)
            spread = 0.0
            rise = (template.rock_slope if in_rock else slope) * (far - near)
            far_gap = design + rise - ground_at(line, probe, k, far)
            if math.isnan(far_gap):
                piece = Part(0.0, 0.0, 0.0, _area(half, near, far), 0.0, 0.0, 0.0)
                slope_part = _plus(slope_part, piece, strips, SLOPE, k)
                near = far
                gap = 0.0
                break
            # The slope runs until it has left the rock, and then until it has met the ground.
            to_go = sense * gap
            left = sense * far_gap
            if in_rock:
                to_go -= _soil_at(template, line, k, near)
                left -= _soil_at(template, line, k, far)
            if left <= 0:
                share = to_go / (to_go - left)
                spread = (far - near) / (to_go - left)
                far = near + share * (far - near)
                rise = share * rise
                far_gap = gap + share * (far_gap - gap) if in_rock else 0.0
                far_gap = far_gap if abs(far_gap) > _TRACE else 0.0
            area = _area(half, near, far)
            volume = area * sense * (gap + far_gap) / 2
            spread = min(spread, _LONGEST_SPREAD) if far_gap == 0 else 0.0
            if sense > 0:
                piece = Part(0.0, volume, 0.0, area, area, 0.0, spread)
            else:
                rock, rocky = _rock(template, line, k, (near, far), (gap, far_gap))
                piece = Part(volume, 0.0, rock * area, area, 0.0, rocky * area, spread)
            slope_part = _plus(slope_part, piece, strips, SLOPE, k)
            rock_top = far if in_rock else rock_top
            in_rock = in_rock and left > 0
            design = design + rise
            near = far
            gap = far_gap
            k = k + _NEXT if far == offsets[k + _NEXT] else k
        toe_wall = abs(gap) if near == reach else 0.0
    shape = Shape(half.cross_slope, hinge, ditch, foot, rock_top, near, slope, foot_wall, toe_wall)
    return Side(shape, core, slope_part)
