"""The check of a road against the ground: zones, streams, limits of height and its own other legs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Bools, Floats, Ints
from roadopt.geometry.road.earthworks import Earthworks, within
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.legs import DETOUR
from roadopt.geometry.road.obstacles import unknown_ground
from roadopt.geometry.road.sections import across_the_road
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.ground.zones import Zone
from roadopt.models.road.setting import Setting
from roadopt.problems.road.rules import LENGTH_TOLERANCE, Breach, every_metre, stretches, where
from roadopt.problems.road.survey import Survey, surface_rise

_TOLERANCE = 0.05  # m on a clearance or a limit of height, and of soil on another carriageway
_LEAST_AREA = 1e-6  # m²
Works = Earthworks | Survey


def harmful_pairs(works: Works, other: Works, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """Of some sections of two roads, those where the first overlaps, buries or undercuts the other."""
    sections = works.sections
    halves = other.sections.halves["edge"].max(axis=1)
    apart = other.sections.x[j] - sections.x[i] + 1j * (other.sections.y[j] - sections.y[i])
    seen = apart * np.exp(-1j * sections.heading[i])
    crossed = np.abs(seen.real) < halves[j]
    i, j = i[crossed], j[crossed]
    seen = seen[crossed]
    side = (seen.imag < 0).astype(int)
    offset = np.abs(seen.imag) - np.sqrt(halves[j] ** 2 - seen.real**2)
    slopes = works.shapes["slope"][i, side]
    rises = surface_rise(works.corners[i, side], slopes, offset[:, None])[:, 0]
    depth = (other.z[j] - works.z[i] - rises) * np.copysign(1, slopes)
    toes = works.toes[i, side]
    reaches = offset < toes
    if sections.template.carry_fills_on:
        facing = ((-apart[crossed] * np.exp(-1j * other.sections.heading[j])).imag < 0).astype(int)
        over_cut = np.abs(seen.imag) - toes < other.toes[j, facing]
        over_cut &= other.shapes["slope"][j, facing] > 0
        reaches |= over_cut & (slopes < 0) & (toes > works.shapes["foot"][i, side])
    harmed = reaches & (depth > _TOLERANCE) & (other.tunnelled[j] < 1)
    harmed |= offset < works.shapes["foot"][i, side]
    return i[harmed], j[harmed]


def conflicts(works: Works) -> Bools:
    """The sections that overlap, bury or undercut the carriageway of another leg."""
    sections = works.sections
    widest = works.sections.halves["edge"].max()
    centres = np.column_stack([sections.x, sections.y])
    reach = works.toes.max() * (1 + sections.template.carry_fills_on) + 2 * widest
    pairs = cKDTree(centres).query_pairs(reach, output_type="ndarray")
    apart = np.hypot(*(centres[pairs[:, 1]] - centres[pairs[:, 0]]).T)
    spacing = sections.stations[1]
    pairs = pairs[(pairs[:, 1] - pairs[:, 0]) * spacing > DETOUR * apart + spacing]
    i, j = np.concatenate([pairs, pairs[:, ::-1]]).T
    found = np.zeros(len(centres), bool)
    found[harmful_pairs(works, works, i, j)[0]] = True
    return found


def _built_on(
    rule: str, plan: HorizontalAlignment, built: Any, area: Any, zones: Sequence[Zone] = ()
) -> Iterator[Breach]:
    if area.intersects(built):
        for part in shapely.get_parts(built.intersection(area)):
            if part.area > _LEAST_AREA:
                point = part.representative_point()
                station, _ = plan.project(*point.coords[0])
                name = next((f" of {z.name}" for z in zones if z.geometry.intersects(point)), "")
                yield Breach(rule, station, station, f"{part.area:.3g} m²{name} is built on")


def _height_breaches(
    setting: Setting, works: Works, stations: Floats, above: Floats
) -> Iterator[Breach]:
    """The limits on the road's height ``above`` the ground at stations, and on walls and tunnels."""
    road = setting.road
    bridged, tunnelled = (within(spans, stations) for spans in (works.bridges, works.tunnels))
    limits = (
        ("fill height", "max_fill_height", stations, above * ~(bridged | tunnelled)),
        ("cut depth", "max_cut_depth", stations, -above * ~tunnelled),
        ("bridge height", "max_bridge_height", stations, above * bridged),
        ("wall height", "max_wall_height", works.sections.stations, works.wall_heights.max(axis=1)),
    )
    for rule, name, places, heights in limits:
        if (limit := getattr(road, name)) is not None:
            for run in stretches(heights > limit + _TOLERANCE):
                detail = f"{heights[run].max():.1f} m exceeds {name}={limit:g}"
                yield Breach(rule, places[run][0], places[run][-1], detail)
    shallow = tunnelled & ~(-above >= road.tunnel_cover - _TOLERANCE)
    detail = f"less cover than tunnel_cover={road.tunnel_cover:g}"
    yield from where("tunnel", stations, shallow, detail)
    for begin, end in works.tunnels:
        if setting.costs.tunnel_per_m is None:
            yield Breach("tunnel", begin, end, "tunnel_per_m=None forbids tunnels")
        elif end - begin < road.min_tunnel_length - LENGTH_TOLERANCE:
            detail = f"{end - begin:.1f} m is below min_tunnel_length={road.min_tunnel_length:g}"
            yield Breach("tunnel", begin, end, detail)
    if not works.sections.template.has_walls:
        for begin, end in np.concatenate(works.wall_spans):
            yield Breach("wall", begin, end, "the road's section allows no walls")


def _stream_breaches(
    setting: Setting, plan: HorizontalAlignment, profile: VerticalAlignment, works: Works
) -> Iterator[Breach]:
    if (channels := setting.channels) is None:
        return
    centreline = plan.line(1.0)
    half = setting.road.width / 2
    near = channels.touching(centreline.buffer(half))
    beds = shapely.segmentize(channels.lines[near], 1.0)
    points, line = shapely.get_coordinates(beds, return_index=True)
    stations, offsets = plan.locate(*points.T)
    short = channels.floors(near[line], *points.T) - profile.at(stations)
    low = (np.abs(offsets) <= half) & (short > _TOLERANCE) & ~within(works.tunnels, stations)
    for run in stretches(low & (stations > 0) & (stations < plan.length)):
        area = channels.catchments[near[line[run]]].max()
        detail = f"the road is {short[run].max():.1f} m too low over a stream of {area:,.0f} ha"
        yield Breach("stream", stations[run].min(), stations[run].max(), detail)


def ground_breaches(
    setting: Setting, plan: HorizontalAlignment, profile: VerticalAlignment, works: Works
) -> Iterator[Breach]:
    """Nodata, zones, water and streams, clearances, limits of height and the road's other legs."""
    sections = works.sections
    stations, pose = every_metre(plan)
    offsets, rises = across_the_road(sections, stations)
    x, y = pose.x - offsets * np.sin(pose.heading), pose.y + offsets * np.cos(pose.heading)
    ground = setting.terrain.sample(x, y)
    z = profile.at(stations)
    bridged, tunnelled = (within(spans, stations) for spans in (works.bridges, works.tunnels))
    yield from where("nodata", stations, np.isnan(ground.sum(axis=0)), "the ground is unknown")
    unknown = unknown_ground(setting.terrain, sections)
    if not unknown.is_empty:
        yield from _built_on("nodata", plan, works.footprint, unknown)
    if not setting.forbidden.is_empty:
        named = [zone for zone in setting.zones if zone.forbidden and zone.name]
        yield from _built_on("forbidden zone", plan, works.footprint, setting.forbidden, named)
    under = shapely.contains_xy(setting.forbidden, x, y).any(axis=0) & tunnelled
    yield from where("forbidden zone", stations, under, "a tunnel passes under it")
    if not setting.kept_open.is_empty:
        yield from _built_on("river or bridge zone", plan, works.covered, setting.kept_open)
    wet = shapely.contains_xy(setting.spanned, x, y).any(axis=0) & ~bridged & ~tunnelled
    yield from where("water", stations, wet, "the road crosses water without a bridge")
    for (height, whole_width, deck), area in setting.clearances.items():
        rows = slice(None) if whole_width else slice(1)
        needed = height + setting.deck_at(deck, pose.x, pose.y)
        low = (z + rises - ground)[rows] < needed - _TOLERANCE
        low &= shapely.contains_xy(area, x[rows], y[rows])
        detail = f"less than {height + deck:g} m above the ground"
        yield from where("clearance", stations, low.any(axis=0), detail)
    yield from _stream_breaches(setting, plan, profile, works)
    yield from _height_breaches(setting, works, stations, z - ground[0])
    detail = "the road overlaps, buries or undercuts another leg"
    yield from where("other leg", sections.stations, conflicts(works), detail)
