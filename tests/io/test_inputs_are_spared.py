"""Output never replaces an input: every way of reading against every way of writing."""

import json
import pickle
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main
from roadopt.output import _WRITERS

X, Y = 500_000, 5_000_000
UTM = "EPSG:32633"
START, END = (X + 35, Y + 35), (X + 165, Y + 35)
LEVEL = ro.Terrain.from_array(np.full((20, 20), 100.0), 10, origin=(X, Y), crs=UTM)
HOUSE = shapely.box(X + 90, Y + 150, X + 110, Y + 170)
STREETS = [
    shapely.LineString([START, END]),
    shapely.LineString([END, (X + 165, Y + 135)]),
]
REFUSAL = "is an input of what is being written.*overwrite_input=True"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tif(name="dem.tif", grid=LEVEL.elevation):
    grid.rio.to_raster(name, driver="GTiff")
    return name


def text(name, content):
    Path(name).write_text(content, "utf-8")
    return name


def layer(name, shapes, called=None):
    table = gpd.GeoDataFrame({"area": [1.0] * len(shapes)}, geometry=shapes, crs=UTM)
    table.to_file(name, layer=called)
    return name


def tiles():
    Path("tiles").mkdir()
    return [
        tif("tiles/west.tif", LEVEL.elevation[:, :10]),
        tif("tiles/east.tif", LEVEL.elevation[:, 10:]),
    ]


def mosaic():
    from roadopt.io.ground.tiles import mosaic
    from roadopt.models.ground.frame import GroundOptions

    return text("all.vrt", mosaic([Path(name) for name in tiles()], GroundOptions(), None))


def survey():
    rows = [f"{X + x},{Y + y},100" for x in range(0, 201, 25) for y in range(0, 201, 25)]
    return text("survey.csv", "\n".join(["x,y,z", *rows]))


def streets():
    return text("streets.csv", "u,v,length\nA,B,120\nB,C,80\n")


def path(**fields):
    return ro.PathProblem(**{"terrain": LEVEL, "start": START, "end": END} | fields)


def profile(**fields):
    plan = ro.HorizontalAlignment([START, END])
    usual = {"terrain": LEVEL, "horizontal": plan, "road": ro.RoadSpec.forest()}
    return ro.ProfileProblem(**usual | fields)


def level_road(problem):
    level = ro.VerticalAlignment(stations=[0, 130], heights=[100, 100])
    return ro.evaluate(problem, vertical=level)


def access(**fields):
    return ro.AccessProblem(**{"terrain": LEVEL, "existing": START, "targets": [END]} | fields)


def landxml():
    return ro.read_landxml(ro.write(level_road(profile()), "road.xml"))


def postman(network):
    return ro.PostmanProblem(network=network)


def drawn_streets():
    return ro.read_streets(gpd.GeoDataFrame(geometry=STREETS, crs=UTM))


def track():
    network = drawn_streets()
    first = network.replace(streets=network.streets.assign(required=[True, False]))
    return ro.write(ro.solve(postman(first)), "done.gpx")


def gmns():
    text("node.csv", "node_id,x_coord,y_coord\n1,500000,5000000\n2,500100,5000000\n")
    return text("link.csv", "link_id,from_node_id,to_node_id,directed\n1,1,2,false\n")


def tntp():
    head = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 1\n<END OF METADATA>\n"
    links = "1 2 100 1 1 0.15 4 0 0 1 ;\n2 1 100 1 1 0.15 4 0 0 1 ;\n"
    trips = text("trips.tntp", f"{head}Origin 1\n2 : 10.0;\n")
    network, demand = ro.read_tntp(text("net.tntp", head + links), trips)
    return ro.AssignmentProblem(network=network, demand=demand)


def sections():
    return ro.read_sections(text("sections.csv", "station,cut,fill\n0,10,0\n50,0,10\n"))


def standard():
    own = Path(ro.__file__).parent / "models/road/standards/forest.toml"
    return ro.RoadSpec.standard(shutil.copy(own, "own.toml"))


def project(output="path.csv", more=""):
    return text(
        "job.toml",
        f'job = "path"\noutput = "{output}"\n{more}\n[problem]\n'
        f'terrain = {{read = "terrain", path = "{tif()}"}}\n'
        f'start = "{layer("start.geojson", [shapely.Point(START)])}"\nend = {list(END)}\n',
    )


def saved_with_reference():
    reference = {"terrain": {"read": "terrain", "path": tif()}}
    return ro.load(ro.write(path(), "saved.json", references=reference))


def with_sidecar():
    zones = ro.read_zones(layer("zones.shp", [HOUSE]), forbidden=True)
    text("zones.shp.xml", "<metadata/>")
    return path(zones=zones)


def zones(name="zones.geojson", called=None):
    return ro.read_zones(layer(name, [HOUSE], called), forbidden=True)


def window():
    return ro.Terrain(elevation=ro.read_terrain(tif()).elevation[5:, :].astype("float64"))


def in_degrees():
    return ro.read_terrain(tif(grid=LEVEL.elevation.rio.reproject(4326, nodata=np.nan)))


# For each way in, a file that it reads and what is made from it.
WAYS_IN = {
    "terrain": ("dem.tif", lambda: path(terrain=ro.read_terrain(tif()))),
    "bounds": ("dem.tif", lambda: path(terrain=ro.read_terrain(tif(), bounds=LEVEL.bounds))),
    "site": (
        "site.geojson",
        lambda: profile(site=ro.read_site(layer("site.geojson", [HOUSE]), kind="building")),
    ),
    "old road": (
        "old.geojson",
        lambda: profile(existing=layer("old.geojson", STREETS[:1]), existing_width=4),
    ),
    "window": ("dem.tif", lambda: path(terrain=window())),
    "degrees": ("dem.tif", lambda: path(terrain=in_degrees().replace(source_crs=UTM))),
    "xarray": (
        "dem.tif",
        lambda: path(terrain=ro.Terrain(elevation=rioxarray.open_rasterio(tif()))),
    ),
    "filled": ("dem.tif", lambda: path(terrain=LEVEL.filled_from(ro.read_terrain(tif())))),
    "tiles": ("tiles/east.tif", lambda: path(terrain=ro.read_terrain(tiles()))),
    "folder": ("tiles/west.tif", lambda: path(terrain=ro.read_terrain(Path(tiles()[0]).parent))),
    "pattern": ("tiles/west.tif", lambda: path(terrain=tiles() and ro.read_terrain("tiles/*.tif"))),
    "virtual raster": ("tiles/east.tif", lambda: path(terrain=ro.read_terrain(mosaic()))),
    "survey": ("survey.csv", lambda: path(terrain=ro.read_terrain(survey(), crs=UTM))),
    "friction": ("price.tif", lambda: path(friction=[ro.read_raster(tif("price.tif"))])),
    "classes": (
        "cover.tif",
        lambda: path(friction=ro.read_raster(tif("cover.tif"), classes={100: 2})),
    ),
    "rock": ("rock.tif", lambda: profile(rock_depth=ro.read_raster(tif("rock.tif")))),
    "rock surface": ("rock.tif", lambda: profile(rock_surface=ro.read_terrain(tif("rock.tif")))),
    "price": ("land.tif", lambda: profile().adjust(cut_per_m3=ro.read_raster(tif("land.tif")))),
    "zones": ("zones.geojson", lambda: path(zones=[zones("other.geojson"), zones()[:1]])),
    "zones as .json": ("zones.json", lambda: path(zones=zones("zones.json"))),
    "sidecar": ("zones.shp.xml", with_sidecar),
    "point": ("a.geojson", lambda: path(start=layer("a.geojson", [shapely.Point(START)]))),
    "via": ("a.geojson", lambda: path(via=[layer("a.geojson", [HOUSE.centroid])])),
    "targets": (
        "pads.csv",
        lambda: access(targets=ro.read_targets(text("pads.csv", f"x,y\n{END[0]},{END[1]}\n"))),
    ),
    "roads": ("a.geojson", lambda: access(existing=ro.read_roads(layer("a.geojson", STREETS[1:])))),
    "roads by path": ("a.geojson", lambda: access(existing=layer("a.geojson", STREETS[1:]))),
    "plan": ("road.xml", lambda: profile(horizontal=landxml().horizontal.between(0, 100))),
    "fitted plan": ("road.xml", lambda: profile(horizontal=ro.fit_alignment(landxml().points()))),
    "profile": ("road.xml", lambda: ro.evaluate(profile(), vertical=landxml().vertical)),
    "standard": ("own.toml", lambda: profile(road=standard().replace(max_grade=0.1))),
    "streets": ("streets.csv", lambda: postman(ro.read_streets(streets()).largest_component())),
    "nodes": ("node.csv", lambda: postman(ro.read_streets(gmns(), crs=UTM))),
    "area": (
        "area.geojson",
        lambda: postman(
            drawn_streets().required_within(layer("area.geojson", [HOUSE.buffer(500)]))
        ),
    ),
    "addresses": (
        "homes.csv",
        lambda: postman(drawn_streets().with_items(text("homes.csv", f"x,y\n{X + 50},{Y + 40}\n"))),
    ),
    "track": ("done.gpx", lambda: postman(ro.mark_done(drawn_streets(), track()))),
    "demand": (
        "trips.csv",
        lambda: ro.AssignmentProblem(
            network=ro.read_streets(streets()),
            demand=ro.read_demand(text("trips.csv", "origin,destination,trips\nA,C,5\n")),
        ),
    ),
    "TNTP": ("trips.tntp", tntp),
    "sections": ("sections.csv", lambda: ro.AllocationProblem(sections=sections().iloc[:2])),
    "haul": ("sections.csv", lambda: ro.HaulProblem.from_sections(sections())),
    "allocation": (
        "sections.csv",
        lambda: ro.HaulProblem.from_allocation(ro.solve(ro.AllocationProblem(sections=sections()))),
    ),
    "saved road": (
        "road.json",
        lambda: ro.AllocationProblem.from_road(
            ro.load(ro.write(level_road(profile()), "road.json"))
        ),
    ),
    "reference": ("dem.tif", saved_with_reference),
    "project": ("dem.tif", lambda: ro.read_project(project()).problem),
    "project's point": ("start.geojson", lambda: ro.read_project(project()).problem),
}


def as_result(made):
    """Enough of a result for `write` to decide on, without the time of a solve."""
    if isinstance(made, ro.Result):
        return made

    class Unsolved(ro.Result):
        problem: ro.Problem

    return Unsolved(objective=0, problem=made)


@pytest.mark.filterwarnings("ignore::roadopt.InputWarning")
@pytest.mark.parametrize("way", WAYS_IN)
def test_no_writer_replaces_what_any_reader_read(way):
    name, make = WAYS_IN[way]
    made = make()
    before = Path(name).read_bytes()
    links = [Path(f"alias{suffix}") for suffix in (".json", *_WRITERS)]
    for link in links:
        link.hardlink_to(name)
    targets = [name] * (Path(name).suffix in (".json", *_WRITERS)) + links
    copy = pickle.loads(pickle.dumps(made.replace()))
    for value, target in [*((made, target) for target in targets), (copy, targets[0])]:
        with pytest.raises(ro.InputError, match=REFUSAL):
            ro.write(as_result(value), target)
    assert Path(name).read_bytes() == before


def test_every_public_reader_is_in_the_table():
    source = Path(__file__).read_text("utf-8")
    assert not [n for n in ro.__all__ if n.startswith("read_") and f"ro.{n}(" not in source]


def test_other_spellings_of_a_path(tmp_path, monkeypatch):
    Path("link.tif").symlink_to(tif())
    road = level_road(profile(terrain=ro.read_terrain("link.tif")))
    Path("inner").mkdir()
    monkeypatch.chdir("inner")
    monkeypatch.setenv("HOME", str(tmp_path))
    for spelling in ("../dem.tif", "../inner/../link.tif", "~/dem.tif", tmp_path / "dem.tif"):
        with pytest.raises(ro.InputError, match=REFUSAL):
            ro.write(road, spelling, part="ground")
    for _ in range(2):  # the same name in another folder, and then over the earlier output
        ro.write(road, "dem.tif")


def test_rasters_that_are_made_from_a_problem():
    terrain = ro.read_terrain(tif())
    road = level_road(profile(terrain=terrain))
    surface = ro.cost_surface(path(terrain=terrain))
    corridor = ro.corridor(path(terrain=terrain))
    for raster in (surface, surface["cost"], corridor, road.built_ground(), road.to_raster()):
        with pytest.raises(ro.InputError, match=REFUSAL):
            ro.write(raster, "dem.tif")
    ro.write(surface["cost"], "dem.tif", overwrite_input=True)
    assert ro.read_raster("dem.tif").min() == 0


def test_results_from_other_threads_know_their_inputs():
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        [result] = ro.solve_many(path(zones=zones()), executor=pool)
    with pytest.raises(ro.InputError, match=REFUSAL):
        ro.write(result, "zones.geojson")


def test_a_part_that_is_replaced_is_no_longer_an_input():
    problem = path(terrain=ro.read_terrain(tif()), zones=zones()).replace(zones=())
    ro.write(ro.solve(problem), "zones.geojson")
    assert gpd.read_file("zones.geojson").geom_type[0] == "LineString"


def test_origins_are_neither_compared_nor_saved(tmp_path):
    problem = path(terrain=ro.read_terrain(tif()), zones=zones())
    twin = path(terrain=ro.read_terrain(tif("b.tif")), zones=zones("b.geojson"))
    assert problem == twin
    assert hash(problem.zones) == hash(twin.zones)
    assert problem.terrain.elevation.equals(twin.terrain.elevation)
    files = [
        ro.write(ro.solve(problem), "path.json"),
        ro.write(ro.cost_surface(problem), "cost.tif"),
        Path(tif("copy.tif", problem.terrain.elevation)),
        Path(text("attrs.json", json.dumps(sections().attrs))),
    ]
    assert not [file for file in files if tmp_path.name.encode() in file.read_bytes()]


def test_a_loaded_result_goes_back_to_its_own_file():
    loaded = ro.load(ro.write(ro.solve(path()), "path.json"))
    ro.write(loaded, "path.json")
    ro.write(ro.solve(loaded.problem.replace(friction=2.0)), "path.json")
    assert ro.load("path.json").objective == pytest.approx(3 * loaded.objective)


def survey_layer(name):
    points = [
        shapely.Point(X + x, Y + y, 100) for x in range(0, 201, 25) for y in range(0, 201, 25)
    ]
    return ro.read_terrain(layer("site.gpkg", points, name), layer=name)


@pytest.mark.filterwarnings("ignore::roadopt.InputWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda name: profile(zones=zones("site.gpkg", name)),
        lambda name: profile(terrain=survey_layer(name)),
    ],
    ids=["zones", "survey"],
)
def test_a_geopackage_is_added_to_unless_a_layer_clashes(make):
    ro.write(level_road(make("site")), "site.gpkg")
    assert {"site", "footprint"} <= set(gpd.list_layers("site.gpkg")["name"])
    Path("site.gpkg").unlink()
    road = level_road(make("Footprint"))
    given = gpd.read_file("site.gpkg")
    with pytest.raises(ro.InputError, match=f"'Footprint' of site.gpkg {REFUSAL}"):
        ro.write(road, "site.gpkg")
    ro.write(road, "site.gpkg", part="centreline")
    pd.testing.assert_frame_equal(gpd.read_file("site.gpkg", layer="Footprint"), given)
    ro.write(road, "site.gpkg", overwrite_input=True)
    assert gpd.read_file("site.gpkg", layer="footprint").area[0] == road.footprint.area


def test_an_earlier_result_that_is_an_input_is_not_cleared():
    river = ro.Zone(geometry=shapely.box(X + 90, Y, X + 100, Y + 200), water=True)
    ro.write(level_road(profile(zones=[river])), "site.gpkg")
    spans = ro.read_zones("site.gpkg", layer="bridges", cost_per_m2=1, buffer=2)
    ro.write(level_road(profile(zones=spans)), "site.gpkg")
    assert len(gpd.read_file("site.gpkg", layer="bridges")) == 1


@pytest.mark.parametrize(
    "output",
    [
        ["-o", "dem.tif"],
        ["--plot", "dem.tif"],
        ["--surface", "dem.tif"],
        ["-o", "start.geojson"],
    ],
    ids=" ".join,
)
def test_the_command_line_refuses_before_it_solves(output):
    start = layer("start.geojson", [shapely.Point(START)])
    command = ["path", tif(), "--start", start, "--end", *map(str, END), *output]
    before = Path(output[1]).read_bytes()
    refused = CliRunner().invoke(main, command)
    assert refused.exit_code == 1
    assert refused.output.startswith(f"Error: {output[1]} is an input")
    assert Path(output[1]).read_bytes() == before
    if output[0] != "--plot" and output != ["-o", "dem.tif"]:
        assert CliRunner().invoke(main, [*command, "--overwrite-input"]).exit_code == 0
        assert Path(output[1]).read_bytes() != before


def test_a_command_spares_a_file_that_its_problem_does_not_keep():
    trips = text("trips.csv", "origin,destination,trips\nA,C,5\n")
    command = ["design", streets(), "--budget", "1", "--trips", trips, "-o", trips]
    assert "trips.csv is an input" in CliRunner().invoke(main, command).output


@pytest.mark.parametrize(
    ("more", "flags", "code"),
    [("", [], 1), ("overwrite_input = true", [], 0), ("", ["--overwrite-input"], 0)],
)
def test_a_project_file(more, flags, code):
    done = CliRunner().invoke(main, ["run", project("start.geojson", more), *flags])
    assert done.exit_code == code
    assert gpd.read_file("start.geojson").geom_type[0] == ("Point" if code else "LineString")
