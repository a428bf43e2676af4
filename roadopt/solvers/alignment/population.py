"""Several candidates that are improved side by side and borrow from each other."""

import dataclasses
import itertools
import math

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import Table, changed
from roadopt.costs.balance import soil_values
from roadopt.errors import InfeasibleError
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.candidates import (
    NO_ROAD,
    Road,
    Task,
    copied,
    new_candidate,
    road_of,
    shape_of_road,
    work_on,
)
from roadopt.solvers.alignment.corridors import CorridorSearch, curves_along, find_corridors
from roadopt.solvers.alignment.curves import Curve, from_plan, to_plan
from roadopt.solvers.alignment.rivals import ANOTHER_CORRIDOR, distinct
from roadopt.solvers.alignment.rules import Rules, guessed_shape, make_rules, repriced, staged
from roadopt.solvers.alignment.schedule import Schedule
from roadopt.solvers.alignment.surroundings import CUT_PRICE, FILL_PRICE, read_surroundings
from roadopt.solvers.alignment.tuning import Tuning
from roadopt.solvers.alignment.window import Candidate
from roadopt.solvers.distinct import Difference
from roadopt.solvers.profile.cost_table import CostTable
from roadopt.solvers.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

_INITIAL_HEIGHTS = 200  # taken along the user's own plan
_ADAPTING = (0.5, 0.75, 1.0)  # the shares of the schedule that are run again with wider margins
Start = tuple[Table[Curve] | None, Floats]


def _rank(candidate: Candidate) -> float:
    return candidate.totals.cost + candidate.totals.imbalance


@dataclasses.dataclass
class Population:
    """The candidates of one solve, best first, and those that have dropped out."""

    problem: AlignmentProblem
    run: Run
    curve_fee: float
    tuning: Tuning
    candidates: list[Candidate] = dataclasses.field(default_factory=list)
    retired: list[Candidate] = dataclasses.field(default_factory=list)
    #: When two roads count as different corridors, and how many such the search began with.
    difference: Difference = ANOTHER_CORRIDOR
    corridors_tried: int = 0

    def __post_init__(self) -> None:
        """Read the site."""
        self.schedule = Schedule(self.tuning)
        self.around, self.bounds = read_surroundings(self.problem, self.tuning)
        earthwork = np.median(
            self.around.prices.values[..., [CUT_PRICE, FILL_PRICE]], axis=(0, 1)
        ).mean()
        self.rules = staged(
            make_rules(self.problem, self.tuning, self.curve_fee), earthwork_price=earthwork
        )

    @property
    def stations(self) -> int:
        """How many stations the best candidate has, which is the size of the problem."""
        best = self.candidates[0]
        return (
            round(best.curves[best.totals.curves - 1].station / self.rules.stage.finest_spacing) + 1
        )

    @property
    def guessed_stations(self) -> float:
        """How many stations the road will have, before there is one."""
        return guessed_shape(self.problem, self.tuning).length / self.rules.stage.finest_spacing

    @property
    def finishing_time(self) -> float:
        """Seconds to keep for the profile and the check, under a time limit."""
        tuning, limit = self.tuning, self.run.time_limit or 0
        stations = self.stations if self.candidates else self.guessed_stations
        road = self.problem.road
        slower = 1 + (tuning.section_finishing * road.width if road.section else 0.0)
        usual, hurried = (
            slower * (tuning.finishing_seconds + stations / speed)
            for speed in (tuning.finished_a_second, tuning.hurried_a_second)
        )
        return min(usual, max(tuning.finishing_share * limit, hurried))

    def _along_corridors(self, count: int, effort: float) -> list[Start]:
        run, rules, tuning = self.run, self.rules, self.tuning
        spare = max(run.remaining - self.finishing_time, 0.0)
        size = np.clip(
            self.guessed_stations, tuning.corridor_stations, tuning.most_corridor_stations
        )
        seconds = tuning.seconds_a_corridor * count * math.sqrt(size / tuning.corridor_stations)
        share = min(effort, tuning.corridor_time * spare / seconds)
        if share < effort:
            run.note_time_limit()
        reserve = (
            self.finishing_time + (1 - tuning.corridor_deadline) * spare
            if math.isfinite(spare)
            else 0.0
        )
        # In less time there are fewer searches, and each has fewer cells.
        fewer = math.sqrt(share / effort)
        starts = math.ceil(tuning.starts_a_corridor * count * fewer)
        finer = np.clip(effort * fewer, tuning.least_corridor_effort, tuning.most_corridor_effort)
        cells = tuning.corridor_cells * finer * math.sqrt(size / tuning.corridor_stations)
        fineness = min(cells / tuning.corridor_cells, 1.0)
        search = CorridorSearch(
            self.problem, self.around, rules, self.bounds, run, reserve, fineness
        )
        ends = np.array([rules.route.start_height, rules.route.end_height])
        return [(curves_along(np.array(self.problem.waypoints), rules, 0.0), ends)] + [
            (curves_along(corridor.points, rules, tuning.fitting_tolerance), corridor.heights)
            for corridor in find_corridors(search, starts, cells)
        ]

    def _along_initial(self) -> list[Start]:
        problem, rules = self.problem, self.rules
        if (plan := problem.initial) is None:
            return []
        x, y, _, _ = plan.at(np.linspace(0, plan.length, _INITIAL_HEIGHTS))
        heights = np.nan_to_num(problem.terrain.sample(x, y), nan=rules.route.start_height)
        ends = np.array(problem.waypoints)[[0, -1]]
        curves = from_plan(rules.criteria, plan, ends) if np.isnan(problem.headings).all() else None
        if curves is None:
            line = np.array(plan.line(rules.stage.spacing / 2).coords)
            line[[0, -1]] = ends
            curves = curves_along(line, rules, self.tuning.fitting_tolerance)
        return [(curves, heights)]

    def start(self, count: int, effort: float) -> None:
        """Candidates along ``count`` corridors, the straight line and the user's own plan."""
        starts = (self._along_corridors(count, effort) if count else []) + self._along_initial()
        self.candidates = [
            new_candidate(self.around, self.rules, plan, heights, self.run.rng)
            for plan, heights in starts
            if plan is not None
        ]
        if not self.candidates:
            raise self._no_corridor()
        self._learn()

    def _no_corridor(self) -> Exception:
        if self.run.stop_reason != "completed":
            return self.run.no_solution()
        return InfeasibleError(
            f"No line with min_radius={self.problem.road.min_radius:.0f} joins the points with "
            "their headings. Lower min_radius, free a heading or move a via point."
        )

    def balance(self, candidate: Candidate) -> None:
        """Price a candidate's haul, borrow and waste, and learn from that what its soil is worth.

        A profile answers to the value of soil, so it would mend a small imbalance for next to nothing.
        Taking that answer as linear gives both how far the values move and what the imbalance costs.
        """
        if not self.problem.costs.balances_earthworks:
            return
        stations, values = road_of(candidate).stations, candidate.soil_values
        along = stations["station"]
        surplus = stations["surplus"] * np.diff(
            (along[:-1] + along[1:]) / 2, prepend=0, append=along[-1]
        )
        stretch = along[-1] * (1 + 1e-9) / len(values)
        spare = np.bincount((along // stretch).astype(int), surplus, len(values))
        way = soil_values(self.problem.costs, spare, stretch) - values
        stage, gap = self.rules.stage, max(float(-way @ spare), 0.0)
        earthworks = max(stage.unit - self.rules.running.metre, 0.0) * stretch
        answer = self.tuning.soil_response * earthworks / max(stage.earthwork_price, 1e-9) ** 2
        bend = answer * float(way @ way)
        step = gap / bend if gap < bend else 1.0
        unpriced = stations["soil_value"] @ surplus - values @ spare
        candidate.totals.imbalance = unpriced + step * (gap - step * bend / 2)
        values += step * way

    def _learn(self) -> None:
        """Rank the candidates, and take the prices of length and turning from the best."""
        for candidate in self.candidates:
            self.balance(candidate)
        self.candidates.sort(key=_rank)
        best = road_of(self.candidates[0])
        rules = repriced(self.rules, self.problem, shape_of_road(best))
        costs = best.stations["cost"]
        if np.isfinite([rules.structures["lowest"], rules.structures["highest"]]).any():
            # The penalties for breaking limits of height must not feed back into their own price.
            costs = np.minimum(costs, rules.deck_price + 2 * rules.running.metre)
        self.rules = staged(rules, unit=max(float(costs.mean()), rules.running.metre + 1e-3))

    def _rules_at(self, done: float, rules: Rules) -> Rules:
        coarsest = max(self.stations / self.tuning.fewest_coarse_stations, 1.0)
        spacing = rules.stage.finest_spacing * min(self.schedule.coarseness(done), coarsest)
        return staged(rules, spacing=spacing, stiffness=self.schedule.stiffness(done))

    def _moves(self, work: int, temperature: float, done: float) -> Task:
        spacing, unit = self.rules.stage.finest_spacing, self.rules.stage.unit
        reach = spacing * self.schedule.reach(done)
        return Task(work, float(temperature * spacing * unit), float(reach))

    def temperature(self, done: float) -> float:
        """The schedule's temperature for the candidates as they are, in units times spacings."""
        curves = np.median([candidate.totals.curves for candidate in self.candidates])
        return self.schedule.temperature(done, self.stations / float(curves - 1))

    def note_corridors(self) -> None:
        """Count the corridors, and keep a road of each before crossovers blend them."""
        separate = list(distinct(self.candidates, self.difference))
        self.corridors_tried = len(list(distinct(self.candidates + self.retired, self.difference)))
        self.retired += [copied(self.rules, each, self.run.rng) for each in separate[::-1]]

    def _cool(self, candidate: Candidate, begin: float, work: float, rules: Rules) -> bool:
        """Anneal one candidate alone from a share of the schedule to its end, if there is time."""
        rounds, fresh = int(self.tuning.settle_rounds), int(self.tuning.fresh_rounds)
        for done in np.linspace(begin, 1, rounds):
            if self.run.should_stop():
                return False
            moves = self._moves(int(work / rounds) + 1, self.temperature(done), done)
            moves = moves._replace(rounds=fresh)
            work_on(self.around, self._rules_at(done, rules), candidate, moves, NO_ROAD)
            self.balance(candidate)
        return True

    def settle(self, candidate: Candidate, work: float) -> bool:
        """Anneal a candidate that retired early to the end; False if the time ran out."""
        return self._cool(candidate, self.tuning.settle_from, work, self.rules)

    def refined(self, candidate: Candidate, work: float) -> Candidate:
        """A copy that has been annealed on closer stations, which see what lies between its own.

        Its side slopes are a little flatter, so that it does not rely on one that only just meets
        the ground.
        """
        road, template, tuning = road_of(candidate), self.rules.template, self.tuning
        spacing = tuning.refinement * self.rules.stage.finest_spacing
        flatter = changed(
            template,
            cut_slope=tuning.refined_slopes * template.cut_slope,
            fill_slope=tuning.refined_slopes * template.fill_slope,
        )
        rules = self.rules._replace(template=flatter)
        rules = staged(rules, spacing=spacing, finest_spacing=spacing)
        closer = new_candidate(self.around, rules, road.curves, road.stations["z"], self.run.rng)
        closer = closer._replace(soil_values=candidate.soil_values.copy())
        self._cool(closer, tuning.refine_from, work, rules)
        rules = rules._replace(template=template)
        work_on(self.around, rules, closer, Task(rounds=0), NO_ROAD)  # for a true estimate
        return closer

    def improve(self, *, work: int, temperature: float, done: float, crossovers: int) -> None:
        """One round of moves for each candidate. ``temperature`` is in units times spacings."""
        tuning, escalation = self.tuning, self.rules.stage.escalation
        if (
            done > tuning.first_escalation
            and self.candidates[0].totals.plan_breach > self._legal_breach
        ):
            escalation = min(escalation * tuning.escalation, tuning.most_escalation)
        rules = self.rules = staged(self._rules_at(done, self.rules), escalation=escalation)
        moves = self._moves(work, temperature, done)
        if crossovers and not self.corridors_tried:
            self.note_corridors()
        crossing = Task(
            crossovers=crossovers, longest_crossover=self.schedule.longest_crossover(done)
        )
        chosen = self.run.rng.permutation(len(self.retired))[: tuning.retired_donors]
        others = self.candidates + [self.retired[k] for k in chosen] if crossovers else []
        donors = [(other, road_of(other)) for other in others]

        def advance(candidate: Candidate) -> None:
            work_on(self.around, rules, candidate, moves, NO_ROAD)
            for other, road in donors:
                if other is not candidate:
                    work_on(self.around, rules, candidate, crossing, road)
            work_on(self.around, rules, candidate, Task(rounds=int(tuning.fresh_rounds)), NO_ROAD)

        self.run.map(advance, self.candidates)
        self._learn()

    def widen_margins(self) -> None:
        """Move the candidates further from every limit, after one has just missed being legal."""
        tuning, stage = self.tuning, self.rules.stage
        escalation = min(stage.escalation * tuning.retry_margin, tuning.most_escalation)
        self.rules = staged(
            self.rules, caution=tuning.retry_margin * stage.caution, escalation=escalation
        )
        for done in _ADAPTING:
            if not self.run.should_stop():
                work, crossovers = (
                    int(tuning.retry_work * self.stations),
                    int(tuning.crossovers),
                )
                self.improve(
                    work=work,
                    temperature=tuning.retry_temperature,
                    done=done,
                    crossovers=crossovers,
                )

    def keep(self, count: int, margin: float = 0.0) -> None:
        """Retire all but the best candidates, or copy the best until there are enough.

        The best of each corridor go first, if they are within a share ``margin`` of the best of all.
        """
        if count < len(self.candidates):
            near = [c for c in self.candidates if _rank(c) <= self.cost + margin * abs(self.cost)]
            niche = self.difference.replace(min_difference=self.tuning.niche_share)
            first = itertools.islice(
                distinct(near, niche), math.ceil(self.tuning.rival_places * count)
            )
            leaders = set(map(id, first))
            ranked = sorted(self.candidates, key=lambda candidate: id(candidate) not in leaders)
            self.candidates = sorted(ranked[:count], key=_rank)
            self.retired += ranked[count:][::-1]
        while len(self.candidates) < count:
            self.candidates.append(copied(self.rules, self.candidates[0], self.run.rng))

    @property
    def cost(self) -> float:
        """The best candidate's cost with its fees and penalties."""
        return float(_rank(self.candidates[0]))

    @property
    def _legal_breach(self) -> float:
        return self.tuning.legal_breach * self.rules.stage.spacing

    def estimate_of(self, candidate: Candidate) -> float:
        """What the search expects a candidate's bill to be."""
        totals, stage = candidate.totals, self.rules.stage
        return float(
            _rank(candidate)
            - stage.curve_fee * (totals.curves - 2)
            - stage.breach_price * totals.breach
        )

    def is_legal(self, candidate: Candidate) -> bool:
        """Whether a candidate keeps the rules, as far as the search can tell."""
        return bool(candidate.totals.breach < self._legal_breach)

    def estimate(self) -> float | None:
        """What the best candidate would cost, if it is legal."""
        return self.estimate_of(self.candidates[0]) if self.is_legal(self.candidates[0]) else None

    def finish(self, road: Road, profile: ProfileMilp) -> AlignmentResult | InfeasibleError:
        """A road with its exact profile and accurate costs, or why it is not legal."""
        try:
            table = CostTable(self.problem, to_plan(road.curves))
            z = np.interp(table.sections.stations, road.stations["station"], road.stations["z"])
            return profile.design(table, self.run, z)
        except InfeasibleError as error:
            return error
