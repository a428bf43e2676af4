"""A legal road by least squares, where the search has found none.

The search keeps its rules by penalties and on stations, which is too coarse where via points, heights
and headings leave next to no room. Here all rules are equations in one fit, from many rough starts.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt.geometry.road.corners import corners_of
from roadopt.geometry.road.elements import advance
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.problems.road.problem import require_known_ground
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.alignment.candidates import road_of
from roadopt.solvers.road.alignment.drafts import (
    CURVE_VALUES,
    FIRST_CURVE,
    Fit,
    Pulls,
    element_at,
    lay_out,
    misses,
    needs_table,
    room_for,
)
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rules import staged
from roadopt.solvers.road.alignment.sketches import Sketch, Sketcher, sketch_of, varied
from roadopt.solvers.road.least_squares import EXACT, fitted
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.grade_line import (
    PVI_VALUES,
    GradeLine,
    first_values,
    level_at,
    scales_of,
    some_shares,
    to_profile,
)
from roadopt.solvers.road.profile.verdict import breaches_of
from roadopt.solvers.run import log

_TRIES = 600  # sketches that are fitted at effort 1
_MOST_WORK = 6e8  # and misses that are worked out, which is the stricter limit on a long road
_MORE_TRIES = 25  # after the first legal road, for a cheaper one
_MOST_BILLS = 100  # fitted roads that are laid out in full and checked, at effort 1
_OWN_SKETCHES = 4  # of the search's roads, which are tried first
_VARY_CHANCE = 0.5  # that a later try varies one of the best fits so far
_PLAIN_CHANCE = 0.2  # that any other goes from waypoint to waypoint without a detour
_VARIED_RANK = 5.0  # the mean rank of that fit
_FEWEST_POINTS = 24  # at which a road is sampled
_MOST_POINTS = 400
_PVI_SPACINGS = 4.0  # station spacings between PVIs that no rule keeps apart
_ROOMS = (0.1, 0.3, 0.6, 1.0, 1.4)  # for `Pulls.room`


class _Stage(NamedTuple):
    """One fit of a try: its `Pulls`, and its most steps."""

    guide: float
    cost: float
    steps: int


# The curves are first bent onto the sketch. Then the wishes fade, until only the rules are left.
_STAGES = (_Stage(0.5, 0.0, 8), _Stage(0.0, 0.1, 30), _Stage(0.0, 0.01, 20), _Stage(0.0, 0.0, 60))


class _Draft(NamedTuple):
    """A row of values with its fit, and the root of its squared misses."""

    miss: float
    fit: Fit
    values: Floats

    def laid_out(self) -> tuple[Floats, GradeLine]:
        fit = self.fit
        chain, needs = room_for(len(fit.hands))
        length = lay_out(fit, self.values, chain, needs)
        first = FIRST_CURVE + CURVE_VALUES * len(needs) + len(fit.rules.via)
        return chain, GradeLine(self.values[first:], fit.rules.route.start_height, length)

    def sketch(self) -> Sketch:
        """The draft as the start of another fit."""
        chain, line = self.laid_out()
        stations = np.linspace(0, line.length, len(self.fit.guide))
        rows = np.maximum(np.searchsorted(np.maximum.accumulate(chain[:, 0]), stations) - 1, 0)
        points = [
            (*advance(element_at(chain, k), station - chain[k, 0])[:2], level_at(line, station)[0])
            for k, station in zip(rows, stations, strict=True)
        ]
        hands = self.fit.hands
        curves = self.values[FIRST_CURVE:][: CURVE_VALUES * len(hands)].reshape(-1, CURVE_VALUES)
        middles = chain[2::4, 0] + chain[2::4, 1] / 2
        curves = np.column_stack([middles, hands * np.abs(curves[:, 0]), np.abs(curves[:, 1])])
        pvis = np.sort(np.clip(line.values[1::PVI_VALUES], 0, 1))
        return Sketch(np.array(points), self.values[0], curves, pvis)


class Rescue:
    """Fits roads to the problem of a population."""

    def __init__(self, population: Population) -> None:
        self.population = population
        self.problem = population.problem
        self.rng = population.run.rng
        self.rules = staged(
            population.rules, caution=1.0, spacing=population.rules.stage.finest_spacing
        )
        self.needs = needs_table(self.rules)
        self.work = 0
        self.bills = 0
        #: The fits so far, with the least miss first.
        self.drafts: list[_Draft] = []

    def _sketches(self) -> Iterator[Sketch]:
        population = self.population
        own = population.candidates + population.retired[::-1]
        for candidate in own[:_OWN_SKETCHES]:
            yield sketch_of(road_of(candidate))
        sketcher = Sketcher(self.problem, population.around, self.rules, self.rng)
        yield sketcher.sketch(is_plain=True)
        while True:
            if self.drafts and self.rng.random() < _VARY_CHANCE:
                draft = self.drafts[int(self.rng.exponential(_VARIED_RANK)) % len(self.drafts)]
                yield varied(draft.sketch(), self.rules.criteria.min_radius, self.rng)
            else:
                yield sketcher.sketch(is_plain=self.rng.random() < _PLAIN_CHANCE)

    def _via_shares(self, guide: Floats) -> list[float]:
        """Where a guide passes the via points, in their order."""
        shares = []
        k = 0
        for via in self.rules.via:
            k += int(np.hypot(guide[k:, 0] - via.x, guide[k:, 1] - via.y).argmin())
            shares.append(k / (len(guide) - 1))
        return shares

    def _fit(self, sketch: Sketch, room: float) -> _Draft:
        rules = self.rules
        stations = sketch.stations
        length = max(stations[-1], 1.0)
        count = int(np.clip(length / self.problem.road.width, _FEWEST_POINTS, _MOST_POINTS))
        even = np.linspace(0, length, count)
        guide = np.column_stack([np.interp(even, stations, column) for column in sketch.line.T])
        middles, turns, radii = sketch.curves.T
        halves = radii * np.abs(turns) / 2
        straights = np.append(middles - halves, length) - np.append(0, middles + halves)
        curves = np.column_stack([np.abs(turns), radii, straights[1:]]).ravel()
        if (shares := sketch.pvis) is None:
            shares = some_shares(
                length, rules.criteria, _PVI_SPACINGS * rules.stage.spacing, self.rng
            )
        grades = first_values(guide[:, 2], length, shares, rules.loosest)
        values = np.concatenate(
            [[sketch.heading, straights[0]], curves, self._via_shares(guide), grades]
        )
        radian = 1 / rules.criteria.min_radius
        own = [radian, 1.0, *[radian, 1.0, 1.0] * len(turns), *[1 / length] * len(rules.via)]
        scales = np.append(own, scales_of(len(shares), length, rules.loosest))
        ends = np.array(self.problem.waypoints)[[0, -1]]
        hands = np.copysign(1.0, turns)
        fit = Fit(self.population.around, rules, self.needs, ends, hands, guide)
        for stage in _STAGES:
            pulls = Pulls(stage.guide, stage.cost, room)
            function = partial(misses, fit, pulls, *room_for(len(hands)))
            values, miss, work = fitted(function, values, scales, stage.steps)
            self.work += work
        return _Draft(miss, fit, values)

    def _legal_road(self, draft: _Draft) -> AlignmentResult | None:
        """A draft that misses nothing, priced; None if its full sections break a rule after all."""
        chain, line = draft.laid_out()
        points, radii, spirals = corners_of(
            [element_at(chain, k) for k in np.flatnonzero(chain[:, 1]).tolist()]
        )
        points = [*points[:-1], self.problem.waypoints[-1]]
        try:
            plan = HorizontalAlignment(points, radii, spirals if np.any(spirals) else ())
            profile = to_profile(line._replace(length=plan.length), self.rules.route.end_height)
            require_known_ground(self.problem.terrain, plan)
        except ValueError:
            return None
        self.bills += 1
        road = CostTable(self.problem, plan).road(profile)
        if found := breaches_of(road):
            log.info("A fitted road breaks the rule on %s.", found[0])
            return None
        return road

    def _try(self, sketch: Sketch) -> AlignmentResult | None:
        """Fit a sketch, and again with more room for its slopes as long as only those are at fault."""
        drafts = []
        road = None
        for room in _ROOMS:
            drafts.append(self._fit(sketch, room))
            if not drafts[-1].miss < EXACT or (road := self._legal_road(drafts[-1])):
                break
            sketch = drafts[-1].sketch()
        if math.isfinite(drafts[-1].miss):
            self.drafts = sorted([*self.drafts, drafts[-1]], key=lambda each: each.miss)
        return road

    def road(self, effort: float, progress: float) -> AlignmentResult | None:
        """The cheapest legal road that the fits give, while the run's ``progress`` stands still."""
        run = self.population.run
        effort = min(effort, effort**2)  # who asks for a quick answer also wants a quick failure
        legal: list[AlignmentResult] = []
        last = math.ceil(effort * _TRIES)
        for count, sketch in enumerate(self._sketches()):
            spent = self.work > effort * _MOST_WORK or self.bills > effort * _MOST_BILLS
            if (
                count >= last
                or spent
                or run.should_stop(self.population.finishing_time * bool(legal))
            ):
                break
            run.report("fitting", progress)
            if road := self._try(sketch):
                legal.append(road)
                last = min(last, count + _MORE_TRIES)
        log.info("%d fits gave %d legal roads.", count, len(legal))
        return min(legal, key=lambda road: road.objective, default=None)
