import itertools
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

import roadopt as ro
from tests.scenes import flat, surface

LEVEL = ro.SlopeCost([-9, 9], [1, 1])
SIGNED = ro.SlopeCost([-0.5, -0.02, 0.1, 0.4], [3, 1, 2, 9])
NEIGHBOURS = [8, 16, 32, 48]


def explicit_steps(z, friction, dx, dy, neighbours):
    """Every legal step with its cost, by cutting lines with the squares of the cells."""
    reach = NEIGHBOURS.index(neighbours) + 1
    barrier = np.isnan(z) | np.isinf(friction)
    steps = {}
    for dr, dc in itertools.product(range(-reach, reach + 1), repeat=2):
        if math.gcd(dr, dc) != 1:
            continue
        line = shapely.LineString([(0, 0), (dr, dc)])
        parts = max(abs(dr), abs(dc))
        near = itertools.product(
            range(min(dr, 0), max(dr, 0) + 1), range(min(dc, 0), max(dc, 0) + 1)
        )
        cut = {
            (r, c): line.intersection(shapely.box(r - 0.5, c - 0.5, r + 0.5, c + 0.5))
            for r, c in near
        }
        shares = {
            cell: part.length / line.length for cell, part in cut.items() if part.length > 1e-9
        }
        grazed = [cell for cell, part in cut.items() if not part.is_empty and part.length < 1e-9]
        length = math.hypot(dr * dy, dc * dx)
        for r, c in np.ndindex(z.shape):
            if not (0 <= r + dr < z.shape[0] and 0 <= c + dc < z.shape[1]):
                continue
            if any(barrier[r + i, c + j] for i, j in shares):
                continue
            if grazed and all(barrier[r + i, c + j] for i, j in grazed):
                continue
            ground = []
            for k in range(parts + 1):
                y, x = r + dr * k / parts, c + dc * k / parts
                low, high = z[math.floor(y), math.floor(x)], z[math.ceil(y), math.ceil(x)]
                ground.append(low + (high - low) * (y % 1 + x % 1))
            grades = np.diff(ground) * parts / length
            if ((grades >= -0.5) & (grades <= 0.4)).all():
                price = np.interp(grades.mean(), SIGNED.grades, SIGNED.cost_per_m)
                price += sum(friction[r + i, c + j] * share for (i, j), share in shares.items())
                steps[(r, c), (r + dr, c + dc)] = price * length
    return steps


def random_case(seed, neighbours, shape=(8, 9), **fields):
    rng = np.random.default_rng(seed)
    z = rng.uniform(0, 2.2, shape)
    friction = rng.uniform(0, 2, shape) * 10.0 ** rng.choice([0, 0, 0, 6], shape)
    z[1:-1][rng.random(shape)[1:-1] < 0.1] = np.nan
    friction[1:-1][rng.random(shape)[1:-1] < 0.1] = np.inf
    terrain = ro.Terrain.from_array(z, (3, 5))
    start, end = terrain.grid.centre(0, 0), terrain.grid.centre(shape[0] - 1, shape[1] - 1)
    problem = ro.PathProblem(
        terrain=terrain,
        start=start,
        end=end,
        cost=SIGNED,
        friction=friction,
        neighbours=neighbours,
        **fields,
    )
    return problem, explicit_steps(z, friction, 3, 5, neighbours)


def distances(arcs):
    names = {node: k for k, node in enumerate({node for arc in arcs for node in arc})}
    index = np.array([(names[a], names[b]) for a, b in arcs]).T
    table = csgraph.dijkstra(sparse.csr_array((list(arcs.values()), index), (len(names),) * 2))
    return lambda a, b: table[names[a], names[b]] if a in names and b in names else np.inf


@given(st.integers(0, 9999), st.sampled_from(NEIGHBOURS))
def test_three_solvers_and_the_surface_agree_with_scipy(seed, neighbours):
    problem, steps = random_case(seed, neighbours)
    distance = distances(steps)
    expected = np.array([distance(cell, (7, 8)) for cell in np.ndindex(8, 9)])
    assert ro.cost_surface(problem)["cost"].values.ravel()[:-1] == pytest.approx(
        expected[:-1], rel=1e-6
    )
    for solver in ("dijkstra", "sweep", "milp"):
        if np.isinf(expected[0]):
            with pytest.raises(ro.InfeasibleError):
                ro.solve(problem, solver)
        else:
            assert ro.solve(problem, solver).objective == pytest.approx(expected[0], rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_turn_price_through_a_via_point_agrees_with_a_graph_of_steps(seed):
    problem, steps = random_case(seed, 16, (6, 6), turn_cost=4, via=[(16.5, 27.5)])
    arcs = {}
    for (a, b), cost in steps.items():
        if a == (0, 0):
            arcs["start", (a, b, b == (0, 5))] = cost
        if b == (5, 5):
            arcs[(a, b, True), "end"] = 1e-12
    for ((a, b), _), ((c, d), cost) in itertools.product(steps.items(), repeat=2):
        if b == c:
            one, two = (complex(3 * (q[1] - p[1]), 5 * (q[0] - p[0])) for p, q in ((a, b), (c, d)))
            for passed in (False, True):
                arcs[(a, b, passed), (c, d, passed or d == (0, 5))] = cost + 4 * abs(
                    np.angle(two / one)
                )
    assert ro.solve(problem).objective == pytest.approx(distances(arcs)("start", "end"), rel=1e-6)


def test_the_corridor_holds_the_cells_of_nearly_best_paths():
    problem, steps = random_case(3, 16)
    distance = distances(steps)
    through = np.array(
        [distance((0, 0), cell) + distance(cell, (7, 8)) for cell in np.ndindex(8, 9)]
    )
    extra = through / through[0] - 1
    expected = np.where(extra <= 0.3, extra, np.nan)
    for turn_cost in (0, 1e-9):
        found = ro.corridor(problem.replace(turn_cost=turn_cost), 0.3).values.ravel()
        assert found == pytest.approx(expected, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("neighbours", "error"), [(8, 0.0824), (16, 0.0275), (32, 0.0131), (48, 0.0075)]
)
def test_worst_length_error_on_flat_ground(neighbours, error):
    problem = ro.PathProblem(
        terrain=flat(99, 99, 1), start=(9, 9), end=(0.5, 0.5), cost=LEVEL, neighbours=neighbours
    )
    found = ro.cost_surface(problem)
    ratio = found["cost"] / np.hypot(found["y"] - 0.5, found["x"] - 0.5)
    assert ratio.max().item() - 1 == pytest.approx(error, abs=1e-4)
    assert found["direction"].values[[0, -1, 0], [0, -1, -1]].tolist() == [180, 270, 225]


@pytest.mark.parametrize("neighbours", NEIGHBOURS)
@pytest.mark.parametrize("slant", [0, 1, -1])
@pytest.mark.parametrize("kind", ["nodata", "friction", "zone"])
def test_no_step_crosses_a_thin_barrier_or_wraps_round_the_edge(neighbours, slant, kind):
    row, column = np.indices((12, 30))
    wall = column == 15 + slant * (row - 6)
    line = shapely.LineString([(15.5 - 8 * slant, 13.5), (15.5 + 8 * slant, -2.5)])
    problem = ro.PathProblem(
        terrain=ro.Terrain.from_array(np.where(wall & (kind == "nodata"), np.nan, 0)),
        start=(0.5, 6),
        end=(29.5, 6),
        neighbours=neighbours,
        friction=np.where(wall, np.inf, 0) if kind == "friction" else None,
        zones=[ro.Zone(geometry=line, forbidden=True)] * (kind == "zone"),
    )
    for changes in ({}, {"turn_cost": 1}, {"min_radius": 3}):
        with pytest.raises(ro.InfeasibleError, match="walled off"):
            ro.solve(problem.replace(**changes))


@pytest.mark.parametrize("neighbours", NEIGHBOURS)
def test_a_long_step_does_not_hop_a_ridge(neighbours):
    ridge = surface(lambda x, y: 3.0 * (x == 10.5), 20, 9, 1)
    with pytest.raises(ro.InfeasibleError, match=r"grades from -0\.12 to 0\.12"):
        ro.solve(ro.PathProblem(terrain=ridge, start=(1, 4), end=(19, 4), neighbours=neighbours))


def test_the_canal_winds_round_high_ground_and_never_climbs():
    ground = surface(
        lambda x, y: 50 - 0.004 * x + 30 * np.exp(-((x - 1000) ** 2 + (y - 500) ** 2) / 200**2),
        2000,
        1400,
        20,
    )
    problem = ro.PathProblem(
        terrain=ground, start=(100, 500), end=(1900, 500), cost=ro.SlopeCost.canal()
    )
    result = ro.solve(problem)
    assert result.stations()["grade"].max() <= 0
    assert result.line.distance(shapely.Point(1000, 500)) > 250
    with pytest.raises(ro.InfeasibleError):
        ro.solve(problem.replace(start=problem.end, end=problem.start))


def test_a_turn_price_makes_one_spiral_of_the_road_up_a_cone():
    def reversals(result):
        table = result.stations()
        way_round = np.sign(np.diff(np.unwrap(np.arctan2(table.y - 505, table.x - 505))))
        return np.count_nonzero(np.diff(way_round[way_round != 0]))

    cone = surface(lambda x, y: -0.25 * np.maximum(np.hypot(x - 505, y - 505), 80), 1010, 1010, 10)
    problem = ro.PathProblem(
        terrain=cone, start=(505, 55), end=(505, 505), cost=ro.SlopeCost.road(0.1), neighbours=32
    )
    free = ro.solve(problem)
    priced = ro.solve(problem.replace(turn_cost=100))
    assert free.length > 0.25 * 370 / 0.1
    assert reversals(free) > 3
    assert reversals(priced) == 0


def test_a_least_radius_leaves_room_for_its_arcs():
    wall = ro.Zone(geometry=shapely.box(195, 0, 205, 250), forbidden=True)
    problem = ro.PathProblem(
        terrain=flat(), start=(170, 30), end=(230, 30), zones=wall, via=[(200, 300)]
    )
    tight = ro.solve(problem)
    wide = ro.solve(problem.replace(min_radius=40))
    points = shapely.get_coordinates(wide.line.simplify(1e-6))
    assert ro.HorizontalAlignment(points, [40] * (len(points) - 2)).length < wide.length
    with pytest.raises(ro.CheckError, match="too tightly"):
        wide.problem.check(tight)
    with pytest.raises(ro.SearchFailedError, match="min_radius=900"):
        ro.solve(problem.replace(min_radius=900))
    with pytest.raises(ro.InputError, match="dijkstra"):
        ro.solve(wide.problem, "sweep")


@pytest.mark.parametrize("solver", ["dijkstra", "sweep", "milp"])
def test_via_points_and_the_nearest_end_on_cells_that_are_not_square(solver):
    terrain = ro.Terrain.from_array(np.zeros((10, 10)), (3, 4))
    problem = ro.PathProblem(
        terrain=terrain, start=(1.5, 2), via=[(16.5, 22)], end=[(1.5, 6), (16.5, 38)], cost=LEVEL
    )
    result = ro.solve(problem, solver)
    assert (result.objective, result.end_index) == (pytest.approx(25 + 16), 1)
    assert ro.solve(problem.replace(via=[], end=problem.start), solver).objective == 0


def test_a_thin_zone_is_paid_by_its_area_and_a_function_is_tabulated():
    strip = ro.Zone(geometry=shapely.box(201, 0, 202, 400), cost_per_m2=10)
    problem = ro.PathProblem(
        terrain=surface(lambda x, y: 0.05 * x),
        start=(52, 52),
        end=(352, 52),
        zones=strip,
        width=3,
        friction=[0.5, 0.25],
        cost=lambda grade: 1 + grade if grade >= 0 else math.inf,
    )
    assert ro.solve(problem).objective == pytest.approx(300 * (1.05 + 0.75) + 30)


def test_alternatives_take_different_gaps():
    walls = [shapely.box(100, a, 300, b) for a, b in ((60, 190), (210, 320))]
    zones = [ro.Zone(geometry=wall, forbidden=True) for wall in walls]
    problem = ro.PathProblem(terrain=flat(), start=(20, 200), end=(380, 200), zones=zones)
    found = ro.alternatives(problem, 3, separation=80)
    crossings = [
        path.line.intersection(shapely.LineString([(200, 0), (200, 400)])).y for path in found
    ]
    assert np.digitize(crossings, [60, 320]).tolist() == [1, 2, 0]
    assert found[0].objective == ro.solve(problem).objective
    assert len(ro.plot(found).axes[1].lines) == 3


def test_presets():
    walker = ro.SlopeCost.walker()
    assert 3.6 / np.interp([-0.05, 0], walker.grades, walker.cost_per_m) == pytest.approx(
        [6, 5.037], abs=1e-3
    )
    assert ro.SlopeCost.canal(uphill_factor=20).grades[-1] == 1
    assert min(ro.SlopeCost.pipeline(cost_per_m=7).cost_per_m) == 7
    with pytest.raises(ValueError, match="percentage"):
        ro.SlopeCost.road(max_grade=8)


def test_milp_refuses_a_large_grid():
    with pytest.raises(ro.InputError, match="variables"):
        ro.solve(ro.PathProblem(terrain=flat(cell=1), start=(1, 1), end=(9, 9)), "milp")
