"""Cross-sections: the ground across a plan, and where the side slopes meet it."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import hot, inline
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.models.limits import require_memory
from roadopt.models.road import RoadSpec
from roadopt.models.terrain import Terrain

SIDES = np.array([1.0, -1.0])  # left, right
_ON_GROUND = 1e-6  # m: an edge this near the ground has no side slope


class CrossSections(NamedTuple):
    """The ground at right angles to a plan, at evenly spaced stations.

    ``ground[i, side, k]`` lies ``offsets[k]`` metres to the left (side 0) or right (side 1) of
    station ``i``; ``offsets[edge]`` is the edge of the carriageway. Each section stands for
    ``lengths[i]`` metres of road.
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
    cut_slope: float
    fill_slope: float

    def points(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The x and y of offsets shaped (sections or 1, sides or 1, any number)."""
        left = offsets * SIDES[:, None]
        heading = self.heading[:, None, None]
        return (
            self.x[:, None, None] - left * np.sin(heading),
            self.y[:, None, None] + left * np.cos(heading),
        )

    def share_within(self, intervals: Floats) -> Floats:
        """How much of each section's length lies within disjoint intervals of stations."""
        borders = np.append(0, np.cumsum(self.lengths))
        covered = np.zeros(len(borders))
        for begin, end in intervals:
            covered += np.clip(borders, begin, end)
        share: Floats = np.round(np.diff(covered) / self.lengths, 6)
        return share


def cross_sections(
    terrain: Terrain, road: RoadSpec, plan: HorizontalAlignment, step: float | None = None
) -> CrossSections:
    """Sample the ground, by default no coarser than the cell or a quarter of the width."""
    step = step or min(terrain.cell_size, road.width / 4)
    edge, slope = math.ceil(road.width / 2 / step), math.ceil(road.max_reach / step)
    count = max(2, math.ceil(plan.length / step)) + 1
    require_memory(
        200.0 * count * (edge + slope),
        f"Sampling {plan.length / 1000:.1f} km of road every {step:.2g} m",
        "Design it in parts, lower max_reach, or use a coarser terrain.",
    )
    stations, spacing = np.linspace(0, plan.length, count, retstep=True)
    lengths = np.full(count, spacing)
    lengths[[0, -1]] /= 2
    offsets = np.append(
        np.linspace(0, road.width / 2, edge + 1),
        road.width / 2 + np.linspace(0, road.max_reach, slope + 1)[1:],
    )
    sections = CrossSections(
        stations,
        lengths,
        *plan.at(stations),
        offsets,
        edge,
        np.empty(0),
        float(road.cut_slope),
        float(road.fill_slope),
    )
    return sections._replace(ground=terrain.sample(*sections.points(offsets[None, None])))


@inline
def side_slope(sections: CrossSections, i: int, side: int, z: float) -> float:
    """The rise over run of the slope outward from an edge: positive in cut, negative in fill."""
    above = z - sections.ground[i, side, sections.edge]
    if above > _ON_GROUND:
        return -sections.fill_slope
    return sections.cut_slope if above < -_ON_GROUND else 0.0


@hot
def find_toe(sections: CrossSections, i: int, side: int, z: float) -> tuple[float, float]:
    """The offset at which a side slope ends, and the height of the wall there, if any.

    On the inside of a curve it ends at the centre at the latest, where the sections meet. At
    unknown ground it ends on the first unknown sample, so that the footprint shows the breach.
    """
    offsets, edge = sections.offsets, sections.edge
    slope = side_slope(sections, i, side, z)
    if slope == 0:
        return offsets[edge], 0.0
    inward = sections.curvature[i] * SIDES[side]
    centre = max(1 / inward, offsets[edge]) if inward > 0 else np.inf
    gap = abs(z - sections.ground[i, side, edge])
    for k in range(edge + 1, len(offsets)):
        surface = z + slope * (offsets[k] - offsets[edge])
        before, gap = gap, (sections.ground[i, side, k] - surface) * math.copysign(1.0, slope)
        if gap <= 0:
            toe = offsets[k] + (offsets[k] - offsets[k - 1]) * gap / (before - gap)
            return min(toe, centre), 0.0
        if offsets[k] >= centre or math.isnan(gap):
            return min(offsets[k], centre), 0.0
    return offsets[-1], gap


@inline
def strip(
    sections: CrossSections, i: int, side: int, k: int, z: float, slope: float, toe: float
) -> tuple[float, float, float]:
    """Cut, fill and plan area per metre of centreline, between the samples ``k`` and ``k + 1``."""
    offsets, half = sections.offsets, sections.offsets[sections.edge]
    near, far = offsets[k], min(offsets[k + 1], toe)
    inner, outer = sections.ground[i, side, k], sections.ground[i, side, k + 1]
    outer = inner + (outer - inner) * (far - near) / (offsets[k + 1] - near)
    a = z + slope * max(near - half, 0.0) - inner
    b = z + slope * max(far - half, 0.0) - outer
    # The outside of a curve is longer than the centreline, and the inside shorter.
    area = (far - near) * max(1 - sections.curvature[i] * SIDES[side] * (near + far) / 2, 0.0)
    if math.isnan(a + b):
        return 0.0, 0.0, area
    a, b = (
        a * (abs(a) > 1e-9),
        b * (abs(b) > 1e-9),
    )  # rounding must not make a trace of fill in a cut
    if a * b >= 0:
        return max(-(a + b), 0.0) * area / 2, max(a + b, 0.0) * area / 2, area
    share = area / (2 * abs(a - b))
    return min(a, b) ** 2 * share, max(a, b) ** 2 * share, area
