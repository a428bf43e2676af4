"""What every problem and every result has."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from roadopt.errors import CheckError, InputError
from roadopt.jobs import JOB_OF, listed_name
from roadopt.models.base import FromFiles, Model, Summarised

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import xarray as xr

StopReason = Literal["completed", "time_limit", "interrupted", "cancelled"]


class Result(Summarised, Model):
    """An answer that has passed its problem's check.

    Attributes
    ----------
    objective
        What the problem minimises.
    status
        ``"optimal"`` when proved, else ``"feasible"``. Only `evaluate` gives ``"infeasible"``.
    stop_reason
        Why the solver stopped, which says nothing about the answer's quality.
    bound
        No answer has a lower objective; None if the solver proves no bound.
    solver, seed, runtime
        The solver's name, its random seed and the seconds that the solve took.
    history
        Seconds since the start and the solver's best objective by then, at each improvement.
    """

    title: ClassVar[str] = "Result"

    objective: float
    status: Literal["optimal", "feasible", "infeasible"] = "feasible"
    stop_reason: StopReason = "completed"
    bound: float | None = None
    solver: str = ""
    seed: int | None = None
    runtime: float = 0.0
    history: tuple[tuple[float, float], ...] = ()

    @property
    def gap(self) -> float | None:
        """The share of the objective that the bound leaves open."""
        if self.bound is None:
            return None
        return max(0.0, self.objective - self.bound) / (abs(self.objective) or 1.0)

    def facts(self) -> dict[str, str]:
        """The job's own lines of the summary."""
        return {"Objective": f"{self.objective:,.6g}"}

    def cautions(self) -> list[str]:
        """What `solve` warns of, since it may keep the user from carrying the answer out."""
        return []

    def summary(self) -> dict[str, str]:
        """The lines that are shown when the result is printed."""
        status: str = self.status
        if self.gap is not None and self.status != "optimal":
            status += f", within {self.gap:.2%} of the optimum"
        if self.stop_reason != "completed":
            status += f" (stopped: {self.stop_reason.replace('_', ' ')})"
        run = {"Status": status, "Solver": f"{self.solver}, seed {self.seed}, {self.runtime:.1f} s"}
        return self.facts() | (run if self.solver else {})

    def to_tables(self) -> "dict[str, pd.DataFrame]":
        """The result's tables by name, the main one first."""
        return {}

    def to_layers(self) -> "dict[str, gpd.GeoDataFrame]":
        """The result's map layers by name, the main one first."""
        return {}

    def to_raster(self) -> "xr.DataArray | None":
        """The result's raster, if it has one."""
        return None

    def __repr__(self) -> str:
        return str(self)


R = TypeVar("R", bound=Result)


def _for_own_results(check: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """A problem's check that first refuses anything but the result that its job's solvers give."""

    @functools.wraps(check)
    def guarded(self: Any, result: Any) -> None:
        job = JOB_OF.get(listed_name(type(self)))
        if job is not None and listed_name(type(result)) != (own := next(iter(job.results))):
            raise InputError(
                f"{job.problem}.check takes the {own} that solve(problem) gives, and no "
                f"{type(result).__name__}."
            )
        check(self, result)

    return guarded


class Problem(FromFiles, Generic[R]):
    """A job to be solved."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "check" in vars(cls):
            cls.check = _for_own_results(cls.check)  # type: ignore[assignment, method-assign]

    @abstractmethod
    def check(self, result: R) -> None:
        """Raise `CheckError` unless the result obeys every rule and states its true objective."""


def require(condition: Any, breach: str) -> None:
    """Raise `CheckError` with the text of a breach unless a condition holds."""
    if not condition:
        raise CheckError(breach)


def require_objective(result: Result, recomputed: float, tolerance: float = 1e-6) -> None:
    """Raise `CheckError` if the objective is misstated or lies below the bound."""
    require(
        math.isclose(result.objective, recomputed, rel_tol=tolerance, abs_tol=1e-6),
        f"The objective is given as {result.objective:.10g}, but is {recomputed:.10g}.",
    )
    require(
        result.bound is None or result.bound <= recomputed + tolerance * abs(recomputed) + 1e-6,
        f"The bound {result.bound} exceeds the objective {recomputed:.10g}.",
    )


def require_proof(result: Result, tolerance: float = 1e-5) -> None:
    """Raise `CheckError` if a result is called optimal though its bound leaves a gap."""
    if result.status == "optimal" and result.bound is not None:
        require(
            math.isclose(result.objective, result.bound, rel_tol=tolerance, abs_tol=tolerance),
            f"The result is called optimal, but its bound is only {result.bound:.10g}.",
        )


def require_close(stated: Any, measured: Any, figure: str, slack: float = 1e-6) -> None:
    """Raise `CheckError` unless some stated numbers are the measured ones, give or take ``slack``."""
    stated = np.asarray(stated, float)
    measured = np.asarray(measured, float)
    require(
        stated.shape == measured.shape and np.allclose(stated, measured, rtol=1e-6, atol=slack),
        f"{figure} is misstated.",
    )
