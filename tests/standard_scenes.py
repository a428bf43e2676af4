"""Scenes for standard roads, and measurements of them that use none of the library's kernels."""

from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import cKDTree

import roadopt as ro
from tests.scenes import ground_of, surface


def bare_standard(name, **changes):
    """A standard without its rules on slopes, drains and works."""
    return ro.RoadSpec.standard(name, **{"slopes": None, "drains": None, "works": None} | changes)


def released_standard(name, folder):
    """A file with the text that a built-in standard had in format 2, as a user's own copy would be."""
    saved = ro.load(Path(__file__).parent / f"release/format2/standards/{name}.json")
    path = folder / f"released-{name}.toml"
    path.write_text(saved.road.design_standard.text, "utf-8")
    return path


def as_released(problem, folder):
    """A problem with that file in place of any built-in standard."""
    road = problem.road
    if road.design_standard is None:
        return problem
    own = released_standard(road.design_standard.name, folder)
    choices = {"design_speed_kmh": road.design_speed_kmh, "relief": road.relief}
    return problem.replace(road=ro.RoadSpec.standard(own, **choices))


def given_road(terrain, road, plan, heights, **fields):
    """A road on one straight grade, priced."""
    start, end = np.broadcast_to(heights, 2)
    problem = ro.ProfileProblem(
        terrain=terrain, road=road, horizontal=plan, start_height=start, end_height=end, **fields
    )
    return ro.evaluate(
        problem, vertical=ro.VerticalAlignment(stations=[0, plan.length], heights=[start, end])
    )


def mountain_highway():
    """A plan that meets a ridge, a gorge and a stream."""

    def ground(x, y):
        ridge = np.exp(-(((x - 450) / 90) ** 2))
        gorge = np.exp(-(((x - 1000) / 45) ** 2))
        return 100 + 90 * ridge - 60 * gorge

    stream = ro.Stream(geometry=shapely.LineString([(1400, 0), (1400, 900)]), catchment_ha=200)
    return ro.ProfileProblem(
        terrain=surface(ground, 1800, 900, 10, crs=32633),
        road=ro.RoadSpec.standard("aashto"),
        horizontal=ro.HorizontalAlignment([(130, 250), (1200, 250), (1650, 600)], [300], [60]),
        drainage=ro.Drainage(streams=[stream], from_terrain=False),
        rock_depth=3,
    )


def within(spans, stations):
    return np.searchsorted(np.ravel(spans), stations) % 2 == 1


def assert_keeps_standard(result):
    """The rules of the road's spec, from its points half a metre apart."""
    spec = result.problem.road
    table = result.stations(0.5).iloc[:-1]
    step = 0.5
    grades = np.diff(table.z) / step
    above = (table.z - table.ground).values
    curvature = np.diff(np.unwrap(np.arctan2(np.diff(table.y), np.diff(table.x)))) / step
    assert -(spec.max_grade_down or spec.max_grade) - 1e-6 <= grades.min()
    assert grades.max() <= spec.max_grade + 1e-6
    assert np.abs(curvature).max() <= 1.0001 / spec.min_radius
    if spec.tight_radius:
        tight = np.abs(curvature) > 1.001 / spec.tight_radius
        assert (
            np.abs(grades[1:] + grades[:-1])[tight] / 2 <= spec.max_grade_in_curves + 5e-4
        ).all()
    if spec.crest_k:
        assert -0.01001 / spec.crest_k <= np.diff(grades).min() / step
        assert np.diff(grades).max() / step <= 0.01001 / spec.sag_k
    assert (np.diff(result.vertical.stations[1:-1]) >= spec.min_pvi_spacing - 1e-3).all()
    assert (np.array(result.vertical.curve_lengths) >= spec.min_vertical_curve_length - 1e-3).all()
    curves = result.horizontal.curves()
    assert (curves["length"] >= spec.min_curve_length - 1e-3).all()
    straights = curves["station"].values[1:] - (curves["station"] + curves["length"]).values[:-1]
    same_way = np.diff(np.sign(curves["deflection_deg"])) == 0
    assert (
        straights >= np.where(same_way, spec.min_tangent_same_way, spec.min_tangent) - 1e-3
    ).all()
    if spec.curves:  # below the spiral radius, curvature never jumps
        assert np.abs(np.diff(curvature)).max(initial=0) <= 1 / spec.curves.spiral_radius
        turning = np.abs(np.diff(table[["cross_slope_left", "cross_slope_right"]], axis=0)) / step
        assert turning.max() * spec.section.lane_width <= 1.001 * spec.curves.relative_gradient
    on_ground = ~table.on_bridge & ~table.in_tunnel
    slack = 0.1
    assert above[on_ground].max() <= spec.max_fill_height + slack
    assert -above[~table.in_tunnel].min() <= spec.max_cut_depth + slack
    assert above.max() <= spec.max_bridge_height + slack
    assert (-above[table.in_tunnel] >= 10 - slack).all()
    structures = result.structures
    assert (structures.query("kind == 'tunnel'")["length"] >= 100).all()
    assert (structures.query("kind == 'wall'")["height"] <= spec.max_wall_height + 0.05).all()
    streams = ro.streams(result.problem.terrain, result.problem.drainage)
    centreline = result.line
    for line, area in (
        zip(streams.geometry, streams["catchment_ha"], strict=True)
        if not result.problem.zones
        else ()
    ):
        for point in (
            shapely.get_parts(line.intersection(centreline)) if line.intersects(centreline) else ()
        ):
            station = centreline.project(point)
            row = table.iloc[min(round(station / step), len(table) - 1)]
            if row.in_tunnel or not 200 < station < result.length - 200:
                continue
            assert row.on_bridge or (
                area <= 800 and any(c.begin - 1 <= station <= c.end + 1 for c in result.culverts)
            )
            rise = min(np.sqrt(4 * 0.183 * 0.7 * area**0.75 / np.pi), 2.5)
            assert area <= 50 or row.z - row.ground >= rise + 0.5 - 0.2
    assert np.isclose(result.quantities["cost"].sum(), result.objective)


def brute_force_quantities(result, cell):
    """Quantities on a fine map grid; each point belongs to the nearest point of the centreline."""
    spec = result.problem.road
    section = result.problem.road.section
    rock = result.problem.rock_depth
    ground = ground_of(result.problem.terrain)
    table = result.stations(cell / 2)
    sections = result.earthworks.sections
    centre = table[["x", "y"]].values
    near = result.footprint.buffer(1.5)
    points = []
    for part in np.array_split(centre, len(centre) // 400 + 1):
        low, high = (
            np.round((end(part, 0) + reach) / cell) for end, reach in ((np.min, -60), (np.max, 60))
        )
        grid = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1)
        points.append(([1, 1j] @ grid)[shapely.contains_xy(near, *grid * cell)])
    points = np.unique(np.concatenate(points)) * cell
    points = np.column_stack([points.real, points.imag])
    offset, k = cKDTree(centre).query(points)
    inner = (k > 0) & (k < len(centre) - 1) & ~table["in_tunnel"].values[k]
    points = points[inner]
    offset = offset[inner]
    k = k[inner]
    outward = (points - centre[k]) / np.maximum(offset, 1e-9)[:, None]
    ahead = centre[k + 1] - centre[k - 1]
    right = ahead[:, 0] * outward[:, 1] < ahead[:, 1] * outward[:, 0]
    station = table["station"].values[k]
    edge, cross, clear = (
        np.where(
            right,
            *(
                np.interp(station, sections.stations, sections.halves[name][:, side])
                for side in (1, 0)
            ),
        )
        for name in ("edge", "cross_slope", "clear_offset")
    )

    def stripped(at, which=slice(None)):
        places = centre[k[which]] + outward[which] * at[:, None]
        return ground(places[:, ::-1]) - section.topsoil_depth

    hinge = edge + section.pavement_depth / (spec.fill_slope + cross)
    shoulder = table.z.values[k] - section.pavement_depth + cross * hinge
    ditch = hinge + section.ditch_depth / spec.fill_slope
    in_cut = stripped(ditch) > shoulder - section.ditch_depth
    foot = np.where(in_cut, np.maximum(ditch, clear), hinge)
    run = np.maximum(offset - foot, 0)
    design = shoulder + cross * np.minimum(offset - hinge, 0)
    design -= spec.fill_slope * (np.clip(offset, hinge, np.where(in_cut, ditch, hinge)) - hinge)
    bridged = table["on_bridge"].values[k]
    walled = np.where(
        right, within(result.right_walls, station), within(result.left_walls, station)
    )
    built = (run == 0) | ~(walled | (bridged & ~in_cut))
    in_rock = in_cut.copy()
    # Up the slope, which ends where it first meets the ground. Long steps would overshoot the top of
    # the rock, and lose a thin cut above it.
    steps = np.ceil(run / 0.05)
    for step in range(int(steps.max())):
        on = np.flatnonzero(built & (steps > step))
        stride = run[on] / steps[on]
        depth = stripped(foot[on] + stride * (step + 0.5), on) - design[on]
        in_rock[on] &= depth > rock - section.topsoil_depth
        soil = np.where(in_cut[on], spec.cut_slope, -spec.fill_slope)
        design[on] += stride * np.where(in_rock[on], section.rock_slope, soil)
        built[on] = (stripped(foot[on] + stride * (step + 1), on) > design[on]) == in_cut[on]
    depth = (stripped(offset) - design) * built
    in_rock = np.maximum(depth - rock + section.topsoil_depth, 0).sum()
    found = {
        "cut": np.maximum(depth, 0).sum() - in_rock,
        "rock": in_rock,
        "fill": np.maximum(-depth, 0)[~bridged].sum(),
        "clearing": (built & ~bridged).sum(),
        "topsoil": (built & ~bridged).sum() * section.topsoil_depth,
        "pavement": (offset <= edge).sum() + table["width"][table["in_tunnel"]].sum() / 2 / cell,
    }
    return {item: quantity * cell**2 for item, quantity in found.items()}
