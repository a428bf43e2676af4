"""Cross-sections: the ground and the carriageway at right angles to a plan."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import kernel, routine
from roadopt._memory import require_memory
from roadopt._records import Table
from roadopt.geometry.road.carriageway import halves_along, widest_core
from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.sides import (
    CORE,
    QUANTITIES,
    SLOPE,
    Detail,
    GroundLine,
    Side,
    cut_onset,
    measure_side,
)
from roadopt.geometry.road.template import Half, Template, template_of, tilted
from roadopt.geometry.road.widenings import Widening, added_widths, widest_addition
from roadopt.models.ground.terrain import Terrain
from roadopt.models.road.old_road import FADED
from roadopt.models.road.setting import FULL_TILT, SLOPE_ARM, Setting
from roadopt.models.road.spec import RoadSpec

SIDES = np.array([1.0, -1.0])  # the sign of an offset to the left, and to the right
_BYTES_A_SAMPLE = 200.0  # for both sides, with the arrays that sampling needs for a while


class CrossSections(NamedTuple):
    """The ground at right angles to a plan, at evenly spaced stations.

    ``ground[i, side, k]`` lies ``offsets[k]`` metres to the left (side 0) or right (side 1) of
    station ``i``, and ``offsets[edge]`` is half the road's width. ``rock_depths`` has the same shape,
    or one depth for a whole side. Each section stands for ``lengths[i]`` metres of road.
    """

    stations: Floats
    lengths: Floats
    x: Floats
    y: Floats
    heading: Floats
    curvature: Floats
    offsets: Floats
    edge: int
    ground: Floats
    rock_depths: Floats
    halves: Table[Half]
    template: Template
    #: From `OldRoad.beside`, for each section; it has no rows without a road to upgrade.
    old_road: Floats = np.zeros((0, 2))
    #: That road's tolerance in height, and its `formation_share`.
    reuse: tuple[float, float] = (1.0, 0.0)

    def kept(self, z: Floats) -> Floats:
        """How much of the old road each section uses again, if it lies on the ground at a height."""
        if not len(self.old_road):
            return np.zeros(len(z))
        in_plan, levels = self.old_road.T
        faded = (FADED - np.abs(z - levels) / self.reuse[0]) / (FADED - 1)
        return np.asarray(in_plan * faded.clip(0, 1))

    def points(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The x and y of offsets shaped (sections or 1, sides or 1, any number)."""
        left = offsets * SIDES[:, None]
        heading = self.heading[:, None, None]
        x, y = self.x[:, None, None], self.y[:, None, None]
        return x - left * np.sin(heading), y + left * np.cos(heading)

    @property
    def borders(self) -> Floats:
        """The stations between which each section counts."""
        return np.append(0, np.cumsum(self.lengths))

    @property
    def widths(self) -> Floats:
        """Of the carriageway with its shoulders and widening."""
        widths: Floats = self.halves["edge"].sum(axis=1)
        return widths

    def share_within(self, intervals: Floats) -> Floats:
        """How much of each section's length lies within disjoint intervals of stations."""
        borders = self.borders
        covered = np.zeros(len(borders))
        for begin, end in intervals:
            covered += np.clip(borders, begin, end)
        share: Floats = np.round(np.diff(covered) / self.lengths, 6)
        return share

    def new_detail(self) -> Detail:
        """Room in which to `measure` a side."""
        strips = np.zeros((2, len(self.offsets), len(QUANTITIES)))
        return Detail(strips, np.zeros((self.template.segment_count + 1, 2)))

    def widened(self, added: Floats) -> "CrossSections":
        """The sections with some metres added to each side's edge."""
        halves = self.halves.copy()
        halves["edge"] += added
        return self._replace(halves=halves)

    def taken(self, index: Floats) -> "CrossSections":
        """Some of the sections."""
        shared = ("offsets", "edge", "template", "reuse", *["old_road"] * (not len(self.old_road)))
        return self._replace(**{k: v[index] for k, v in self._asdict().items() if k not in shared})


def carriageway_at(
    terrain: Terrain,
    road: RoadSpec,
    plan: HorizontalAlignment,
    stations: Floats,
    widenings: Sequence[Widening] = (),
) -> Table[Half]:
    """The carriageway with its widenings, and with the tilt that the hillside gives it."""
    template = template_of(road)
    halves = halves_along(template, criteria_of(road), plan, stations)
    halves["edge"] += added_widths(widenings, stations)
    if template.tilt:
        # The mean over a square of ground, so that no bump twists the road.
        x, y, heading, _ = plan.at(stations)
        corners = SLOPE_ARM * (np.array([-1, 0, 1]) + 1j * SIDES[:, None])
        points = (x + 1j * y) + corners[..., None] * np.exp(1j * heading)
        left, right = terrain.sample(points.real, points.imag).mean(axis=1)
        uphill = np.nan_to_num((left - right) / (2 * SLOPE_ARM * FULL_TILT)).clip(-1, 1)
        halves["cross_slope"] = tilted(template, halves["cross_slope"], np.outer(uphill, SIDES))
    return halves


def cross_sections(
    terrain: Terrain,
    road: RoadSpec,
    plan: HorizontalAlignment,
    rock_depths: Callable[[Floats, Floats], Floats] | float = math.inf,
    stations: Floats | None = None,
    widenings: Sequence[Widening] = (),
) -> CrossSections:
    """Sample the ground no coarser than the cell or a quarter of the width.

    ``rock_depths`` is one depth, or a function of x and y. Given ``stations`` each stand for a metre.
    """
    template = template_of(road)
    criteria = criteria_of(road)
    step = min(terrain.cell_size, road.width / 4)
    half = road.width / 2
    tightest = min((curve.radius for curve in plan.bends if curve.radius), default=1e9)
    reach = road.max_reach + (widest_core(template, criteria, tightest) - half)
    reach += widest_addition(road, widenings)
    edge = math.ceil(half / step)
    slope = math.ceil(reach / step)
    if stations is None:
        count = max(2, math.ceil(plan.length / step)) + 1
        require_memory(
            _BYTES_A_SAMPLE * count * (edge + slope),
            f"Sampling {plan.length / 1000:.1f} km of road every {step:.2g} m",
            "Design it in parts, lower max_reach, or use a coarser terrain.",
        )
        stations, spacing = np.linspace(0, plan.length, count, retstep=True)
        lengths = np.full(count, spacing)
        lengths[[0, -1]] /= 2
    else:
        lengths = np.ones(len(stations))
    offsets = np.append(np.linspace(0, half, edge + 1), half + np.linspace(0, reach, slope + 1)[1:])
    halves = carriageway_at(terrain, road, plan, stations, widenings)
    unknown = np.empty(0)
    sections = CrossSections(
        stations, lengths, *plan.at(stations), offsets, edge, unknown, unknown, halves, template
    )
    x, y = sections.points(offsets[None, None])
    rock = (
        rock_depths(x, y) if callable(rock_depths) else np.full((len(x), 2, 1), float(rock_depths))
    )
    return sections._replace(ground=terrain.sample(x, y), rock_depths=rock)


def sections_on(
    setting: Setting,
    plan: HorizontalAlignment,
    widenings: Sequence[Widening],
    stations: Floats | None = None,
) -> CrossSections:
    """The cross-sections of a plan on a site."""
    sections = cross_sections(
        setting.terrain, setting.road, plan, setting.rock_depths, stations, widenings
    )
    if (old := setting.old_road) is None:
        return sections
    reuse = old.height_tolerance, old.formation_share
    return sections._replace(old_road=old.beside(sections.x, sections.y), reuse=reuse)


def across_the_road(sections: CrossSections, stations: Floats) -> tuple[Floats, Floats]:
    """Five offsets to the left at each station, and the road's surface there above the centreline.

    They are the centreline, and then the middle and the edge of each side.
    """
    edges, slopes = (
        np.array([np.interp(stations, sections.stations, side) for side in sections.halves[name].T])
        for name in ("edge", "cross_slope")
    )
    shares = np.array([0, 0.5, 1, 0.5, 1])[:, None]
    sides = [0, 0, 0, 1, 1]
    offsets = shares * (edges[sides] - 5e-7)  # a zone that only touches the edge is not under it
    return offsets * SIDES[sides, None], offsets * slopes[sides]


@routine
def measure(sections: CrossSections, i: int, side: int, z: float, detail: Detail) -> Side:
    """One side of a section at a height. Its quantities are also added to the strips of ``detail``."""
    line = GroundLine(sections.offsets, sections.ground[i, side], sections.rock_depths[i, side])
    half = sections.halves[i, side]
    in_cut = z < cut_onset(sections.template, half, line, None)
    return measure_side(sections.template, half, line, z, in_cut, 0.0, None, detail)


@kernel
def cut_onsets(sections: CrossSections) -> Floats:
    """The `cut_onset` of each section and side."""
    found = np.empty(sections.halves.shape)  # type: ignore[attr-defined]
    for i in range(len(found)):
        for side in range(2):
            line = GroundLine(
                sections.offsets, sections.ground[i, side], sections.rock_depths[i, side]
            )
            found[i, side] = cut_onset(sections.template, sections.halves[i, side], line, None)
    return found


def ditch_shares(sections: CrossSections, z: Floats) -> Floats:
    """For each section and side, the share of a ditch's depth that lies in the ground."""
    if not (depth := sections.template.ditch_depth):
        return np.zeros((len(z), 2))
    return np.asarray(np.nan_to_num((cut_onsets(sections) - z[:, None]) / depth).clip(0, 1))


@routine
def clear_strips(strips: Floats, offsets: Floats, toe: float) -> None:
    """Empty the strips that `measure` filled for a side with this toe."""
    for k in range(len(offsets) - 1):
        if offsets[k] > toe:
            break
        for n in range(strips.shape[2]):
            strips[CORE, k, n] = strips[SLOPE, k, n] = 0.0
