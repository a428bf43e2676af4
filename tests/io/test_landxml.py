"""Alignments as CAD programs export them. A warning that is not awaited fails."""

import gzip
import math
import re
import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import roadopt as ro
from tests.street_files import written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
METRIC = '<Units><Metric linearUnit="meter"/></Units>'
US_FOOT = 1200 / 3937


def line(*ends):
    return "<Line><Start>{1} {0}</Start><End>{3} {2}</End></Line>".format(*ends)


def alignment(plan=None, profile="", more="", name="A"):
    plan = line(0, 0, 500, 0) if plan is None else plan
    profile = profile and f"<Profile><ProfAlign>{profile}</ProfAlign></Profile>"
    return f'<Alignment name="{name}">{more}<CoordGeom>{plan}</CoordGeom>{profile}</Alignment>'


def read(folder, body, head=METRIC, **options):
    text = f"<LandXML>{head}<Alignments>{body}</Alignments></LandXML>"
    return ro.read_landxml(written(folder, "a.xml", text), **options)


def test_alignments_of_one_name_are_both_offered(tmp_path):
    body = alignment(line(0, 0, 100, 0)) + alignment()
    with pytest.raises(ro.InputError, match="'A #1', 'A #2'"):
        read(tmp_path, body, name="A")
    assert read(tmp_path, body, name="A #2").horizontal.length == 500


def test_any_encoding_and_gzip(tmp_path):
    text = '<?xml version="1.0" encoding="Shift_JIS"?>'
    text += f"<LandXML>{METRIC}{alignment(name='路線')}</LandXML>"
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress(text.encode("shift_jis")))
    assert ro.read_landxml(tmp_path / "a.xml.gz").name == "路線"


def test_angle_points_and_plans_of_pis(tmp_path):
    plan = read(tmp_path, alignment(line(0, 0, 100, 0) + line(100, 0, 199.9962, 0.8727))).horizontal
    assert (plan.length, plan.radii) == (pytest.approx(200, abs=1e-3), (0,))
    curve = '<Curve1><Curve rot="ccw" radius="50"/></Curve1>'
    pis = [("0 0", ""), ("0 100", curve), ("100 100", ""), ("100 200", "")]
    more = "".join(f"<AlignPI><PI>{point}</PI>{rest}</AlignPI>" for point, rest in pis)
    plan = read(tmp_path, alignment("", more=f"<AlignPIs>{more}</AlignPIs>")).horizontal
    assert (plan.length, plan.radii) == (pytest.approx(200 + 25 * math.pi), pytest.approx((50, 0)))


def test_touching_arcs_with_rounding(tmp_path):
    arcs = ""
    point = 0j
    heading = 0.0
    for radius in (300, 500):
        centre = point + 1j * radius * np.exp(1j * heading)
        end = centre + (point - centre) * np.exp(13j / radius)
        parts = zip(("Start", "Center", "End"), (point, centre, end), strict=True)
        arcs += (
            '<Curve rot="ccw">'
            + "".join(f"<{k}>{p.imag} {p.real}</{k}>" for k, p in parts)
            + "</Curve>"
        )
        point = end
        heading = heading + 13 / radius - 2.4e-4
    plan = read(tmp_path, alignment(arcs)).horizontal
    assert (plan.length, *plan.radii) == pytest.approx((26, 300, 500), abs=0.01)


def test_another_spiral_is_refused_but_has_points(tmp_path):
    spiral = (
        '<Spiral length="100" radiusStart="INF" radiusEnd="300" rot="ccw" spiType="{}">'
        "<Start>0 0</Start><End>{} {}</End></Spiral>"
    )
    plan = read(tmp_path, alignment(spiral.format("clothoid", 5.5445, 99.7226))).horizontal
    assert plan.points[-1] == pytest.approx((99.7226, 5.5445), abs=1e-4)
    # To first order, a Bloss spiral lies s⁴/(4 R L²) − s⁵/(10 R L³) from its tangent.
    found = read(tmp_path, alignment(spiral.format("bloss", 4.9917, 99.7473)))
    with pytest.raises(ro.InputError, match=r"element 1.*'bloss'"):
        _ = found.horizontal
    assert np.interp(50, *found.points().T) == pytest.approx(0.5208 - 0.1042, abs=0.003)


def profile(folder, middle, ends=("0 100", "200 100")):
    return read(folder, alignment(profile=f"<PVI>{ends[0]}</PVI>{middle}<PVI>{ends[1]}</PVI>"))


def test_unsymmetric_curves_and_repeated_pvis(tmp_path):
    curve = '<UnsymParaCurve lengthIn="40" lengthOut="80">100 102</UnsymParaCurve>'
    assert profile(tmp_path, curve).vertical.at(100) == pytest.approx(102 - 40 * 80 * 0.04 / 240)
    assert profile(tmp_path, "<PVI>100 102</PVI>" * 2).vertical.at(50) == pytest.approx(101)
    with pytest.raises(ro.InputError, match=r"station 100\.000 overlaps"):
        _ = profile(tmp_path, '<ParaCurve length="300">100 102</ParaCurve>').vertical


@given(st.floats(-0.14, 0.14), st.floats(-0.14, 0.14), st.floats(100, 1700))
def test_a_circular_vertical_curve_is_followed_within_a_millimetre(tmp_path, first, last, radius):
    curve = f'<CircCurve radius="{radius}">250 0</CircCurve>'
    vertical = profile(tmp_path, curve, (f"0 {-250 * first}", f"500 {250 * last}")).vertical
    a, b = math.atan(first), math.atan(last)
    tangent = radius * math.tan(abs(b - a) / 2)
    bend = math.copysign(radius, b - a)
    angles = np.linspace(a, b, 50)
    x = 250 - tangent * math.cos(a) + bend * (np.sin(angles) - math.sin(a))
    z = -tangent * math.sin(a) - bend * (np.cos(angles) - math.cos(a))
    assert vertical.at(x) == pytest.approx(z, abs=1e-3)


def test_a_profile_is_clipped_to_its_plan_and_never_extended(tmp_path):
    curve = '<ParaCurve length="200">480 110</ParaCurve>'
    clipped = profile(tmp_path, curve, ("-50 100", "700 100")).vertical
    whole = ro.VerticalAlignment(
        stations=[-50, 480, 700], heights=[100, 110, 100], curve_lengths=[200]
    )
    stations = np.linspace(0, 500, 101)
    assert (clipped.stations[0], clipped.stations[-1]) == (0, 500)
    assert clipped.at(stations) == pytest.approx(whole.at(stations))
    short = profile(tmp_path, "", ("200 100", "300 101"))
    terrain = ro.Terrain.from_array(np.full((40, 120), 100.0), 5, origin=(-50, -100))
    problem = ro.ProfileProblem(terrain=terrain, horizontal=short.horizontal)
    with pytest.raises(ro.InputError, match=r"only stations 200\.0 to 300\.0"):
        ro.evaluate(problem, vertical=short.vertical)
    road = ro.evaluate(problem, *short.covered())
    assert (road.length, road.cut_volume, road.horizontal.points[0]) == (100, 0, (200, 0))


def test_station_equations(tmp_path):
    found = read(tmp_path, alignment(more='<StaEquation staBack="200" staAhead="1000"/>'))
    with pytest.warns(ro.InputWarning, match="station equations"):
        assert found.horizontal.length == 500
    assert [found.stationing.label(metres) for metres in (199, 500)] == ["0+199.00", "1+300.00"]


@pytest.mark.parametrize("system", ['<CoordinateSystem epsgCode="2264"/>', ""])
def test_a_plan_in_state_plane_feet_lands_on_its_terrain(tmp_path, system):
    options = {"origin": (2_000_000, 600_000), "crs": 2264, "z_unit": "us-ft"}
    terrain = ro.Terrain.from_array(np.full((60, 100), 300.0), 20, **options)
    arc = (
        '<Curve rot="ccw"><Start>600400 2001000</Start><Center>600800 2001000</Center>'
        "<End>600800 2001400</End></Curve>"
    )
    body = alignment(
        line(2_000_200, 600_400, 2_001_000, 600_400) + arc,
        "<PVI>0 300</PVI><PVI>1428.3185 300</PVI>",
    )
    found = read(tmp_path, body, f'<Units><Imperial linearUnit="USSurveyFoot"/></Units>{system}')
    ends = [terrain.to_working(point) for point in ((2_000_200, 600_400), (2_001_400, 600_800))]
    if system:
        to_working = pyproj.Transformer.from_crs(found.crs, terrain.crs, always_xy=True).transform
        assert to_working(*found.horizontal.points[0]) == pytest.approx(ends[0], rel=0, abs=1e-3)
    problem = ro.ProfileProblem(
        terrain=terrain, horizontal=found.horizontal, road=ro.RoadSpec.forest()
    )
    road = ro.evaluate(problem, vertical=found.vertical)
    assert (road.status, road.cut_volume) == ("feasible", pytest.approx(0, abs=0.1))
    assert road.horizontal.radii == pytest.approx([400 * US_FOOT], rel=1e-3)
    for plan in (road.horizontal, ro.fit_alignment(found.points(), terrain=terrain)):
        assert np.array(plan.points)[[0, -1]] == pytest.approx(np.array(ends), rel=0, abs=1e-3)


def assert_agrees_with_its_file(path, element):
    plan = ro.read_landxml(path, name=element.get("name")).horizontal
    unit = plan.source_unit
    assert plan.length == pytest.approx(unit * float(element.get("length")), abs=0.002)
    ends = [end.text.split()[1::-1] for end in element.iterfind("{*}CoordGeom/*/{*}End")]
    offsets = plan.locate(*(unit * np.array(ends, float).reshape(-1, 2)).T)[1]
    assert np.abs(offsets).max(initial=0) < 0.005
    for design in element.iterfind("{*}Profile/{*}ProfAlign"):
        found = ro.read_landxml(path, name=element.get("name"), profile=design.get("name"))
        part, vertical = found.covered()
        assert vertical.stations[-1] == pytest.approx(part.length, abs=0.005)


def test_every_real_alignment_agrees_with_its_file_or_says_where_that_is_wrong(data):
    warnings.filterwarnings("ignore", ".*station equations")
    count = 0
    faults = {}
    for path in sorted([*data.glob("landxml/*.xml"), *data.glob("survey/**/*.xml")]):
        for element in etree.parse(path).iterfind(".//{*}Alignment"):
            count += 1
            try:
                assert_agrees_with_its_file(path, element)
            except (ro.InputError, ro.InputWarning) as error:
                faults[element.get("name")] = re.search(r"(station|length of) [\d.]+", str(error))[
                    0
                ]
    assert count == 38
    assert faults == {
        "TROUT RUN ROAD": "station 92.267",  # vertical curves overlap by 45 ft
        "loop": "station 4012.461",
        "Penrose Road East": "station 2357.121",  # its directions and its length differ by 0.3°
        "A50034A": "length of 14028.834",  # its own elements add up to 82 m less
    }


@pytest.mark.parametrize("name", ["stn01/Alignment_exchange.xml", "stn02/Alignment_STN02.xml"])
def test_the_reference_tables_of_buildingsmart(data, name):
    path = data / "survey/alignments" / name
    with warnings.catch_warnings(action="ignore"):
        plan = (found := ro.read_landxml(path)).horizontal
    table = pd.read_csv(path.with_name("Alignment_horizontal.csv"))
    ours = pd.DataFrame(plan.chain)
    # Two lines that are in line are one element here.
    rows = table.iloc[
        [
            np.hypot(table["Start Point X"] - x, table["Start Point Y"] - y).argmin()
            for x, y in ours[["x", "y"]].values
        ]
    ]
    assert ours[["x", "y"]].values == pytest.approx(rows.iloc[:, 3:5].values, rel=0, abs=1e-3)
    assert ours["heading"].values == pytest.approx(rows["Start Direction"].values, abs=1e-5)
    stations = pd.read_csv(next(path.parent.glob("*tationing_values_[hb]*.csv")))
    assert found.stationing.at(ours["station"]) == pytest.approx(
        stations.iloc[rows.index, 2].values, abs=1e-3
    )
    heights = pd.read_csv(path.with_name("Alignment_vertical.csv"))
    assert found.vertical.at(heights["Start Dist Along"]) == pytest.approx(
        heights["Start Height"].values, abs=1e-3
    )
