"""How the profile solvers keep a time limit.

What a short road cannot do without fits in the second by which a limit may be overrun, so it ignores
the clock. A longer road gets only some overtime, and time is kept back for its check.
"""

from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.run import Run

OVERTIME = 0.5  # s
_SHORT_ROAD = 150  # intervals
_CHECKED_A_SECOND = 1500.0  # intervals that are priced and checked


def is_short(table: CostTable) -> bool:
    """Whether the whole profile takes about a second at most."""
    return len(table.stations) <= _SHORT_ROAD


def time_for_the_check(table: CostTable, run: Run) -> float:
    """The seconds to keep back. Raises `NoSolutionError` if even the overtime is too short for them."""
    if run.time_limit is None or is_short(table):
        return 0.0
    seconds = len(table.stations) / _CHECKED_A_SECOND
    if run.should_stop(seconds - OVERTIME):
        raise run.no_solution()
    return seconds
