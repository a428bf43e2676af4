import ezdxf
import ezdxf.path
import numpy as np
import pytest
import shapely
from lxml import etree

import roadopt as ro
from tests.scenes import flat

FILE = """<?xml version="1.0"?>{head}
<LandXML><Units><Imperial linearUnit="foot"/></Units><CgPoints><CgPoint name="p">0 0</CgPoint></CgPoints>
<Alignments><Alignment name="A" staStart="1000"><CoordGeom>
<Line><Start pntRef="p"/><End>0 100</End></Line>
<Curve rot="ccw"><Start>0 100</Start><Center>50 100</Center><End>100 100</End></Curve>{more}
</CoordGeom><Profile><ProfAlign name="P"><PVI>1000 10</PVI><ParaCurve length="50">1100 20</ParaCurve>
<PVI>1257.08 10</PVI></ProfAlign></Profile></Alignment></Alignments></LandXML>"""


def read(tmp_path, head="", more=""):
    (tmp_path / "a.xml").write_text(FILE.format(head=head, more=more))
    return ro.read_landxml(tmp_path / "a.xml")


@pytest.fixture(scope="module")
def hairpin():
    plan = ro.HorizontalAlignment([(50, 185), (300, 185), (300, 215), (50, 215)], [15, 15])
    return ro.solve(
        ro.ProfileProblem(
            terrain=flat(), road=ro.RoadSpec.forest(), horizontal=plan, end_height=103
        )
    )


@pytest.mark.parametrize("name", ["road", "hairpin", "highway"])
def test_landxml_reads_back_within_a_millimetre(request, name, tmp_path):
    road = request.getfixturevalue(name)
    back = ro.read_landxml(ro.write(road, tmp_path / "a&b.xml"))
    table = road.stations(1)
    x, y, _, _ = back.horizontal.at(table.station)
    assert np.hypot(x - table.x, y - table.y).max() < 1e-3
    assert np.abs(back.vertical.at(table.station) - table.z).max() < 1e-3
    assert (back.name, back.crs) == ("a&b", road.problem.terrain.crs)
    north, east = etree.parse(tmp_path / "a&b.xml").find(".//{*}Start").text.split()
    assert (float(east), float(north)) == pytest.approx(road.horizontal.points[0])


def test_landxml_is_valid(road, hairpin, highway, data, tmp_path):
    schema = etree.XMLSchema(etree.parse(data / "landxml/LandXML-1.2.xsd"))
    for result in (road, hairpin, highway):
        assert schema.validate(etree.parse(ro.write(result, tmp_path / "a.xml"))), schema.error_log


def test_feet_references_and_a_first_station(tmp_path):
    found = read(tmp_path)
    assert found.horizontal.length == pytest.approx((100 + 50 * np.pi) * 0.3048)
    assert found.horizontal.points[-1] == pytest.approx((30.48, 30.48))
    assert found.vertical.curves().iloc[0, :3].tolist() == pytest.approx([30.48, 6.096, 15.24])


def test_what_is_not_supported_is_named(tmp_path):
    with pytest.raises(ro.InputError, match="has a Chain"):
        _ = read(tmp_path, more="<Chain/>").horizontal
    with pytest.raises(ro.InputError, match=r"gap of 0\.305 m at station 12\+57\.08"):
        _ = read(tmp_path, more="<Line><Start>101 100</Start><End>150 50</End></Line>").horizontal
    with pytest.raises(ro.InputError, match="not plain"):
        read(tmp_path, head='<!DOCTYPE a [<!ENTITY b "c">]>')


def test_real_files(data):
    folder = data / "landxml"
    m3 = ro.read_landxml(folder / "inframodel_M3_road.xml")
    assert m3.horizontal.length == pytest.approx(1266.246238, abs=1e-3)
    assert (len(m3.horizontal.radii), m3.crs.to_epsg()) == (7, 3875)
    with pytest.raises(ro.InputError, match=r"SAN1_COM.*name="):
        ro.read_landxml(folder / "civil3d_BC003_tramway.xml")
    tram = ro.read_landxml(folder / "civil3d_BC003_tramway.xml", name="SAN1_COM")
    assert tram.horizontal.length == pytest.approx(40.179, abs=1e-3)
    rail = ro.read_landxml(folder / "provi_BC001_sbb_rail.xml", name="A50034A")
    assert any(element.kind == "clothoid" for element in rail.horizontal.elements)
    assert np.abs(rail.horizontal.locate(*rail.points(10).T)[1]).max() < 0.01
    carlson = ro.read_landxml(folder / "carlson_MiddleCalmarRoad_v1.1.xml", name="TROUT RUN ROAD")
    assert ro.fit_alignment(carlson.points(), tolerance=0.1).length == pytest.approx(
        923.899 * 0.3048, abs=0.05
    )


def test_dxf_follows_spirals(highway, tmp_path):
    (plan,) = (
        ezdxf.readfile(ro.write(highway, tmp_path / "a.dxf"))
        .modelspace()
        .query('LWPOLYLINE[layer=="ALIGNMENT"]')
    )
    x, y = np.array([point.vec2 for point in ezdxf.path.make_path(plan).flattening(0.001)]).T
    assert np.abs(highway.horizontal.locate(x, y)[1]).max() < 0.005


def test_dxf_has_true_arcs_and_a_3d_centreline(hairpin, tmp_path):
    document = ezdxf.readfile(ro.write(hairpin, tmp_path / "a.dxf"))
    assert not document.audit().has_errors
    (plan,) = document.modelspace().query('LWPOLYLINE[layer=="ALIGNMENT"]')
    drawn = shapely.LineString(
        [point.vec2 for point in ezdxf.path.make_path(plan).flattening(0.001)]
    )
    assert drawn.hausdorff_distance(hairpin.horizontal.line(0.1)) < 0.01
    (line,) = document.modelspace().query('POLYLINE[layer=="CENTRELINE"]')
    assert list(line.points())[-1].z == pytest.approx(103)
