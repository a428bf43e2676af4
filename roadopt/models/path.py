"""The price of a metre of path, by its grade."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, validate_call

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate, listed


class SlopeCost(Model):
    """A piecewise-linear price of the signed grade; grades outside its range are forbidden.

    Attributes
    ----------
    grades
        Rising fractions, positive uphill on the way from start to end.
    cost_per_m
        The price of a metre in plan at each grade.
    """

    grades: Annotated[tuple[float, ...], BeforeValidator(listed)]
    cost_per_m: Annotated[tuple[NonNegative, ...], BeforeValidator(listed)]

    def __init__(self, grades: Any = None, cost_per_m: Any = None, **more: Any) -> None:
        super().__init__(**{"grades": grades, "cost_per_m": cost_per_m} | more)

    def model_post_init(self, _: Any) -> None:
        """Refuse a table that is no function."""
        if len(self.grades) < 2 or len(self.grades) != len(self.cost_per_m):
            raise InputError(
                f"{len(self.grades)} grades and {len(self.cost_per_m)} prices were given. "
                "Give at least two grades, and one price for each."
            )
        if np.diff(self.grades).min() <= 0:
            raise InputError(f"grades={self.grades} must rise from each to the next. Sort them.")

    @classmethod
    def from_function(
        cls,
        function: Callable[[float], float],
        *,
        min_grade: float = -1.0,
        max_grade: float = 1.0,
        samples: int = 2001,
    ) -> Self:
        """Tabulate a function of the grade. It may return infinity towards either end."""
        grades = np.round(np.linspace(min_grade, max_grade, samples), 12)
        prices = np.array([float(function(grade)) for grade in grades.tolist()])
        allowed = np.flatnonzero(np.isfinite(prices))
        if len(allowed) < 2 or np.ptp(allowed) != len(allowed) - 1:
            raise InputError(
                f"The cost function must be finite over one range of grades between {min_grade:g} "
                f"and {max_grade:g}. Give dear grades within that range a high, finite price."
            )
        return cls(grades[allowed], prices[allowed])

    @classmethod
    @validate_call
    def road(
        cls, max_grade: Annotated[Rate, Field(gt=0)] = 0.12, cost_per_m: Positive = 1.0
    ) -> Self:
        """Cheapest when level, and four times as dear at ``max_grade`` either way."""
        shares = np.linspace(-1, 1, 9)
        return cls(max_grade * shares, cost_per_m * (1 + 3 * shares**2))

    @classmethod
    @validate_call
    def canal(
        cls,
        best_fall: Annotated[Rate, Field(gt=0)] = 0.001,
        cost_per_m: Positive = 1.0,
        uphill_factor: Positive | None = None,
    ) -> Self:
        """A gravity canal: cheapest at a slight fall, and dear where it needs drop structures.

        It never climbs, unless ``uphill_factor`` prices a rise of 1% (a cutting or a pump).
        """
        grades = [-1.0, -min(10 * best_fall, 0.999), -best_fall, 0.0]
        factors = [100, 3, 1, 1.5]
        if uphill_factor is not None:
            grades = [*grades, 0.01, 1.0]
            factors = [*factors, uphill_factor, 100 * uphill_factor]
        return cls(grades, cost_per_m * np.array(factors))

    @classmethod
    @validate_call
    def pipeline(cls, max_grade: Positive = 0.6, cost_per_m: Positive = 1.0) -> Self:
        """Pipe by its sloping length, and trenching that gets dearer on steep ground."""
        grades = np.linspace(-max_grade, max_grade, 13)
        return cls(grades, cost_per_m * np.hypot(1, grades) * (1 + 4 * grades**2))

    @classmethod
    def walker(cls) -> Self:
        """Seconds per metre by Tobler's hiking function, on grades up to 100%."""
        return cls.from_function(lambda grade: 0.6 * math.exp(3.5 * abs(grade + 0.05)), samples=201)
