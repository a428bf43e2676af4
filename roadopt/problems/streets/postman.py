"""Routes that serve every required street (Haddad 2015)."""

from functools import cached_property
from typing import Annotated, Any, ClassVar

from pydantic import Field, PositiveInt

from roadopt.errors import InputError
from roadopt.models.base import Point
from roadopt.models.fleet import MOST_VEHICLES
from roadopt.models.streets.network import Corner
from roadopt.problems.base import require, require_objective, require_proof
from roadopt.problems.streets.tours import TourProblem, TourResult


class PostmanProblem(TourProblem["PostmanResult"]):
    """Serve each required street once, with the least travel.

    Attributes
    ----------
    network
        Its ``required`` and ``service`` columns say what is to be served.
    start, end
        A corner's id, or ``(x, y)`` in the CRS of the network's file. The route is closed by default.
    free_end
        Let the route end wherever is best.
    crews
        With several, all leave from ``start`` and the longest route is minimised.
    objective
        ``"distance"`` in metres, or ``"time"`` in seconds at each street's speed.
    minimise
        The older name of ``objective``, with ``"length"`` for the distance.
    u_turn_cost, crossing_turn_cost
        Added for each U-turn, and for each turn across oncoming traffic at a junction, in the same unit.
    drives_on
        The side of the street that traffic keeps to.
    """

    start: Corner | Point | None = None
    end: Corner | Point | None = None
    free_end: bool = False
    crews: Annotated[PositiveInt, Field(le=MOST_VEHICLES)] = 1

    def model_post_init(self, _: Any) -> None:
        """Refuse ends that contradict each other."""
        if self.free_end and self.end is not None:
            raise InputError("end is given, but free_end=True. Choose one.")
        if self.start is None and (self.end is not None or self.free_end):
            raise InputError("A route that is not closed needs a start. Pass start=.")
        self._require_work()
        _ = self.terminals

    @cached_property
    def terminals(self) -> tuple[int | None, int | None]:
        """The positions of the start and the end among the network's corners; None where free.

        Several crews without a start leave from the first required street's ``u``.
        """
        network = self.network
        if self.start is None:
            depot = int(network.ends[0, network.streets["required"].to_numpy().argmax()])
            return (depot, depot) if self.crews > 1 else (None, None)
        start = network.corner(self.start, "start")
        end = start if self.end is None else network.corner(self.end, "end")
        return start, None if self.free_end else end

    def check(self, result: "PostmanResult") -> None:
        """Replay the routes; raise `CheckError` if one is broken, illegal or misses a street."""
        costs, first, last = self.replay(result.steps)
        start, end = self.terminals
        require(len(costs) <= self.crews, "There are more routes than crews.")
        require(start is None or (first == start).all(), "A route does not begin at the start.")
        goal = first if end is None else end
        require(self.free_end or (last == goal).all(), "A route ends in the wrong place.")
        require_objective(result, float(costs.max()))
        require_proof(result)


class PostmanResult(TourResult):
    """The route of each crew. See `TourResult` for its tables."""

    title: ClassVar[str] = "Street routes"

    problem: PostmanProblem
