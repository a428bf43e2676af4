import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import roadopt as ro
from roadopt._cache import made_from
from roadopt._jit import IS_TUNED, copy_rows, formula, routine
from roadopt._records import tuple_table
from roadopt.solvers import helper
from tests.examples import EXAMPLES, quick
from tests.scenes import flat

PACKAGE = Path(ro.__file__).parent
SOLVE = """
import numpy as np
import roadopt as ro
terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
print(ro.__file__, ro.solve(problem, progress={}).length)
"""
pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")


def run_in(folder, code, **environment):
    command = [sys.executable, "-c", code]
    environment = os.environ | environment
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done


def solve_in(folder, progress=None, **environment):
    return run_in(folder, SOLVE.format(progress), **environment)


def copy_of_package(folder):
    return shutil.copytree(
        PACKAGE, folder / "roadopt", ignore=shutil.ignore_patterns("__pycache__")
    )


def rewrite(path, old, new):
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


@pytest.mark.slow
def test_a_change_to_a_formula_in_another_file_recompiles_what_uses_it(tmp_path):
    """The kernel calls a routine, which calls a formula, which reads a constant. Each has a file."""
    package = copy_of_package(tmp_path)
    files = {
        "constant": "SCALE = 2",
        "inner": "from roadopt.constant import SCALE\n@formula\ndef scaled(x): return SCALE * x",
        "middle": "from roadopt import inner\n@routine\ndef more(x): return inner.scaled(x) + 1",
        "outer": "from roadopt.middle import (\n more,\n)\n@hot\ndef top(x): return more(x)",
        "unrelated": "",
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(
            f"from roadopt._jit import formula, hot, routine\n{text}"
        )

    def answer_and_cache_hits():
        code = "from roadopt.outer import top; print(top(10), len(top.stats.cache_hits))"
        done = run_in(tmp_path, code, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1")
        return done.stdout.split()

    assert answer_and_cache_hits() == ["21", "0"]
    rewrite(package / "unrelated.py", "formula, ", "")
    assert answer_and_cache_hits() == ["21", "1"]
    rewrite(package / "inner.py", "SCALE * x", "SCALE + x")
    assert answer_and_cache_hits() == ["13", "0"]
    rewrite(package / "constant.py", "SCALE = 2", "SCALE = 5")
    assert answer_and_cache_hits() == ["16", "0"]
    rewrite(package / "_version.py", ro.__version__, "99.0")
    assert answer_and_cache_hits() == ["16", "0"]
    assert len(list(package.glob("__pycache__/outer.*.nbi"))) == 1, "stale code is left behind"


def test_the_cache_follows_every_import_of_the_package():
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        imported = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, path
                imported |= {node.module, *(f"{node.module}.{name.name}" for name in node.names)}
            elif isinstance(node, ast.Import):
                imported |= {name.name for name in node.names}
        own = {n for n in imported if (PACKAGE.parent / f"{n.replace('.', '/')}.py").is_file()}
        assert own <= made_from(module), path


@pytest.mark.parametrize(
    "upgrade", ["numba.__version__ = '0.999.0'", "del numba.core.cpu_options.FastMathOptions"]
)
def test_every_name_imports_on_a_numba_that_was_not_tested(upgrade):
    code = f"""import sys, numba, numba.core.cpu_options
{upgrade}
import roadopt as ro
[getattr(ro, name) for name in ro.__all__]
assert "roadopt._jit" in sys.modules and "roadopt._compiler" not in sys.modules"""
    run_in(PACKAGE.parent, code, ROADOPT_PUBLIC_NUMBA="")


@pytest.mark.slow
def test_a_road_is_solved_with_the_private_classes_of_numba_hidden():
    """Numba needs them itself, so they are hidden while roadopt is imported, which is when it looks."""
    code = """import sys, numba
from numba.core import codegen, compiler
hidden = codegen.JITCodeLibrary, compiler.Compiler
del codegen.JITCodeLibrary, compiler.Compiler
import roadopt as ro
[getattr(ro, name) for name in ro.__all__]
codegen.JITCodeLibrary, compiler.Compiler = hidden
from tests.examples import EXAMPLES, quick
problem = EXAMPLES["AlignmentProblem"]()
print(ro.solve(problem, quick(problem, "annealing")).objective)
assert "roadopt._compiler" not in sys.modules"""
    found = float(run_in(PACKAGE.parent, code, ROADOPT_PUBLIC_NUMBA="").stdout)
    problem = EXAMPLES["AlignmentProblem"]()
    # The last digits differ, so the random search takes other steps.
    assert found == pytest.approx(
        ro.solve(problem, quick(problem, "annealing")).objective, rel=0.03
    )


class Row(NamedTuple):
    number: float


@pytest.mark.parametrize(("first", "last", "to"), [(0, 4, 2), (2, 6, 0), (3, 3, 0), (4, 2, 0)])
def test_rows_are_copied_as_numpy_does_it_where_they_overlap(first, last, to):
    rows = tuple_table(Row, 6)
    rows["number"] = expected = np.arange(6.0)
    expected[to : to + max(last - first, 0)] = expected[first:last].copy()
    numba.njit(lambda r, *given: copy_rows(r, given[0], given[1], r, given[2]))(
        rows, first, last, to
    )
    assert rows["number"].tolist() == expected.tolist()


@pytest.mark.slow
def test_a_first_solve_says_that_it_compiles_and_a_later_one_does_not(tmp_path):
    first, second = (solve_in(tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("is compiling") == 1
    assert "once after installing" in first.stderr
    assert "compiling" not in second.stderr


@pytest.mark.slow
def test_it_solves_with_no_writable_cache_folder(tmp_path):
    """Files stand where the folders would be, since permissions do not hold for the superuser."""
    package = copy_of_package(tmp_path)
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    nowhere = str(package / "__pycache__" / "cache")
    places = ("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME", "LOCALAPPDATA")
    done = solve_in(tmp_path, **dict.fromkeys(places, nowhere))
    assert done.stdout.split() == [str(package / "__init__.py"), "100.0"]
    assert "NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("has_a_home", [True, False])
def test_what_was_compiled_ahead_is_used_where_its_folder_cannot_be_written(tmp_path, has_a_home):
    """numba's test of a folder is made to fail, since permissions do not hold for the superuser."""
    package = copy_of_package(tmp_path)
    (package / "double.py").write_text(
        "from roadopt._jit import hot\n@hot\ndef top(x): return 2 * x"
    )
    use = "from roadopt.double import top; print(top(10), len(top.stats.cache_hits))"
    locked = f"""import tempfile
usual = tempfile.TemporaryFile
def refusing(*given, dir=None, **options):
    if "__pycache__" in dir or ("home" in dir.split("/")[-4:] and not {has_a_home}):
        raise PermissionError(dir)
    return usual(*given, dir=dir, **options)
tempfile.TemporaryFile = refusing
{use}
print(top.stats.cache_path)"""
    home = str(tmp_path / "home")
    places = {"NUMBA_CACHE_DIR": "", "HOME": home, "XDG_CACHE_HOME": home, "LOCALAPPDATA": home}
    assert run_in(tmp_path, use, **places).stdout.split() == ["20", "0"]
    answer, hits, folder = run_in(tmp_path, locked, **places).stdout.split()
    assert (answer, hits) == ("20", "1")
    assert Path(folder).is_relative_to(home) == Path(folder).exists() == has_a_home


@pytest.mark.slow
def test_nothing_is_left_to_compile_after_the_command(tmp_path):
    code = """import importlib, pkgutil, numba
import roadopt as ro
from numba.core import event
from roadopt._cache import cached_files
from tests.examples import EXAMPLES, quick
for module in pkgutil.walk_packages(ro.__path__, "roadopt."):
    for each in vars(importlib.import_module(module.name.removesuffix(".__main__"))).values():
        if isinstance(each, numba.core.dispatcher.Dispatcher):
            own = each.py_func
            assert cached_files(each.stats.cache_path, own.__module__, own.__qualname__), own
rocky = EXAMPLES["AlignmentProblem"]().replace(road=ro.RoadSpec.standard("forest"), rock_depth=1)
with event.install_recorder("numba:compile") as seen:
    for problem in [rocky, *(make() for make in EXAMPLES.values())]:
        ro.solve(problem, quick(problem, "auto"))
print({e.data["dispatcher"].py_func.__name__ for _, e in seen.buffer} or "")"""
    command = "from roadopt.cli import main; main(['compile'])"
    done = run_in(PACKAGE.parent, command, NUMBA_CACHE_DIR=str(tmp_path))
    assert f"kept under {tmp_path}." in done.stdout
    assert not done.stderr
    assert run_in(PACKAGE.parent, code, NUMBA_CACHE_DIR=str(tmp_path)).stdout.strip() == ""


def test_no_second_process_is_started_from_a_program_that_embeds_python(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/usr/bin/qgis")
    monkeypatch.setattr(subprocess, "Popen", None)
    with helper.helped_by(os.getpid) as is_helped:
        assert not is_helped


def test_the_second_process_ends_with_the_work_beside_it(monkeypatch):
    started = []
    start = subprocess.Popen
    monkeypatch.setattr(helper, "processors", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[0]
    )
    with pytest.raises(KeyboardInterrupt), helper.helped_by(ro.precompile):
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)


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


@pytest.mark.skipif(not IS_TUNED, reason="needs a version of numba that was tested")
def test_an_inner_function_is_translated_once_for_all_its_callers(monkeypatch):
    from roadopt import _compiler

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
