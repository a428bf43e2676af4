"""The check's own measurement of a road's earthworks.

This is the one deliberate twin of `template`, `sides` and `earthworks` in `geometry`. It reads none
of their segments: it lays out all sections at once with NumPy, and integrates between their corners.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from roadopt._arrays import Bools, Floats, Ints
from roadopt.geometry.road.earthworks import outline
from roadopt.geometry.road.sections import cross_sections
from roadopt.models.road.site import Site
from roadopt.models.road.spec import RoadSpec
from roadopt.problems.base import require

_ON_GROUND = 1e-6  # m
# Every so many sections are compared with each other, and have their ground resampled.
_THINNING = 3


def surface_rise(corners: Floats, slope: Floats, offsets: Floats) -> Floats:
    """The earthworks' surface above the finished centreline, with offsets in the last axis.

    It runs through rows of offset and rise, and on from the last of them at a slope.
    """
    at, rises = (np.moveaxis(corners[..., None, :, k], -1, 0) for k in range(2))
    rise = rises[0] + slope[..., None] * np.maximum(offsets - at[-1], 0)
    for begin, end, step in zip(at, at[1:], np.diff(rises, axis=0), strict=False):
        rise = rise + step * np.clip((offsets - begin) / np.maximum(end - begin, 1e-12), 0, 1)
    return np.asarray(rise)


def _positive_mean(values: Floats) -> Floats:
    """The mean of the positive part of what runs linearly from each value to the next."""
    one, other = values[..., :-1], values[..., 1:]
    above = np.maximum(one, 0) + np.maximum(other, 0)
    mean: Floats = np.nan_to_num(above**2 / (2 * np.maximum(np.abs(one) + np.abs(other), 1e-12)))
    return mean


def _spans(spans: Any, name: str) -> Floats:
    found = np.array(spans, float).reshape(-1, 2)
    require((np.diff(found.ravel()) >= 0).all(), f"The {name} overlap or are out of order.")
    return found


class Survey:
    """The sections of a result, measured afresh. The rules read it as they read `Earthworks`."""

    def __init__(self, site: Site, result: Any) -> None:
        self.sections = sections = cross_sections(
            site.terrain, site.road, result.horizontal, site.rock_depths
        )
        self._require_true_ground(site)
        self.z = result.vertical.at(sections.stations)
        self.bridges = _spans(result.bridges, "bridges")
        self.tunnels = _spans(result.tunnels, "tunnels")
        _spans(sorted([*result.bridges, *result.tunnels]), "bridges and tunnels")
        self.wall_spans = _spans(result.left_walls, "walls"), _spans(result.right_walls, "walls")
        self.bridged, self.tunnelled = map(sections.share_within, (self.bridges, self.tunnels))
        self.on_ground = np.maximum(1 - self.bridged - self.tunnelled, 0)
        self._walled = np.column_stack([sections.share_within(spans) for spans in self.wall_spans])
        #: The stripped ground above the finished centreline, and the depth of soil below it.
        self._ground = sections.ground - self.z[:, None, None] - sections.template.topsoil_depth
        soil = np.maximum(sections.rock_depths - sections.template.topsoil_depth, 0)
        self._soil = np.broadcast_to(np.minimum(soil, 1e6), sections.ground.shape)
        self._lay_out(site.road)
        self._integrate()

    def _require_true_ground(self, site: Site) -> None:
        sections = self.sections.taken(np.arange(0, len(self.sections.x), _THINNING))
        across = (
            1j
            * np.exp(1j * sections.heading)[:, None, None]
            * [sections.offsets, -sections.offsets]
        )
        points = (sections.x + 1j * sections.y)[:, None, None] + across
        misses = np.abs(site.terrain.sample(points.real, points.imag) - sections.ground)
        require(not (misses > 1e-4).any(), "The cross-sections do not lie on the ground.")

    def _strip_of(self, offsets: Floats) -> Ints:
        known = self.sections.offsets
        return np.clip(np.searchsorted(known, offsets) - 1, 0, len(known) - 2)

    def _at(self, values: Floats, offsets: Floats) -> Floats:
        """Sampled values at offsets shaped (section, side, any number)."""
        known = self.sections.offsets
        k = self._strip_of(offsets)
        inner, outer = (np.take_along_axis(values, index, 2) for index in (k, k + 1))
        found: Floats = inner + (outer - inner) * (offsets - known[k]) / (known[k + 1] - known[k])
        return found

    def _meeting(
        self, target: Floats, start: Floats, rise: Floats, slope: Any, sense: Any
    ) -> Floats:
        """The offset at which a straight line from ``start`` first reaches a sampled surface."""
        known = self.sections.offsets
        gaps = sense * (rise + slope * (known - start) - target)
        met = ~(gaps > 0) & (known > start)
        k = np.maximum(met.argmax(axis=2)[..., None], 1)
        before, after = (np.take_along_axis(gaps, index, 2) for index in (k - 1, k))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = known[k] - np.nan_to_num((known[k] - known[k - 1]) * after / (after - before))
        return np.where(met.any(axis=2)[..., None], np.clip(found, start, known[k]), np.inf)

    def _lay_out(self, road: RoadSpec) -> None:
        template = self.sections.template
        outermost = self.sections.offsets[-1]
        edge, cross, clear, inward = (
            self.sections.halves[name][..., None]
            for name in ("edge", "cross_slope", "clear_offset", "inward")
        )
        ground = self._ground
        fill_slope = template.fill_slope
        rock_slope = road.section.rock_slope if road.section else road.cut_slope
        hinge = np.minimum(edge + template.pavement_depth / (fill_slope + cross), outermost)
        shoulder = cross * hinge - template.pavement_depth
        ditch = np.minimum(hinge + template.ditch_depth / fill_slope, outermost)
        in_cut = self._at(ground, ditch) > shoulder - template.ditch_depth + _ON_GROUND
        ditch = np.where(in_cut, ditch, hinge)
        rise = shoulder - in_cut * template.ditch_depth
        foot = ditch
        if clear.any():
            daylight = np.minimum(self._meeting(ground, ditch, rise, 0, -1), outermost)
            foot = np.where(in_cut, np.clip(clear, ditch, daylight), hinge)
        gap = rise - self._at(ground, foot)
        slope = np.where(in_cut, template.cut_slope, -fill_slope) * (np.abs(gap) > _ON_GROUND)
        reach = np.minimum(foot + template.max_reach, outermost)
        end = np.clip(1 / np.maximum(inward, 1e-12), foot, reach)
        rock_top = foot
        in_rock = (slope > 0) & (-gap > self._at(self._soil, foot))
        if in_rock.any():
            surfaced = self._meeting(ground - self._soil, foot, rise, rock_slope, -1)
            rock_top = np.where(in_rock, np.minimum(surfaced, end), foot)
        top = rise + rock_slope * (rock_top - foot)
        landed = ~(np.abs(top - self._at(ground, rock_top)) > 1e-9) | (slope == 0)
        toe = np.where(landed, rock_top, self._meeting(ground, rock_top, top, slope, np.sign(gap)))
        toe_wall = (
            np.abs(top + slope * (end - rock_top) - self._at(ground, end))
            * (toe > reach)
            * (end == reach)
        )
        centre = 0 * hinge, 0 * hinge - template.pavement_depth
        corners = [centre, (hinge, shoulder), (ditch, rise), (foot, rise), (rock_top, top)]
        self.corners = np.stack([np.concatenate(corner, axis=2) for corner in corners], axis=2)
        self.shapes = {"foot": foot[..., 0], "slope": slope[..., 0]}
        toe = np.minimum(toe, end)[..., 0]
        foot_wall = np.nan_to_num(np.abs(gap) * (slope != 0))[..., 0]
        toe_wall = np.nan_to_num(toe_wall[..., 0])
        walled = self._walled
        foot = foot[..., 0]
        built = np.where(
            self.shapes["slope"] < 0, self.on_ground[:, None], 1 - self.tunnelled[:, None]
        )
        self.wall_heights = np.where(walled > 0, foot_wall, toe_wall) * (built > 0)
        faces = walled * foot_wall * (1 - inward[..., 0] * foot)
        faces += (1 - walled) * toe_wall * (1 - inward[..., 0] * toe)
        self.wall_face = float(self.sections.lengths @ (faces * built).sum(axis=1))
        self.toes = np.where((walled == 1) | (built == 0), foot, toe) * (
            self.tunnelled[:, None] < 1
        )

    def _integrate(self) -> None:
        """Set the volumes and areas of the pieces between all samples and corners."""
        sections = self.sections
        toes = self.toes[..., None]
        samples = sections.offsets[: np.searchsorted(sections.offsets, toes.max()) + 1] + 0 * toes
        offsets = np.sort(
            np.minimum(np.concatenate([samples, self.corners[:, :, 1:, 0]], axis=2), toes)
        )
        depths = self._at(self._ground, offsets)
        depths -= surface_rise(self.corners, self.shapes["slope"], offsets)
        middles = (offsets[..., :-1] + offsets[..., 1:]) / 2
        self.on_slope = middles > self.shapes["foot"][..., None]
        area = np.diff(offsets) * np.maximum(1 - sections.halves["inward"][..., None] * middles, 0)
        area *= sections.lengths[:, None, None] * (1 - self.on_slope * self._walled[..., None])
        #: The index of the samples' strip in which each piece lies.
        self.strips = self._strip_of(middles)
        self.area = area * (1 - self.tunnelled[:, None, None])
        self.stripped = area * self.on_ground[:, None, None]
        self.cut = self.area * _positive_mean(depths)
        self.fill = self.stripped * _positive_mean(-depths)
        self.rock = self.area * _positive_mean(depths - self._at(self._soil, offsets))

    @cached_property
    def shared(self) -> Bools:
        """The pieces of slope that another section may cover too, and that the bill may leave out."""
        index = np.arange(0, len(self.z), _THINNING)
        sections = self.sections.taken(index)
        slack = _THINNING * self.sections.stations[1]
        toes = ndimage.maximum_filter1d(self.toes, 2 * _THINNING + 1, axis=0)[index]
        centres = sections.x + 1j * sections.y
        ways = np.exp(1j * sections.heading)
        tree = cKDTree(np.column_stack([sections.x, sections.y]))
        i, j = tree.query_pairs(2 * toes.max() + slack, output_type="ndarray").T
        i, j = i[j - i > 2], j[j - i > 2]
        seen = (centres[j] - centres[i]) / ways[i]
        back = (centres[i] - centres[j]) / ways[j]
        side = (seen.imag < 0).astype(int)
        other_side = (back.imag < 0).astype(int)
        own = toes[i, side]
        other = toes[j, other_side]
        turn = np.abs((ways[j] / ways[i]).imag)
        meet = np.abs(seen) <= own + other + slack
        meet &= (np.abs(seen.real) <= other * turn + slack) & (
            np.abs(back.real) <= own * turn + slack
        )
        found = np.zeros(self.toes.shape, bool)
        found[index[i[meet]], side[meet]] = found[index[j[meet]], other_side[meet]] = True
        near: Bools = ndimage.maximum_filter1d(found, 4 * _THINNING + 1, axis=0)[..., None]
        return np.asarray(near & self.on_slope)

    @cached_property
    def footprint(self) -> Any:
        """The ground between the toes."""
        return outline(self.sections, self.toes, self.tunnelled < 1)

    @cached_property
    def covered(self) -> Any:
        """The footprint without the bridges."""
        return outline(self.sections, self.toes, self.on_ground > 0)
