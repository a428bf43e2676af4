import geopandas as gpd
import pytest
import shapely

import roadopt as ro
from tests.scenes import flat

TERRAIN = flat(origin=(500_000, 5_000_000), crs="EPSG:32633")
STREAM = gpd.GeoDataFrame(
    {"price": [7.0]},
    geometry=[shapely.LineString([(500_100, 5_000_000), (500_100, 5_000_400)])],
    crs=32633,
)


def test_lines_in_degrees_are_buffered_in_metres(tmp_path):
    STREAM.to_crs(4326).to_file(tmp_path / "a.geojson")
    (zone,) = ro.read_zones(tmp_path / "a.geojson", cost_per_m2="price", buffer=2.5)
    assert zone.cost_per_m2 == 7
    assert zone.on(TERRAIN).geometry.bounds[::2] == pytest.approx((500_097.5, 500_102.5), abs=0.02)


def test_a_railway_is_read_as_a_bridge_zone():
    (zone,) = ro.read_zones(STREAM, bridge=True, buffer=5)
    assert (zone.bridge, zone.water) == (True, False)


def test_ambiguous_files_ask_for_a_choice(tmp_path):
    for name in ("one", "two"):
        STREAM.to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(ro.InputError, match=r"one, two.*layer="):
        ro.read_zones(tmp_path / "a.gpkg", forbidden=True)
    with pytest.raises(ro.InputError, match="no effect"):
        ro.read_zones(STREAM)
    with pytest.raises(ro.InputError, match="not among the columns"):
        ro.read_zones(STREAM, cost_per_m2="cost")
