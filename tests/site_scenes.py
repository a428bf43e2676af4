"""Made-up sites, and an audit of a road on a site that uses only its layers and shapely."""

import math

import numpy as np
import shapely

import roadopt as ro
from tests.scenes import flat

PAVED = ro.RoadSpec.standard("aashto", design_speed_kmh=60)
PLAIN = flat(1200, 600, 10)
STRAIGHT = ro.HorizontalAlignment([(100, 300), (1100, 300)])
#: The spec's least angles and headrooms, apart from the library's own table.
ROADS = ("path", "track", "minor road", "main road")
HEADROOM = dict.fromkeys((*ROADS, "motorway"), (5, 5)) | {"railway": (7.1, 5)}
DECK = 1.5


def across(kind, x=600, angle=90, **more):
    """A feature that crosses `STRAIGHT`."""
    way = 2000 * np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
    line = shapely.LineString(np.add((x, 300), [-way, way]))
    return {"kind": kind, "geometry": line} | more


def house(x, y, **more):
    return {"kind": "building", "geometry": shapely.box(x - 5, y - 5, x + 5, y + 5)} | more


def along_straight(*features, **fields):
    fields = {"terrain": PLAIN, "road": PAVED, "drainage": None} | fields
    site = fields.pop("site", None) or ro.Site(features=list(features))
    return ro.ProfileProblem(horizontal=STRAIGHT, site=site, **fields)


def at_height(above, *features, **fields):
    """The straight road, billed at a height above the plain. It falls a little, so that it drains."""
    ends = 100 + above + np.array([3.0, -3.0])
    problem = along_straight(*features, start_height=ends[0], end_height=ends[1], **fields)
    return ro.evaluate(problem, vertical=ro.VerticalAlignment(stations=[0, 1000], heights=ends))


def audit_site(road):
    """Every crossing is listed and legal, and every building that is touched is listed and paid."""
    terrain = road.problem.terrain
    layer = road.problem.site.to_layer().query("not tunnel")
    layer = layer.to_crs(terrain.crs) if layer.crs else layer
    line = shapely.force_2d(road.line)
    listed = road.crossings
    places = shapely.points(listed[["x", "y"]].to_numpy(float))
    lines = layer[layer["kind"].isin([*HEADROOM, "power line", "pipeline", "cable"])]
    for feature in lines[lines.intersects(line)].itertuples():
        for point in shapely.get_parts(line.intersection(feature.geometry)):
            away = np.where(listed["kind"] == feature.kind, shapely.distance(places, point), np.inf)
            assert away.min() < 0.6, feature
            row = listed.iloc[away.argmin()]
            if row.treatment == "joined":
                assert min(row.station, road.length - row.station) < 30
            elif feature.kind in HEADROOM:
                _audit_crossing(road, line, feature, point, row)
    buildings = layer[layer["kind"].isin(["building", "other building"])]
    touched = buildings[buildings.distance(road.footprint) <= 5]
    taken = road.impacts.query("impact == 'building taken'")
    assert len(taken) == len(touched)
    assert all(
        touched.intersects(shapely.Point(*point)).any() for point in taken[["x", "y"]].values
    )
    assert road.costs["buildings"] == 400_000 * len(touched)
    spared = layer[layer["kind"].isin(["church", "school", "hospital", "cemetery", "tower"])]
    assert not spared.intersects(road.footprint).any()


def _audit_crossing(road, line, feature, point, row):
    chords = []
    for shape in (line, feature.geometry):
        along = shape.project(point)
        ends = shapely.line_interpolate_point(shape, [max(along - 1e-3, 0), along + 1e-3])
        chords.append(np.diff(shapely.get_coordinates(ends) @ [1, 1j])[0])
    angle = math.degrees(math.asin(abs(math.sin(np.angle(chords[0] / chords[1])))))
    assert abs(angle - row.angle_deg) < 0.5
    here = road.stations_at([row.station]).iloc[0]
    rise = here.z - here.ground
    if row.treatment == "closed":
        assert feature.kind in ("path", "track")
    elif row.treatment == "at grade":
        assert feature.kind in ROADS and angle > 59.5 and not (here.on_bridge or here.in_tunnel)
    elif row.treatment == "over":
        assert here.on_bridge and angle > 29.5 and rise > HEADROOM[feature.kind][0] + DECK - 0.02
    else:
        assert row.treatment == "under" and (angle > 29.5 or here.in_tunnel)
        assert feature.bridge or -rise > HEADROOM[feature.kind][1] + DECK - 0.02
