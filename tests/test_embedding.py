import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main
from tests.examples import EXAMPLES, quick
from tests.scenes import hills, town

ROOT = Path(__file__).parent.parent


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | env,
        cwd=ROOT,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def examples(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S))


@pytest.mark.parametrize(
    "page", [pytest.param("README.md", marks=pytest.mark.slow), "docs/paths.md"]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(examples(page), {})
    assert list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_documented_plug_in_is_found_by_its_entry_point_and_keeps_the_contract(tmp_path):
    (tmp_path / "one_grade.py").write_text(
        examples("docs/extending.md").split("# In your tests")[0]
    )
    (info := tmp_path / "one_grade-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: one-grade\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[roadopt.solvers]\none_grade = one_grade:OneGrade\n")
    code = """import roadopt as ro
from tests.examples import EXAMPLES
ro.testing.check_solver(EXAMPLES["ProfileProblem"](), "one_grade")
print(ro.available_solvers(ro.ProfileProblem)[-1])"""
    assert python(code, PYTHONPATH=str(tmp_path)).strip() == "one_grade"


@pytest.mark.slow
def test_a_second_run_compiles_nothing():
    code = """from numba.core import event
import roadopt as ro
from tests.examples import EXAMPLES, quick
with event.install_recorder("numba:compile") as seen:
    for make in EXAMPLES.values():
        ro.solve(make(), quick(make(), "auto"))
print({e.data["dispatcher"].py_func.__name__ for _, e in seen.buffer} or "")"""
    for make in EXAMPLES.values():
        ro.solve(make(), quick(make(), "auto"))
    assert python(code).strip() == ""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory the Linux way")
def test_oversized_input_is_refused_under_a_memory_cap():
    code = """import resource, dask.array, numpy as np, rioxarray, xarray as xr, roadopt as ro
resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9,) * 2)
axis = np.arange(40_000.0)
huge = xr.DataArray(dask.array.zeros((40_000,) * 2, "f4", chunks=2000), {"y": axis[::-1], "x": axis})
degrees = huge.assign_coords(x=axis / 1e5, y=axis[::-1] / 1e5).rio.write_crs(4326)
chain = ro.read_streets({"u": axis, "v": axis + 1, "length": 1.0})
for job in (
    lambda: ro.solve(ro.PathProblem(terrain=ro.Terrain(elevation=huge), start=(1, 1), end=(9, 9))),
    lambda: ro.Terrain(elevation=degrees),
    lambda: ro.solve(ro.HaulProblem(cut=[1e9], fill=[1e9], distances=[[5]])),
    lambda: ro.solve(ro.NetworkDesignProblem(budget=1, network=chain)),
):
    try:
        job()
    except ValueError as error:
        print("GB of memory" in str(error))"""
    assert python(code).split() == ["True"] * 4


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_schema_problem_file_and_report(name, tmp_path):
    problem = EXAMPLES[name]()
    result = ro.solve(problem, quick(problem, "auto"))
    for model in (problem, result):
        assert set(type(model).model_json_schema()["properties"]) == set(type(model).model_fields)
    assert (
        ro.load(ro.write(problem, tmp_path / "a.json")).model_dump_json()
        == problem.model_dump_json()
    )
    page = ro.write(result, tmp_path / "a.html").read_text("utf-8")
    assert result.title in page and "data:image/png" in page
    assert not re.search(r"https?://|<script", re.sub(r"(?s)<script[^>]*>.*?</script>", "", page))
    assert not re.search(r"<script[^>]*src=", page)


def test_names_stay_text_in_a_report(tmp_path):
    network = town(1, 3)
    network = network.replace(streets=network.streets.assign(name="<b>$^$</b>"))
    page = ro.write(ro.solve(ro.PostmanProblem(network=network)), tmp_path / "a.html").read_text(
        "utf-8"
    )
    assert "&lt;b&gt;" in page and "<b>" not in page


@pytest.fixture
def folder(tmp_path):
    hills(1, 3, origin=(500_000, 0), crs=32633).elevation.rio.to_raster(tmp_path / "dem.tif")
    town(2, 4, oneway=0.4).to_geodataframe().to_file(tmp_path / "town.gpkg")
    (tmp_path / "sections.csv").write_text("station,cut,fill\n0,20,0\n100,0,20\n")
    return tmp_path


def test_a_referenced_terrain_is_found_again_and_must_be_unchanged(folder):
    problem = ro.PathProblem(
        terrain=ro.read_terrain(folder / "dem.tif"), start=(500_080, 80), end=(500_200, 200)
    )
    references = {"terrain": {"read": "terrain", "path": folder / "dem.tif"}}
    path = ro.write(ro.solve(problem), folder / "a.json", references=references)
    assert json.loads(path.read_text())["data"]["problem"]["terrain"]["path"] == "dem.tif"
    assert ro.load(path).problem.terrain == problem.terrain
    hills(2, origin=(500_000, 0), crs=32633).elevation.rio.to_raster(folder / "dem.tif")
    with pytest.raises(ro.InputError, match="has changed"):
        ro.load(path)
    with pytest.raises(ro.InputError, match="does not hold"):
        ro.write(problem, folder / "b.json", references=references)


DEM = 'terrain = {read = "terrain", path = "dem.tif"}\n'
ENDS = "start = [500080, 80]\nend = [500200, 200]\n"
TOWN = 'network = {read = "streets", path = "town.gpkg", largest_component = true}\n'
SECTIONS = 'sections = {read = "sections", path = "sections.csv"}\n'
PROJECTS = {
    "alignment": DEM
    + ENDS
    + 'road = {preset = "forest", width = 4}\n[solver]\neffort = 0.02\ncorridors = 2',
    "profile": DEM + 'road.preset = "forest"\nhorizontal.points = [[500080, 80], [500200, 200]]',
    "path": DEM + ENDS + 'cost = {preset = "pipeline"}',
    "allocation": SECTIONS + 'pits = [{kind = "waste", station = 0}]',
    "haul": SECTIONS + "fleet = [{capacity = 10}]",
    "postman": TOWN,
    "district": TOWN + "lots = 2",
    "network_design": TOWN + 'budget = 150\nobjective = {kind = "peak_density", vehicles = 50}',
}


@pytest.mark.parametrize("job", PROJECTS)
def test_a_project_file_runs_any_job(folder, job):
    text = f'# São João\njob = "{job}"\noutput = ["a.json"]\nseed = 4\n[problem]\n{PROJECTS[job]}'
    (folder / "project.toml").write_text(text, "utf-16")
    done = CliRunner().invoke(main, ["run", str(folder / "project.toml")])
    assert done.exit_code == 0, done.output
    result = ro.load(folder / "a.json")
    assert (type(result.problem).__name__.lower(), result.seed) == (
        job.replace("_", "") + "problem",
        4,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('job = "road"\n[problem]', "one of alignment"),
        ('job = "Path"\n[problem]', "unknown job 'Path'"),
        ("[problem]", "names no job"),
        ('job = "path"', "no [problem] table"),
        (f'job = "postman"\nsead = 1\n[problem]\n{TOWN}', "Did you mean 'seed'"),
        (
            'job = "postman"\n[problem]\nnetwork = {read = "streets", path = "town.gpkg", mod = 1}',
            "mod",
        ),
        ("job = 1,5", "line 1"),
    ],
)
def test_a_bad_project_file_says_what_is_wrong(folder, text, message):
    (folder / "project.toml").write_text(text)
    done = CliRunner().invoke(main, ["run", str(folder / "project.toml")])
    assert (done.exit_code, type(done.exception)) == (1, SystemExit)
    assert message in done.output
