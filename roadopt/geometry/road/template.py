r"""The shape of a cross-section, as a list of segments from the centreline outward.

::

                                                    toe
                                          rock top  .-
    centreline      edge                           /
        .____________.                            |
        |_____________\ hinge                     |
            subgrade   \________________________|
                       ditch                    foot

A side whose ditch would lie in the ground is in cut, and any other is in fill. Each of the two has its
own list. The *core* reaches to the *foot*, and the *slope* from there to the *toe*, where it meets the
ground. A wall at the foot may take the slope's place. On a plain road edge, hinge and foot are one.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from roadopt._jit import formula
from roadopt._records import Record, Table, table_of
from roadopt.models.road.spec import RoadSpec

LEFT, RIGHT = range(2)
IN_CUT, IN_FILL = range(2)
#: Where a segment ends: after its width, where the pavement's side meets it, or at the line of sight.
WIDTH, HINGE, SIGHT_LINE = range(3)
#: What a segment is made of. Pavement is tilted with the road, and rock ends where the rock does.
SOIL, PAVEMENT, ROCK = range(3)
_MOST_SEGMENTS = 48  # a record has a fixed size; this has room for a bench every 10 m of a slope


class Segment(Record):
    """A straight piece of the earthworks' surface. Its slope is rise over run, outward."""

    slope: float = 0.0
    width: float = math.inf
    end: int = WIDTH
    material: int = SOIL


class Layout(NamedTuple):
    """The segments of a side. Each is a pair: what it is in cut, and what it is in fill."""

    #: Always built in full. The last is the ditch, whose bottom decides between cut and fill.
    fixed: list[tuple[Segment, Segment]]
    #: The rest of the core, which ends early where it meets the ground.
    set_back: list[tuple[Segment, Segment]]
    #: The slope, which also ends at the ground. The last segment has no width of its own.
    slope: list[tuple[Segment, Segment]]


def layout_of(road: RoadSpec, cut_slope: float, fill_slope: float) -> Layout:
    """The segments of a road whose side slopes in soil are the given ones."""
    section = road.section
    absent = Segment(width=0.0)
    subgrade = Segment(end=HINGE, material=PAVEMENT)
    ditch = Segment(slope=-fill_slope, width=section.ditch_depth / fill_slope if section else 0.0)
    rock_face = Segment(slope=section.rock_slope if section else road.cut_slope, material=ROCK)
    return Layout(
        fixed=[(subgrade, subgrade), (ditch, absent)],
        set_back=[(Segment(end=SIGHT_LINE), absent)],
        slope=[(rock_face, absent), (Segment(slope=cut_slope), Segment(slope=-fill_slope))],
    )


class Template(Record):
    """What is the same in every section of a road."""

    half_width: float
    #: In soil, as rise over run. The pavement's side has the slope of fill.
    cut_slope: float
    fill_slope: float
    max_reach: float
    crown: float = 0.0
    pavement_depth: float = 0.0
    ditch_depth: float = 0.0
    topsoil_depth: float = 0.0
    #: The `Layout`, shaped (in cut or in fill, segment), and the number at which each group ends.
    segments: Annotated[Table[Segment], np.dtype((Segment.dtype, (2, _MOST_SEGMENTS)))]
    fixed_count: int
    core_count: int
    segment_count: int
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


def template_of(road: RoadSpec, steepness: float = 1.0) -> Template:
    """The template of a road, with a factor on its side slopes in soil."""
    cut_slope = steepness * road.cut_slope
    fill_slope = steepness * road.fill_slope
    layout = layout_of(road, cut_slope, fill_slope)
    pairs = layout.fixed + layout.set_back + layout.slope
    segments = Segment.table(2, _MOST_SEGMENTS)
    segments[:, : len(pairs)] = [table_of(Segment, side) for side in zip(*pairs, strict=True)]
    names = {"crown", "pavement_depth", "ditch_depth", "topsoil_depth"}
    return Template(
        half_width=road.width / 2,
        cut_slope=cut_slope,
        fill_slope=fill_slope,
        max_reach=road.max_reach,
        has_walls=road.section is not None and road.section.walls,
        segments=segments,
        fixed_count=len(layout.fixed),
        core_count=len(layout.fixed + layout.set_back),
        segment_count=len(pairs),
        **(road.section.model_dump(include=names) if road.section else {}),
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
def lay(template: Template, half: Half, segment: Segment, begin: float) -> tuple[float, float]:
    """The offset at which a segment that begins at another ends at the latest, and its slope."""
    slope = segment.slope + half.cross_slope if segment.material == PAVEMENT else segment.slope
    if segment.end == HINGE:
        return half.edge + template.pavement_depth / (template.fill_slope + slope), slope
    if segment.end == SIGHT_LINE:
        return max(begin, half.clear_offset), slope
    return begin + segment.width, slope


@formula
def corner_after(template: Template, half: Half, kind: int, count: int) -> tuple[float, float]:
    """The offset and the rise above the finished centreline after some whole segments of a list."""
    offset = 0.0
    rise = -template.pavement_depth
    for n in range(count):
        end, slope = lay(template, half, template.segments[kind, n], offset)
        rise += slope * (end - offset)
        offset = end
    return offset, rise
