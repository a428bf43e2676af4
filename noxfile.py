"""Checks: ``nox`` runs ``lint`` and ``tests``, and ``nox -l`` lists the others."""

import logging
import os
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path

import nox

nox.options.sessions = ["lint", "tests"]
# Packages are installed without bytecode, so the tests' subprocesses must be free to keep theirs.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

PROJECT = tomllib.loads(Path(__file__).with_name("pyproject.toml").read_text("utf-8"))["project"]
OLDEST_MINOR = int(PROJECT["requires-python"].removeprefix(">=3."))
NEWEST_MINOR = 14
USER_EXTRAS = ["cad", "dask", "ifc", "lidar", "omx", "xlsx"]
# Each worker starts on its own half of the tests; conftest.py gives the halves different kernels.
PYTEST = ["-m", "pytest", "-q", "-n", "2", "--dist", "worksteal"]
QUICKLY = ["-q", "--no-compile"]  # most of what is installed is never imported
WITHOUT_SLOW = ["-m", "not slow"]
WITHOUT_DATA = {"ROADOPT_DATA": None}
KERNEL_TESTS = [
    "tests/test_bounds.py",
    "tests/costs",
    "tests/geometry",
    "tests/routing",
    "tests/solvers/test_alignment_options.py::test_fitting_recovers_a_plan_from_a_noisy_survey",
    "tests/solvers/test_contract.py",
    "tests/solvers/test_design.py",
    "tests/solvers/test_crews.py::test_scattered_streets_make_even_days_or_even_workloads",
    "tests/solvers/test_fleet.py::test_any_town_gets_legal_routes_above_their_bound",
    "tests/solvers/test_haul.py",
    "tests/solvers/test_path.py",
    "tests/solvers/test_postman.py",
    "tests/solvers/test_profile.py",
    "tests/solvers/test_standard_roads.py",
    "tests/problems/test_streams.py",
]


def _python(minors: Iterable[int]) -> str | None:
    """The first of some versions of CPython 3 that works, from PATH or pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for minor in minors:
        found = [shutil.which(f"python3.{minor}"), *pyenv.glob(f"3.{minor}.*/bin/python")]
        for python in filter(None, found):
            if subprocess.run([python, "-V"], capture_output=True, check=False).returncode == 0:
                return str(python)
    return None


NEWEST = _python(range(NEWEST_MINOR, sys.version_info.minor, -1))
OLDEST = _python([OLDEST_MINOR])


def _floors() -> list[str]:
    """Each dependency of the package and of its users' extras, pinned to its lowest version."""
    extras = [line for name in USER_EXTRAS for line in PROJECT["optional-dependencies"][name]]
    requirements = PROJECT["dependencies"] + extras
    if unbounded := [line for line in requirements if ">=" not in line]:
        raise ValueError(f"pyproject.toml gives no lowest version for {unbounded}.")
    return [line.replace(">=", "==") for line in requirements]


@nox.session(python=False)
def lint(session: nox.Session) -> None:
    """Style, types and the layering of the packages."""
    session.run(sys.executable, "-m", "ruff", "check", ".")
    session.run(sys.executable, "-m", "ruff", "format", "--check", ".")
    session.run(sys.executable, "-m", "mypy")
    session.run(shutil.which("lint-imports", path=Path(sys.executable).parent) or "lint-imports")


@nox.session(python=False)
def tests(session: nox.Session) -> None:
    """The tests and the docstrings' examples, but for the slow ones."""
    session.run(sys.executable, *PYTEST, *WITHOUT_SLOW, *session.posargs)


@nox.session(python=False)
def slow(session: nox.Session) -> None:
    """The long tests, and those on real data if ROADOPT_DATA is set."""
    session.run(sys.executable, *PYTEST, "-m", "slow", *session.posargs)


@nox.session(python=False)
def bounds(session: nox.Session) -> None:
    """The tests that reach the kernels, with every array index checked."""
    env = {"NUMBA_BOUNDSCHECK": "1", **WITHOUT_DATA}
    session.run(sys.executable, *PYTEST, *(session.posargs or KERNEL_TESTS), env=env)


@nox.session(python=False)
def fallback(session: nox.Session) -> None:
    """The same tests as a numba that was never tested would run them, by its public decorators."""
    env = {"ROADOPT_PUBLIC_NUMBA": "1", **WITHOUT_DATA}
    session.run(sys.executable, *PYTEST, *(session.posargs or KERNEL_TESTS), env=env)


@nox.session(python=NEWEST or False)
def newest(session: nox.Session) -> None:
    """The tests without real data on the newest Python, which brings PuLP 4 in place of PuLP 3.

    It also prints their coverage, which from Python 3.12 on can be measured without slowing them.
    """
    if NEWEST is None:
        session.skip("no newer Python is installed")
    session.install(*QUICKLY, "-e", ".[test]")
    env = {"COVERAGE_CORE": "sysmon", **WITHOUT_DATA}
    session.run("python", *PYTEST, *WITHOUT_SLOW, "--cov", *session.posargs, env=env)


@nox.session(python=OLDEST or False)
def oldest(session: nox.Session) -> None:
    """The tests without real data on the oldest Python, with each dependency at its lowest version."""
    if OLDEST is None:
        session.skip(f"Python 3.{OLDEST_MINOR} is not installed")
    session.install(*QUICKLY, "-e", ".[test]", *_floors())
    options = *WITHOUT_SLOW, "--disable-warnings", *session.posargs
    session.run("python", *PYTEST, *options, env=WITHOUT_DATA)


@nox.session(reuse_venv=True)
def docs(session: nox.Session) -> None:
    """Build the site into ``site/``; any warning is an error."""
    session.install(*QUICKLY, "-e", ".[docs]")
    session.run("python", "-m", "sphinx", "-W", "-q", "docs", "site")


@nox.session(python=False)
def notebooks(session: nox.Session) -> None:
    """Run the notebooks again and store their output. Needs ROADOPT_DATA and the extra ``docs``."""
    import nbclient
    import nbformat

    logging.getLogger("traitlets").setLevel(logging.WARNING)
    os.environ.pop("MPLBACKEND", None)
    for path in session.posargs or sorted(Path("docs/notebooks").glob("*.ipynb")):
        nbformat.write(nbclient.execute(nbformat.read(path, 4), record_timing=False), path)
