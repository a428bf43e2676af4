import numpy as np
import pytest
import shapely

import roadopt as ro
from roadopt.costs.path import friction_on
from roadopt.problems.path.rules import friction_at
from tests.scenes import flat

SHAPES = {
    "polygon": shapely.Polygon,
    "line": lambda points: shapely.LineString(points).buffer(0.01),
    "disc": lambda points: shapely.Point(points[0]).buffer(70),
}


@pytest.mark.parametrize("forbidden", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_raster_of_a_zone_has_the_slivers_along_the_borders_of_cells(shape, forbidden):
    terrain = flat(100, 100, 10.0)
    rng = np.random.default_rng(0)
    grid = terrain.grid
    cells = np.argwhere(np.ones(terrain.grid.shape))
    for _ in range(100):
        points = 10 * rng.integers(-1, 12, (5, 2)) + rng.choice([0, 0.003, -0.003, 0.05], (5, 2))
        zone = ro.Zone(geometry=SHAPES[shape](points), forbidden=forbidden, cost_per_m2=1)
        zones = [zone.on(terrain)]
        raster = friction_on(grid, None, [], zones, 1).ravel()
        exact = friction_at(cells, grid, None, [], zones, 1)
        if forbidden:
            assert np.isinf(raster[np.isinf(exact)]).all()
        else:
            assert raster == pytest.approx(exact, abs=1e-6)
