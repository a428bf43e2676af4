"""Every fault of ground against every way in. What one reader knows, all must know."""

import json
import re
import warnings

import numpy as np
import pytest

import roadopt as ro
from roadopt.models.crs import convert
from roadopt.models.fields import encode_raster
from roadopt.models.ground import elevation, terrain
from tests import ground_files
from tests.ground_files import CRS, EAST, FOOT, NORTH, STEP, UNDEFINED, Ground, plane

pytestmark = pytest.mark.slow

CLEAN = Ground.square()
MIDDLE = (10, 10)
PROBES = np.array([(EAST + 22, NORTH + 70), (EAST + 31, NORTH + 27), (EAST + 77, NORTH + 64)]).T
WRITERS = {writer.__name__: writer for writer in ground_files.WRITERS}
# A raster that is too large for memory, and a terrain that was read, saved and loaded.
WRITERS |= {"lazy_raster": ground_files.raster, "saved": ground_files.points}


class Way:
    def __init__(self, name, folder):
        self.name = name
        self.folder = folder

    def source(self, ground):
        return WRITERS[self.name](ground, self.folder)

    def saved(self, found):
        row, column = np.argwhere(np.isfinite(found.read()))[[0, -1]].T
        x, y = found.grid.centre(row, column)
        ends = np.transpose(convert(x, y, found.crs, found.source_crs)).tolist()
        problem = ro.PathProblem(terrain=found, start=ends[0], end=ends[1])
        return ro.write(problem, self.folder / "saved.json")

    def read(self, ground, *, told=None, **options):
        """The terrain. It must warn of what is ``told``, and otherwise of nothing."""
        if self.name == "table":
            options = {"crs": ground.stated_crs} | options
        source = self.source(ground)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ro.InputWarning)
            found = ro.read_terrain(source, **options)
            if self.name == "saved":
                found, before = ro.load(self.saved(found)).terrain, found
                assert found == before and found.reading == before.reading
            found.read()
        messages = [str(w.message) for w in caught if w.category is ro.InputWarning]
        assert any(re.search(told, text) for text in messages) if told else not messages, messages
        return found


@pytest.fixture(params=WRITERS)
def way(request, tmp_path, monkeypatch):
    if request.param == "lazy_raster":
        for module in (elevation, terrain):
            monkeypatch.setattr(module, "EAGER_CELLS", 100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ro.InputWarning)  # a lazy grid repeats it at each reading
        yield Way(request.param, tmp_path)


def with_height(height, cells=MIDDLE):
    z = CLEAN.z.copy()
    z[cells] = height
    return CLEAN._replace(z=z)


def in_feet(ground, **changes):
    east, north, z = (values / FOOT for values in ground[:3])
    return ground._replace(east=east, north=north, z=z, **changes)


def assert_is_the_plane(found, unit=1.0):
    x, y = np.transpose([found.to_working(point) for point in (PROBES / unit).T])
    assert found.sample(x, y) == pytest.approx(plane(PROBES[0]), abs=0.01)
    assert np.hypot(x[2] - x[0], y[2] - y[0]) == pytest.approx(np.hypot(55, 6), rel=2e-3)
    assert 199.9 < np.nanmin(found.read()) < np.nanmax(found.read()) < 210.1


def test_clean_ground(way):
    found = way.read(CLEAN)
    assert_is_the_plane(found)
    assert found.crs.to_epsg() == CRS
    assert "Gauss-Kruger zone 3" in str(found.reading)


@pytest.mark.parametrize(
    ("height", "told"), [(-9999, "-9999.*nodata"), (-999, "-999 .*placeholder")]
)
def test_a_placeholder_is_left_out(way, height, told):
    assert_is_the_plane(way.read(with_height(height), told=told))


def test_a_collar_of_zeros_is_left_out_unless_the_user_keeps_it(way):
    ground = CLEAN._replace(z=np.pad(CLEAN.z[1:-1, 1:-1], 1))
    assert_is_the_plane(way.read(ground, told="height 0 .*screen=False"))
    assert np.nanmin(way.read(ground, screen=False).read()) < 100


def test_a_spike_is_reported_and_goes_with_nodata(way):
    ground = with_height(2050)
    assert np.nanmax(way.read(ground, told="2050 is an outlier.*nodata=2050").read()) > 1000
    assert_is_the_plane(way.read(ground, nodata=2050))


def test_a_missing_height_is_left_out(way):
    is_grid = way.name in ("raster", "tiles", "data_array", "gridded_points", "lazy_raster")
    told = None if is_grid else "lack x, y or a height|nodata"
    assert_is_the_plane(way.read(with_height(np.nan), told=told))


def test_ground_without_any_height_is_refused(way):
    with pytest.raises(ro.InputError, match=r"ground\.|0\.tif|The (table|grid)"):
        way.read(with_height(-9999, ...), told="nodata")


def test_a_file_that_says_feet(way):
    found = way.read(in_feet(CLEAN, says_feet=True, says_heights_in_feet=True))
    assert_is_the_plane(found, FOOT)


def test_a_file_that_says_feet_of_its_heights_alone(way):
    assert_is_the_plane(way.read(CLEAN._replace(z=CLEAN.z / FOOT, says_heights_in_feet=True)))


@pytest.mark.parametrize("crs", [CRS, None])
def test_the_user_overrules_the_units(way, crs):
    assert_is_the_plane(way.read(in_feet(CLEAN, crs=crs), xy_unit="ft", z_unit="ft"), FOOT)


def test_heights_in_millimetres_are_no_flags(way):
    assert_is_the_plane(way.read(CLEAN._replace(z=CLEAN.z * 1000), z_unit="mm"))


def test_ground_above_the_highest_on_earth_is_reported(way):
    way.read(CLEAN._replace(z=CLEAN.z + 12_000), told="higher than any on earth.*z_unit=")


def test_the_northing_comes_first(way):
    ground = CLEAN._replace(north_first=True)
    assert_is_the_plane(way.read(ground, told="swapped.*swap_xy=True"))
    assert_is_the_plane(way.read(ground._replace(crs=None), swap_xy=True))


def test_a_crs_that_does_not_fit_is_reported_and_can_be_overruled(way):
    ground = CLEAN._replace(crs=27700)
    way.read(ground, told="outside the area of OSGB.*crs=")
    assert_is_the_plane(way.read(ground, crs=CRS))


def test_an_undefined_crs_is_none(way):
    found = way.read(CLEAN._replace(crs=UNDEFINED))
    assert_is_the_plane(found)
    assert found.crs is None and "no CRS" in str(found)


def test_degrees_need_a_crs(way):
    lon, lat = 9 + (CLEAN.east - EAST) / 73_500, 48.7 + (CLEAN.north - NORTH) / 111_200
    ground = CLEAN._replace(east=lon, north=lat, crs=None)
    with pytest.raises(ro.InputError, match=r"look like degrees.*crs="):
        way.read(ground)
    found = way.read(ground, crs=4326)
    assert found.sample(*found.to_working((lon[MIDDLE], lat[MIDDLE]))) == pytest.approx(
        205, abs=0.01
    )


def test_bounds_give_a_part(way):
    bounds = (EAST + 15, NORTH + 20, EAST + 85, NORTH + 75)
    found = way.read(CLEAN, bounds=bounds)
    assert_is_the_plane(found)
    assert found.bounds == pytest.approx(bounds, abs=STEP)
    with pytest.raises(ro.InputError, match=r"misses the terrain, which spans \(3500000"):
        way.read(CLEAN, bounds=(0, 0, 100, 100))


def patches(size, *corners):
    ground = Ground.square(size)
    surveyed = np.zeros((size, size), bool)
    for cells in corners:
        surveyed[cells, cells] = True
    return ground._replace(surveyed=surveyed)


def test_ground_that_is_mostly_unknown_is_reported(way):
    options = {"max_gap": 40} if way.name == "contours" else {}
    ground = patches(101, slice(8), slice(-8, None))
    way.read(ground, told=r"9\d\.\d% of its ground is unknown", **options)


def test_a_stray_piece_is_left_out_or_reported(way):
    ground = patches(400, slice(21), slice(-2, None))
    ground = ground._replace(z=np.minimum(ground.z, 210))
    assert_is_the_plane(way.read(ground, told="stray points.*bounds=|is unknown.*bounds="))


@pytest.mark.parametrize("share", [0, 0.02, 0.55])
def test_a_source_that_is_cut_short_is_refused_or_reported(way, share):
    source = way.source(CLEAN)
    read = ro.read_terrain
    if way.name == "saved":
        source, read = way.saved(ro.read_terrain(source)), ro.load
    if way.name in ("table", "data_array"):
        source = source[..., :1, :] if way.name == "data_array" else source[: int(5 * share)]
        name = "The (table|grid)"
    else:
        path = source[-1] if way.name == "tiles" else source
        content = path.read_bytes()
        end = int(share * len(content))
        if path.suffix in (".csv", ".xyz"):  # a list that ends with a line is simply a shorter one
            end = content.rfind(b",", 0, end) + 1
        path.write_bytes(content[:end])
        name = path.name
    with warnings.catch_warnings():
        warnings.simplefilter("error", ro.InputWarning)
        with pytest.raises((ro.InputError, ro.InputWarning), match=name):
            read(source).read()


def test_an_older_saved_terrain_is_reported_and_keeps_its_heights(tmp_path):
    path = Way("saved", tmp_path).saved(whole := ro.Terrain.from_array(CLEAN.z, STEP))
    saved = json.loads(path.read_text("utf-8"))
    collared = np.pad(CLEAN.z[1:-1, 1:-1], 1)
    saved["data"]["terrain"]["elevation"] = encode_raster(whole.elevation.copy(data=collared))
    path.write_text(json.dumps(saved), "utf-8")
    with pytest.warns(ro.InputWarning, match="height 0 .* is kept"):
        assert (ro.load(path).terrain.read() == collared).all()
    with pytest.warns(ro.InputWarning, match="height 0 .* is kept"):
        assert (ro.Terrain.from_array(collared, STEP).read() == collared).all()
