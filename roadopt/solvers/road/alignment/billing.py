"""The bills of a search's roads, and what it means if one differs from its estimate."""

import contextlib
from typing import NamedTuple

from roadopt.costs.road.section import least_wall_price
from roadopt.errors import InfeasibleError, SearchFailedError
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.upgrade import old_plan
from roadopt.solvers.road.alignment.candidates import Road
from roadopt.solvers.road.alignment.curves import to_plan, without_noise
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.profiled import AFRESH, OWN_HEIGHTS, profiled
from roadopt.solvers.road.alignment.starts import given_road
from roadopt.solvers.road.profile.milp import ProfileMilp

_UNHURRIED = 2.0  # times the finishing time that must be left for a profile from scratch
_FITTING_NOISE = 0.25  # share of an old road's play by which its fitted curves may be corrected
_LUMPS = 5.0  # least walls
_WORTH_ANOTHER_PRICE = 0.01  # share of the bill for which a road may differ from that of `evaluate`


def _unless_clearly_dearer(usual: AlignmentResult, other: AlignmentResult) -> AlignmentResult:
    gain = usual.objective - other.objective
    return other if gain > _WORTH_ANOTHER_PRICE * abs(usual.objective) else usual


class Billing(NamedTuple):
    """Gives the roads of a population their exact profiles."""

    population: Population
    profile: ProfileMilp

    def _profiled(self, road: Road, *starts: bool) -> AlignmentResult | InfeasibleError:
        return profiled(self.population.problem, road, self.profile, self.population.run, starts)

    def _along(self, plan: HorizontalAlignment | None) -> AlignmentResult | None:
        if self.is_too_late:
            return None
        return given_road(self.population.problem, plan, self.profile, self.population.run)

    @property
    def is_too_late(self) -> bool:
        """Whether the time that is left will not do for another profile."""
        return self.population.run.should_stop(self.population.finishing_time)

    @property
    def is_hurried(self) -> bool:
        """Whether the time that is left will do only for a profile from the search's own heights."""
        return self.population.run.should_stop(_UNHURRIED * self.population.finishing_time)

    def from_the_ground(self, road: Road) -> AlignmentResult | InfeasibleError:
        """A road with the profile that a hurried bill leaves untried."""
        return self._profiled(road, AFRESH)

    def billed(self, road: Road) -> AlignmentResult | InfeasibleError:
        """A road with its exact profile and accurate costs, or why it is not legal.

        Its profile is the one that `evaluate` gives its plan. The search's own heights are used only
        in a hurry, or if that profile is illegal.
        """
        if self.is_hurried:
            return self._profiled(road, OWN_HEIGHTS)
        return self._profiled(road, AFRESH, OWN_HEIGHTS)

    def old_road(self) -> AlignmentResult | None:
        """A road that is upgraded, on its own plan. The search's stations fit it too loosely."""
        problem = self.population.problem
        if (old := problem.setting.old_road) is None:
            return None
        if (plan := old_plan(old, problem.waypoints[0], problem.waypoints[-1])) is None:
            return None
        curves = without_noise(self.population.rules.criteria, plan, _FITTING_NOISE * old.play)
        with contextlib.suppress(SearchFailedError):
            plan = plan if curves is None else to_plan(curves)
        return self._along(plan)

    def afresh(self, road: AlignmentResult) -> AlignmentResult:
        """A road with the profile that `evaluate` gives its plan, unless its own is clearly cheaper."""
        fresh = self._along(road.horizontal)
        return road if fresh is None else _unless_clearly_dearer(fresh, road)

    def looked_at_twice(
        self, road: Road, bill: AlignmentResult, estimate: float
    ) -> AlignmentResult:
        """A billed road, or after a surprise any cheaper one from the search's own heights."""
        surprise = self.population.tuning.finish.surprise * abs(estimate)
        surprise += min(self.lumps(bill), surprise)
        if bill.objective - estimate < surprise or self.is_too_late:
            return bill
        other = self._profiled(road, OWN_HEIGHTS)
        return bill if isinstance(other, InfeasibleError) else _unless_clearly_dearer(bill, other)

    def lumps(self, road: AlignmentResult) -> float:
        """What a few walls and drains may change of a bill, if that matters to it, or else 0.

        They come whole, where the search prices shares of them. So roads that are all but the same
        have bills that differ by about this.
        """
        lumps = _LUMPS * least_wall_price(self.population.problem.setting)
        return lumps if lumps > _WORTH_ANOTHER_PRICE * abs(road.objective) else 0.0

    def is_far_dearer(self, road: AlignmentResult, estimate: float) -> bool:
        """Whether a bill shows that the search has missed something between its stations."""
        tuning = self.population.tuning.finish
        share = tuning.surprise_on_slopes if self.population.has_slope_rules else tuning.surprise
        return road.objective - estimate >= share * abs(estimate)
