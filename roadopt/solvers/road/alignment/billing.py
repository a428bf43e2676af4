"""The bills of a search's roads, and what it means if one differs from its estimate."""

from typing import NamedTuple

from roadopt.costs.road.section import least_wall_price
from roadopt.errors import InfeasibleError
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.upgrade import old_plan
from roadopt.solvers.road.alignment.candidates import Road
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.profiled import AFRESH, OWN_HEIGHTS, profiled
from roadopt.solvers.road.alignment.starts import given_road
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.milp import ProfileMilp

_UNHURRIED = (
    2.0  # with this multiple of the finishing time left, a profile is designed from scratch
)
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

    @property
    def _is_too_late(self) -> bool:
        return self.population.run.should_stop(self.population.finishing_time)

    def billed(self, road: Road) -> AlignmentResult | InfeasibleError:
        """A road with its exact profile and accurate costs, or why it is not legal.

        Its profile is the one that `evaluate` gives its plan. The search's own heights are used only
        in a hurry, or if that profile is illegal.
        """
        if self.population.run.should_stop(_UNHURRIED * self.population.finishing_time):
            return self._profiled(road, OWN_HEIGHTS)
        return self._profiled(road, AFRESH, OWN_HEIGHTS)

    def old_road(self) -> AlignmentResult | None:
        """A road that is upgraded, on its own plan. The search's stations fit it too loosely."""
        problem = self.population.problem
        if (old := problem.setting.old_road) is None or self._is_too_late:
            return None
        plan = old_plan(old, problem.waypoints[0], problem.waypoints[-1])
        return given_road(problem, plan, self.profile, self.population.run)

    def afresh(self, road: AlignmentResult) -> AlignmentResult:
        """A road with the profile that `evaluate` gives its plan, unless its own is clearly cheaper."""
        if self._is_too_late:
            return road
        try:
            table = CostTable(self.population.problem, road.horizontal)
            fresh = self.profile.design(table, self.population.run, give_up_early=True)
        except InfeasibleError:
            return road
        return _unless_clearly_dearer(fresh, road)

    def looked_at_twice(
        self, road: Road, bill: AlignmentResult, estimate: float
    ) -> AlignmentResult:
        """A billed road, or after a surprise any cheaper one from the search's own heights."""
        surprise = self.population.tuning.finish.surprise * abs(estimate)
        surprise += min(self.lumps(bill), surprise)
        if bill.objective - estimate < surprise or self._is_too_late:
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
