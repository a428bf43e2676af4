import numpy as np
import pytest
import rasterio
from affine import Affine

import roadopt as ro

NORTH_UP = Affine(5, 0, 500_000, 0, -5, 5_000_100)


def plane(transform, shape=(20, 30)):
    row, column = np.indices(shape) + 0.5
    a, b, c, d, e, f = transform[:6]
    return 0.1 * (a * column + b * row + c - 500_000) + 0.2 * (d * column + e * row + f - 5_000_000)


def save(path, z, transform=NORTH_UP, crs="EPSG:32633", driver="GTiff", nodata=None, **tags):
    z = z.reshape(-1, *z.shape[-2:])
    with rasterio.open(
        path, "w", driver, z.shape[2], z.shape[1], len(z), crs, transform, z.dtype, nodata
    ) as file:
        file.write(z)
        for name, value in tags.items():
            setattr(file, name, [value])
    return path


def assert_plane(terrain):
    assert terrain.sample([500_060, 500_071], [5_000_050, 5_000_062]) == pytest.approx(
        [16, 19.5], abs=0.02
    )


@pytest.mark.parametrize(
    "transform",
    [
        NORTH_UP,
        Affine(5, 0, 500_000, 0, 5, 5_000_000),
        Affine(4, 0, 500_000, 0, -9, 5_000_150),
        Affine(4, 3, 500_000, 3, -4, 5_000_060),
    ],
    ids=["plain", "south-up", "non-square", "rotated"],
)
def test_any_layout_is_the_same_ground(tmp_path, transform):
    assert_plane(ro.read_terrain(save(tmp_path / "a.tif", plane(transform), transform)))


def test_ascii_grid_without_crs_is_metres(tmp_path):
    terrain = ro.read_terrain(save(tmp_path / "a.asc", plane(NORTH_UP), crs=None, driver="AAIGrid"))
    assert terrain.crs is None
    assert_plane(terrain)


def test_netcdf(tmp_path):
    ro.read_terrain(save(tmp_path / "a.tif", plane(NORTH_UP))).elevation.to_netcdf(
        tmp_path / "a.nc", engine="scipy"
    )
    assert_plane(ro.read_terrain(tmp_path / "a.nc"))


def test_integers_with_scale_and_offset(tmp_path):
    z = np.round((plane(NORTH_UP) - 10) * 100).astype("int16")
    assert_plane(ro.read_terrain(save(tmp_path / "a.tif", z, scales=0.01, offsets=10)))


def test_tiles_are_joined(tmp_path):
    z = plane(NORTH_UP)
    z[0, 0] = -9999
    west = save(tmp_path / "w.tif", z[:, :12], nodata=-9999)
    east = save(tmp_path / "e.tif", z[:, 12:], Affine(5, 0, 500_060, 0, -5, 5_000_100))
    terrain = ro.read_terrain([east, west])
    assert_plane(terrain)
    assert np.isnan(terrain.read()).sum() == 1
    with pytest.raises(ro.InputError, match="differs"):
        ro.read_terrain([west, save(tmp_path / "o.tif", z, crs="EPSG:32634")])


@pytest.mark.parametrize("flag", [np.nan, -9999, 32767, -3.4e38])
@pytest.mark.parametrize("declared", [True, False])
def test_nodata(tmp_path, flag, declared, recwarn):
    z = plane(NORTH_UP).astype("float32")
    z[3, 4] = flag
    terrain = ro.read_terrain(save(tmp_path / "a.tif", z, nodata=z[3, 4] if declared else None))
    assert np.argwhere(np.isnan(terrain.read())).tolist() == [[3, 4]]
    assert any(w.category is ro.InputWarning for w in recwarn) == (
        not declared and not np.isnan(flag)
    )


def test_a_given_nodata_value(tmp_path):
    terrain = ro.read_terrain(save(tmp_path / "a.tif", np.eye(4, dtype="int16")), nodata=0)
    assert np.isnan(terrain.read()).sum() == 12


def test_feet_need_a_height_unit(tmp_path):
    z = np.tile(np.arange(30.0), (20, 1))
    feet = Affine(10, 0, 400_000, 0, -10, 1_800_000)
    path = save(tmp_path / "a.tif", z, feet, "EPSG:2965")
    with pytest.raises(ValueError, match="z_unit="):
        ro.read_terrain(path)
    for terrain in (
        ro.read_terrain(path, z_unit="ft"),
        ro.read_terrain(save(path, z, feet, "EPSG:2965", units="ft")),
    ):
        a, b = (terrain.to_working((x, 1_799_900)) for x in (400_050, 400_250))
        assert np.hypot(*np.subtract(a, b)) == pytest.approx(60.96, rel=1e-3)
        assert terrain.sample(*b) - terrain.sample(*a) == pytest.approx(6.096, rel=1e-3)


def test_bounds_and_bands(tmp_path):
    path = save(tmp_path / "a.tif", np.stack([0 * plane(NORTH_UP), plane(NORTH_UP)]))
    with pytest.raises(ro.InputError, match="band=1 to band=2"):
        ro.read_terrain(path)
    terrain = ro.read_terrain(path, band=2, bounds=(500_050, 5_000_040, 500_080, 5_000_070))
    assert terrain.grid.shape == (6, 6)
    assert_plane(terrain)


def test_missing_and_foreign_files(tmp_path):
    with pytest.raises(ro.InputError, match="no file"):
        ro.read_terrain(tmp_path / "a.tif")
    (tmp_path / "a.tif").write_text("hello")
    with pytest.raises(ro.InputError, match="cannot be read as a raster"):
        ro.read_terrain(tmp_path / "a.tif")


def test_land_cover_becomes_prices(tmp_path):
    path = save(tmp_path / "a.tif", np.array([[1, 2], [4, 0]], "uint8"), nodata=0)
    with pytest.raises(ro.InputError, match="no price for 4"):
        ro.read_raster(path, classes={1: 10, 2: 20})
    prices = ro.read_raster(path, classes={1: 10, 2: 20}, default=5)
    assert np.array_equal(prices, [[10, 20], [5, np.nan]], equal_nan=True)


def two_tiles(folder, z):
    east = Affine(5, 0, 500_150, 0, -5, 5_000_100)
    return [save(folder / "a.tif", z), save(folder / "b.tif", z, east)]


def test_tiles_come_as_a_list_a_folder_a_pattern_or_a_generator(tmp_path):
    z = plane(NORTH_UP) + 1e-7  # more than single precision holds
    tiles = two_tiles(tmp_path, z)
    for source in (tiles, tmp_path, str(tmp_path / "*.tif"), tmp_path.glob("*.tif")):
        assert np.array_equal(ro.read_terrain(source).read(), np.hstack([z, z]))
    with pytest.raises(ro.InputError, match="gives no tiles"):
        ro.read_terrain(tmp_path / "*.asc")


def test_tiles_keep_their_bands_and_masks(tmp_path):
    z = plane(NORTH_UP).astype("f4")
    tiles = two_tiles(tmp_path, np.stack([z, z + 1000]))
    with pytest.raises(ro.InputError, match="band="):
        ro.read_terrain(tiles)
    assert ro.read_terrain(tiles, band=2).read()[0, 0] == z[0, 0] + 1000
    tiles = two_tiles(tmp_path, z)
    known = np.arange(600).reshape(z.shape) != 65
    with rasterio.open(tiles[0], "r+") as file:
        file.write_mask(known)
    for source in (tiles[0], tiles):
        assert np.argwhere(np.isnan(ro.read_terrain(source).read())).tolist() == [[2, 5]]


def test_a_large_grid_with_a_given_nodata_stays_on_disk(tmp_path, monkeypatch):
    z = plane(NORTH_UP).astype("f4")
    z[2, 5] = -1
    monkeypatch.setattr("roadopt.io.ground.rasters.EAGER_CELLS", 10)
    monkeypatch.setattr("roadopt.models.fields.require_memory", lambda *_: pytest.fail("loaded"))
    heights = ro.read_terrain(save(tmp_path / "a.tif", z), nodata=-1).read()
    assert np.argwhere(np.isnan(heights)).tolist() == [[2, 5]]


def test_a_raster_that_is_cut_short_is_refused(tmp_path):
    path = save(tmp_path / "a.tif", np.ones((400, 400), "f4"))
    path.write_bytes(path.read_bytes()[:200_000])
    for read in (ro.read_terrain, ro.read_raster):
        with pytest.raises(ro.InputError, match=r"damaged|cannot be read"):
            read(path)


def test_a_unit_of_height_is_understood_or_reported(tmp_path):
    z = np.full((4, 4), 1000.0)
    in_words = save(tmp_path / "a.tif", z, units="feet above datum")
    assert ro.read_terrain(in_words).read()[0, 0] == pytest.approx(304.8)
    with pytest.warns(ro.InputWarning, match="'fathom'.*z_unit="):
        ro.read_terrain(save(tmp_path / "b.tif", z, units="fathom"))
