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
from typing import Annotated, Any, NamedTuple

import numpy as np

from roadopt._jit import formula
from roadopt._records import Record, Table, table_of
from roadopt.models.road.ground_rules import BENCH_TAPER, RAMP_TOP, SlopeRules
from roadopt.models.road.spec import RoadSpec

LEFT, RIGHT = range(2)
IN_CUT, IN_FILL = range(2)
#: Where a segment ends: after its width, where the pavement's side meets it, at the line of sight,
#: at its level above or below the foot, or as a bench that tapers in where the ground is near.
WIDTH, HINGE, SIGHT_LINE, LEVEL, BENCH = range(5)
#: What a segment is made of. Pavement is tilted with the road, and rock ends where the rock does.
SOIL, PAVEMENT, ROCK = range(3)
# The share of a face's limit that is used, since a face may be higher between two sections.
_INSIDE = 0.97
_MOST_SEGMENTS = 48  # a record has a fixed size,
_MOST_BENCHES = 14  # which has room for so many benches


class Segment(Record):
    """A straight piece of the earthworks' surface. Its slope is rise over run, outward."""

    slope: float = 0.0
    width: float = math.inf
    end: int = WIDTH
    material: int = SOIL
    level: float = math.inf


class Layout(NamedTuple):
    """The segments of a side. Each is a pair: what it is in cut, and what it is in fill."""

    #: Always built in full. The last is the ditch, whose bottom decides between cut and fill.
    fixed: list[tuple[Segment, Segment]]
    #: The rest of the core, which ends early where it meets the ground.
    set_back: list[tuple[Segment, Segment]]
    #: The slope, which also ends at the ground. The last segment has no width of its own.
    slope: list[tuple[Segment, Segment]]


def bench_count(road: RoadSpec) -> int:
    """How many benches the highest face can have."""
    rules = road.slopes
    if not (rules.bench_height and rules.bench_width):
        return 0
    highest = max(rules.max_cut_face or math.inf, rules.max_fill_face or math.inf)
    return math.ceil(min(highest / rules.bench_height - 1, _MOST_BENCHES))


def layout_of(road: RoadSpec, cut_slope: float, fill_slope: float) -> Layout:
    """The segments of a road whose side slopes in soil are the given ones."""
    section = road.section
    absent = Segment(width=0.0)
    subgrade = Segment(end=HINGE, material=PAVEMENT)
    depth = section.dug_ditch_depth if section else 0.0
    ditch = Segment(slope=-fill_slope, width=depth / fill_slope)
    rock_slope = section.rock_slope if section else road.cut_slope
    bench = Segment(width=road.slopes.bench_width or 0.0, end=BENCH)

    def lift(**end: Any) -> list[tuple[Segment, Segment]]:
        return [
            (Segment(slope=rock_slope, material=ROCK, **end), absent),
            (Segment(slope=cut_slope, **end), Segment(slope=-fill_slope, **end)),
        ]

    slope = []
    for k in range(1, bench_count(road) + 1):
        slope += [*lift(end=LEVEL, level=k * (road.slopes.bench_height or 0.0)), (bench, bench)]
    return Layout(
        fixed=[(subgrade, subgrade), (ditch, absent)],
        set_back=[(Segment(end=SIGHT_LINE), absent)],
        slope=slope + lift(),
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
    #: Which way the road tilts on a hillside: 1 with it (outsloped), -1 against it, or 0.
    tilt: float = 0.0
    #: The steepest that soil over rock is cut; 0 if it keeps its usual slope.
    steepest_soil: float = 0.0
    #: From `SlopeRules`, and infinite where a rule is off. ``ramp_top`` is where the fill's ramp begins.
    max_fill_ground_slope: float = math.inf
    max_fill_face: float = math.inf
    max_cut_face: float = math.inf
    max_sliver_length: float = math.inf
    keying_slope: float = math.inf
    ramp_top: float = RAMP_TOP
    carry_fills_on: bool = False
    min_wall_height: float = 0.0
    wall_footing: float = 0.0
    guardrail_height: float = math.inf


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
    rules = road.slopes
    limits = SlopeRules.model_fields.keys() & Template.__annotations__
    values = {name: value for name in limits if (value := getattr(rules, name))}
    if section := road.section:
        values |= section.model_dump(include={"crown", "pavement_depth", "topsoil_depth"})
        values["ditch_depth"] = section.dug_ditch_depth
        values["tilt"] = {"crowned": 0.0, "insloped": -1.0, "outsloped": 1.0}[section.shape]
        values["steepest_soil"] = section.rock_slope * bool(rules.steepen_over_rock)
    for name in values.keys() & {"max_fill_face", "max_cut_face"}:
        values[name] *= _INSIDE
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
        ramp_top=_INSIDE * (rules.max_fill_face or RAMP_TOP),
        guardrail_height=road.works.guardrail_height or math.inf,
        **values,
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
def tilted(template: Template, cross_slope: Any, uphill: Any) -> Any:
    """A side's cross slope where the ground rises towards it by -1 to 1 times a full tilt."""
    raised = template.tilt * uphill
    return cross_slope + template.crown * (raised + abs(raised))


@formula
def slope_end(segment: Segment, begin: float, grade: float, risen: float, gap: float) -> float:
    """Where a slope's segment ends at the latest, if it begins ``risen`` metres off the foot."""
    if segment.end == LEVEL:
        return begin + max(segment.level - risen, 0.0) / abs(grade)
    if segment.end == BENCH:
        return begin + min(segment.width, BENCH_TAPER * abs(gap))
    return begin + segment.width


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
