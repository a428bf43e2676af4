import pytest
import shapely

import roadopt as ro
from tests.scenes import flat


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ro.RoadSpec(max_grade=5), r"percentage.*max_grade=0\.05"),
        (lambda: ro.RoadSpec(max_grade=1), "percentage"),
        (lambda: ro.RoadSpec.forest().model_copy(update={"max_grade": 12}), "percentage"),
        (lambda: ro.UnitCosts(discount_rate=9), "discount_rate=0.09"),
        (lambda: ro.Traffic(truck_share=10), "truck_share=0.1"),
        (lambda: ro.RoadSpec(max_gade=0.1), "Did you mean 'max_grade'"),
        (lambda: ro.RoadSpec(width=float("nan")), "width"),
        (lambda: ro.RoadSpec(width=14, min_radius=5), "larger min_radius"),
        (lambda: ro.RoadSpec.preset("goat track"), "forest"),
        (lambda: ro.UnitCosts(cut_per_m3=-1), "cut_per_m3=-1"),
        (lambda: ro.UnitCosts(fill_per_m3=float("nan")), "fill_per_m3"),
        (lambda: ro.UnitCosts(land_per_m2=-flat().elevation), "negative prices"),
        (lambda: ro.UnitCosts(haul_per_m3_km=1), "borrow_per_m3"),
        (lambda: ro.Zone(geometry=shapely.Point(0, 0), water=True), "buffer="),
        (lambda: ro.Zone(geometry=3), "not a geometry"),
        (lambda: ro.Terrain(elevation=[[1, 2]]), "from_array"),
    ],
)
def test_bad_values_name_the_fix(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_derived_defaults_follow_a_change():
    assert ro.RoadSpec().min_radius == pytest.approx(251.97, abs=0.005)
    assert ro.RoadSpec().min_tangent == pytest.approx(2 * 80 / 3.6)
    assert ro.RoadSpec().replace(design_speed_kmh=50).min_radius == pytest.approx(2500 / 127 / 0.25)
    assert ro.RoadSpec.forest().replace(design_speed_kmh=10).min_radius == 15


def test_models_are_frozen():
    with pytest.raises(ValueError, match="frozen"):
        ro.RoadSpec().width = 3


def test_an_invalid_polygon_is_repaired():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert ro.Zone(geometry=bow_tie, forbidden=True).geometry.area == 2
