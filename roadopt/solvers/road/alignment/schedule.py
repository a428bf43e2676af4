"""How the search changes from its first round to its last."""

import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

from roadopt.solvers.road.alignment.rules import SOFTEST
from roadopt.solvers.road.alignment.tuning import ScheduleTuning
from roadopt.solvers.run import Run

_MOST_ROUNDS_EFFORT = 2.0  # more effort makes rounds longer, not more
_EXTRA_STATIONS = 20.0  # added to a road's stations, so that a short road gets enough work
_LONG_ROAD = 1200.0  # stations beyond which the work grows only with their square root
_WORK_A_START = 150.0  # stations priced for each station of a road, for each start that is kept
_FEWEST_STARTS = 4
_LAST_SHARE = 0.125  # of the starts that is left in the end, at most
_FEWEST_ROUNDS = 8  # at any effort
_STATIONS_A_CURVE = 12.0  # a road with more stations for each curve starts hotter in proportion
_MOST_HEATING = 5.0  # but at most this many times
_LAST_RIVAL_MARGIN = 0.05  # share of the rivals' margin that is left in the last round
_FINE_FROM = 0.7  # share of the schedule by which the stations have closed up
_STIFFEST = 600.0  # the stiffness of the penalties in the last round
STATIONS_A_SECOND = 1_200_000.0  # that are priced; a cautious figure for time limits


class Schedule(NamedTuple):
    """The schedule of a tuning. ``done`` is the share of it that has passed."""

    tuning: ScheduleTuning

    def work(self, effort: float, stations: int) -> float:
        """Stations to price in all."""
        size = min(stations, math.sqrt(stations * _LONG_ROAD))
        return float(effort * self.tuning.work_a_station * (size + _EXTRA_STATIONS))

    def rounds(self, effort: float) -> int:
        """How many rounds that work is done in."""
        rounds = round(self.tuning.rounds * math.sqrt(min(effort, _MOST_ROUNDS_EFFORT)))
        return max(_FEWEST_ROUNDS, rounds)

    def temperature(self, done: float, stations_a_curve: float) -> float:
        """As in `ScheduleTuning`. A road with few curves starts hotter: each of them moves more."""
        tuning = self.tuning
        heating = min(max(stations_a_curve / _STATIONS_A_CURVE, 1.0), _MOST_HEATING)
        hot = heating * tuning.first_temperature
        cold = tuning.last_temperature
        return float(hot * (cold / hot) ** done**tuning.cooling_power) if hot > 0 else 0.0

    def _culled(self, done: float) -> float:
        """How far the schedule is on the way from the first cull to the last."""
        first, last = self.tuning.first_cull, self.tuning.last_cull
        return float(min(max((done - first) / (last - first), 0.0), 1.0))

    def survivors(self, done: float, starts: int) -> int:
        """How many of the candidates that started go on. An even number keeps two cores busy."""
        tuning = self.tuning
        if done <= tuning.first_cull:
            return starts
        last = min(tuning.last_survivors, max(_LAST_SHARE * starts, 2))
        first = max(tuning.first_survivors * starts, tuning.last_survivors)
        wanted: float = first * (last / first) ** self._culled(done)
        return 2 * math.ceil(wanted / 2 - 1e-9)

    def rival_margin(self, done: float) -> float:
        """By what share the best of a corridor may be dearer than the best of all, and go on."""
        return float(self.tuning.rival_margin * _LAST_RIVAL_MARGIN**done)

    def crossovers(self, done: float, work: float) -> int:
        """How many crossovers a candidate tries with each donor, in a round of this work a station."""
        tuning = self.tuning
        if done <= tuning.first_crossover:
            return 0
        share = min(work * tuning.rounds / tuning.work_a_station, 1.0)
        return math.ceil(tuning.crossovers * math.sqrt(share))

    def longest_crossover(self, done: float) -> float:
        """The greatest share of a road that one crossover replaces."""
        return float(self.tuning.longest_crossover ** (1 - self._culled(done)))

    def coarseness(self, done: float) -> float:
        """How many times further apart the stations are than their usual spacing."""
        return float(self.tuning.coarsest ** min(max(2 - 2 * done / _FINE_FROM, 0), 1))

    def closeness(self, done: float) -> float:
        """The further factor on that spacing where a slope may fail between two stations."""
        return float(
            self.tuning.closest ** min(max(2 * (done - _FINE_FROM) / (1 - _FINE_FROM), 0), 1)
        )

    def stiffness(self, done: float) -> float:
        """How hard the limits on the profile push back."""
        return float(SOFTEST * (_STIFFEST / SOFTEST) ** done)

    def reach(self, done: float) -> float:
        """The furthest that a curve moves, in spacings."""
        return float(self.tuning.reach * self.tuning.last_reach**done)


def afforded_starts(seconds: float, stations: int) -> int:
    """How many candidates can be told apart in some seconds, which may be infinite."""
    count = seconds * STATIONS_A_SECOND / (_WORK_A_START * stations)
    return int(min(max(count, _FEWEST_STARTS), sys.maxsize))


def paced(
    run: Run, schedule: Schedule, effort: float, work: float, reserve: float
) -> Iterator[tuple[float, float]]:
    """For each round, the share of the schedule that is done and the stations to price.

    Under a time limit that is too short for all the ``work``, the rounds are fewer and are sized by
    the speed of those before. So the search still ends cold, ``reserve`` seconds before the limit.
    """
    speed = STATIONS_A_SECOND
    afforded = effort * min(speed * max(run.remaining - reserve, 0) / work, 1.0)
    rounds = schedule.rounds(afforded)
    count = 0
    planned = work / rounds
    seconds = 0.0
    while count < rounds and not run.should_stop(reserve):
        left = run.remaining - reserve
        if seconds and left < (rounds - count) * seconds / 2:  # even leaner rounds would not fit
            count = min(max(count, rounds - int(2 * left / seconds)), rounds - 1)
        share = min(planned, speed * left / (rounds - count))
        if share < planned or rounds < schedule.rounds(effort):
            run.note_time_limit()
        yield count / (rounds - 1), share
        if math.isfinite(left):
            seconds = max(left + reserve - run.remaining, 1e-6)
            speed = share / seconds
        count += 1
