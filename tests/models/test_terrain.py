import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.models.ground import terrain as terrain_module
from tests.scenes import ground_of, hills


def test_from_array_puts_row_0_on_top_and_the_corner_at_the_origin():
    terrain = ro.Terrain.from_array([[1, 2], [3, 4]], cell_size=10)
    assert terrain.bounds == (0, 0, 20, 20)
    assert terrain.sample([5, 15, 5, 10], [15, 15, 5, 10]).tolist() == [1, 2, 3, 2.5]
    assert np.isnan(terrain.sample(21, 5))


@given(st.integers(0, 99))
def test_sampling_is_bilinear(seed):
    terrain = hills(seed, size=20)
    x, y = np.random.default_rng(seed).uniform(2.5, 97.5, (2, 50))
    assert np.allclose(terrain.sample(x, y), ground_of(terrain)((y, x)))


def test_a_lazy_grid_gives_the_same_heights(monkeypatch):
    terrain = hills(1, size=90)
    x, y = np.random.default_rng(0).uniform(-5, 455, (2, 999))
    expected = terrain.sample(x, y)
    monkeypatch.setattr(terrain_module, "EAGER_CELLS", 10)
    monkeypatch.setattr(terrain_module, "_TILE", 16)
    assert np.allclose(terrain.sample(x, y), expected, equal_nan=True)


def test_inputs_are_neither_changed_nor_shared():
    z = np.array([[1.0, -9999], [3, 4]])
    with pytest.warns(ro.InputWarning, match="-9999"):
        terrain = ro.Terrain.from_array(z)
    assert z[0, 1] == -9999
    z[0, 0] = 7
    assert np.array_equal(terrain.read(), [[1, np.nan], [3, 4]], equal_nan=True)


@pytest.mark.parametrize("flip", [{"y": slice(None, None, -1)}, {"x": slice(None, None, -1)}])
def test_south_up_and_transposed_arrays_are_the_same_ground(flip):
    terrain = hills(2, size=9)
    assert ro.Terrain(elevation=terrain.elevation.isel(flip).T) == terrain


@pytest.mark.parametrize(
    ("crs", "lat"), [("EPSG:4326", 0), ("EPSG:4326", 69), ("EPSG:4326", -87), ("EPSG:3857", 60)]
)
def test_degrees_and_web_mercator_become_true_metres(crs, lat):
    geod = pyproj.Geod(ellps="WGS84")
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    (x0, x1), (y0, y1) = to_crs.transform([15, 15.05], [lat, lat + 0.02])
    x, y = np.linspace(x0, x1, 60), np.linspace(y0, y1, 60)
    lats = to_crs.transform(x, y, direction="INVERSE")[1]
    north = geod.inv(*np.broadcast_arrays(15.0, float(lat), 15.0, lats))[2]
    heights = xr.DataArray(np.tile(0.1 * north[:, None], 60), {"y": y, "x": x}).rio.write_crs(crs)
    terrain = ro.Terrain(elevation=heights)
    a, b = terrain.to_working((x[30], y[10])), terrain.to_working((x[30], y[50]))
    rise = terrain.sample(*b) - terrain.sample(*a)
    assert rise / np.hypot(*np.subtract(b, a)) == pytest.approx(0.1, rel=0.004)


def test_degrees_without_a_crs_are_refused():
    with pytest.raises(ValueError, match="look like degrees"):
        ro.Terrain.from_array(np.ones((9, 9)), 0.001, origin=(-45, -20))


def test_uneven_coordinates_are_refused():
    with pytest.raises(ValueError, match="unevenly"):
        ro.Terrain(elevation=xr.DataArray(np.ones((2, 3)), {"y": [0, 5], "x": [0, 1, 9]}))


def test_overview_averages_blocks():
    heights, grid = ro.Terrain.from_array(np.arange(16.0).reshape(4, 4)).overview((0, 0, 4, 4), 2)
    assert heights.tolist() == [[2.5, 4.5], [10.5, 12.5]]
    assert grid.bounds == (0, 0, 4, 4)


def test_jacksboro_has_north_on_top():
    from matplotlib import cbook

    raw = cbook.get_sample_data("jacksboro_fault_dem.npz")
    terrain = ro.datasets.jacksboro()
    lon, lat = raw["xmin"] + 100.5 * raw["dx"], raw["ymin"] - 40.5 * raw["dy"]
    assert terrain.sample(*terrain.to_working((lon, lat))) == pytest.approx(
        raw["elevation"][40, 100], abs=6
    )
