"""The table of jobs agrees with the code that it names."""

import importlib
import inspect
import json
import subprocess
import sys

import pytest

import roadopt as ro
from roadopt.io.export import Export
from roadopt.io.references import _READERS
from roadopt.jobs import JOB_OF, JOBS, resolve
from roadopt.output import _WRITERS


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_every_entry_resolves(job):
    problem = resolve(job.problem)
    assert issubclass(problem, ro.Problem)
    for result, plots in job.results.items():
        assert issubclass(resolve(result), ro.Result)
        drawings = importlib.import_module(f"roadopt.plotting.{plots}")
        assert drawings.KINDS
        assert drawings.OVERVIEW
    for name, place in job.solvers.items():
        solver = resolve(place)()
        assert isinstance(solver, ro.Solver)
        assert solver.name == name
        assert issubclass(problem, getattr(solver, "problem_type", problem))
    assert "auto" not in list(job.solvers)[1:]
    assert issubclass(resolve(job.export), Export)
    assert job.alternatives is None or callable(resolve(job.alternatives))


def test_every_reader_and_writer_resolves():
    assert all(callable(resolve(name)) for name in (*_READERS.values(), *_WRITERS.values()))


def test_every_public_problem_and_result_is_in_the_table():
    classes = {name for name in ro.__all__ if inspect.isclass(getattr(ro, name))}
    public = {name for name in classes if issubclass(getattr(ro, name), ro.Problem | ro.Result)}
    assert public - {"Problem", "Result", "TourResult"} == set(JOB_OF)


def test_jobs_that_share_a_result_draw_and_export_it_alike():
    for job in JOBS:
        for result, plots in job.results.items():
            assert (JOB_OF[result].results[result], JOB_OF[result].export) == (plots, job.export)


@pytest.mark.parametrize("name", ["Terrain", "TourResult", "PathDijkstra", "io.saved:load"])
def test_no_other_class_is_built_from_a_file(tmp_path, name):
    file = tmp_path / "saved.json"
    file.write_text(json.dumps({"format": "roadopt", "version": 2, "type": name, "data": {}}))
    with pytest.raises(ro.InputError, match="is not one of roadopt's types"):
        ro.load(file)


def test_listing_a_jobs_solvers_loads_none_of_them():
    code = "import sys, roadopt as ro; ro.available_solvers(ro.PathProblem); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "roadopt.solvers.path" not in done.stdout
