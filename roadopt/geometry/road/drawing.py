"""Cross-sections as lines to draw or set out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from roadopt._arrays import Bools, Floats
from roadopt.geometry.road.earthworks import shapes_of
from roadopt.geometry.road.sections import SIDES, CrossSections
from roadopt.geometry.road.template import LEFT, RIGHT
from roadopt.models.road.setting import NO_ROCK

#: The corners of a side: the centreline, the pavement's edge, the end of each segment, and the catch
#: point. That is the toe, or else the end of a wall that stands on it.
EDGE = 1
TOE, CATCH = range(-2, 0)
_BEYOND = 5.0  # m of ground shown past each toe
_AREA_STEPS = 400
_FEATHER_EDGE = 0.1  # m: a slope that begins thinner, and would break a rule on faces, is left out


class SectionLines(NamedTuple):
    """Sections with the offset and the heights of their corners, shaped (section, side, corner).

    Corners that a side lacks coincide with the one before. A side that has no slope, as in a tunnel,
    ends at its edge.
    """

    sections: CrossSections
    offsets: Floats
    finished: Floats
    subgrade: Floats
    bridged: Bools
    tunnelled: Bools
    #: For each side: whether it reaches the ground, and the rise over run of its slope.
    grounded: Bools
    slopes: Floats

    @property
    def ditch(self) -> int:
        """The corner at the bottom of the ditch."""
        return int(EDGE + self.sections.template.fixed_count)

    @property
    def foot(self) -> int:
        """The corner at which the slope begins."""
        return int(EDGE + self.sections.template.core_count)

    @property
    def has_ditch(self) -> Bools:
        """Which sides have a ditch."""
        return np.asarray(self.offsets[..., self.ditch] > self.offsets[..., self.ditch - 1])

    @property
    def walled(self) -> Bools:
        """Which sides end in a wall."""
        return np.asarray(self.finished[..., CATCH] != self.finished[..., TOE])

    def points(self) -> Floats:
        """The x, y and finished height of every corner, in the last axis."""
        return np.stack([*self.sections.points(self.offsets), self.finished], axis=-1)

    def _side(self, i: int, side: int) -> dict[str, Floats]:
        """Rows of offset and height for each surface, outward from the centreline."""
        known = self.sections.offsets
        offsets = self.offsets[i, side]
        shown = np.unique(np.minimum(known, min(offsets[TOE] + _BEYOND, known[-1])))
        ground = np.interp(shown, known, self.sections.ground[i, side])
        rock = np.broadcast_to(self.sections.rock_depths[i, side], known.shape)
        depths = np.interp(shown, known, rock)
        subgrade = np.column_stack([offsets, self.subgrade[i, side]])
        return {
            "ground": np.column_stack([shown, ground]),
            "finished": _without_repeats(np.column_stack([offsets, self.finished[i, side]])),
            "subgrade": _without_repeats(np.delete(subgrade, EDGE, axis=0)),
            "rock": np.column_stack([shown, ground - depths])[depths < NO_ROCK / 2],
        }

    def surfaces(self, i: int) -> dict[str, Floats]:
        """Rows of offset and height for each surface of a section, from left (negative) to right."""
        left, right = self._side(i, LEFT), self._side(i, RIGHT)
        lines = {
            name: np.concatenate([left[name][::-1] * [-1, 1], right[name][right[name][:, 0] > 0]])
            for name in left
        }
        return {name: line + 0.0 for name, line in lines.items() if len(line)}

    def earthwork(self, i: int) -> "SectionEarthwork":
        """The cut and the fill of a section."""
        lines = self.surfaces(i)
        corners, heights = lines["subgrade"].T
        corners = corners + 1e-9 * np.arange(len(corners))  # a wall is all but upright
        offsets = np.union1d(np.linspace(corners[0], corners[-1], _AREA_STEPS), corners)
        stripped = np.interp(offsets, *lines["ground"].T) - self.sections.template.topsoil_depth
        design = np.interp(offsets, corners, heights)
        depth = np.nan_to_num(design - stripped) * (not self.tunnelled[i])
        cut = np.maximum(-depth, 0)
        fill = np.maximum(depth, 0) * (not self.bridged[i])
        areas = float(np.trapezoid(cut, offsets)), float(np.trapezoid(fill, offsets))
        return SectionEarthwork(offsets, design, stripped, cut > 0, fill > 0, *areas)

    def table(self, i: int) -> pd.DataFrame:
        """``surface, offset, z, x, y`` of a section."""
        one = self.sections.taken(np.array([i]))
        parts = []
        for surface, line in self.surfaces(i).items():
            x, y = (part[0, RIGHT] for part in one.points(line[:, 0] + 0 * SIDES[None, :, None]))
            columns = {"surface": surface, "offset": line[:, 0], "z": line[:, 1], "x": x, "y": y}
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)


class SectionEarthwork(NamedTuple):
    """The subgrade and the stripped ground across a section, and the m² between them."""

    offsets: Floats
    design: Floats
    stripped: Floats
    in_cut: Bools
    in_fill: Bools
    cut: float
    fill: float


def _without_repeats(line: Floats) -> Floats:
    return np.asarray(line[np.append(True, np.diff(line, axis=0).any(axis=1))])


def section_lines(
    sections: CrossSections, z: Floats, bridged: Bools, tunnelled: Bools, walled: Bools
) -> SectionLines:
    """Lay out sections at the heights ``z``. ``walled`` marks the sides with a wall at their foot."""
    template = sections.template
    shapes, corners = shapes_of(sections, z)
    edges = sections.halves["edge"]
    grounded = ~tunnelled[:, None] & ~(bridged[:, None] & (shapes["slope"] < 0))
    # An edge that grazes a steep hillside may lift off it between two sections of the bill.
    is_trimmed = (shapes["foot_wall"] < _FEATHER_EDGE) & (shapes["excess"] > 0) & ~walled
    toes = np.where(grounded, np.where(walled | is_trimmed, shapes["foot"], shapes["toe"]), edges)
    inner = np.moveaxis(corners[:, :, 1:-1, 0], 2, 0)
    offsets = np.minimum(np.stack([0 * edges, edges, *inner, toes, toes], axis=-1), toes[..., None])
    subgrade = np.empty(offsets.shape)
    has_wall = (
        grounded & ~is_trimmed & (np.where(walled, shapes["foot_wall"], shapes["toe_wall"]) > 0)
    )
    least = template.min_wall_height
    is_dug_in = grounded & walled & (shapes["foot_wall"] < least)
    # On the lower side, a low wall holds the road even where its edge just dips into the ground.
    beside = sections.ground[..., sections.edge]
    holds_hill = (shapes["slope"] > 0) & (beside >= beside[:, ::-1])
    for i, side in np.ndindex(*toes.shape):
        subgrade[i, side] = z[i] + np.interp(offsets[i, side], *corners[i, side].T)
        if is_dug_in[i, side]:
            subgrade[i, side, CATCH] += least if holds_hill[i, side] else -least
        elif has_wall[i, side]:
            ground = np.interp(toes[i, side], sections.offsets, sections.ground[i, side])
            subgrade[i, side, CATCH] = ground - template.topsoil_depth
    finished = subgrade.copy()
    finished[..., : EDGE + 1] += template.pavement_depth
    finished[~grounded, EDGE:] = finished[~grounded, EDGE, None]
    slopes = shapes["slope"] * grounded
    return SectionLines(sections, offsets, finished, subgrade, bridged, tunnelled, grounded, slopes)
