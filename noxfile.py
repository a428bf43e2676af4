"""Checks: ``nox`` runs them all, ``nox -s lint`` or ``nox -s tests`` runs one."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nox

nox.options.sessions = ["lint", "docs", "tests", "newer_python"]


def _newer_python() -> str | None:
    """The newest working CPython above this one, from PATH or pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for minor in range(14, sys.version_info.minor, -1):
        found = [shutil.which(f"python3.{minor}"), *pyenv.glob(f"3.{minor}.*/bin/python")]
        for python in filter(None, found):
            if subprocess.run([python, "-V"], capture_output=True, check=False).returncode == 0:
                return str(python)
    return None


NEWER = _newer_python()


@nox.session(python=False)
def lint(session: nox.Session) -> None:
    """Style, types and the layering of the packages."""
    session.run(sys.executable, "-m", "ruff", "check", ".")
    session.run(sys.executable, "-m", "ruff", "format", "--check", ".")
    session.run(sys.executable, "-m", "mypy")
    session.run(shutil.which("lint-imports", path=Path(sys.executable).parent) or "lint-imports")


@nox.session(python=False)
def docs(session: nox.Session) -> None:
    """Build the site into ``site/``; any warning is an error."""
    session.run(sys.executable, "-m", "sphinx", "-W", "-q", "docs", "site")


@nox.session(python=False)
def notebooks(session: nox.Session) -> None:
    """Run the notebooks again and store their output. Needs ROADOPT_DATA."""
    import nbclient
    import nbformat

    logging.getLogger("traitlets").setLevel(logging.WARNING)
    os.environ.pop("MPLBACKEND", None)
    for path in session.posargs or sorted(Path("docs/notebooks").glob("*.ipynb")):
        nbformat.write(nbclient.execute(nbformat.read(path, 4), record_timing=False), path)


@nox.session(python=False)
def tests(session: nox.Session) -> None:
    """The tests, in the environment that runs nox."""
    session.run(sys.executable, "-m", "pytest", "-q", "-n", "2", *session.posargs)


@nox.session(python=NEWER or False)
def newer_python(session: nox.Session) -> None:
    """The tests without real data on a newer Python, which brings PuLP 4 in place of PuLP 3."""
    if NEWER is None:
        session.skip("no newer Python is installed")
    session.install("-q", "-e", ".[test]")
    session.run("pytest", "-q", "-n", "2", *session.posargs, env={"ROADOPT_DATA": None})
