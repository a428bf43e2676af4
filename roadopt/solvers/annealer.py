"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983), for any job."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from roadopt._arrays import Ints
from roadopt._jit import inline, uniform
from roadopt.solvers.run import Run


@inline
def allowed_rise(state: Ints, temperature: float) -> float:
    """Metropolis' rule as a threshold: accept a move whose cost rises by less than this.

    Drawing it before the move is priced lets a hopeless move be given up early.
    """
    return -temperature * math.log(1 - uniform(state))


class Round(NamedTuple):
    """One step of a cooling schedule: its temperature, and the share of the cooling done."""

    temperature: float
    done: float


def cooling(
    run: Run, hot: float, cold: float, rounds: int, *, reserve: float = 0.0
) -> Iterator[Round]:
    """Geometric cooling over a number of rounds, in each of which the caller tries its moves.

    Under a time limit that is too short it cools by the clock instead, so that the search still
    ends cold, ``reserve`` seconds before the limit.
    """
    available = run.remaining - reserve
    for count in range(rounds):
        if run.should_stop(reserve):
            return
        done = count / max(rounds - 1, 1)
        if math.isfinite(available):
            spent = 1 - (run.remaining - reserve) / available
            # The margin keeps the clock out of a run that will finish in time anyway.
            if spent > done + 0.1 * (1 - spent):
                done = spent
                run.note_time_limit()
        yield Round(hot * (cold / hot) ** done if hot > 0 else 0.0, done)
