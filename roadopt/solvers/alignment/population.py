"""Several drafts that are improved side by side and borrow from each other."""

import dataclasses
import math

import numpy as np

from roadopt.errors import InfeasibleError
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.corridors import Scout, find_corridors, pulleys_along
from roadopt.solvers.alignment.drafts import (
    copied,
    graft,
    new_draft,
    shape_of_draft,
    tables,
    wander,
)
from roadopt.solvers.alignment.field import make_field
from roadopt.solvers.alignment.hillside import make_hillside
from roadopt.solvers.alignment.pulleys import from_plan, to_plan
from roadopt.solvers.alignment.rules import guessed_shape, make_rules
from roadopt.solvers.alignment.stations import COST, S, Z
from roadopt.solvers.alignment.window import BREACH, TOTAL, Draft, penalty, restation
from roadopt.solvers.profile.milp import ProfileMilp
from roadopt.solvers.profile.sheet import Sheet
from roadopt.solvers.run import Run

_SOFTEST, _STIFFEST = 15.0, 600.0
_CORRIDOR_CELLS = 55_000
_SECONDS_A_PAIR = 4.0  # what two corridor searches of that size take at worst


@dataclasses.dataclass
class Population:
    """The drafts of one solve, best first, and those that have dropped out."""

    problem: AlignmentProblem
    run: Run
    curve_fee: float
    drafts: list[Draft] = dataclasses.field(default_factory=list)
    retired: list[Draft] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        """Read the site."""
        self.field, self.bounds = make_field(self.problem)
        self.rules = make_rules(self.problem, guessed_shape(self.problem))
        self._set_unit(self.rules.unit)

    def _set_unit(self, unit: float) -> None:
        fee = self.curve_fee * unit * self.problem.road.design_speed_kmh / 3.6
        self.rules = self.rules._replace(unit=unit, curve_fee=fee)

    @property
    def stations(self) -> int:
        """How many stations the best draft has, which is the size of the problem."""
        return int(self.drafts[0].counts[1])

    @property
    def finishing_time(self) -> float:
        """Seconds to keep for the profile and the check, under a time limit."""
        rows = guessed_shape(self.problem).length * 1.3 / self.rules.spacing
        return min(0.3 + rows / 150, max(0.3 * (self.run.time_limit or 0), rows / 500))

    def start(self, count: int, effort: float) -> None:
        """Drafts along corridors, the straight line and the user's own plan."""
        problem, run, rules = self.problem, self.run, self.rules._replace(stiffness=_SOFTEST)
        spare = max(run.remaining - self.finishing_time, 0.0)
        share = min(effort, 0.3 * spare / (_SECONDS_A_PAIR * max(count, 1) / 2))
        if share < effort:
            run.note_time_limit()
        scout = Scout(
            problem, self.field, rules, make_hillside(self.field, rules), self.bounds, run
        )
        scout.reserve = self.finishing_time + 0.5 * spare if math.isfinite(spare) else 0.0
        cells = _CORRIDOR_CELLS * min(max(share, 0.05), 3)
        corridors = find_corridors(scout, count, cells) if count else []
        straight, tolerance = np.array(problem.waypoints), rules.min_radius / 12
        starts = [(pulleys_along(straight, rules, 0.0), np.array(rules.end_heights))] * (count > 0)
        starts += [
            (pulleys_along(c.points[:, :2], rules, tolerance), c.points[:, 2]) for c in corridors
        ]
        if problem.initial is not None:
            x, y, _, _ = problem.initial.at(np.linspace(0, problem.initial.length, 200))
            heights = np.nan_to_num(problem.terrain.sample(x, y), nan=rules.end_heights[0])
            free = np.isnan(rules.headings).all()
            own = from_plan(problem.initial, straight[[0, -1]]) if free else None
            line = np.array(problem.initial.line(rules.spacing / 2).coords)
            line[[0, -1]] = straight[[0, -1]]
            starts.append((pulleys_along(line, rules, tolerance) if own is None else own, heights))
        self.drafts = [
            new_draft(self.field, rules, p, z, run.rng) for p, z in starts if p is not None
        ]
        if not self.drafts:
            raise self._no_corridor()
        self._learn()

    def _no_corridor(self) -> Exception:
        if self.run.stop_reason != "completed":
            return self.run.no_solution()
        return InfeasibleError(
            f"No line with min_radius={self.problem.road.min_radius:.0f} joins the points with "
            "their headings. Lower min_radius, free a heading or move a via point."
        )

    def _learn(self) -> None:
        """Rank the drafts, and take the prices of length and turning from the best."""
        self.drafts.sort(key=lambda draft: draft.numbers[TOTAL])
        best, rules = self.drafts[0], self.rules
        shape = shape_of_draft(best)
        learnt = make_rules(self.problem, shape)
        self.rules = learnt._replace(
            spacing=rules.spacing, stiffness=rules.stiffness, margin=rules.margin
        )
        rows = tables(best)[1]
        self._set_unit(max(float(np.average(rows[:, COST])), learnt.unit))

    def improve(self, work: int, temperature: float, done: float, grafts: int) -> None:
        """One round of moves for each draft. ``temperature`` is in metres of typical road."""
        rules = self.rules = self.rules._replace(
            stiffness=_SOFTEST * (_STIFFEST / _SOFTEST) ** done
        )
        donors = [(draft, *tables(draft)) for draft in self.drafts + self.retired] if grafts else []
        reach = rules.spacing * 6 * 0.25**done

        def advance(draft: Draft) -> None:
            wander(self.field, rules, draft, work, temperature * rules.unit, reach)
            for donor, pulleys, stations in donors:
                if donor is not draft:
                    graft(self.field, rules, draft, pulleys, stations, grafts)
            restation(self.field, rules, draft, 0.0, 8)

        self.run.map(advance, self.drafts)
        self._learn()

    def widen_margin(self, factor: float) -> None:
        """Move the drafts further from barred ground and from their own other legs."""
        self.rules = self.rules._replace(margin=factor * self.rules.margin)
        for done in (0.5, 0.75, 1.0):
            if not self.run.should_stop():
                self.improve(600 * self.stations, 0.05 * self.rules.spacing, done, 3)

    def keep(self, count: int) -> None:
        """Retire all but the best drafts, or copy the best until there are enough."""
        self.retired += self.drafts[count:]
        del self.drafts[count:]
        while len(self.drafts) < count:
            self.drafts.append(copied(self.drafts[0], self.run.rng))

    @property
    def cost(self) -> float:
        """The best draft's cost with its fees and penalties."""
        return float(self.drafts[0].numbers[TOTAL])

    def estimate(self) -> float | None:
        """What the best draft would cost, if it is legal as far as the search can tell."""
        best = self.drafts[0]
        fees = (
            self.rules.curve_fee * (best.counts[0] - 2) + penalty(self.rules) * best.numbers[BREACH]
        )
        legal = best.numbers[BREACH] < self.rules.spacing / 10
        return float(best.numbers[TOTAL] - fees) if legal else None

    def finish(self, draft: Draft, profile: ProfileMilp) -> AlignmentResult | InfeasibleError:
        """A draft with its exact profile and accurate costs, or why it is not legal."""
        pulleys, stations = tables(draft)
        try:
            sheet = Sheet(self.problem, to_plan(pulleys))
            z = np.interp(sheet.sections.stations, stations[:, S], stations[:, Z])
            return profile.design(sheet, self.run, z)
        except InfeasibleError as error:
            return error
