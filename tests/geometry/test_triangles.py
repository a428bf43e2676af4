"""Triangles painted on a grid, against scipy's interpolation."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

from roadopt.geometry.ground.triangles import grid_around, heights_on, triangulated


@pytest.mark.parametrize("size", [(40, 40), (300, 6), (6, 300)])
@pytest.mark.parametrize("shear", [0, 0.8])
def test_each_cell_has_the_height_of_its_triangle(size, shear):
    points = np.random.default_rng(0).uniform(0, [*size, 50], (40, 3))
    points[:, 0] += shear * points[:, 1]
    grid = grid_around(points.min(axis=0), points.max(axis=0), 0.5)
    places = np.transpose(grid.position(*points.T[:2]))
    expected = LinearNDInterpolator(places, points[:, 2])(*np.indices(grid.shape))
    assert np.isfinite(expected).sum() > 1000
    np.testing.assert_allclose(heights_on(triangulated(points), grid), expected, atol=1e-7)
