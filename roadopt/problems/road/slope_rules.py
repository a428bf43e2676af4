"""The check of a road's side slopes and walls against its `SlopeRules`."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats
from roadopt.costs.road.schedule import SIDE_NAMES
from roadopt.geometry.road.earthworks import runs
from roadopt.models.road.ground_rules import FILL_RAMP, LOW_FACE, RAMP_TOP
from roadopt.models.road.setting import Setting
from roadopt.problems.road.ground_rules import Works
from roadopt.problems.road.rules import LENGTH_TOLERANCE, Breach, stretches
from roadopt.problems.road.survey import sampled_at, surface_rise

_TOLERANCE = 0.05  # m of a face
_SLOPE_TOLERANCE = 0.002  # of the ground under it
_WHOLE = 0.999  # share of a section


class Faces(NamedTuple):
    """The side slope of each section and side, where one is built."""

    heights: Floats
    is_fill: Bools
    #: The fall of the ground to the toe, from the slope's foot or from the centreline.
    ground_slopes: Floats
    #: The metres for which it runs on after it has first come within `LOW_FACE` of the ground.
    slivers: Floats


def faces_of(works: Works) -> Faces:
    """Measure them from the corners of the sections."""
    sections = works.sections
    slopes = works.shapes["slope"]
    feet = works.shapes["foot"]
    is_built = np.where(slopes < 0, works.on_ground[:, None], 1 - works.tunnelled[:, None]) > _WHOLE
    is_built &= (works.walled == 0) & (works.toes > feet)
    toes = np.where(is_built, works.toes, feet)
    ends = np.stack([feet, toes], axis=2)
    heights = np.abs(np.diff(surface_rise(works.corners, slopes, ends)))[..., 0]
    at_foot, at_toe = np.moveaxis(sampled_at(sections.offsets, sections.ground, ends), 2, 0)
    falls = np.maximum(
        (at_foot - at_toe) / np.maximum(toes - feet, 1e-9),
        (sections.ground[..., 0] - at_toe) / toes,
    )

    samples = sections.offsets[: np.searchsorted(sections.offsets, toes.max()) + 1]
    samples = np.clip(samples, feet[..., None], toes[..., None])
    depths = works.z[:, None, None] + surface_rise(works.corners, slopes, samples)
    depths -= sampled_at(sections.offsets, sections.ground, samples)
    is_thin = np.abs(depths + sections.template.topsoil_depth) < LOW_FACE
    slivers = ((toes[..., None] - samples) * is_thin).max(axis=2)
    return Faces(heights, is_built & (slopes < 0), np.nan_to_num(falls), slivers)


def face_breaches(setting: Setting, works: Works, among: Bools) -> Iterator[Breach]:
    """The rules on faces, among some of the sections."""
    rules = setting.road.slopes
    steepest = rules.max_fill_ground_slope
    if not (steepest or rules.max_fill_face or rules.max_cut_face or rules.max_sliver_length):
        return
    faces = faces_of(works)
    stations = works.sections.stations
    fills, cuts = faces.heights * faces.is_fill, faces.heights * ~faces.is_fill
    limits = (
        ("fill face", "max_fill_face", fills),
        ("cut face", "max_cut_face", cuts),
        ("sliver", "max_sliver_length", faces.slivers),
    )
    for rule, name, metres in limits:
        if (limit := getattr(rules, name)) is not None:
            for run in stretches(among & (metres.max(axis=1) > limit + _TOLERANCE)):
                detail = f"{metres[run].max():.1f} m exceeds {name}={limit:g}"
                yield Breach(rule, stations[run][0], stations[run][-1], detail)
    if steepest:
        ramp = [steepest - FILL_RAMP, steepest], [rules.max_fill_face or RAMP_TOP, LOW_FACE]
        highest = np.interp(faces.ground_slopes - _SLOPE_TOLERANCE, *ramp, left=np.inf)
        for run in stretches(among & (fills > highest + _TOLERANCE).any(axis=1)):
            k = (fills - highest)[run].argmax()
            detail = (
                f"a fill {fills[run].flat[k]:.1f} m high stands on ground of "
                f"{faces.ground_slopes[run].flat[k]:.0%}; max_fill_ground_slope={steepest:g}"
            )
            yield Breach("full bench", stations[run][0], stations[run][-1], detail)


def _wall_breaches(setting: Setting, works: Works) -> Iterator[Breach]:
    borders = works.sections.borders
    least = min(setting.road.slopes.min_wall_length or 0.0, borders[-1]) - LENGTH_TOLERANCE
    limit = f"min_wall_length={setting.road.slopes.min_wall_length}"
    for side, name in enumerate(SIDE_NAMES):
        walls = runs((works.walled[:, side] > 0) & (works.wall_heights[:, side] > 0))
        for begin, end in borders[walls]:
            if end - begin < least:
                yield Breach("wall", begin, end, f"{end - begin:.1f} m on the {name}; {limit}")
        for (_, first), (last, _) in itertools.pairwise(walls):
            begin, end = borders[[first, last]]
            if end - begin < least and (works.on_ground[first:last] > 0).all():
                detail = f"a gap of {end - begin:.1f} m between two on the {name}; {limit}"
                yield Breach("wall", begin, end, detail)


def slope_breaches(setting: Setting, works: Works) -> Iterator[Breach]:
    """Faces and walls. Beside an end on steep ground, a face is an advisory's matter."""
    stations = works.sections.stations
    yield from face_breaches(setting, works, ~setting.is_eased(stations, stations[-1]))
    yield from _wall_breaches(setting, works)
