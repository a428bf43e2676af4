"""Reading, saving and drawing a site, and the commands and project files that take one."""

from pathlib import Path

import geopandas as gpd
import osmium
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main
from tests.scenes import flat
from tests.site_scenes import across, along_straight, at_height, house

ORIGIN = 500_000, 5_000_000  # which is at 15° E, 45.1535° N
WAYS = {
    "motorway": {"highway": "trunk", "oneway": "yes", "ref": "A 9"},
    "main road": {"highway": "trunk", "width": "7,5 m"},
    "minor road": {"highway": "residential", "bridge": "yes"},
    "track": {"highway": "track", "tunnel": "yes"},
    "railway": {"railway": "rail"},
    "power line": {"power": "line", "height": "22"},
    "cable": {"power": "line", "location": "underground"},
    "pipeline": {"man_made": "pipeline"},
    "stream": {"waterway": "ditch"},
    "river": {"waterway": "river"},
    None: {"railway": "abandoned"},
}
AREAS = {
    "building": {"building": "yes"},
    "other building": {"building": "garage"},
    "church": {"building": "yes", "amenity": "place_of_worship"},
    "cemetery": {"landuse": "cemetery"},
    "protected area": {"leisure": "nature_reserve"},
    "water": {"natural": "water"},
    "built-up": {"landuse": "residential"},
}
ALL = sorted([*filter(None, WAYS), *AREAS, "forest", "tower"])


def osm_text(extra=""):
    nodes, ways = [], []

    def way(points, tags):
        refs = [len(nodes) + 1 + points.index(point) for point in points]
        for lon, lat in dict.fromkeys(points):
            nodes.append(f'<node id="{len(nodes) + 1}" lon="{lon:.6f}" lat="{lat:.6f}"/>')
        body = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        body += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
        ways.append(f'<way id="{len(ways) + 1}">{body}</way>')

    for k, tags in enumerate(WAYS.values()):
        way([(15.0005 + k / 4000, 45.154), (15.0005 + k / 4000, 45.155)], tags)
    for k, tags in enumerate([*AREAS.values(), {}]):
        way(list(shapely.Point(15.001 + k / 2500, 45.156).buffer(1e-4, 1).exterior.coords), tags)
    member = f'<member type="way" ref="{len(ways)}" role="outer"/>'
    way([(17, 45), (17.1, 45)], {"highway": "path"})
    tower = '<node id="900" lon="15.002" lat="45.1565"><tag k="power" v="tower"/></node>'
    tags = '<tag k="type" v="multipolygon"/><tag k="natural" v="wood"/>'
    wood = f'<relation id="1">{member}{tags}</relation>'
    return f'<osm version="0.6">{"".join(nodes)}{tower}{"".join(ways)}{extra}{wood}</osm>'


@pytest.fixture
def ground(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("map.osm").write_text(osm_text())
    return flat(origin=ORIGIN, crs=32633)


@pytest.mark.parametrize("form", ["osm", "osm.pbf", "on disk"])
def test_an_osm_file_gives_each_kind_and_only_what_is_on_the_terrain(ground, form, monkeypatch):
    path = "map.osm"
    if form == "osm.pbf":
        with osmium.SimpleWriter(path := "map.osm.pbf") as writer:
            osmium.apply("map.osm", writer)
    if form == "on disk":
        monkeypatch.setattr("roadopt.io.road.osm_site._IN_MEMORY", 0)
    site = ro.read_site(path, terrain=ground)
    rows = site.features.set_index("kind")
    assert sorted(rows.index) == ALL
    assert (rows["name"]["motorway"], rows["width"]["main road"], rows["height"]["power line"]) == (
        "A 9",
        7.5,
        22,
    )
    assert rows.index[rows["bridge"] | rows["tunnel"]].tolist() == ["minor road", "track"]
    assert "1 railway=abandoned" in str(site.reading)
    assert len(ro.read_site(path)) == len(site) + 1


def test_a_way_that_lacks_nodes_keeps_what_it_has_and_is_reported(ground):
    nodes = "".join(f'<nd ref="{k}"/>' for k in (1, 2, 7777))
    Path("map.osm").write_text(osm_text(f'<way id="99">{nodes}<tag k="highway" v="steps"/></way>'))
    with pytest.warns(ro.InputWarning, match="lack nodes.*1 path"):
        assert len(ro.read_site("map.osm", terrain=ground).only("path")) == 1


def test_a_frame_of_tags_reads_as_osmnx_gives_it():
    ring = shapely.box(0, 0, 1, 1)
    frame = gpd.GeoDataFrame(
        {
            "highway": [["primary", "secondary"], None, "residential", "bus_stop", None],
            "building": [None, "yes", None, None, None],
            "amenity": [None, None, None, None, "place_of_worship"],
        },
        geometry=[ring.exterior, ring, ring, ring.centroid, ring.centroid],
        index=pd.MultiIndex.from_product([["way"], range(5)], names=["element", "id"]),
        crs=4326,
    )
    found = ro.read_site(frame).features
    assert found["kind"].tolist() == ["main road", "church", "minor road"]
    assert found["geometry"][2].geom_type == "LineString"


def own_layer(**columns):
    shapes = [shapely.LineString([(0, 0), (0, 90)]), shapely.box(20, 20, 30, 30)]
    return gpd.GeoDataFrame(columns, geometry=shapes)


def test_your_own_columns_kinds_units_and_rules():
    layer = own_layer(Art=["Bahn", "Haus"], **{"Width (ft)": [10, None]}, owner=["a", "b"])
    options = {"columns": {"kind": "Art"}, "rules": {"Haus": {"price": 5}}}
    site = ro.read_site(layer, kinds={"Bahn": "Railway"}, **options)
    assert site.features[["kind", "width"]].fillna(0).values.tolist() == [
        ["railway", 3.048],
        ["Haus", 0],
    ]
    assert (site.rules["Haus"].price, site.reading.unused) == (5, ("owner",))
    assert len(ro.read_site(layer, kinds={"Bahn": None}, **options)) == 1
    assert (site.only("railway") + site.without("railway")).features.equals(site.features)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: ro.read_site(own_layer(kind=["railwy", "house"], name=["S1", ""])),
            "'S1'.*'railwy'.*mean 'railway'",
        ),
        (lambda: ro.read_site(own_layer(use=["a", "b"])), "does not say what.*kind='building'"),
        (
            lambda: ro.read_site(own_layer(), kind="railway"),
            "railway at .* is a Polygon. Give its centreline",
        ),
        (
            lambda: ro.read_site(own_layer(), kind="forest"),
            "LineString. Give its outline, or a width",
        ),
        (
            lambda: ro.read_site(own_layer(bridge=["maybe", "no"]), kind="river"),
            "'maybe'.*yes or no",
        ),
        (lambda: ro.read_site(own_layer(price=[-1, 2]), kind="building"), "as its price"),
        (lambda: ro.Site(features=[across("railway")]).adjust("rail", treatments=()), "at least 1"),
        (lambda: ro.Site(rules={"cable": {"treatments": ["closed"]}}), "buried cannot be crossed"),
        (
            lambda: along_straight(house(9000, 9000, name="Mill")),
            "misses the terrain.*'Mill'.*crs=",
        ),
        (lambda: along_straight(site="map.osm"), r"read_site\(\.\.\.\)"),
        (
            lambda: along_straight(
                {"kind": "track", "geometry": "LINESTRING Z (0 0 900, 9 9 900)"}
            ),
            "800 m off the ground",
        ),
    ],
)
def test_a_fault_names_the_feature_and_the_way_out(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_file_of_another_place_or_a_damaged_one_is_refused(ground):
    with pytest.raises(ro.InputError, match=r"no road.* on the terrain"):
        ro.read_site("map.osm", terrain=flat(origin=(400_000, 5_000_000), crs=32633))
    Path("map.osm").write_text(osm_text()[:900])
    with pytest.raises(ro.InputError, match="Download it again"):
        ro.read_site("map.osm")


def test_water_becomes_streams_and_water_zones(ground):
    site = ro.read_site("map.osm", terrain=ground).only("stream", "river")
    plan = ro.HorizontalAlignment([(500_050, 5_000_110), (500_350, 5_000_110)])
    road = ro.evaluate(ro.ProfileProblem(terrain=ground, horizontal=plan, road="forest", site=site))
    assert (len(road.culverts), len(road.bridges)) == (1, 1)
    with pytest.warns(ro.InputWarning, match="1 streams get no culverts"):
        road.problem.replace(drainage=None)


def test_a_site_and_its_road_are_saved_written_and_drawn(ground):
    site = ro.read_site("map.osm", terrain=ground, forbid_protected=True).adjust(
        "building", price=7
    )
    assert ro.load(ro.write(site, "site.json")) == site
    assert "Railway" in [text.get_text() for text in ro.plot(site).axes[0].get_legend().texts]
    road = at_height(0, across("minor road", name="Mill Lane"), house(300, 305), house(800, 340))
    loaded = ro.load(ro.write(road, "road.json"))
    assert loaded == road
    pd.testing.assert_frame_equal(loaded.crossings, road.crossings)
    ro.write(road, "road.gpkg", unit="ft")
    crossings, impacts = (
        gpd.read_file("road.gpkg", layer=name) for name in ("crossings", "impacts")
    )
    assert crossings["station"][0] == pytest.approx(500 / 0.3048)
    assert impacts["impact"].tolist() == ["building taken"]
    assert {"Minor road", "Building taken"} <= {
        t.get_text() for t in ro.plot(road, "plan").axes[0].get_legend().texts
    }
    assert "Minor road" in ro.plot([road, loaded], "plan").axes[0].get_legend_handles_labels()[1]


@pytest.mark.slow
def test_the_report_and_the_sheets_show_the_site(tmp_path):
    import pypdf

    road = at_height(0, across("minor road", name="Mill Lane"), house(300, 305))
    report = ro.write(road, tmp_path / "road.html").read_text("utf-8")
    assert "Mill Lane" in report and '"Minor road"' in report
    pages = [
        page.extract_text() for page in pypdf.PdfReader(ro.write(road, tmp_path / "road.pdf")).pages
    ]
    assert any("Mill Lane: at grade" in page for page in pages)
    assert any("building taken" in page for page in pages)


def test_a_saved_site_is_read_with_its_rules():
    site = ro.Site(features=[house(9, 9)], home_price=7).adjust("building", price=5)
    read = ro.read_site(ro.write(site, "site.json"), rules={"church": {"margin": 9}})
    assert (read.home_price, read.rules["building"].price, read.rules["church"].margin) == (7, 5, 9)
    pd.testing.assert_frame_equal(read.features, site.features)
    with pytest.raises(ro.InputError, match="kind does not apply to a saved site"):
        ro.read_site("site.json", kind="building")


def test_one_kind_for_all_says_which_others_it_overrides():
    layer = gpd.GeoDataFrame([house(9, 9), house(50, 9, kind="church")], crs=32633)
    with pytest.warns(ro.InputWarning, match="overrides the column kind.*church"):
        ro.read_site(layer, kind="building")


def test_a_command_takes_the_options_of_a_layer(ground):
    ground.elevation.rio.to_raster("dem.tif")
    for name, x in (("houses", 200), ("barns", 300)):
        shapes = gpd.GeoSeries([house(x, 300)["geometry"]], crs=32633).translate(*ORIGIN)
        shapes.to_file("all.gpkg", layer=name)
    line = "align dem.tif --start 500050 5000200 --end 500350 5000200 --road forest"
    line += " --solver local_search --time-limit 1 --site building=all.gpkg -o road.json"
    assert "--site-option NAME=VALUE" in CliRunner().invoke(main, line.split()).output
    run(f"{line} --site-option layer=barns")
    assert ro.load("road.json").problem.site.features["geometry"][0].centroid.x == 500_300


def run(line):
    done = CliRunner().invoke(main, line.split())
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.slow
def test_commands_and_project_files_design_revise_and_upgrade(ground):
    ground.elevation.rio.to_raster("dem.tif")

    def save(name, shape):
        placed = gpd.GeoSeries([shape], crs=32633).translate(*ORIGIN)
        placed.to_file(name)

    save("track.gpkg", shapely.LineString([(100, 0), (100, 400)]))
    save("pond.gpkg", shapely.Point(250, 200).buffer(8))
    save("old.gpkg", shapely.LineString([(50, 200), (350, 200)]))
    common = "dem.tif --road forest --solver local_search --time-limit 2"
    run(
        f"align {common} --existing old.gpkg --existing-width 4 --site track=track.gpkg -o road.json"
    )
    road = ro.load("road.json")
    assert road.share_kept == 1
    assert road.crossings[["treatment", "cost"]].values.tolist() == [["joined", 0]]  # as it was
    ends = "--start 500050 5000200 --end 500350 5000200"
    run(f"align {common} {ends} --site track=track.gpkg -o road.json")
    assert "Revised" in run("revise road.json --between 120 280 --forbidden pond.gpkg -o new.json")
    Path("new.toml").write_text(
        """
        job = "revision"
        output = "again.json"
        [problem]
        previous = "road.json"
        between = [120, 280]
        zones = {read = "zones", path = "pond.gpkg", forbidden = true}
        site = {read = "site", path = "track.gpkg", kind = "path"}
        cut_per_m3 = 9
        """
    )
    run("run new.toml")
    for name, kind in (("new.json", "track"), ("again.json", "path")):
        revised = ro.load(name)
        assert revised.moved["shift"][0] > 8
        assert revised.crossings["kind"].tolist() == [kind]
