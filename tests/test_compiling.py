import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import roadopt as ro
from roadopt import _compiler
from roadopt._jit import formula, routine
from tests.scenes import flat

SOLVE = """
import numpy as np
import roadopt as ro
terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
print(ro.__file__, ro.solve(problem, progress={}).length)
"""
pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")


def solve_in(folder, progress=None, **environment):
    command = [sys.executable, "-c", SOLVE.format(progress)]
    environment = os.environ | environment
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )


def test_a_first_solve_says_that_it_compiles_and_a_later_one_does_not(tmp_path):
    first, second = (solve_in(tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("is compiling") == 1
    assert "once after installing" in first.stderr
    assert "compiling" not in second.stderr


def test_it_solves_with_no_writable_cache_folder(tmp_path):
    """Files stand where the folders would be, since permissions do not hold for the superuser."""
    package = shutil.copytree(
        Path(ro.__file__).parent, tmp_path / "roadopt", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    nowhere = str(package / "__pycache__" / "cache")
    places = ("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME", "LOCALAPPDATA")
    done = solve_in(tmp_path, **dict.fromkeys(places, nowhere))
    assert done.stdout.split() == [str(package / "__init__.py"), "100.0"]
    assert "NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.parametrize("progress", [False, None])
def test_progress_false_silences_the_notice(monkeypatch, progress):
    said = []
    monkeypatch.setattr("roadopt.solvers.run.say_compiling", said.append)

    def fresh():
        return 1

    fresh.__module__ = "roadopt.errors"
    problem = ro.PathProblem(terrain=flat(), start=(50, 50), end=(90, 50))
    ro.solve(problem, progress=False)
    ro.solve(problem, progress=progress, callback=lambda _: numba.njit(fresh)() is None)
    assert len(said) == (progress is None)


def test_an_inner_function_is_translated_once_for_all_its_callers(monkeypatch):
    translated = []
    translate = _compiler._translate

    def counting(function, *rest):
        translated.append(function.__name__)
        return translate(function, *rest)

    monkeypatch.setattr(_compiler, "_translate", counting)

    @routine
    def element(values, index):
        return values[index]

    @formula
    def twice(values, index):
        return element(values, index) + element(values, 0)

    values = np.array([1.0, 10.0, 100.0])
    assert numba.njit(lambda v, k: twice(v, k) + element(v, 1))(values, 2) == 111
    assert numba.njit(lambda v: element(v, 2), fastmath=True)(values) == 100
    assert sorted(translated) == ["element", "twice"]
