"""The road by the published method (Marcatti 2017): annealing a cost surface."""

import math
from typing import ClassVar, NamedTuple

import numpy as np
import shapely
from pydantic import PositiveInt
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt._jit import random_state
from roadopt.costs.road.land import price_at, zone_price_at
from roadopt.errors import InputError, SearchFailedError
from roadopt.geometry.road.fitting import fitting_radii, simplified
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.models.base import Model, Positive, Share
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.rules import plan_breaches
from roadopt.routing.path.steps import make_ground, make_steps
from roadopt.routing.path.surface import cost_to, follow
from roadopt.solvers.annealer import allowed_rise, cooling
from roadopt.solvers.road.alignment.impossible import refuse_impossible
from roadopt.solvers.road.alignment.surroundings import read_surroundings
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.spline import spline_roads
from roadopt.solvers.road.profile.verdict import breaches_of, refuse_unknown_rules
from roadopt.solvers.run import Run

# These values belong to the published method, which stays as it is; our own search has `Tuning`.
_CELLS_A_SPACING = 2.5
_WEIGHT_STEP = 0.3  # the spread of a weight's move at full stride
_SCORE_STEP = 30  # and of a score's
_SMALLEST_STRIDE = 0.05
_FIRST_REDUCTION = 3  # index into `_REDUCTIONS` of the first state
_COARSEST_START = 14  # and the greatest of any state
_BARRIER_SCORE = 1000  # for the berth round barriers, against scores of 1 to 100
_PROFILES_TRIED = 3
_SLOPES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])  # at which the slope's score is set
_REDUCTIONS = 1.35 ** np.arange(24)  # tolerances, in twentieths of the least radius


class _State(NamedTuple):
    """Weights of slope, zones and land; the slope's score at `_SLOPES`; the finest PI reduction."""

    weights: Floats
    curve: Floats
    reduction: int

    def moved(self, rng: np.random.Generator, size: float) -> "_State":
        weights = np.abs(self.weights + size * _WEIGHT_STEP * rng.normal(size=3)) + 1e-6
        scores = np.clip(self.curve + size * _SCORE_STEP * rng.normal(size=len(_SLOPES)), 1, 100)
        step = round((0.5 + 3 * size) * rng.normal())
        reduction = np.clip(self.reduction + step, 0, _COARSEST_START)
        return _State(weights / weights.sum(), np.sort(scores), int(reduction))


def _scored(values: Floats) -> Floats:
    return np.asarray(1 + 99 * (values - values.min()) / (np.ptp(values) or 1), np.float32)


class _Surfaces:
    """Turns states into roads."""

    def __init__(self, problem: AlignmentProblem) -> None:
        self.problem = problem
        setting = problem.setting
        bounds = read_surroundings(problem)[1]
        z, grid = problem.terrain.overview(bounds, setting.spacing / _CELLS_A_SPACING)
        self.grid = grid
        cell = min(grid.dx, grid.dy)
        slope = np.nan_to_num(np.hypot(*np.gradient(z, grid.dy, grid.dx)), nan=1.0)
        self.slope_class = np.minimum(slope * 255, 255).astype(np.uint8)
        x, y = grid.centre(*np.indices(grid.shape))
        land = price_at(setting, "land_per_m2", x, y)
        zones = zone_price_at(setting, x, y) + setting.costs.bridge_per_m2 * grid.burn(
            [setting.water]
        )
        self.zones = _scored(zones)
        self.land = _scored(land)
        # The path keeps off barriers by the room that its curves and slopes will need.
        barred = np.pad(np.isnan(z) | grid.burn([setting.forbidden]), 1, constant_values=True)
        away = ndimage.distance_transform_edt(~barred)[1:-1, 1:-1] * cell
        near = away < 1.5 * setting.road.width + setting.road.min_radius / 10
        self.barriers = np.where(away == 0, np.inf, _BARRIER_SCORE * near).astype(np.float32)
        self.ends = [np.ravel_multi_index(grid.cell(*p), grid.shape) for p in problem.waypoints]
        self.barriers.flat[self.ends] = _BARRIER_SCORE
        self.steps = make_steps(16, grid.dx, grid.dy, grid.columns)
        self.level = np.zeros(grid.shape, np.float32)
        self.priced: dict[HorizontalAlignment, float] = {}
        self.best: AlignmentResult | None = None

    def _line(self, state: _State) -> Floats | None:
        scores = state.weights[0] * np.interp(np.arange(256) / 255, _SLOPES, state.curve)
        friction = scores.astype(np.float32)[self.slope_class] + self.barriers
        friction += float(state.weights[1]) * self.zones + float(state.weights[2]) * self.land
        ground = make_ground(self.level, friction, np.array([-1, 1]), np.zeros(2))
        found = cost_to(ground, self.steps, np.array(self.ends[1:]), start=int(self.ends[0]))
        if found is None or found.cost[self.ends[0]] == np.inf:
            return None
        cells = follow(found, self.steps, int(self.ends[0]))[1:-1]
        inner = np.column_stack(self.grid.centre(*np.unravel_index(cells, self.grid.shape)))
        return np.vstack([self.problem.waypoints[0], inner, self.problem.waypoints[1]])

    def _plan(self, line: Floats, finest: int) -> HorizontalAlignment | None:
        """The finest reduction to PIs whose arcs fit."""
        road = self.problem.road
        for tolerance in _REDUCTIONS[finest:] * road.min_radius / 20:
            points = simplified(line, tolerance)
            for wanted in (4 * road.min_radius, road.min_radius):
                radii = fitting_radii(points, np.full(len(points) - 2, wanted), road.min_tangent)
                if (radii >= road.min_radius).all():
                    plan = HorizontalAlignment(points, radii)
                    blocked = shapely.intersects(
                        self.problem.setting.forbidden, plan.line(road.width)
                    )
                    if not blocked and not any(plan_breaches(road, plan)):
                        return plan
        return None

    def _price(self, plan: HorizontalAlignment) -> float:
        low, high = self.problem.end_heights(*self.problem.waypoints)
        x, y, _, _ = plan.at(plan.stations(self.problem.setting.spacing / 4))
        unknown = np.isnan(self.problem.terrain.sample(x, y)).any()
        if unknown or abs(high - low) > self.problem.road.max_grade * plan.length:
            return math.inf
        table = CostTable(self.problem, plan)
        for _, road in zip(range(_PROFILES_TRIED), spline_roads(table), strict=False):
            # Only a road that might be returned is worth the time of the check.
            if self.best is not None and road.objective >= self.best.objective:
                return road.objective
            if not breaches_of(road):
                self.best = road
                return road.objective
        return math.inf

    def cost(self, state: _State) -> float:
        """What the state's road costs; infinite if it is discarded."""
        line = self._line(state)
        plan = None if line is None else self._plan(line, state.reduction)
        if plan is not None and plan not in self.priced:
            self.priced[plan] = self._price(plan)
        return math.inf if plan is None else self.priced[plan]


class SurfaceAnnealing(Model):
    """Anneal the weights of a cost surface, whose least-cost path becomes the road, as published.

    Attributes
    ----------
    iterations, temperature, cooling
        The published schedule. The temperature is in percent of the current cost.
    """

    name: ClassVar[str] = "surface_annealing"
    problem_type: ClassVar[type] = AlignmentProblem

    iterations: PositiveInt = 1000
    temperature: Positive = 10.0
    cooling: Share = 0.995

    def solve(self, problem: AlignmentProblem, run: Run) -> AlignmentResult:
        """The cheapest legal road of any state seen."""
        if problem.via or problem.initial or not np.isnan(problem.headings).all():
            raise InputError(
                "The published method knows no via points, headings or initial plan. "
                "Use solver='annealing'."
            )
        of_the_plan = "curves", "min_curve_length", "min_tangent_same_way"
        refuse_unknown_rules(problem, "The published method", "annealing", *of_the_plan)
        refuse_impossible(problem)
        surfaces = _Surfaces(problem)
        rng = random_state(run.rng)
        state = _State(np.full(3, 1 / 3), np.ones(len(_SLOPES)), _FIRST_REDUCTION)
        cost = surfaces.cost(state)
        cold = self.temperature * self.cooling ** (self.iterations - 1)
        for temperature, done in cooling(run, self.temperature, cold, self.iterations, reserve=0.3):
            # Until a state gives a road, the search roams at full stride.
            stride = max(temperature / self.temperature, _SMALLEST_STRIDE)
            trial = state.moved(run.rng, 1.0 if cost == math.inf else stride)
            price = surfaces.cost(trial)
            if cost == math.inf or 100 * (price / cost - 1) < allowed_rise(rng, temperature):
                state = trial
                cost = price
            run.report("annealing", done, surfaces.best.objective if surfaces.best else None)
        if surfaces.best is not None:
            return surfaces.best
        if run.stop_reason != "completed":
            raise run.no_solution()
        raise SearchFailedError(
            f"None of {self.iterations} cost surfaces gave a legal road. The published method cannot "
            "lengthen a line to keep max_grade, or steer its slopes. Use solver='annealing'."
        )
