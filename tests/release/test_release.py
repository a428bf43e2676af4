"""What was written against the release, or saved with it, still works."""

import json
import shutil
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
from roadopt.models.fields import decode_raster
from roadopt.models.grids import transform_of
from tests.release.interface import describe

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())
SAVED = sorted([*HERE.glob("saved/*.json"), *HERE.glob("roads/*.json")])
REAL = json.loads((HERE / "real_roads.json").read_text())
OBJECTIVES = json.loads((HERE / "projects/objectives.json").read_text())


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


def test_functions_keep_their_arguments(today):
    for name, arguments in RELEASED["functions"].items():
        assert_still_callable(name, arguments, today["functions"][name])


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_classes_keep_their_bases_fields_and_members(today, name):
    released, now = RELEASED["classes"][name], today["classes"][name]
    assert set(released["bases"]) <= set(now["bases"])
    for field, default in released["fields"].items():
        assert default in ("required", now["fields"][field]), field
    added = now["fields"].keys() - released["fields"].keys()
    assert not [field for field in added if now["fields"][field] == "required"]
    for member, arguments in released["members"].items():
        assert member in now["members"]
        if arguments is not None:
            assert_still_callable(member, arguments, now["members"][member])


def test_solvers_keep_their_names(today):
    for problem, names in RELEASED["solvers"].items():
        assert set(names) <= set(today["solvers"][problem])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands_keep_their_flags(today, command):
    now = dict(today["commands"][command])
    for flag, released in RELEASED["commands"][command].items():
        found = now.pop(flag)
        assert (found["nargs"], found["multiple"]) == (released["nargs"], released["multiple"])
        assert found["required"] <= released["required"]
        assert set(released["choices"]) <= set(found["choices"])
    assert not any(flag["required"] for flag in now.values())


def assert_holds(now, saved, place="data"):
    """Everything that was saved is still there; later releases may add fields."""
    if isinstance(saved, dict):
        if "transform" in saved:  # the deflated cells depend on the build of zlib
            assert decode_raster(now).equals(decode_raster(saved)), place
            return
        for key, value in saved.items():
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(saved, list):
        assert len(now) == len(saved), place
        for k, (one, other) in enumerate(zip(now, saved, strict=True)):
            assert_holds(one, other, f"{place}[{k}]")
    elif place.endswith("crs") and saved:  # the wording of WKT depends on the version of PROJ
        assert CRS(now) == CRS(saved), place
    else:
        assert now == saved, place


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_saved_files_open_whole_and_pass_the_check(path):
    loaded = ro.load(path)
    assert_holds(loaded.model_dump(mode="json"), json.loads(path.read_text())["data"])
    if isinstance(loaded, ro.Result):
        loaded.problem.check(loaded)


def assert_billed_as_before(problem, saved):
    plan, profile = ro.HorizontalAlignment(**saved["horizontal"]), saved["vertical"]
    now = ro.evaluate(problem, plan, ro.VerticalAlignment(**profile))
    assert now.status == "feasible"
    assert now.costs == pytest.approx(saved["costs"], rel=1e-9, abs=1e-9)
    assert list(now.costs) == list(saved["costs"])
    assert [now.cut_volume, now.fill_volume, *sum(now.bridges, ())] == pytest.approx(
        [saved["cut_volume"], saved["fill_volume"], *(s for b in saved["bridges"] for s in b)],
        rel=1e-9,
    )


@pytest.mark.parametrize("path", sorted(HERE.glob("roads/*.json")), ids=lambda path: path.stem)
def test_plain_roads_are_billed_as_before(path):
    assert_billed_as_before(ro.load(path).problem, json.loads(path.read_text())["data"])


def as_the_release_reprojected(path, terrain):
    """The ground under a stored road. The release misplaced cells by up to an eighth of their size."""
    source = rioxarray.open_rasterio(path, mask_and_scale=True)[0]
    heights = np.full(terrain.grid.shape, np.nan, source.dtype)
    rasterio.warp.reproject(
        source.values,
        heights,
        src_transform=transform_of(source, "The DEM"),
        src_crs=source.rio.crs,
        dst_transform=terrain.grid.transform,
        dst_crs=terrain.crs,
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=rasterio.warp.Resampling.bilinear,
    )
    return terrain.replace(elevation=terrain.grid.wrap(heights, terrain.crs))


@pytest.mark.parametrize("name", REAL)
def test_real_roads_are_billed_as_before(data, name):
    problem = case(name)
    if name == "zion":  # the one DEM in degrees
        path = data / "terrain/zion/zion_srtm_4326.tif"
        problem = problem.replace(terrain=as_the_release_reprojected(path, problem.terrain))
    assert_billed_as_before(problem, REAL[name]["road"])


@pytest.mark.parametrize("job", OBJECTIVES)
def test_project_files_still_run(tmp_path, job):
    folder = shutil.copytree(HERE / "projects", tmp_path / "projects")
    done = CliRunner().invoke(main, ["run", str(folder / f"{job}.toml")])
    assert done.exit_code == 0, done.output
    # Heuristics may take other steps than the release did; the alignment has almost no effort.
    spread = 0.1 if job == "alignment" else 0.02
    assert ro.load(folder / "a.json").objective == pytest.approx(OBJECTIVES[job], rel=spread)
