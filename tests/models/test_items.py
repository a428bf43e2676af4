"""Address points become the items of streets."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import roadopt as ro
from tests.street_files import EAST, NORTH, SQUARE, layer, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")


def points(places, **columns):
    return layer([shapely.Point(place) for place in places], **columns)


def items(found, network=None, **options):
    network = network or ro.read_streets(layer(SQUARE))
    return network.with_items(found, **options).streets["items"].tolist()


def test_every_form_of_points_gives_the_same_items(tmp_path):
    frame = points([(40, -10), (60, -10), (110, 50)], items=[40, 2, 1.5])
    frame.to_crs(4326).to_file(tmp_path / "homes.gpkg")
    table = pd.DataFrame({"X": frame.geometry.x, "Y": frame.geometry.y, "Items": frame["items"]})
    table.assign(rua="São João").to_csv(
        tmp_path / "homes.csv", sep=";", decimal=",", encoding="cp1252", index=False
    )
    degrees = frame.to_crs(4326).geometry
    lonlat = pd.DataFrame({"lon": degrees.x, "lat": degrees.y, "items": frame["items"]})
    for form in (frame, tmp_path / "homes.gpkg", str(tmp_path / "homes.csv"), table, lonlat):
        assert items(form) == [42, 1.5, 0, 0]
    for form in (degrees, list(frame.geometry), table[["X", "Y"]].to_numpy()):
        assert items(form) == [2, 1, 0, 0]


def test_a_column_that_may_hold_weights_is_reported_and_can_be_named():
    frame = points([(40, -10), (60, -10)], UNITS=[40, 2], HOUSE_NO=[7, 9])
    with pytest.warns(ro.InputWarning, match="^points: 'UNITS' may give the items"):
        assert items(frame) == [2, 0, 0, 0]
    assert items(frame, columns={"items": "UNITS"}) == [42, 0, 0, 0]
    assert items(frame, columns={"items": None}) == [2, 0, 0, 0]


def test_far_points_are_listed_and_the_rest_go_on():
    frame = points([(40, -10), (900, 900), (60, -10)]).set_axis(["a", "b", "c"])
    with pytest.warns(ro.InputWarning, match=r"1 of 3 points.* rows b\."):
        network = ro.read_streets(layer(SQUARE)).with_items(frame)
    assert network.streets["items"].tolist() == [2, 0, 0, 0]
    assert "without 1 that are over 50 m" in str(network)
    with pytest.raises(ro.InputError, match=r"all 1 points.*crs="):
        items([(NORTH, EAST)])


def test_points_that_no_route_would_serve_are_reported():
    network = ro.read_streets(layer(SQUARE, required=[1, 0, 1, 1]))
    frame = points([(40, -10), (95, 20)])
    with pytest.warns(ro.InputWarning, match=r"1 points.*not required.*rows 1"):
        assert "2, of which 1 on streets that are not required" in str(network.with_items(frame))
    assert items(frame, network, to_required=True) == [2, 0, 0, 0]


def test_what_holds_no_points_is_refused(tmp_path):
    for name, text in (("empty.csv", ""), ("cut.geojson", '{"type": "Fea'), ("a.csv", "a,b\nc,d")):
        with pytest.raises(ro.InputError, match=name):
            items(written(tmp_path, name, text))
    for wrong in ("missing.gpkg", [("a", "b")], [1, 2, 3, 4]):
        with pytest.raises(ro.InputError, match="points="):
            items(wrong)


def test_no_points_give_no_items():
    assert items(gpd.GeoSeries([], crs=32633)) == [0, 0, 0, 0]


def test_a_file_of_addresses_is_read_like_any_other_table(tmp_path):
    rows = [f"A;{NORTH - 10},5;{EAST + 40};1.200", f"B;{NORTH - 10};{EAST + 60},5;3"]
    text = "\n".join(["Endereços", "", "Rua;Norte;Este;items", *rows, ""])
    (tmp_path / "homes.csv").write_text(text, "utf-16")
    network = ro.read_streets(layer(SQUARE)).with_items(tmp_path / "homes.csv")
    assert network.streets["items"].tolist() == [1203, 0, 0, 0]
