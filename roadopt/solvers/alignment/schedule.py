"""How the search changes from its first round to its last."""

import math
from typing import NamedTuple

from roadopt.solvers.alignment.tuning import Tuning

_MOST_ROUNDS_EFFORT = 2.0  # more effort makes rounds longer, not more


class Schedule(NamedTuple):
    """The schedule of a tuning. ``done`` is the share of it that has passed."""

    tuning: Tuning

    def work(self, effort: float, stations: int) -> float:
        """Stations to price in all."""
        return (
            effort
            * self.tuning.work_a_station
            * min(stations, math.sqrt(stations * self.tuning.long_road))
        )

    def rounds(self, effort: float) -> int:
        """How many rounds that work is done in."""
        rounds = round(self.tuning.rounds * math.sqrt(min(effort, _MOST_ROUNDS_EFFORT)))
        return max(int(self.tuning.fewest_rounds), rounds)

    def survivors(self, done: float, count: int) -> int:
        """How many of ``count`` candidates go on."""
        tuning = self.tuning
        if done <= tuning.first_cull:
            return count
        if done < tuning.second_cull:
            return min(count, tuning.first_survivors)
        return tuning.second_survivors if done < tuning.last_cull else tuning.last_survivors

    def crossovers(self, done: float) -> int:
        """How many crossovers a candidate tries with each other one."""
        return int(self.tuning.crossovers) if done > self.tuning.first_crossover else 0

    def stiffness(self, done: float) -> float:
        """How hard the limits on the profile push back."""
        return float(self.tuning.softest * (self.tuning.stiffest / self.tuning.softest) ** done)

    def reach(self, done: float) -> float:
        """The furthest that a curve moves, in spacings."""
        return float(self.tuning.reach * self.tuning.last_reach**done)
