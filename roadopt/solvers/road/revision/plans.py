"""New plans for one stretch, by the road search with the ends of that stretch held."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import Table, changed, table_of
from roadopt.costs.road.ways import Join
from roadopt.geometry.road.horizontal import HorizontalAlignment, clipped
from roadopt.geometry.road.splicing import spliced_plan
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.road.alignment.annealing import AlignmentAnnealing
from roadopt.solvers.road.alignment.candidates import road_of
from roadopt.solvers.road.alignment.curves import Curve, chain_of, from_most_of
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rules import Seam
from roadopt.solvers.road.alignment.starts import Start, with_headings
from roadopt.solvers.road.alignment.tuning import CorridorTuning, Tuning
from roadopt.solvers.road.alignment.warm_up import compile_in_two_processes
from roadopt.solvers.road.revision.stretch import Stretch
from roadopt.solvers.run import Run

_DROPPED = 3  # curves next to a seam that may be left out, so that the others have tangents
_OLD_STARTS = 2  # candidates that start from the stretch as it is
_HEIGHTS = 100  # taken along it
_TRIED = 3  # plans in each round
_ROUNDS = 3  # after each, the search keeps further from every limit
_CORRIDOR_CELLS = 4000.0  # a stretch is short, so few cells are fine ones
_ROUNDING = 1e-4  # m by which two curves may overlap


class NewPlan(NamedTuple):
    """The whole road's plan with a new stretch, and the search's stations and heights along that."""

    plan: HorizontalAlignment
    stations: Floats
    heights: Floats


def _seam(stretch: Stretch, end: int) -> tuple[Seam, float]:
    """How the search holds one end, and the height at which it begins or ends."""
    in_plan, in_profile = stretch.plan_seams[end], stretch.profile_seams[end]
    if in_plan is None or in_profile is None:
        return Seam(), stretch.problem.setting.ends[end][2]
    inward = 1 - 2 * end
    at = in_plan.station
    onward = max(inward * (in_profile.station - at), 0.0)
    grade, last_grade = inward * stretch.profile.grade_at([at, at + inward * onward])
    bend = (last_grade - grade) / onward if onward else 0.0
    back = in_plan.lead_in
    seam = Seam(
        hand=in_plan.hand,
        transition=in_plan.transition,
        straight=in_plan.straight,
        arc=back,
        held=back + max(onward, stretch.problem.setting.spacing),
        grade=grade - bend * back,
        bend=bend,
    )
    return seam, float(stretch.profile.at(at)) - grade * back + bend * back**2 / 2


def _problem_of(stretch: Stretch, via: list[int]) -> AlignmentProblem:
    whole = stretch.problem
    assert isinstance(whole, AlignmentProblem)
    fields: dict[str, Any] = {
        "via": [whole.via[k] for k in via],
        "via_tolerance": tuple(whole.via_tolerances[k] for k in via),
    }
    for end, (name, seam) in enumerate(zip(("start", "end"), stretch.plan_seams, strict=True)):
        heading = f"{name}_heading_deg"
        fields[name] = whole.terrain.to_source(seam.point) if seam else getattr(whole, name)
        fields[heading] = (
            (90 - math.degrees(seam.heading)) % 360 if seam else getattr(whole, heading)
        )
        fields[f"{name}_height"] = _seam(stretch, end)[1]
    problem: AlignmentProblem = stretch.part(AlignmentProblem, stretch.replaced, **fields)
    # The way through another CRS and back may move a point by a hair.
    ends = [
        seam.point if seam else problem.waypoints[-k] for k, seam in enumerate(stretch.plan_seams)
    ]
    vars(problem)["waypoints"] = (ends[0], *problem.waypoints[1:-1], ends[1])
    return problem


@dataclasses.dataclass(kw_only=True)
class _Candidates(Population):
    """Those of a stretch, which all hold its seams."""

    stretch: Stretch

    def __post_init__(self) -> None:
        super().__post_init__()
        seams = self.stretch.plan_seams
        first, last = (int(bool(seam and seam.circle)) for seam in seams)
        joins = [
            Join() if seam else join for seam, join in zip(seams, self.rules.joins, strict=True)
        ]
        self.rules = self.rules._replace(
            route=changed(self.rules.route, fixed_first=first, fixed_last=last),
            seams=table_of(Seam, [_seam(self.stretch, end)[0] for end in range(2)]),
            joins=table_of(Join, joins),
        )

    def old_starts(self) -> list[Start]:
        """A road that is upgraded, with the seams held."""
        return [start._replace(plan=self._held(start.plan)) for start in super().old_starts()]

    def _held(self, curves: Table[Curve] | None) -> Table[Curve] | None:
        """A plan with the fixed curves in it, and with as many of its own as then have tangents."""
        if curves is None:
            return None
        fixed = []
        for seam in self.stretch.plan_seams:
            rows = Curve.table(int(bool(seam and seam.circle)))
            if seam and seam.circle:
                rows["centre_x"], rows["centre_y"], rows["radius"], rows["spiral"] = seam.circle
            fixed.append(rows)
        ends = Curve.table(2)
        ends["centre_x"], ends["centre_y"] = np.array(self.problem.waypoints)[[0, -1]].T
        for first, last in sorted(itertools.product(range(_DROPPED), repeat=2), key=sum):
            own = curves[1 + first : len(curves) - 1 - last]
            table = table_of(Curve, [ends[0], *fixed[0], *own, *fixed[1], ends[1]])
            if (held := with_headings(self.rules, table)) is not None:
                return held
        return None

    def starts(self, count: int, effort: float) -> list[Start]:
        """The corridors, and the stretch as it is."""
        stretch = self.stretch
        begin, end = stretch.replaced
        ends = np.column_stack(stretch.plan.at([begin, end])[:2])
        old = from_most_of(self.rules.criteria, stretch.plan.between(begin, end), ends)
        before, after = (seam.lead_in if seam else 0.0 for seam in stretch.plan_seams)
        heights = stretch.profile.at(np.linspace(begin - before, end + after, _HEIGHTS))
        starts = super().starts(count, effort) + [Start(old, heights)] * _OLD_STARTS
        return [start._replace(plan=self._held(start.plan)) for start in starts]


def new_plans(
    stretch: Stretch, via: list[int], solver: AlignmentAnnealing, run: Run
) -> Iterator[list[NewPlan]]:
    """The best plans through some of the via points, and then more careful ones if asked for."""
    compile_in_two_processes()
    problem = _problem_of(stretch, via)
    tuning = Tuning(corridors=CorridorTuning(cells=_CORRIDOR_CELLS))
    population = _Candidates(
        problem, run, solver.curve_fee, tuning, barred=stretch.kept_ground(), stretch=stretch
    )
    solver.search(population)
    before, after = (seam.lead_in if seam else 0.0 for seam in stretch.plan_seams)
    begin, end = stretch.replaced
    for attempt in range(_ROUNDS if population.candidates else 0):
        if attempt:
            population.widen_margins()
        plans = []
        for candidate in (population.candidates + population.retired[::-1])[:_TRIED]:
            curves, stations = road_of(candidate)
            chain = chain_of(curves)
            if (
                min(element.length for element in chain) > -_ROUNDING
                and not candidate.totals.plan_breach
            ):
                elements = clipped(chain, before, curves[len(curves) - 1].station - after)
                try:
                    plan = spliced_plan(stretch.plan, begin, end, elements)
                except ValueError:  # it misses a seam
                    continue
                plans.append(NewPlan(plan, stations["station"] + begin - before, stations["z"]))
        yield plans
        if run.should_stop():
            return
