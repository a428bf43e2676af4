"""The check's own measurement of a road's earthworks.

This is the one deliberate twin of `template`, `sides` and `earthworks` in `geometry`. It reads none
of their segments: it lays out all sections at once with NumPy, and integrates between their corners.
"""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree

from roadopt._arrays import Bools, Floats, Ints
from roadopt.geometry.road.earthworks import outline
from roadopt.geometry.road.sections import sections_on
from roadopt.geometry.road.template import bench_count
from roadopt.models.road.ground_rules import (
    BENCH_TAPER,
    KEYING_RAMP,
    LEAST_THINNING,
    PAST_SURFACE,
    RAIL_TERMINAL,
)
from roadopt.models.road.old_road import FADED
from roadopt.models.road.setting import Setting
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


def _strip_of(known: Floats, offsets: Floats) -> Ints:
    return np.clip(np.searchsorted(known, offsets) - 1, 0, len(known) - 2)


def sampled_at(known: Floats, values: Floats, offsets: Floats) -> Floats:
    """Values that were sampled at ``known`` offsets, at others shaped (section, side, any number)."""
    k = _strip_of(known, offsets)
    inner, outer = (np.take_along_axis(values, index, 2) for index in (k, k + 1))
    return np.asarray(inner + (outer - inner) * (offsets - known[k]) / (known[k + 1] - known[k]))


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

    def __init__(self, setting: Setting, result: Any) -> None:
        self.widenings = result.widenings
        self._mouths = setting.mouths
        self.sections = sections = sections_on(setting, result.horizontal, result.widenings)
        self._require_true_ground(setting)
        self.z = result.vertical.at(sections.stations)
        self.bridges = _spans(result.bridges, "bridges")
        self.tunnels = _spans(result.tunnels, "tunnels")
        _spans(sorted([*result.bridges, *result.tunnels]), "bridges and tunnels")
        self.wall_spans = _spans(result.left_walls, "walls"), _spans(result.right_walls, "walls")
        self.bridged, self.tunnelled = map(sections.share_within, (self.bridges, self.tunnels))
        self.on_ground = np.maximum(1 - self.bridged - self.tunnelled, 0)
        self.walled = np.column_stack([sections.share_within(spans) for spans in self.wall_spans])
        #: The stripped ground above the finished centreline, and the depth of soil below it.
        self._ground = sections.ground - self.z[:, None, None] - sections.template.topsoil_depth
        soil = np.maximum(sections.rock_depths - sections.template.topsoil_depth, 0)
        self._soil = np.broadcast_to(np.minimum(soil, 1e6), sections.ground.shape)
        self._find_old_road(setting)
        self._lay_out(setting.road)
        self._integrate()

    def _find_old_road(self, setting: Setting) -> None:
        """Set the share of each section that is ``kept``, and that of its formation which is new."""
        self.kept = np.zeros(len(self.z))
        self._new = np.ones(len(self.z))
        if old := setting.old_road:
            x, y = self.sections.x, self.sections.y
            away = shapely.distance(shapely.points(x, y), old.line)
            off = np.nan_to_num(np.abs(self.z - old.levels(x, y)), nan=np.inf)
            self.kept = np.interp(away - old.play, [0, old.used_width], [1, 0]) * self.on_ground
            self.kept *= np.interp(off / old.height_tolerance, [1, FADED], [1, 0])
            self._new -= old.formation_share * self.kept

    def _require_true_ground(self, setting: Setting) -> None:
        sections = self.sections.taken(np.arange(0, len(self.sections.x), _THINNING))
        across = (
            1j
            * np.exp(1j * sections.heading)[:, None, None]
            * [sections.offsets, -sections.offsets]
        )
        points = (sections.x + 1j * sections.y)[:, None, None] + across
        misses = np.abs(setting.terrain.sample(points.real, points.imag) - sections.ground)
        require(not (misses > 1e-4).any(), "The cross-sections do not lie on the ground.")

    def _at(self, values: Floats, offsets: Floats) -> Floats:
        return sampled_at(self.sections.offsets, values, offsets)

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

    def _soil_slopes(self, road: RoadSpec, start: Floats, rise: Floats) -> Floats:
        """The flattest cut from a point that stays over the rock and soon reaches the surface."""
        usual = self.sections.template.cut_slope
        run = self._at(self._soil, start) / LEAST_THINNING
        applies = (run > 0) & (run <= road.max_reach)
        if not (road.slopes.steepen_over_rock and road.section and applies.any()):
            return np.full(start.shape, usual)
        known = self.sections.offsets
        last = np.minimum(start + run * applies, known[-1])
        points = np.minimum(known[: np.searchsorted(known, last.max()) + 1], last)
        away = np.where(points > start + _ON_GROUND, points - start, np.nan)
        surface = (self._at(self._ground, points) - rise) / away
        over_rock = np.fmax(surface - self._at(self._soil, points) / away, usual)
        needed = np.fmax(np.maximum.accumulate(over_rock, axis=2), surface + PAST_SURFACE / away)
        least = np.where(np.isnan(away), np.inf, needed).min(axis=2, keepdims=True)
        return np.where(applies, np.minimum(least, max(road.section.rock_slope, usual)), usual)

    def _lay_slopes(
        self, road: RoadSpec, foot: Floats, base: Floats, usual: Floats, end: Floats
    ) -> tuple[list[tuple[Floats, Floats]], Floats, Bools]:
        """The corners of each slope from its foot to its toe, its last slope, and whether it has landed.

        It goes in lifts, each of rock, soil and a bench, and stops at the offset ``end`` at the latest.
        """
        ground = self._ground
        sense = np.sign(base - self._at(ground, foot))
        rock_slope = road.section.rock_slope if road.section else road.cut_slope
        corners = [(foot, base)]
        landed = usual == 0

        def go(slope: Any, furthest: Floats, target: Floats, chosen: Bools) -> None:
            nonlocal landed
            near, rise = corners[-1]
            furthest = np.clip(furthest, near, end)
            if (chosen := chosen & ~landed & (furthest > near)).any():
                met = self._meeting(target, near, rise, slope, sense)
                far = np.where(chosen, np.minimum(met, furthest), near)
                corners.append((far, rise + slope * (far - near)))
                gap = corners[-1][1] - self._at(ground, far)
                landed = landed | (chosen & ~(sense * gap > 1e-9))

        def level_with(height: float, slope: Any) -> Floats:
            near, rise = corners[-1]
            left = np.maximum(height - np.abs(rise - base), 0)
            return np.asarray(near + left / np.maximum(np.abs(slope), 1e-12))

        last = usual
        everywhere = np.ones(foot.shape, bool)
        benches = bench_count(road)
        for lift in range(1, benches + 2):
            if landed.all():
                break
            height = lift * (road.slopes.bench_height or 0.0) if lift <= benches else 1e9
            near, rise = corners[-1]
            in_rock = (usual > 0) & (self._at(ground - self._soil, near) > rise)
            go(rock_slope, level_with(height, rock_slope), ground - self._soil, in_rock)
            is_cut = (usual > 0) & ~landed
            is_cut &= np.minimum(level_with(height, usual), end) > corners[-1][0] + _ON_GROUND
            slope = np.where(is_cut, self._soil_slopes(road, *corners[-1]), usual)
            last = np.where(is_cut, slope, last)
            go(slope, level_with(height, slope), ground, everywhere)
            if lift <= benches:
                near, rise = corners[-1]
                taper = BENCH_TAPER * np.abs(rise - self._at(ground, near))
                go(0.0, near + np.fmin(taper, road.slopes.bench_width or 0.0), ground, everywhere)
        return corners, last, landed

    def _lay_out(self, road: RoadSpec) -> None:
        template = self.sections.template
        outermost = self.sections.offsets[-1]
        edge, cross, clear, inward = (
            self.sections.halves[name][..., None]
            for name in ("edge", "cross_slope", "clear_offset", "inward")
        )
        ground = self._ground
        fill_slope = template.fill_slope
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
        outer, slope, landed = self._lay_slopes(road, foot, rise, slope, end)
        toe, top = outer[-1]
        toe_wall = np.abs(top - self._at(ground, toe)) * (~landed & (toe == reach))
        centre = 0 * hinge, 0 * hinge - template.pavement_depth
        corners = [centre, (hinge, shoulder), (ditch, rise), *outer]
        self.corners = np.stack([np.concatenate(corner, axis=2) for corner in corners], axis=2)
        self.shapes = {"foot": foot[..., 0], "slope": slope[..., 0]}
        self._faces = np.abs(top - rise)[..., 0]
        dug = (
            np.nan_to_num(self._at(ground, ditch) - rise)
            * in_cut
            / (template.ditch_depth or np.inf)
        )
        #: For each section and side, the share of a whole ditch that is dug.
        self.ditches = np.minimum(dug[..., 0], 1) * self.on_ground[:, None]
        toe = toe[..., 0]
        foot_wall = np.nan_to_num(np.abs(gap) * (slope != 0))[..., 0]
        foot_wall = np.maximum(foot_wall, road.slopes.min_wall_height or 0.0)
        toe_wall = np.nan_to_num(toe_wall[..., 0])
        walled = self.walled
        foot = foot[..., 0]
        built = np.where(
            self.shapes["slope"] < 0, self.on_ground[:, None], 1 - self.tunnelled[:, None]
        )
        self.wall_heights = np.where(walled > 0, foot_wall, toe_wall) * (built > 0)
        footing = road.slopes.wall_footing or 0.0
        faces = walled * (foot_wall + footing) * (1 - inward[..., 0] * foot)
        faces += (1 - walled) * toe_wall * (1 - inward[..., 0] * toe)
        self.wall_face = float((self.sections.lengths * self._new) @ (faces * built).sum(axis=1))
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
        area *= sections.lengths[:, None, None] * (1 - self.on_slope * self.walled[..., None])
        #: The index of the samples' strip in which each piece lies.
        self.strips = _strip_of(sections.offsets, middles)
        self.area = area * (1 - self.tunnelled[:, None, None])
        self.stripped = area * self.on_ground[:, None, None]
        self.cut = self.area * _positive_mean(depths)
        self.fill = self.stripped * _positive_mean(-depths)
        self.rock = self.area * _positive_mean(depths - self._at(self._soil, offsets))
        steepness = np.abs(np.diff(self._at(self._ground, offsets))) / np.diff(offsets).clip(1e-9)
        keying = (steepness - sections.template.keying_slope) / KEYING_RAMP + 1
        spread = (np.abs(depths[..., :-1]) + np.abs(depths[..., 1:])).clip(1e-12)
        below = np.maximum(-depths, 0)
        filled = (below[..., :-1] + below[..., 1:]) / spread
        self.keyed = self.stripped * np.nan_to_num(keying.clip(0, 1) * filled)
        for volumes in (self.cut, self.fill, self.rock, self.keyed):
            volumes *= self._new[:, None, None]

    def guardrail(self, height: float) -> float:
        """The metres of rail beside fills over a height, walls below the road, and bridges."""
        stations = self.sections.stations
        drops = (self.shapes["slope"] < 0) & (self.on_ground[:, None] > 0)
        drops &= (self._faces > height) | (self.walled > 0)
        total = 0.0
        for needed in (drops | (self.bridged[:, None] > 0)).T:
            if needed.any():
                away, _ = cKDTree(stations[needed, None]).query(stations[:, None])
                is_railed = (away < RAIL_TERMINAL + stations[1] / 2) & (self.tunnelled < 1)
                total += self.sections.lengths @ is_railed
        return total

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
        return outline(self.sections, self.toes, self.tunnelled < 1, self._mouths)

    @cached_property
    def covered(self) -> Any:
        """The footprint without the bridges."""
        return outline(self.sections, self.toes, self.on_ground > 0, self._mouths)
