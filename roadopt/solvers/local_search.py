"""Local search, for any job: go on while a round of moves still pays."""

from collections.abc import Callable

from roadopt.solvers.run import Run


def descend(
    run: Run,
    improve: Callable[[], float],
    *,
    rounds: int,
    patience: int = 1,
    tolerance: float = 1e-9,
    reserve: float = 0.0,
) -> None:
    """Call ``improve``, which returns the cost so far, until it stalls.

    It has stalled after ``patience`` rounds in a row that gain less than ``tolerance``, a fraction.
    """
    best = None
    idle = 0
    for _ in range(rounds):
        if idle >= patience or run.should_stop(reserve):
            return
        cost = improve()
        gained = best is None or cost < best - tolerance * abs(best)
        best, idle = (cost, 0) if gained else (best, idle + 1)
