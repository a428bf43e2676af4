"""Terrains for tests, and measurements of a road that use none of the library's geometry."""

import numpy as np
import shapely
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import cKDTree

import roadopt as ro

QUICK = ro.AlignmentAnnealing(effort=0.05, corridors=2)


def surface(function, width=400, height=400, cell=5.0, **options):
    x = (np.arange(round(width / cell)) + 0.5) * cell
    y = (np.arange(round(height / cell))[::-1] + 0.5) * cell
    x, y = np.meshgrid(x, y)
    return ro.Terrain.from_array(function(x, y) + 0 * x, cell, **options)


def flat(width=400, height=400, cell=5.0, **options):
    return surface(lambda x, y: 100.0, width, height, cell, **options)


def hills(seed, relief=6.0, size=80, cell=5.0, **options):
    z = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), 8)
    return ro.Terrain.from_array(100 + relief * z / z.std(), cell, **options)


def ground_of(terrain):
    z = terrain.elevation
    return RegularGridInterpolator(
        (z.y.values, z.x.values), z.values.astype(float), bounds_error=False, fill_value=np.nan
    )


def assert_legal(result):
    """Every rule, from the road sampled every metre."""
    problem = result.problem
    spec = result.problem.road
    table = result.stations(1.0)
    x, y, z = (table[name].values[:-1] for name in "xyz")
    steps = np.hypot(np.diff(x), np.diff(y))
    assert np.allclose(steps, 1, atol=1e-3)
    assert np.abs(np.diff(z)).max() <= spec.max_grade + 1e-6
    turning = np.diff(np.unwrap(np.arctan2(np.diff(y), np.diff(x))))
    assert np.abs(turning).max() <= 1 / spec.min_radius + 1e-6
    sight = 0.278 * spec.design_speed_kmh * 2.5 + 0.039 * spec.design_speed_kmh**2 / 3.4
    assert -np.diff(z, 2).min() <= 658 / sight**2 / 100 + 1e-7
    assert np.diff(z, 2).max() <= (120 + 3.5 * sight) / sight**2 / 100 + 1e-7
    assert shapely.LineString(np.column_stack([x, y])).is_simple
    assert np.isfinite(
        problem.terrain.sample(*shapely.get_coordinates(result.footprint.buffer(-0.01)).T)
    ).all()
    ends = table.iloc[[0, -1]]
    if isinstance(problem, ro.AlignmentProblem):
        assert np.allclose(
            ends[["x", "y"]], np.array(problem.waypoints)[[0, -1]], rtol=0, atol=1e-3
        )
    for row, height in zip(
        ends.itertuples(), (problem.start_height, problem.end_height), strict=True
    ):
        assert abs(row.z - (row.ground if height is None else height)) < 0.01
    carriageway = result.line.buffer(spec.width / 2 - 0.01, cap_style="flat")
    for zone in problem.setting.zones:
        if zone.forbidden:
            assert not zone.geometry.intersects(carriageway)
            assert zone.geometry.intersection(result.footprint).area < 1e-3
        if zone.water:
            assert table["on_bridge"][shapely.contains_xy(zone.geometry, table.x, table.y)].all()
    assert np.isclose(sum(result.costs.values()), result.objective)


def brute_force_volumes(result, cell):
    """Cut and fill on a fine map grid; each point belongs to the nearest point of the centreline."""
    spec = result.problem.road
    ground = ground_of(result.problem.terrain)
    table = result.stations(cell / 2)
    centre = table[["x", "y"]].values
    half = spec.width / 2
    reach = result.line.buffer(result.earthworks.toes.max() + 3, cap_style="flat")
    left, bottom, right, top = reach.bounds
    points = []
    for y in np.arange(bottom, top, cell):
        for piece in shapely.get_parts(
            reach.intersection(shapely.LineString([(left, y), (right, y)]))
        ):
            if not piece.is_empty:
                x = np.arange(np.ceil(piece.bounds[0] / cell), piece.bounds[2] / cell) * cell
                points.append(np.column_stack([x, np.full(len(x), y)]))
    points = np.concatenate(points)
    offset, k = cKDTree(centre).query(points)
    z = table["z"].values[k]
    outward = (points - centre[k]) / np.maximum(offset, 1e-9)[:, None]
    in_fill = z > ground((centre[k] + outward * half)[:, ::-1])
    slope = np.where(in_fill, -spec.fill_slope, spec.cut_slope)
    depth = z + slope * np.maximum(offset - half, 0) - ground(points[:, ::-1])
    built = (offset <= half) | ((depth > 0) == in_fill) & np.isfinite(depth)
    for share in np.linspace(0, 1, 12)[1:-1]:  # a slope ends where it first meets the ground
        t = np.flatnonzero(built & (offset > half))
        run = share * (offset[t] - half)
        there = ground((centre[k[t]] + outward[t] * (half + run)[:, None])[:, ::-1])
        built[t] = (z[t] + slope[t] * run > there) == in_fill[t]
    filled = built & (depth > 0) & ~table["on_bridge"].values[k]
    return -depth[built & (depth < 0)].sum() * cell**2, depth[filled].sum() * cell**2


def town(seed, size=6, oneway=0.0, **options):
    """A ragged grid of streets with some missing, near 15° E, 45° N."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(size**2), size)
    xy = (
        np.column_stack([column, row]) * 100
        + rng.uniform(-20, 20, (size**2, 2))
        + [500_000, 5_000_000]
    )
    pairs = [(k, k + 1) for k in np.flatnonzero(column < size - 1)] + [
        (k, k + size) for k in range(size**2 - size)
    ]
    u, v = rng.permuted(np.array(pairs)[rng.random(len(pairs)) < 0.88], axis=1).T
    table = {
        "u": u,
        "v": v,
        "oneway": rng.random(len(u)) < oneway,
        "name": [f"Rua {k % 7}" for k in range(len(u))],
    }
    return ro.read_streets(
        table, corners=dict(enumerate(xy.tolist())), crs=32633, **options
    ).largest_component()
