"""What was written against a release, or saved with it, still works."""

import base64
import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
import rasterio.warp
import rioxarray
from click.testing import CliRunner
from pyproj import CRS

import roadopt as ro
from benchmarks.road_cases import case
from roadopt.cli import main
from tests.release.interface import describe
from tests.release.tables import tables_of
from tests.standard_scenes import as_released, released_standard

HERE = Path(__file__).parent
RELEASES = ("format1", "format2")
SPANS = ("bridges", "tunnels", "left_walls", "right_walls")


def read(path):
    return json.loads((HERE / path).read_text("utf-8"))


def files(*patterns):
    """The matching files of every release."""
    return [
        pytest.param(path, id=f"{release}-{path.stem}")
        for release in RELEASES
        for pattern in patterns
        for path in sorted((HERE / release).glob(pattern))
    ]


def entries(file, part=None):
    """The release, name and value of each entry in a file that every release has."""
    tables = {release: read(f"{release}/{file}") for release in RELEASES}
    return [
        pytest.param(release, name, value, id=f"{release}-{name}")
        for release, table in tables.items()
        for name, value in (table[part] if part else table).items()
    ]


@pytest.fixture(scope="module")
def today():
    return describe()


def assert_still_callable(name, released, now):
    """Old arguments keep their place, kind and default, and new ones are optional."""
    positional = [a for a in released if a[1].startswith("POSITIONAL")]
    assert [a[:2] for a in now[: len(positional)]] == [a[:2] for a in positional], name
    by_name = {argument[0]: argument for argument in now}
    for argument, kind, default in released:
        assert by_name[argument][1] in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
        assert default in ("required", by_name.pop(argument)[2]), (name, argument)
    assert all(a[2] != "required" or a[1].startswith("VAR") for a in by_name.values()), name


@pytest.mark.parametrize("release", RELEASES)
def test_functions_keep_their_arguments(today, release):
    for name, arguments in read(f"{release}/interface.json")["functions"].items():
        assert_still_callable(name, arguments, today["functions"][name])


@pytest.mark.parametrize(("release", "name", "released"), entries("interface.json", "classes"))
def test_classes_keep_their_bases_fields_and_members(today, release, name, released):
    now = today["classes"][name]
    assert set(released["bases"]) <= set(now["bases"])
    for field, default in released["fields"].items():
        assert default in ("required", now["fields"][field]), field
    added = now["fields"].keys() - released["fields"].keys()
    assert not [field for field in added if now["fields"][field] == "required"]
    for member, arguments in released["members"].items():
        assert member in now["members"] or (arguments is None and member in now["fields"])
        if arguments is not None:
            assert_still_callable(member, arguments, now["members"][member])


@pytest.mark.parametrize("release", RELEASES)
def test_solvers_keep_their_names(today, release):
    for problem, names in read(f"{release}/interface.json")["solvers"].items():
        assert set(names) <= set(today["solvers"][problem])


@pytest.mark.parametrize(("release", "command", "flags"), entries("interface.json", "commands"))
def test_commands_keep_their_flags(today, release, command, flags):
    now = dict(today["commands"][command])
    for flag, released in flags.items():
        found = now.pop(flag)
        assert (found["nargs"], found["multiple"]) == (released["nargs"], released["multiple"])
        assert found["required"] <= released["required"]
        assert set(released["choices"]) <= set(found["choices"])
    assert not any(flag["required"] for flag in now.values())


def inflated(cells):
    return zlib.decompress(base64.b64decode(cells))


def assert_holds(now, saved, place="data", tolerance=0):
    """Everything that was saved is still there; later releases may add fields."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_holds(now[key], value, f"{place}.{key}", tolerance)
    elif isinstance(saved, list):
        assert len(now) == len(saved), place
        for k, (one, other) in enumerate(zip(now, saved, strict=True)):
            assert_holds(one, other, f"{place}[{k}]", tolerance)
    elif place.endswith(".cells") and isinstance(saved, str):  # builds of zlib deflate differently
        assert inflated(now) == inflated(saved), place
    elif tolerance and isinstance(saved, float):
        assert now == pytest.approx(saved, rel=tolerance, abs=tolerance), place
    elif place.endswith("crs") and saved:  # the wording of WKT depends on the version of PROJ
        assert CRS(now) == CRS(saved), place
    else:
        assert now == saved, place


@pytest.mark.parametrize("path", files("saved/*.json", "roads/*.json", "standards/*.json"))
def test_saved_files_open_whole_and_pass_the_check(path):
    loaded = ro.load(path)
    assert_holds(loaded.model_dump(mode="json"), read(path)["data"])
    # A layout is only an estimate, which has no check.
    if isinstance(loaded, ro.Result) and not isinstance(loaded, ro.AccessLayout):
        loaded.problem.check(loaded)


def evaluated(problem, saved):
    plan = ro.HorizontalAlignment(**saved["horizontal"])
    return ro.evaluate(problem, plan, ro.VerticalAlignment(**saved["vertical"]))


def assert_billed_as_before(problem, saved):
    road = evaluated(problem, saved)
    assert road.status == "feasible"
    assert list(road.costs) == list(saved["costs"])
    measures = {"costs", "cut_volume", "fill_volume", "rock_volume", "culverts", *SPANS}
    before = {name: value for name, value in saved.items() if name in measures}
    assert_holds(road.model_dump(mode="json", include=measures), before, tolerance=1e-9)


@pytest.mark.parametrize("path", files("roads/*.json"))
def test_roads_are_billed_as_before(path):
    assert_billed_as_before(ro.load(path).problem, read(path)["data"])


@pytest.mark.parametrize("source", ["loaded", "evaluated"])
@pytest.mark.parametrize("path", files("tables/*.json"))
def test_roads_have_the_quantities_structures_sections_and_stakes_of_before(path, source):
    """A loaded road is measured with its saved structures, and an evaluated one chooses them anew."""
    saved = path.parents[1] / "roads" / path.name
    road = ro.load(saved)
    if source == "evaluated":
        road = evaluated(road.problem, read(saved)["data"])
    before = read(path)
    now = tables_of(road, before.pop("stations"), before.pop("stake_step"))
    assert_holds(now, before, "tables", tolerance=1e-9)


def test_a_users_own_standard_gives_the_same_rules():
    for before in read("format2/standard_values.json")["county"]:
        road = ro.RoadSpec.standard(HERE / "format2/projects/county.toml", **before["choices"])
        assert_holds(road.model_dump(mode="json"), before["road"], "road", tolerance=1e-12)


@pytest.mark.parametrize("path", files("standards/*.json"))
def test_saved_problems_derive_their_rules_from_the_standard_as_it_was(path):
    saved = ro.load(path).road
    for before in read(path.parents[1] / "standard_values.json")[path.stem]:
        road = saved.replace(**before["choices"])
        assert road.design_standard.text == read(path)["data"]["road"]["design_standard"]["text"]
        assert_holds(road.model_dump(mode="json"), before["road"], "road", tolerance=1e-12)


def as_format1_reprojected(path, terrain):
    """The ground under a stored road. That release misplaced cells by up to an eighth of their size."""
    source = rioxarray.open_rasterio(path, mask_and_scale=True)[0]
    heights = np.full(terrain.grid.shape, np.nan, source.dtype)
    rasterio.warp.reproject(
        source.values,
        heights,
        src_transform=source.rio.transform(recalc=True),
        src_crs=source.rio.crs,
        dst_transform=terrain.grid.transform,
        dst_crs=terrain.crs,
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=rasterio.warp.Resampling.bilinear,
    )
    return terrain.replace(elevation=terrain.grid.wrap(heights, terrain.crs))


@pytest.mark.parametrize(("release", "name", "pinned"), entries("real_roads.json"))
def test_real_roads_are_billed_as_before(data, tmp_path, release, name, pinned):
    problem = case(name, standard=release != "format1")
    problem = as_released(problem, tmp_path)
    if (release, name) == ("format1", "zion"):  # the one DEM in degrees
        path = data / "terrain/zion/zion_srtm_4326.tif"
        problem = problem.replace(terrain=as_format1_reprojected(path, problem.terrain))
    assert_billed_as_before(problem, pinned["road"])


@pytest.mark.parametrize(("release", "job", "objective"), entries("projects/objectives.json"))
def test_project_files_still_run(tmp_path, release, job, objective):
    folder = shutil.copytree(HERE / release / "projects", tmp_path / "projects")
    done = CliRunner().invoke(main, ["run", str(folder / f"{job}.toml")])
    assert done.exit_code == 0, done.output
    project = folder / f"{job}.toml"
    if 'standard = "forest"' in (text := project.read_text("utf-8")):  # which has gained rules
        own = released_standard("forest", folder).name
        project.write_text(text.replace('standard = "forest"', f'standard = "{own}"'), "utf-8")
        assert CliRunner().invoke(main, ["run", str(project)]).exit_code == 0
    # Heuristics may take other steps than the release did; the roads have almost no effort.
    spread = 0.1 if job in ("alignment", "access") else 0.02
    assert ro.load(folder / "a.json").objective == pytest.approx(objective, rel=spread)
