"""The solver interface, and which solvers answer which problem."""

import functools
import importlib.metadata
import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, runtime_checkable

from roadopt.errors import InputError
from roadopt.jobs import JOB_OF, resolve
from roadopt.problems.base import Problem, Result
from roadopt.solvers.run import Run


@runtime_checkable
class Solver(Protocol):
    """Anything that answers a problem. Its options are its own attributes."""

    @property
    def name(self) -> str:
        """What ``solver=`` calls it."""

    def solve(self, problem: Any, run: Run) -> Result:
        """The best answer found; `roadopt.solve` checks it and adds the run's figures."""


S = TypeVar("S", bound=Callable[[], Solver])

_registered: dict[type, dict[str, Callable[[], Solver]]] = {}


def register_solver(problem_type: type[Problem[Any]]) -> Callable[[S], S]:
    """Make a class decorator that offers a solver by name for a type of problem.

    The class must follow the `Solver` protocol and be callable without arguments. Its ``name`` may
    be neither ``"auto"`` nor that of one of the problem's built-in solvers.

    Parameters
    ----------
    problem_type
        The class of problem that the solver answers. Its subclasses get the solver too.

    Returns
    -------
    callable
        A decorator that registers the class for the rest of the process and returns it unchanged.

    Examples
    --------
    This solver is offered for one subclass only, and leaves the work to a built-in solver.

    >>> import roadopt as ro
    >>> class TrailProblem(ro.PathProblem):
    ...     pass
    >>> @ro.register_solver(TrailProblem)
    ... class TrailSolver:
    ...     name = "trail"
    ...
    ...     def solve(self, problem, run):
    ...         return ro.PathDijkstra().solve(problem, run)
    >>> ro.available_solvers(TrailProblem)
    ['dijkstra', 'sweep', 'milp', 'trail']
    """

    def register(solver: S) -> S:
        name = getattr(solver, "name", None) or solver().name
        if name == "auto" or name in _built_in(problem_type):
            raise InputError(f"The solver name {name!r} is taken. Choose another.")
        _registered.setdefault(problem_type, {})[name] = solver
        return solver

    return register


@functools.cache
def _load_plugins() -> None:
    for entry in importlib.metadata.entry_points(group="roadopt.solvers"):
        try:
            solver = entry.load()
            if hasattr(solver, "problem_type"):
                register_solver(solver.problem_type)(solver)
        except Exception as error:  # someone else's broken package must not stop a solve
            warnings.warn(f"The solver plug-in {entry.name!r} failed: {error!r}", stacklevel=2)


def _built_in(kind: type) -> dict[str, str]:
    """Roadopt's own solvers for exactly this class of problem."""
    return JOB_OF[kind.__name__].solvers if kind.__name__ in JOB_OF else {}


def _made(place: str) -> Solver:
    solver: Solver = resolve(place)()
    return solver


def _solvers(problem: Problem[Any] | type[Problem[Any]]) -> dict[str, Callable[[], Solver]]:
    kind = problem if isinstance(problem, type) else type(problem)
    if not issubclass(kind, Problem):
        raise InputError(f"{kind.__name__} is not a problem. Give one such as AlignmentProblem.")
    _load_plugins()
    found: dict[str, Callable[[], Solver]] = {}
    for base in reversed(kind.__mro__):
        for name, place in _built_in(base).items():
            found[name] = functools.partial(_made, place)
        found |= _registered.get(base, {})
    return found


def available_solvers(problem: Problem[Any] | type[Problem[Any]]) -> list[str]:
    """List the solvers that can answer a problem.

    Parameters
    ----------
    problem
        A problem, or a class of problem.

    Returns
    -------
    list of str
        The names that ``solver=`` takes besides ``"auto"``, those of plug-ins included.

    Examples
    --------
    >>> import roadopt as ro
    >>> ro.available_solvers(ro.PathProblem)
    ['dijkstra', 'sweep', 'milp']
    """
    return [name for name in _solvers(problem) if name != "auto"]


def find_solver(problem: Problem[Any], solver: str | Solver) -> Solver:
    """The solver that a name or an instance stands for."""
    known = _solvers(problem)
    kind = type(problem).__name__
    names = ", ".join(available_solvers(problem)) or "none"
    if isinstance(solver, str):
        if solver == "auto" and known:
            return known.get("auto", next(iter(known.values())))()
        if solver in known:
            return known[solver]()
        raise InputError(f"{kind} has no solver {solver!r}. Its solvers are: {names}.")
    if isinstance(solver, type) or not isinstance(solver, Solver):
        raise InputError(f"solver={solver!r} is neither a name ({names}) nor a solver instance.")
    if not isinstance(problem, getattr(solver, "problem_type", object)):
        raise InputError(f"{type(solver).__name__} cannot solve a {kind}. Use one of: {names}.")
    return solver
